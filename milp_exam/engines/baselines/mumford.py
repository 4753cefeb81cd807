"""Mumford's three greedy decoders and four-phase multi-objective evolutionary algorithm (MOEA).

An individual is an order of the exam groups. The phases MOO 1 and MOO 2 breed orders by grouping,
reordering and mutation: first towards short timetables, and then trading length against penalty.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.attempts import attempt
from milp_exam.engines.annealing.moves import kempe
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.baselines.builder import CHEAPEST, FIRST, Allowance, Builder
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.jit import kernel, referenced

_POPULATION = 200
_SHORTENING, _BREEDING = 0.24, 0.96
"""The shares of the time at which the two breeding phases of Mumford's algorithm end."""
_LENGTHS = 4
"""The most periods by which a timetable in the second breeding phase may exceed the shortest."""


def greedy_1(builder: Builder) -> None:
    """Place the exam groups in random order, each in its earliest feasible period."""
    builder.place(_random_order(builder), FIRST, CHEAPEST)


def greedy_2(builder: Builder) -> None:
    """Place the exam groups in random order, each in the cheapest period among those opened so far.

    A later period is opened only if none of those is feasible.
    """
    builder.place(_random_order(builder), CHEAPEST, CHEAPEST, ceiling=0)


def greedy_3(builder: Builder) -> None:
    """Place exam groups in earliest periods to find a length, then in the cheapest ones within it.

    Both passes use the same random order.
    """
    builder.place(order := _random_order(builder), FIRST, CHEAPEST)
    length = int(builder.period.max()) + 1
    builder.load()
    builder.place(order, CHEAPEST, CHEAPEST, ceiling=length)


def _random_order(builder: Builder) -> Ints:
    """Return the exam groups in random order, those with restricted periods first (section 6.3)."""
    return builder.sorted_by(1 - builder.problem.allowed.all(axis=1))


class _Individual(NamedTuple):
    """A member of the population: an order of the exam groups, and the timetable it decodes to."""

    order: Ints
    """The order of the exam groups, rearranged so that those in one period are consecutive."""
    period: Ints
    """The period of each exam group. An unplaced one gets its own, beyond the last period."""
    timetable: Timetable
    length: int
    """The number of periods used, including the extra ones of unplaced exam groups."""
    penalty: int


def moea(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    """Run the evolutionary algorithm with all periods allowed, and yield its front's timetables."""
    yield from front(builder, allowance, builder.problem.n_periods)


def front(
    builder: Builder, allowance: Allowance, longest: int | None = None
) -> Iterator[Timetable]:
    """Yield a Pareto front of session length and penalty, by Mumford's evolutionary Algorithm 1.

    Each exam group goes in the cheapest period opened so far. ``longest`` is the most periods
    allowed, by default a few more than the shortest found.
    """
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
    """Evolve ``population`` in place, making one child for each progress value in ``shares``.

    If ``longest`` is None, this minimises the penalty and a measure of how thinly conflicts are
    spread over periods (Mumford's MOO 1). Otherwise it minimises the length, up to ``longest``, and
    the penalty (MOO 2). The chance that a child comes by mutation, and not by reordering, rises
    linearly over ``span``.
    """

    def objectives(period: Ints, penalty: int) -> tuple[float, float]:
        if longest is None:
            return _crowding(builder, period), penalty
        length = int(period.max()) + 1
        return length, penalty if length <= longest else np.inf

    points = [objectives(each.period, each.penalty) for each in population]
    scores = np.array(points, float).T.copy()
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
    """Place the exam groups of ``order``, each in its cheapest open period. Return their periods.

    A later period is opened only if need be. Each group that finds no place gets a period of its
    own, beyond the last.
    """
    builder.load()
    failures = builder.place(order, CHEAPEST, CHEAPEST, ceiling=0)
    period = builder.period
    if failures:
        period[period == NOWHERE] = builder.problem.n_periods + np.arange(failures)
    return period


def _individual(builder: Builder, order: Ints, period: Ints) -> _Individual:
    """Record the builder's timetable, in which ``order`` was decoded to each group's ``period``."""
    order, length = _grouped(order, period), int(period.max()) + 1
    return _Individual(order, period, builder.timetable(), length, builder.penalty)


def _crowding(builder: Builder, period: Ints) -> int:
    """Return Mumford's measure P (equation 1), which is low if few periods hold most conflicts.

    Conflicts are counted as the exam groups' degrees, and ``period`` has each group's period.
    """
    sums = np.sort(np.bincount(period, builder.degree))[::-1]
    return int(sums @ np.arange(len(sums) + 1, 2 * len(sums) + 1))


def _grouped(order: Ints, rank: np.ndarray) -> Ints:
    """Return ``order`` stably sorted by each exam group's ``rank``."""
    return order[np.argsort(rank[order], kind="stable")]


def _reordered(builder: Builder, parent: _Individual) -> Ints:
    """Return the parent's order of exam groups, with whole periods rearranged.

    The periods are reversed, or sorted by falling total degree, or one is moved at random.
    """
    roll, rank = builder.random.random(), np.arange(parent.length, dtype=float)
    if roll < 0.25:
        rank = -rank
    elif roll < 0.5:
        rank = 1e-3 * rank - np.bincount(parent.period, builder.degree)
    else:
        rank[builder.random.integers(parent.length)] = builder.random.uniform(-1, parent.length)
    return _grouped(parent.order, rank[parent.period])


def _mutated(builder: Builder, parent: _Individual) -> Ints:
    """Return the parent's order after one of two mutations, chosen at random.

    One moves an exam group to another position. The other swaps a Kempe chain between the two
    periods of a random conflict.
    """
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
        neighbours = adjacency.indices[adjacency.indptr[g] : adjacency.indptr[g + 1]]
        linked = others.intersection(neighbours.tolist())
        others -= linked
        chain += linked
        period[g] = p + q - period[g]
    return _grouped(parent.order, np.array(period))


@kernel
def _kempe_descent(t: Tables, s: State, clashes: np.ndarray) -> None:
    """Pass three times over ``clashes``, making each Kempe-chain swap that gains (phase 4)."""
    t, s = referenced(t), referenced(s)
    for k in range(3 * len(clashes)):
        g, h = clashes[k % len(clashes), 0], clashes[k % len(clashes), 1]
        count, change = kempe(t, s, g, s.period[h], -1, False, t.barred / 4)
        if count:
            attempt(t, s, count, min(-change - 0.5, t.price_cap / 4), False)
