"""The hard rules of `strong`, in an elastic model that may leave groups unplaced."""

from dataclasses import replace

import pyomo.environ as pyo

from milp_exam.engines.mip import strong
from milp_exam.engines.mip.decisions import Model, total
from milp_exam.engines.mip.limits import limit_rows
from milp_exam.engines.mip.user_rows import user_rows
from milp_exam.problem.presolve import Presolved


def build_elastic(problem: Presolved) -> Model:
    """Build a model of the hard rules in which any group may be left with no period.

        Σ_p x[g,p] + out[g] = 1

    x[g,p] is 1 if group g is in period p, and out[g] is 1 if it is unplaced. Only placement costs
    remain. The objective is deactivated, for the caller to set another.
    """
    seating = replace(problem.seating, mixing_cost=0, distance=None)
    model = strong.build(replace(problem, pair_costs=(), seating=seating, limits=(), user=None))
    model.penalty.deactivate()
    model.out = pyo.Var(range(problem.n_groups), domain=pyo.Binary)
    for g, options in enumerate(model.decisions.periods):
        model.assignment.once[g].set_value(total([*options.values(), model.out[g]]) == 1)
    hard = replace(problem, limits=tuple(limit for limit in problem.limits if limit.hard))
    limit_rows(strong.add_block(model, "limit_rows"), hard, model.decisions, model.out)
    if problem.user:
        user_rows(
            strong.add_block(model, "user_rows"), problem.costless(), model.decisions, model.out
        )
    return model
