"""The blocks of `strong` on the periods of exam groups (exams that share a period).

They give each group a period, hold the rules between two groups' periods, and break symmetry.
"""

from collections import defaultdict
from functools import cache, partial

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.engines.mip.size import has_many_levels
from milp_exam.problem.arrays import Ints
from milp_exam.problem.graph import bit_set, clique_cover, members_of
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.symmetry import Symmetries

Rectangle = tuple[tuple[int, ...], tuple[int, ...]]
"""Two sets of periods, A and B, that stand for all the pairs of periods in A × B."""

_DEPTH = 8
"""The number of top-ranked exam groups that get period-symmetry constraints. More seldom bind."""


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


def pair_bans(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Keep each two exam groups (g, h) under a hard rule out of its banned pairs of periods.

        Σ_{p ∈ A} x[g,p] + Σ_{q ∈ B} x[h,q] ≤ 1

    x[g,p] is 1 if g is in period p. A × B ranges over maximal rectangles of banned pairs.
    """
    x, rows = decisions.periods, []
    domain = [bit_set(options) for options in x]
    for rule in problem.pair_bans:
        staircases = cache(partial(_Staircase, rule.counting_breaches().cost))
        for (g, h), clash in zip(rule.pairs.tolist(), problem.clashing(rule.pairs), strict=True):
            for _, _, rectangles in staircases(clash).between(domain[g], domain[h]):
                for these, those in rectangles:
                    rows.append(total([*(x[g][p] for p in these), *(x[h][q] for q in those)]) <= 1)
    block.apart = pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows)))


def spacing(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Charge each pair of exam groups (g, h) the cost F[p,q] of the periods that the two are in.

        Σ_{p ∈ A} x[g,p] + Σ_{q ∈ B} x[h,q] ≤ 1 + c[g,h,v]

    x[g,p] is 1 if g is in period p, and c[g,h,v] is 1 if the pair costs v or more. Rules on the
    same pairs and weights are added into one F. A × B ranges over maximal rectangles on which
    F ≥ v, and may cross the diagonal if g and h conflict. This replaces equations 39, 42 and 45 of
    McCollum et al. A table with many values is left to `distances`.
    """
    x, steps = decisions.periods, {}
    domain = [bit_set(options) for options in x]
    for t, term in enumerate(problem.pair_costs):
        if has_many_levels(term):
            continue
        staircases = cache(partial(_Staircase, term.cost))
        pairs = term.pairs.tolist(), term.weight.tolist(), problem.clashing(term.pairs).tolist()
        for (g, h), weight, clash in zip(*pairs, strict=True):
            for level, rise, rectangles in staircases(clash).between(domain[g], domain[h]):
                steps[t, g, h, level] = weight, rise, rectangles
    block.c = pyo.Var(list(steps), domain=pyo.Binary)
    rows, costs = {}, []
    for step, c in block.c.items():
        _, g, h, _ = step
        weight, rise, rectangles = steps[step]
        decisions.pair_costs.setdefault(step[:3], []).append((rise, c))
        costs.append((weight * rise, c))
        for k, (these, those) in enumerate(rectangles):
            rows[*step, k] = total([*(x[g][p] for p in these), *(x[h][q] for q in those), -c]) <= 1
    block.near = pyo.Constraint(list(rows), rule=rows)
    block.cost = pyo.Expression(expr=weighted(costs))


def distances(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Charge each pair of exam groups (g, h) a cost F[p,q] that has many values, by one variable.

        c[g,h] ≥ Σ_q F[p,q]·x[h,q] − M[p]·(1 − x[g,p]), for each period p

    x[g,p] is 1 if g is in period p, and M[p] is the most that the sum can be. The constraints of
    `spacing` are tighter, but they are repeated for each value of F.
    """
    x, rows, costs = decisions.periods, {}, []
    block.c = pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeIntegers)
    for t, term in enumerate(problem.pair_costs):
        listed = zip(term.pairs.tolist(), term.weight.tolist(), strict=True)
        for (g, h), weight in listed if has_many_levels(term) else ():
            table = term.cost[np.ix_(problem.allowed[g], problem.allowed[h])]
            if not table.any():
                continue
            c = block.c[t, g, h]
            c.setub(int(table.max()))
            decisions.pair_costs[t, g, h] = [(1, c)]
            costs.append((weight, c))
            for (p, here), row in zip(x[g].items(), table.tolist(), strict=True):
                if most := max(row):
                    there = zip(row, x[h].values(), strict=True)
                    rows[t, g, h, p] = weighted([*there, (most, here), (-1, c)]) <= most
    block.near = pyo.Constraint(list(rows), rule=rows)
    block.cost = pyo.Expression(expr=weighted(costs))


class _Staircase:
    """A cost by period × period, split into a 0/1 matrix [cost ≥ v] for each of its values v.

    Sets of periods are bit sets. If the two exam groups conflict (``clash``), the diagonal cannot
    occur, so every matrix includes it to make its rectangles larger.
    """

    def __init__(self, cost: Ints, clash: bool) -> None:
        self.levels = [int(level) for level in np.unique(cost) if level]
        near = [(cost >= level) | (clash & np.eye(len(cost), dtype=bool)) for level in self.levels]
        self.rows = [_bit_rows(matrix) for matrix in near]
        self.columns = [_bit_rows(matrix.T) for matrix in near]
        self._clash = clash
        self.between = cache(self._between)

    def _between(self, first: int, second: int) -> list[tuple[int, int, list[Rectangle]]]:
        """List the cost steps for two exam groups with allowed periods ``first`` and ``second``.

        Each is (cost level, rise over the step before, rectangles of period × period that cost that
        level or more). Levels with the same rectangles are merged into one step.
        """
        steps: list[tuple[int, int, list[Rectangle]]] = []
        below = 0
        for level, rows, columns in zip(self.levels, self.rows, self.columns, strict=True):
            covering = _rectangles(rows, first, second, self._clash)
            if not covering:
                break
            covering |= {(a, b) for b, a in _rectangles(columns, second, first, self._clash)}
            rectangles = [(tuple(members_of(a)), tuple(members_of(b))) for a, b in sorted(covering)]
            same = steps and steps[-1][2] == rectangles
            steps.append((level, level - below + (steps.pop()[1] if same else 0), rectangles))
            below = level
        return steps


def _rectangles(near: list[int], first: int, second: int, clash: bool) -> set[tuple[int, int]]:
    """Cover the 0/1 matrix ``near`` on ``first`` × ``second`` with maximal rectangles (A, B).

    Each period of ``first`` gives one: B is its row within ``second``, and A is all the periods of
    ``first`` whose rows contain B. With ``clash`` (the two exams conflict), a row that has only its
    diagonal gives none. All sets, and the rows of ``near``, are bit sets.
    """
    periods = list(members_of(first))
    sides = {near[p] & second for p in periods if near[p] & second & ~(int(clash) << p)}
    return {(bit_set(p for p in periods if near[p] & side == side), side) for side in sides}


def _bit_rows(matrix: np.ndarray) -> list[int]:
    """Convert each row of a Boolean matrix to a bit set."""
    return [int.from_bytes(row, "little") for row in np.packbits(matrix, axis=1, bitorder="little")]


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
