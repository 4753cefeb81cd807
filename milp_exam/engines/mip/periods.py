"""The blocks of `strong` that give each group a period, and that break symmetry among periods."""

from collections import defaultdict

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.problem.graph import clique_cover
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.symmetry import Symmetries


def assignment(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Put each exam group in exactly one period, and charge its cost in that period.

        Σ_p x[g,p] = 1

    The binary x[g,p] is 1 if group g is in period p. It exists only for the periods that g is
    allowed, and is recorded in ``decisions.periods``.
    """
    block.x = pyo.Var(list(map(tuple, np.argwhere(problem.allowed).tolist())), domain=pyo.Binary)
    for (g, p), x in block.x.items():
        decisions.periods[g][p] = x
    rows = {g: total(options.values()) == 1 for g, options in enumerate(decisions.periods)}
    block.once = pyo.Constraint(list(rows), rule=rows)
    costs = problem.period_cost[problem.allowed].tolist()
    block.cost = pyo.Expression(expr=weighted(zip(costs, block.x.values(), strict=True)))


def clashes(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Keep exam groups that conflict out of the same period.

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
    """Put exam group g in an earlier period than group h, for each precedence (g, h).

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


_DEPTH = 8
"""The number of top-ranked exam groups that get period-symmetry constraints. More seldom bind."""


def break_symmetry(block: Block, symmetries: Symmetries, decisions: Decisions) -> None:
    """Forbid timetables that a symmetry would make lexicographically smaller.

    A timetable is read as the periods of its exam groups in ranked order. For each mirror σ (a
    symmetric permutation of the periods), and for twins g, h (groups that can trade periods):

        Σ_{p: σ(p) < p} x[g,p] ≤ Σ_{h ranked before g} Σ_{p: σ(p) ≠ p} x[h,p]
        Σ_{q ≤ p} x[h,q] ≤ Σ_{q ≤ p} x[g,q]

    x[g,p] is 1 if group g is in period p.
    """
    x = decisions.periods
    mirrored, ordered = {}, {}
    for k, mirror in enumerate(symmetries.mirrors):
        moved: list[object] = []
        for g in symmetries.ranking[:_DEPTH].tolist():
            if lowered := [x[g][p] for p in x[g] if mirror[p] < p]:
                mirrored[k, g] = total(lowered + moved) <= 0
            moved += [-x[g][p] for p in x[g] if mirror[p] != p]
    for g, h in symmetries.twins:
        for p in list(x[g])[:-1]:
            ordered[g, h, p] = total(t for q in x[g] if q <= p for t in (x[h][q], -x[g][q])) <= 0
    block.mirror = pyo.Constraint(list(mirrored), rule=mirrored)
    block.twins = pyo.Constraint(list(ordered), rule=ordered)
