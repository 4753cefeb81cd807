"""Mumford: three greedy decoders, grouping and reordering, and the four-phase MOEA."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from milp_exam.baselines.board import CHEAPEST, FIRST, Board, Spell
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.jit import kernel
from milp_exam.search.moves import attempt, kempe
from milp_exam.search.state import State, Tables

_POPULATION = 200
_SHORTENING, _BREEDING = 0.24, 0.96
"""The shares of the time at which MOO 1 and MOO 2 end."""
_LENGTHS = 4
"""MOO 2 keeps timetables up to this much longer than the shortest."""


def greedy_1(board: Board) -> None:
    board.place(_random_order(board), FIRST, CHEAPEST)


def greedy_2(board: Board) -> None:
    board.place(_random_order(board), CHEAPEST, CHEAPEST, ceiling=0)


def greedy_3(board: Board) -> None:
    board.place(order := _random_order(board), FIRST, CHEAPEST)
    length = int(board.period.max()) + 1
    board.load()
    board.place(order, CHEAPEST, CHEAPEST, ceiling=length)


def _random_order(board: Board) -> Ints:
    """Groups that are restricted to some periods come first (section 6.3)."""
    return board.sorted_by(1 - board.problem.allowed.all(axis=1))


class _Individual(NamedTuple):
    order: Ints
    """Grouped by period."""
    period: Ints
    """By group. One that found no place has a period of its own, beyond the last."""
    timetable: Timetable
    length: int
    penalty: int


def moea(board: Board, spell: Spell) -> Iterator[Timetable]:
    yield from front(board, spell, board.problem.n_periods)


def front(board: Board, spell: Spell, longest: int | None = None) -> Iterator[Timetable]:
    """Algorithm 1, with greedy 2."""
    orders = (_random_order(board) for _ in range(_POPULATION))
    population = [_individual(board, order, _decode(board, order)) for order in orders]
    _breed(board, population, spell.shares(last=_SHORTENING), (0, _SHORTENING), None)
    shortest = min(each.length for each in population)
    longest = max(shortest, longest or min(shortest + _LENGTHS, board.problem.n_periods))
    _breed(board, population, spell.shares(_SHORTENING, _BREEDING), (_SHORTENING, 1), longest)
    least = np.inf
    for each in sorted(population, key=lambda each: (each.length, each.penalty)):
        if each.penalty < least and each.length <= board.problem.n_periods:
            least = each.penalty
            board.load(each.timetable)
            _kempe_descent(board.tables, board.state, board.problem.clashes)
            yield board.timetable()


def _breed(
    board: Board,
    population: list[_Individual],
    shares: Iterator[float],
    span: tuple[float, float],
    longest: int | None,
) -> None:
    """With no longest length this is MOO 1, whose first objective is P. Else it is the length."""

    def objectives(period: Ints, penalty: int) -> tuple[float, float]:
        if longest is None:
            return _crowding(board, period), penalty
        length = int(period.max()) + 1
        return length, penalty if length <= longest else np.inf

    scores = np.array(
        [objectives(each.period, each.penalty) for each in population], float
    ).T.copy()
    for turn, share in enumerate(shares):
        k = turn % len(population)
        mutating = board.random.random() < span[0] + share * (span[1] - span[0])
        order = (_mutated if mutating else _reordered)(board, population[k])
        first, second = objectives(period := _decode(board, order), board.penalty)
        if first >= scores[0, k] and second >= scores[1, k]:
            continue
        covered = (first <= scores[0]) & (second <= scores[1])
        if ((first == scores[0]) & (second == scores[1])).any():
            continue
        if not covered[k] and covered.any():
            k = board.random.choice(np.flatnonzero(covered))
        elif not covered[k]:
            if first >= scores[0].min() and second >= scores[1].min():
                continue
            k = int(scores[0].argmax())
        population[k], scores[:, k] = _individual(board, order, period), (first, second)


def _decode(board: Board, order: Ints) -> Ints:
    board.load()
    failures = board.place(order, CHEAPEST, CHEAPEST, ceiling=0)
    period = board.period
    if failures:
        period[period == NOWHERE] = board.problem.n_periods + np.arange(failures)
    return period


def _individual(board: Board, order: Ints, period: Ints) -> _Individual:
    length = int(period.max()) + 1
    return _Individual(_grouped(order, period), period, board.timetable(), length, board.penalty)


def _crowding(board: Board, period: Ints) -> int:
    """The measure P of equation 1."""
    sums = np.sort(np.bincount(period, board.degree))[::-1]
    return int(sums @ np.arange(len(sums) + 1, 2 * len(sums) + 1))


def _grouped(order: Ints, rank: np.ndarray) -> Ints:
    return order[np.argsort(rank[order], kind="stable")]


def _reordered(board: Board, parent: _Individual) -> Ints:
    """Whole periods are reversed, sorted by falling total degree, or one is put elsewhere."""
    roll, rank = board.random.random(), np.arange(parent.length, dtype=float)
    if roll < 0.25:
        rank = -rank
    elif roll < 0.5:
        rank = 1e-3 * rank - np.bincount(parent.period, board.degree)
    else:
        rank[board.random.integers(parent.length)] = board.random.uniform(-1, parent.length)
    return _grouped(parent.order, rank[parent.period])


def _mutated(board: Board, parent: _Individual) -> Ints:
    """One group is put before another, or the two periods of a random clash trade a Kempe chain."""
    random, clashes = board.random, board.problem.clashes
    if random.random() < 0.5 or not len(clashes):
        order = parent.order.tolist()
        order.insert(random.integers(len(order)), order.pop(random.integers(len(order))))
        return np.array(order)
    period, adjacency = parent.period.tolist(), board.problem.adjacency
    g, h = clashes[random.integers(len(clashes))].tolist()
    p, q, chain = period[g], period[h], [g]
    others = set(np.flatnonzero((parent.period == p) | (parent.period == q)).tolist()) - {g}
    for g in chain:
        linked = others.intersection(
            adjacency.indices[slice(*adjacency.indptr[g : g + 2])].tolist()
        )
        others -= linked
        chain += linked
        period[g] = p + q - period[g]
    return _grouped(parent.order, np.array(period))


@kernel
def _kempe_descent(t: Tables, s: State, clashes: np.ndarray) -> None:
    """Phase 4: three passes over the clashes, which keep each Kempe chain that gains."""
    for k in range(3 * len(clashes)):
        g, h = clashes[k % len(clashes), 0], clashes[k % len(clashes), 1]
        count, change = kempe(t, s, g, s.period[h], -1, False, t.barred / 4)
        if count:
            attempt(t, s, count, min(-change - 0.5, t.price_cap / 4), False)
