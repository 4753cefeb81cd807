"""The default formulation, and an elastic form of its hard rules that may leave groups unplaced."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip import periods, rooms
from milp_exam.engines.mip.decisions import Decisions, Model, add_block, total
from milp_exam.engines.mip.limits import limit_rows, user_rows
from milp_exam.engines.mip.ordering import convex_rules, ordering
from milp_exam.engines.mip.size import MIP, has_many_levels
from milp_exam.problem.presolved import Presolved
from milp_exam.runtime.worker import clock

PERIOD_FAMILIES = periods.assignment, periods.clashes, periods.precedence, periods.spacing
"""The functions that build the blocks on periods. Each block takes its function's name."""
ROOM_FAMILIES = rooms.room_choice, rooms.room_sets, rooms.capacity, rooms.mixed_durations
"""The functions that build the blocks on rooms. Each block takes its function's name."""
_A_CANDIDATE = 2e-5
"""The work charged for model building, per allowed period of an exam group in a costed pair."""


def build(problem: Presolved, ordered: bool = False) -> Model:
    """Build the tightened MIP of ``problem``, with one named block for each family of rules.

    If ``ordered``, a cost that is convex in the distance is modelled by the order of the exams.
    That proves far more where exams may take any period, and does not suit a few candidates each.
    """
    MIP.require(problem)
    # Charge the work first, so that a run with too little left does not wait for the model.
    candidates = problem.allowed.sum(axis=1)
    clock.spend(_A_CANDIDATE * sum(candidates[term.pairs].sum() for term in problem.pair_costs))
    model = pyo.ConcreteModel(name="strong")
    model.decisions = Decisions(
        group=problem.group.tolist(),
        periods=[{} for _ in range(problem.n_groups)],
        places=[{} for _ in problem.group],
    )
    if convex := convex_rules(problem) if ordered else {}:
        rest = (
            x.only(np.full(len(x.pairs), k not in convex)) for k, x in enumerate(problem.pair_costs)
        )
        problem = replace(problem, pair_costs=tuple(rest))
    costs, families = [], [*PERIOD_FAMILIES, *(ROOM_FAMILIES if problem.seating.n_rooms else ())]
    optional = {
        periods.distances: any(map(has_many_levels, problem.pair_costs)),
        periods.pair_bans: problem.pair_bans,
        rooms.room_detail: problem.seating.detail,
        rooms.company: problem.seating.company,
        limit_rows: problem.limits,
        user_rows: problem.user,
    }
    families += [family for family, used in optional.items() if used]
    for family in families:
        family(block := add_block(model, family.__name__), problem, model.decisions)
        costs.append(getattr(block, "cost", 0))
    if convex:
        ordering(block := add_block(model.spacing, "ordering"), problem, model.decisions, convex)
        model.spacing.cost.set_value(model.spacing.cost.expr + block.cost.expr)
    model.penalty = pyo.Objective(expr=sum(costs))
    return model


def is_ordered(model: Model) -> bool:
    """Tell whether ``model`` states some cost through the order of the exams."""
    return model.find_component("spacing.ordering") is not None


def allow_unplaced(model: Model) -> None:
    """Add a binary ``out[g]`` for each exam group, which is 1 if it is given no period."""
    model.out = pyo.Var(range(len(model.decisions.periods)), domain=pyo.Binary)
    for g, options in enumerate(model.decisions.periods):
        model.assignment.once[g].set_value(total([*options.values(), model.out[g]]) == 1)


def build_elastic(problem: Presolved) -> Model:
    """Build a model of the hard rules in which any exam group may be left with no period.

        Σ_p x[g,p] + out[g] = 1

    x[g,p] is 1 if group g is in period p, and out[g] is 1 if it is unplaced. Only placement costs
    remain. The objective is deactivated, for the caller to set another.
    """
    seating = replace(problem.seating, mixing_cost=0, distance=None, company=None)
    model = build(replace(problem, pair_costs=(), seating=seating, limits=(), user=None))
    model.penalty.deactivate()
    allow_unplaced(model)
    hard = replace(problem, limits=tuple(limit for limit in problem.limits if limit.hard))
    limit_rows(add_block(model, "limit_rows"), hard, model.decisions, model.out)
    if problem.user:
        user_rows(add_block(model, "user_rows"), problem.costless(), model.decisions, model.out)
    return model
