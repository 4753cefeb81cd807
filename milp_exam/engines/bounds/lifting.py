"""The doubly non-negative relaxation over group × period, for a core of the heaviest groups.

Y stands for x·xᵀ. It is semidefinite, within the face where all groups have the same sum, and each
group × group block lies on a simplex, with zeros where a clash forbids. Douglas–Rachford splitting
projects on the two by turns. Where the periods have a mirror symmetry, Y falls into an even and an
odd part, each of half the size.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.bounds.relaxation import Relaxation
from milp_exam.engines.bounds.spectral import on_the_cone
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.runtime.jit import inline, kernel

_STIFFNESS, _RELAXING, _SCALING = 2.5, 1.7, 0.25
_GIVE, _CALMING = 1.5, 80
"""How far a pair's cost is taken to answer to its weight, over the most that it could.

A low figure settles the weights sooner, but they then begin to swing. So it grows by as much again
in each so many steps.
"""


class Fold(NamedTuple):
    """By period: its row in a group's even and odd parts, and its coefficient in each."""

    row: Ints
    even: np.ndarray
    odd: np.ndarray


class Blocks(NamedTuple):
    fold: Fold
    cost: np.ndarray
    weight: np.ndarray
    clash: np.ndarray
    own: np.ndarray
    allowed: np.ndarray
    scale: np.ndarray
    paid: np.ndarray
    """By group × group: the pair's cost for each unit of weight, at the last projection."""
    level: np.ndarray
    """By group × group: where the last projection cut the block off."""
    block: np.ndarray


def fold_of(relaxation: Relaxation) -> Fold:
    problem, cost = relaxation.problem, relaxation.pair_cost
    period = np.arange(len(cost))
    tables = (cost[::-1], cost), (problem.allowed,) * 2, (problem.period_cost,) * 2
    if not all(np.array_equal(a[:, ::-1], b) for a, b in tables):
        return Fold(period, np.ones(len(cost), np.float32), np.zeros(len(cost), np.float32))
    side = np.sign(period[::-1] - period)
    even, odd = np.where(side, 0.5**0.5, 1), side * 0.5**0.5
    return Fold(np.minimum(period, period[::-1]), even.astype(np.float32), odd.astype(np.float32))


class Lifting:
    def __init__(self, relaxation: Relaxation, size: int) -> None:
        """``size`` is the most rows that a matrix may have."""
        problem, cost, self.fold = relaxation.problem, relaxation.pair_cost, fold_of(relaxation)
        self.half = int(self.fold.row.max()) + 1
        self.groups = core_of(relaxation, size // self.half)
        self.exams, self.cost = problem.leader[self.groups], cost
        n, position = len(self.groups), np.full(problem.n_groups, -1)
        position[self.groups] = np.arange(n)
        self.pairs = np.flatnonzero((position[problem.clashes] >= 0).all(axis=1))
        self.at = tuple(position[problem.clashes[self.pairs]].T)
        self.weights = relaxation.cost[self.pairs].copy()
        """What the core's pairs have of their weights. The cuts have the rest."""
        degree = self.square(self.weights).sum(axis=1) + 1
        scale = (degree / degree.mean()) ** _SCALING
        self.stiffness = _STIFFNESS * degree.mean() * cost.std() * len(cost) / n
        spread = ((cost - cost.mean()) ** 2).sum()
        self._steps = 0
        self._first_give = (
            _GIVE * spread / (2 * self.stiffness * (scale[self.at[0]] * scale[self.at[1]]) ** 2)
        )
        self.blocks = Blocks(
            self.fold,
            cost.astype(np.float32),
            np.zeros((n, n), dtype=np.float32),
            self.square(np.ones(len(self.pairs))) > 0,
            np.zeros((n, len(cost)), dtype=np.float32),
            problem.allowed[self.groups],
            scale.astype(np.float32),
            np.zeros((n, n), dtype=np.float32),
            np.zeros((n, n), dtype=np.float32),
            np.zeros(self.half * len(cost), dtype=np.float32),
        )
        self.state = np.zeros((1 + self.fold.odd.any(), n * self.half, n * self.half), np.float32)
        self._constant = np.bincount(self.fold.row, self.fold.even / len(cost) ** 0.5)
        self._shared = (scale / np.linalg.norm(scale)).astype(np.float32)
        self.inside = self.state.copy()
        """The state's projection on the cone."""

    def square(self, by_pair: Floats) -> Floats:
        table = np.zeros((len(self.groups),) * 2)
        table[self.at] = table[self.at[::-1]] = by_pair
        return table

    def give(self) -> Floats:
        """By pair: how far its cost is taken to fall, for each unit of weight."""
        return np.asarray(self._first_give * (1 + self._steps / _CALMING))

    def step(self, own: Floats) -> Floats:
        """One step, at these costs by group × period. Returns what each pair's cost now is."""
        self._steps += 1
        blocks = self.blocks
        blocks.weight[:], blocks.own[:] = self.square(self.weights), own
        _project_blocks(blocks, self.state, self.inside, self.stiffness)
        for part, inside in enumerate(self.inside):
            inside[:] = on_the_cone(self.on_face(part))
        return np.asarray(blocks.paid[self.at])

    def on_face(self, part: int) -> np.ndarray:
        """The state, without the directions in which two groups' sums differ."""
        matrix, constant = self.state[part], self._constant.astype(np.float32)
        for _ in range(0 if part else 2):
            by_group = matrix.reshape(len(self.groups), self.half, -1)
            sums = constant @ by_group
            sums -= np.outer(self._shared, self._shared @ sums)
            matrix = (by_group - constant[:, None] * sums[:, None]).reshape(matrix.shape).T
        return matrix


def core_of(relaxation: Relaxation, count: int) -> Ints:
    """Drop the group with the least weight among those left, until so many remain."""
    problem = relaxation.problem
    weight = problem.both_ways(problem.clashes, relaxation.cost[: relaxation.n_pairs].astype(int))
    groups = np.arange(problem.n_groups)
    while len(groups) > count:
        degree = weight[groups][:, groups].sum(axis=1)
        groups = groups[np.argsort(-degree)[: max(count, int(0.95 * len(groups)))]]
    return groups[np.argsort(-relaxation.degree[groups], kind="stable")]


@kernel
def _project_blocks(b: Blocks, state: np.ndarray, inside: np.ndarray, stiffness: float) -> None:
    """Project the state's mirror image in the cone on the blocks, and move the state that way."""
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
                    value -= push * (b.own[g, p] if g == h else b.weight[g, h] / 2 * b.cost[p, q])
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
    """The level above which the block has this total, by Newton's method from the last one."""
    n_periods, before = len(b.cost), -1
    for _ in range(len(b.block)):
        above, count = 0.0, 0
        for p in range(len(b.block) // n_periods):
            own, times, inside = np.float32(0), 2 if b.fold.odd[p] else 1, 0
            for value in b.block[p * n_periods : (p + 1) * n_periods]:
                own += value if value > level else np.float32(0)
                inside += value > level
            above, count = above + times * float(own), count + times * inside
        if count == before:
            break
        level, before = ((above - total) / count, count) if count else (-1e20, -1)
    return level
