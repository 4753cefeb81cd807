"""The lifted (doubly non-negative) relaxation, which gives the semidefinite lower bound.

It covers a *core* of the heaviest groups (exams that share a period). With x the 0/1 assignment by
group × period, the matrix Y stands for x·xᵀ. Y is positive semidefinite, and lies in the face of
that cone where all groups have the same sum. Each group × group block of Y lies on a simplex, with
zeros where a conflict forbids the two periods. Douglas–Rachford splitting projects onto the cone
and the blocks in turn. If reversing the periods changes nothing, Y decomposes into an even and an
odd part, each of half the size.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.bounds.relaxation import Relaxation
from milp_exam.engines.bounds.spectral import on_the_cone
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.runtime.jit import inline, kernel

_STIFFNESS, _RELAXING, _SCALING = 2.5, 1.7, 0.25
"""The ADMM penalty factor, its over-relaxation, and the exponent of scaling by degree."""
_GIVE, _CALMING = 1.5, 80
"""The assumed sensitivity of a pair's cost to its weight, and the steps in which that doubles.

The sensitivity is relative to the most that it could be. A low value makes the weights converge
sooner, but they then oscillate. So it grows by its first value every `_CALMING` steps.
"""


class Fold(NamedTuple):
    """A change of basis from periods to the even and odd parts under reversal of the periods."""

    row: Ints
    """Each period's row within an exam group's block. A period and its mirror image share a row."""
    even: np.ndarray
    """Each period's coefficient in the even part."""
    odd: np.ndarray
    """Each period's coefficient in the odd part; all zeros if there is no mirror symmetry."""


class Blocks(NamedTuple):
    """The arrays for projecting each block of the semidefinite matrix onto its simplex.

    A block holds the period × period entries of two exam groups.
    """

    fold: Fold
    cost: np.ndarray
    """The cost of a pair per unit of weight, indexed by period × period."""
    weight: np.ndarray
    """The weight of each pair, indexed by exam group × group."""
    clash: np.ndarray
    placing: np.ndarray
    """The cost of each placement, indexed by exam group × period."""
    allowed: np.ndarray
    scale: np.ndarray
    """The factor by which each exam group's rows and columns are scaled."""
    paid: np.ndarray
    """Each pair's cost per unit of weight at the last projection, indexed by exam group × group."""
    level: np.ndarray
    """The threshold of each block's last simplex projection, indexed by exam group × group."""
    block: np.ndarray
    """Scratch space for one block."""


def fold_of(relaxation: Relaxation) -> Fold:
    """Return the basis that exploits reversal of the periods, or the identity if that alters costs.

    Reversal must also keep each exam group's allowed periods.
    """
    problem, cost = relaxation.problem, relaxation.pair_cost
    period = np.arange(len(cost))
    tables = (cost[::-1], cost), (problem.allowed,) * 2, (problem.period_cost,) * 2
    if not all(np.array_equal(a[:, ::-1], b) for a, b in tables):
        return Fold(period, np.ones(len(cost), np.float32), np.zeros(len(cost), np.float32))
    side = np.sign(period[::-1] - period)
    even, odd = np.where(side, 0.5**0.5, 1), side * 0.5**0.5
    return Fold(np.minimum(period, period[::-1]), even.astype(np.float32), odd.astype(np.float32))


