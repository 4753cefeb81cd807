"""The blocks of `strong` that give each group (exams that share a period) its period."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.problem.graph import clique_cover
from milp_exam.problem.presolve import Presolved


def assignment(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Put each group in exactly one period, and charge its cost in that period.

        Σ_p x[g,p] = 1

    The binary x[g,p] is 1 if group g is in period p. It exists only for the periods that g is
    allowed, and is recorded in ``decisions.periods``.
    """
    options = list(map(tuple, np.argwhere(problem.allowed).tolist()))
    block.x = pyo.Var(options, domain=pyo.Binary)
    for (g, p), x in block.x.items():
        decisions.periods[g][p] = x
    block.once = pyo.Constraint(
        range(problem.n_groups), rule=lambda _, g: total(decisions.periods[g].values()) == 1
    )
    costs = problem.period_cost[problem.allowed].tolist()
    block.cost = pyo.Expression(expr=weighted(zip(costs, block.x.values(), strict=True)))


def clashes(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Keep groups that conflict out of the same period.

        Σ_{g ∈ K} x[g,p] ≤ 1

    x[g,p] is 1 if group g is in period p. K ranges over maximal cliques that cover the edges of the
    conflict graph. This tightens equations 19 and 22 of McCollum et al.
    """
    rows: dict[tuple[int, int], object] = {}
    meet = (problem.allowed[problem.clashes[:, 0]] & problem.allowed[problem.clashes[:, 1]]).any(1)
    for k, clique in enumerate(clique_cover(problem.n_groups, problem.clashes[meet])):
        rivals = defaultdict(list)
        for g in clique:
            for p, x in decisions.periods[g].items():
                rivals[p].append(x)
        rows |= {(k, p): total(xs) <= 1 for p, xs in rivals.items() if len(xs) > 1}
    block.clique = pyo.Constraint(list(rows), rule=rows)


def precedence(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Put group g in an earlier period than group h, for each pair (g, h) of ``problem.order``.

        Σ_{q ≥ p} x[g,q] + Σ_{q ≤ p} x[h,q] ≤ 1, for each period p

    x[g,q] is 1 if g is in period q. This tightens equation 20 of McCollum et al.
    """
    rows = {}
    for g, h in problem.order.tolist():
        for p in decisions.periods[g]:
            late = [x for q, x in decisions.periods[g].items() if q >= p]
            early = [x for q, x in decisions.periods[h].items() if q <= p]
            if early:
                rows[g, h, p] = total(late + early) <= 1
    block.before = pyo.Constraint(list(rows), rule=rows)
