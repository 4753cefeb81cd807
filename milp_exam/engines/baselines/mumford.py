"""Mumford: three greedy decoders, grouping and reordering, and the four-phase MOEA."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.moves import attempt, kempe
from milp_exam.engines.annealing.state import State, Tables
from milp_exam.engines.baselines.builder import CHEAPEST, FIRST, Allowance, Builder
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.jit import kernel
from milp_exam.runtime.references import referenced

_POPULATION = 200
_SHORTENING, _BREEDING = 0.24, 0.96
"""The shares of the time at which MOO 1 and MOO 2 end."""
_LENGTHS = 4
"""MOO 2 keeps timetables up to this much longer than the shortest."""


def greedy_1(builder: Builder) -> None:
    builder.place(_random_order(builder), FIRST, CHEAPEST)


def greedy_2(builder: Builder) -> None:
    builder.place(_random_order(builder), CHEAPEST, CHEAPEST, ceiling=0)


def greedy_3(builder: Builder) -> None:
    builder.place(order := _random_order(builder), FIRST, CHEAPEST)
    length = int(builder.period.max()) + 1
    builder.load()
    builder.place(order, CHEAPEST, CHEAPEST, ceiling=length)


def _random_order(builder: Builder) -> Ints:
    """Groups that are restricted to some periods come first (section 6.3)."""
    return builder.sorted_by(1 - builder.problem.allowed.all(axis=1))


class _Individual(NamedTuple):
    order: Ints
    """Grouped by period."""
    period: Ints
    """By group. One that found no place has a period of its own, beyond the last."""
    timetable: Timetable
    length: int
    penalty: int


def moea(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    yield from front(builder, allowance, builder.problem.n_periods)


def front(
    builder: Builder, allowance: Allowance, longest: int | None = None
) -> Iterator[Timetable]:
    """Algorithm 1, with greedy 2."""
    orders = (_random_order(builder) for _ in range(_POPULATION))
    population = [_individual(builder, order, _decode(builder, order)) for order in orders]
    _breed(builder, population, allowance.shares(last=_SHORTENING), (0, _SHORTENING), None)
    shortest = min(each.length for each in population)
    longest = max(shortest, longest or min(shortest + _LENGTHS, builder.problem.n_periods))
    _breed(builder, population, allowance.shares(_SHORTENING, _BREEDING), (_SHORTENING, 1), longest)
    least = np.inf
    for each in sorted(population, key=lambda each: (each.length, each.penalty)):
        if each.penalty < least and each.length <= builder.problem.n_periods:
            least = each.penalty
            builder.load(each.timetable)
            _kempe_descent(builder.tables, builder.state, builder.problem.clashes)
            yield builder.timetable()


def _breed(
    builder: Builder,
    population: list[_Individual],
    shares: Iterator[float],
    span: tuple[float, float],
    longest: int | None,
) -> None:
    """With no longest length this is MOO 1, whose first objective is P. Else it is the length."""

    def objectives(period: Ints, penalty: int) -> tuple[float, float]:
        if longest is None:
            return _crowding(builder, period), penalty
        length = int(period.max()) + 1
        return length, penalty if length <= longest else np.inf

    scores = np.array(
        [objectives(each.period, each.penalty) for each in population], float
    ).T.copy()
    for turn, share in enumerate(shares):
        k = turn % len(population)
        mutating = builder.random.random() < span[0] + share * (span[1] - span[0])
        order = (_mutated if mutating else _reordered)(builder, population[k])
        first, second = objectives(period := _decode(builder, order), builder.penalty)
        if first >= scores[0, k] and second >= scores[1, k]:
            continue
        covered = (first <= scores[0]) & (second <= scores[1])
        if ((first == scores[0]) & (second == scores[1])).any():
            continue
        if not covered[k] and covered.any():
            k = builder.random.choice(np.flatnonzero(covered))
        elif not covered[k]:
            if first >= scores[0].min() and second >= scores[1].min():
                continue
            k = int(scores[0].argmax())
        population[k], scores[:, k] = _individual(builder, order, period), (first, second)


def _decode(builder: Builder, order: Ints) -> Ints:
    builder.load()
    failures = builder.place(order, CHEAPEST, CHEAPEST, ceiling=0)
    period = builder.period
    if failures:
        period[period == NOWHERE] = builder.problem.n_periods + np.arange(failures)
    return period


def _individual(builder: Builder, order: Ints, period: Ints) -> _Individual:
    length = int(period.max()) + 1
    return _Individual(
        _grouped(order, period), period, builder.timetable(), length, builder.penalty
    )


def _crowding(builder: Builder, period: Ints) -> int:
    """The measure P of equation 1."""
    sums = np.sort(np.bincount(period, builder.degree))[::-1]
    return int(sums @ np.arange(len(sums) + 1, 2 * len(sums) + 1))


def _grouped(order: Ints, rank: np.ndarray) -> Ints:
    return order[np.argsort(rank[order], kind="stable")]


def _reordered(builder: Builder, parent: _Individual) -> Ints:
    """Whole periods are reversed, sorted by falling total degree, or one is put elsewhere."""
    roll, rank = builder.random.random(), np.arange(parent.length, dtype=float)
    if roll < 0.25:
        rank = -rank
    elif roll < 0.5:
        rank = 1e-3 * rank - np.bincount(parent.period, builder.degree)
    else:
        rank[builder.random.integers(parent.length)] = builder.random.uniform(-1, parent.length)
    return _grouped(parent.order, rank[parent.period])


def _mutated(builder: Builder, parent: _Individual) -> Ints:
    """One group is put before another, or the two periods of a random clash trade a Kempe chain."""
    random, clashes = builder.random, builder.problem.clashes
    if random.random() < 0.5 or not len(clashes):
        order = parent.order.tolist()
        order.insert(random.integers(len(order)), order.pop(random.integers(len(order))))
        return np.array(order)
    period, adjacency = parent.period.tolist(), builder.problem.adjacency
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
    t, s = referenced(t), referenced(s)
    for k in range(3 * len(clashes)):
        g, h = clashes[k % len(clashes), 0], clashes[k % len(clashes), 1]
        count, change = kempe(t, s, g, s.period[h], -1, False, t.barred / 4)
        if count:
            attempt(t, s, count, min(-change - 0.5, t.price_cap / 4), False)