class Lifting:
    """The state of Douglas–Rachford splitting on an SDP relaxation of the heaviest exam groups."""

    def __init__(self, relaxation: Relaxation, size: int) -> None:
        """Choose as many of the heaviest exam groups as fit in a matrix of ``size`` rows."""
        problem, cost, self.fold = relaxation.problem, relaxation.pair_cost, fold_of(relaxation)
        self.half = int(self.fold.row.max()) + 1
        self.groups = core_of(relaxation, size // self.half)
        self.exams, self.cost = problem.leader[self.groups], cost
        n = len(self.groups)
        self.pairs, self.at = relaxation.pairs_among(self.groups)
        self.weights = relaxation.cost[self.pairs].copy()
        """The part of each pair's weight that the SDP relaxation uses. Linear cuts get the rest."""
        degree = self.square(self.weights).sum(axis=1) + 1
        scale = (degree / degree.mean()) ** _SCALING
        self.stiffness = _STIFFNESS * degree.mean() * cost.std() * len(cost) / n
        spread = ((cost - cost.mean()) ** 2).sum()
        self._steps = 0
        by_pair = scale[self.at[0]] * scale[self.at[1]]
        self._first_give = _GIVE * spread / (2 * self.stiffness * by_pair**2)
        self.blocks = Blocks(
            fold=self.fold,
            cost=cost.astype(np.float32),
            weight=np.zeros((n, n), dtype=np.float32),
            clash=self.square(np.ones(len(self.pairs))) > 0,
            placing=np.zeros((n, len(cost)), dtype=np.float32),
            allowed=problem.allowed[self.groups],
            scale=scale.astype(np.float32),
            paid=np.zeros((n, n), dtype=np.float32),
            level=np.zeros((n, n), dtype=np.float32),
            block=np.zeros(self.half * len(cost), dtype=np.float32),
        )
        self.state = np.zeros((1 + self.fold.odd.any(), n * self.half, n * self.half), np.float32)
        self._constant = np.bincount(self.fold.row, self.fold.even / len(cost) ** 0.5)
        self._shared = (scale / np.linalg.norm(scale)).astype(np.float32)
        self.inside = self.state.copy()
        """The projection of `state` onto the semidefinite cone."""

    def square(self, by_pair: Floats) -> Floats:
        """Spread a value for each conflicting pair into a symmetric exam group × group matrix."""
        table = np.zeros((len(self.groups),) * 2)
        table[self.at] = table[self.at[::-1]] = by_pair
        return table

    def give(self) -> Floats:
        """Return how far each pair's cost is assumed to fall per unit of weight added to it."""
        return np.asarray(self._first_give * (1 + self._steps / _CALMING))

    def step(self, placing: Floats) -> Floats:
        """Take one Douglas–Rachford step, and return each exam pair's new cost per unit of weight.

        ``placing`` holds the placement costs, indexed by exam group × period.
        """
        self._steps += 1
        blocks = self.blocks
        blocks.weight[:], blocks.placing[:] = self.square(self.weights), placing
        _project_blocks(blocks, self.state, self.inside, self.stiffness)
        for part, inside in enumerate(self.inside):
            inside[:] = on_the_cone(self.on_face(part))
        return np.asarray(blocks.paid[self.at])

    def on_face(self, part: int) -> np.ndarray:
        """Project one ``part`` of the SDP iterate onto the subspace where exam groups' sums agree.

        Part 0 is even under reversal of the periods. The odd part, 1, is returned unchanged.
        """
        matrix, constant = self.state[part], self._constant.astype(np.float32)
        for _ in range(0 if part else 2):
            by_group = matrix.reshape(len(self.groups), self.half, -1)
            sums = constant @ by_group
            sums -= np.outer(self._shared, self._shared @ sums)
            matrix = (by_group - constant[:, None] * sums[:, None]).reshape(matrix.shape).T
        return matrix


def core_of(relaxation: Relaxation, count: int) -> Ints:
    """Return ``count`` exam groups that form a dense part of the conflict graph, heaviest first.

    The groups with the least pair weight among those left are dropped repeatedly.
    """
    problem = relaxation.problem
    weight = problem.both_ways(problem.clashes, relaxation.cost[: relaxation.n_pairs].astype(int))
    groups = np.arange(problem.n_groups)
    while len(groups) > count:
        degree = weight[groups][:, groups].sum(axis=1)
        groups = groups[np.argsort(-degree)[: max(count, int(0.95 * len(groups)))]]
    return groups[np.argsort(-relaxation.degree[groups], kind="stable")]


@kernel
def _project_blocks(b: Blocks, state: np.ndarray, inside: np.ndarray, stiffness: float) -> None:
    """Do the block half of a Douglas–Rachford step, updating ``state`` in place.

    Reflect the state through ``inside``, its projection onto the cone. Subtract the costs over
    ``stiffness``, project each block onto its simplex, and move the state towards the result.
    """
    row, even, odd, n_periods = b.fold.row, b.fold.even, b.fold.odd, len(b.cost)
    half, last = len(b.block) // n_periods, len(state) - 1
    for g in range(len(b.scale)):
        for h in range(g, len(b.scale)):
            total = b.scale[g] * b.scale[h]
            push = np.float32(1 / (stiffness * total))
            for p in range(half):
                i = g * half + p
                for q in range(n_periods):
                    j = h * half + row[q]
                    value = even[p] * even[q] * (2 * inside[0, i, j] - state[0, i, j])
                    value += odd[p] * odd[q] * (2 * inside[last, i, j] - state[last, i, j])
                    cost = b.placing[g, p] if g == h else b.weight[g, h] / 2 * b.cost[p, q]
                    value -= push * cost
                    barred = p != q if g == h else p == q and b.clash[g, h]
                    barred |= not (b.allowed[g, p] and b.allowed[h, q])
                    b.block[p * n_periods + q] = -1e30 if barred else value
            level = b.level[g, h] = _level(b, total, b.level[g, h])
            paid = 0.0
            for p in range(half):
                i, times = g * half + p, 2 if odd[p] else 1
                for part in range(len(state)):
                    for j in range(h * half, (h + 1) * half):
                        state[part, i, j] -= _RELAXING * inside[part, i, j]
                for q in range(n_periods):
                    share = times * (b.block[p * n_periods + q] - level)
                    if share > 0:
                        paid += share * b.cost[p, q]
                        state[0, i, h * half + row[q]] += _RELAXING * even[p] * even[q] * share
                        state[last, i, h * half + row[q]] += _RELAXING * odd[p] * odd[q] * share
            b.paid[g, h] = b.paid[h, g] = paid / total
            for part in range(len(state) if g != h else 0):
                for j in range(h * half, (h + 1) * half):
                    for i in range(g * half, (g + 1) * half):
                        state[part, j, i] = state[part, i, j]


@inline
def _level(b: Blocks, total: float, level: float) -> float:
    """Return the threshold t at which Σ max(entry − t, 0) over the current block is ``total``.

    Newton's method starts from ``level``, the previous threshold.
    """
    n_periods, before = len(b.cost), -1
    for _ in range(len(b.block)):
        above, count = 0.0, 0
        for p in range(len(b.block) // n_periods):
            row_sum, times, inside = np.float32(0), 2 if b.fold.odd[p] else 1, 0
            for value in b.block[p * n_periods : (p + 1) * n_periods]:
                row_sum += value if value > level else np.float32(0)
                inside += value > level
            above, count = above + times * float(row_sum), count + times * inside
        if count == before:
            break
        level, before = ((above - total) / count, count) if count else (-1e20, -1)
    return level
