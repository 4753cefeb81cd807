"""Blocks of `strong` that give each group a period: x[g,p] = 1 if group g is in period p."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.problem.graph import clique_cover
from milp_exam.problem.presolve import Presolved


def assignment(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Σ_p x[g,p] = 1, with variables for allowed periods only, each at its placement cost."""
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
    """Σ_{g ∈ K} x[g,p] ≤ 1, for maximal cliques K that cover the clashes. Tightens (19, 22)."""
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
    """Σ_{q ≥ p} x[g,q] + Σ_{q ≤ p} x[h,q] ≤ 1, for g before h. Tightens (20)."""
    rows = {}
    for g, h in problem.order.tolist():
        for p in decisions.periods[g]:
            late = [x for q, x in decisions.periods[g].items() if q >= p]
            early = [x for q, x in decisions.periods[h].items() if q <= p]
            if early:
                rows[g, h, p] = total(late + early) <= 1
    block.before = pyo.Constraint(list(rows), rule=rows)
