"""A tabu search for a clash-free colouring, for problems where one is very hard to find.

It ignores costs, rooms and all other rules. Each step makes the best move of any exam group that
clashes. Where no move helps, the remaining clashes gain weight, until the search prefers others.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, starts
from milp_exam.problem.presolved import Presolved
from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.simd import random_below
from milp_exam.runtime.worker import clock

_STEPS = 20_000
"""The number of tabu steps between two clock checks."""
_TENURE = 10
"""The spread of the random number of steps for which a group may not return to a period it left."""


class _Search(NamedTuple):
    """The arrays of the tabu search: the conflict graph, the colouring and the edge weights."""

    first: Ints
    """The offset of each exam group's rows in ``arcs``, with a last entry for their end."""
    arcs: np.ndarray
    """Rows (other exam group, edge index), one for each end of each conflict edge, by group."""
    allowed: Bools
    period: Ints
    weight: np.ndarray
    """The current weight of each conflict edge."""
    load: np.ndarray
    """The total weight of the clashes that an exam group would have, by group × period."""
    free_at: np.ndarray
    """The step from which an exam group may return to a period, by group × period."""
    clashing: Ints
    """The exam groups that may be in a clash, at the front of the array."""
    listed: Bools
    """Whether each exam group is on the list of those that may be in a clash."""
    seed: np.ndarray


def colour(problem: Presolved, start: Ints, seconds: float, seed: int) -> Ints:
    """Minimise the number of clashes by tabu search, and return the period of each exam group.

    ``start`` gives each group's first period. The search ends when no clash is left, or after
    ``seconds``.
    """
    deadline, count = clock.now() + seconds, len(problem.clashes)
    owner, other = problem.clashes.T.ravel(), problem.clashes[:, ::-1].T.ravel()
    arcs = np.column_stack([other, np.tile(np.arange(count), 2)])[np.argsort(owner, kind="stable")]
    search = _Search(
        first=starts(owner, problem.n_groups),
        arcs=arcs.astype(np.int32),
        allowed=problem.allowed.copy(),
        period=start.astype(np.int64),
        weight=np.ones(count, dtype=np.int32),
        load=np.zeros(problem.allowed.shape, dtype=np.int32),
        free_at=np.zeros(problem.allowed.shape, dtype=np.int32),
        clashing=np.arange(problem.n_groups),
        listed=np.ones(problem.n_groups, dtype=bool),
        seed=np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
    )
    best, least = start, count + 1
    while least and clock.now() < deadline:
        _descend(search)
        clock.spend(2e-8 * _STEPS * problem.n_periods)
        if (left := int((np.diff(search.period[problem.clashes]) == 0).sum())) < least:
            best, least = search.period.copy(), left
    return best


@kernel
def _descend(search: _Search) -> None:
    """Run a fixed number of tabu search steps in place, or stop sooner if no clash is left."""
    first, arcs, allowed, period, weight, load, free_at, clashing, listed, seed = search
    count = len(period)
    for g in range(count):
        clashing[g] = g
        for q in range(allowed.shape[1]):
            load[g, q] = free_at[g, q] = 0
        for a in range(first[g], first[g + 1]):
            load[g, period[arcs[a, 0]]] += weight[arcs[a, 1]]
    for step in range(_STEPS):
        count = _prune(clashing, listed, count, load, period)
        if count == 0:
            return
        mover, target, least, ties = -1, -1, 2**31, 0
        for g in clashing[:count]:
            for q in range(allowed.shape[1]):
                rise = load[g, q] - load[g, period[g]]
                if rise <= least and allowed[g, q] and q != period[g] and free_at[g, q] <= step:
                    ties = ties + 1 if rise == least else 1
                    if random_below(seed, ties) == 0:
                        mover, target, least = g, q, rise
        if least >= 0:
            g = clashing[random_below(seed, count)]
            for a in range(first[g], first[g + 1]):
                if period[arcs[a, 0]] == period[g]:
                    weight[arcs[a, 1]] += 1
                    load[g, period[g]] += 1
                    load[arcs[a, 0], period[g]] += 1
        if least <= 0:
            origin, period[mover] = period[mover], target
            free_at[mover, origin] = step + 2 + random_below(seed, _TENURE)
            for a in range(first[mover], first[mover + 1]):
                other = arcs[a, 0]
                load[other, origin] -= weight[arcs[a, 1]]
                load[other, target] += weight[arcs[a, 1]]
                if period[other] == target and not listed[other]:
                    clashing[count], listed[other] = other, True
                    count += 1


@inline
def _prune(clashing: Ints, listed: Bools, count: int, load: np.ndarray, period: Ints) -> int:
    """Drop the clash-free exam groups from ``clashing[:count]``, and return how many remain.

    ``load`` is the weight of clashes by group × period, and ``period`` is each group's period.
    ``listed``, the mask of the groups in the list, is updated.
    """
    kept = 0
    for g in clashing[:count]:
        listed[g] = load[g, period[g]] > 0
        if listed[g]:
            clashing[kept] = g
            kept += 1
    return kept
