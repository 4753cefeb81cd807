"""Heuristic pricing for column generation: simulated annealing on the timetable of one day.

A *placement* puts an exam group, or several that must be on the same day, in given periods of the
day. It has a gain, and each pair of placements has a cost. The search selects placements for the
most gain minus costs, within the seats of each period. It proves nothing.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.proof.selection import FORBIDDEN, Options
from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.simd import random_below, random_bits

_HOT, _COLD = 0.3, 0.03
"""The first and last annealing temperatures, relative to the mean gain of placing an exam."""


class _Search(NamedTuple):
    """The data and state of one annealing run, which chooses the exams and periods of one day.

    It selects among candidate placements of exams in periods. ``gain`` is each one's gain, ``cost``
    the cost of selecting both of two, and ``load`` the seats that each takes in each period.
    """

    gain: Ints
    cost: Ints
    load: Ints
    spare: Ints
    """The seats that are still free in each period of the day."""
    taken: Ints
    """The indices of the selected placements of exams within the day."""
    net: Ints
    """The gain of each selected placement of exams, minus its pair costs with the others."""
    leaving: np.ndarray
    """Whether the move under consideration removes each selected placement of exams."""
    seed: np.ndarray


def good_selections(options: Options, starts: np.ndarray, steps: int, seed: int) -> list[Ints]:
    """Solve the pricing subproblem ``options`` heuristically, by several runs of annealing.

    The subproblem is to select placements of exams in the periods of one day, for the most gain.
    Each run makes ``steps`` moves from its row of ``starts``, a mask by run × placement. Return the
    best selection of each run, as sorted indices of placements.
    """
    useful = np.argsort(-options.gain, kind="stable")[: np.count_nonzero(options.gain > 0)]
    random = np.random.default_rng(seed)
    gain, cost = options.gain[useful], np.ascontiguousarray(options.cost[np.ix_(useful, useful)])
    chosen, state = np.ascontiguousarray(starts[:, useful]), np.array([seed], dtype=np.uint64)
    load, taken, net, leaving = options.load[useful], 0 * gain, 0 * gain, gain < 0
    for row in chosen if len(useful) else ():
        search = _Search(gain, cost, load, options.seats.copy(), taken, net, leaving, state)
        # Hold back the best options at first: annealing never gets from a day of a few large exams
        # to a day of many small ones.
        first = 0 if row.any() else int(0.6 * len(gain) * random.random())
        hot = _HOT * gain[first:].mean() / (3 if row.any() else 1)
        _anneal(search, row, first, steps, hot, _COLD * gain.mean())
    return [np.sort(useful[row]) for row in chosen]


@kernel
def _anneal(s: _Search, best: np.ndarray, first: int, steps: int, hot: float, cold: float) -> None:
    """Anneal the selection of exam placements for one day, for ``steps`` moves.

    The temperature falls from ``hot`` to ``cold``. A move adds a placement and removes those that
    block it, or removes one. The mask ``best`` holds the starting selection on entry, and the best
    one on return. Placements numbered below ``first`` are not drawn in the first half of the steps.
    """
    count, total, most, given = 0, 0, 0, 0
    temperature, cooling = hot, (cold / hot) ** (1 / steps)
    for step in range(steps):
        first *= 2 * step < steps
        temperature *= cooling
        while given < len(best) and not best[given]:
            given += 1
        o = given if given < len(best) else first + random_below(s.seed, len(best) - first)
        given += 1
        rise, adds = _rise(s, count, o)
        if rise < 0 and rise < temperature * np.log((random_bits(s.seed) + 1) / 2**32):
            continue
        for k in range(count - 1, -1, -1):
            if s.leaving[k]:
                total, count = total - s.net[k], count - 1
                gone, s.taken[k], s.net[k] = s.taken[k], s.taken[count], s.net[count]
                _book(s, count, gone, -1)
        if adds:
            s.taken[count], s.net[count] = o, s.gain[o] - _book(s, count, o, 1)
            total, count = total + s.net[count], count + 1
        if total > most and given >= len(best):
            most = total
            for other in range(len(best)):
                best[other] = False
            for k in range(count):
                best[s.taken[k]] = True


@inline
def _rise(s: _Search, count: int, o: int) -> tuple[int, bool]:
    """Estimate the delta in gain from adding exam placement ``o``, or removing it if selected.

    ``count`` placements are now selected. Return the delta, and whether the move adds ``o``. The
    selected placements that the move removes, for conflicts or to free seats, are marked in
    ``s.leaving``.
    """
    rise, adds = s.gain[o], True
    for k in range(count):
        cost = s.cost[o, s.taken[k]]
        s.leaving[k] = cost == FORBIDDEN
        rise -= s.net[k] if cost == FORBIDDEN else cost
        adds &= s.taken[k] != o
    if not adds:
        for k in range(count):
            rise = -s.net[k] if s.leaving[k] else rise
        return rise, False
    for p in range(len(s.spare)):
        short = s.load[o, p] - s.spare[p]
        for k in range(count if short > 0 else 0):
            short -= s.load[s.taken[k], p] * s.leaving[k]
        first = random_below(s.seed, count) if short > 0 and count else 0
        for turn in range(count if short > 0 else 0):
            k = (first + turn) % count
            if short > 0 and not s.leaving[k] and s.load[s.taken[k], p]:
                short, s.leaving[k] = short - s.load[s.taken[k], p], True
                rise += s.cost[o, s.taken[k]] - s.net[k]
        if short > 0:
            return -FORBIDDEN, False
    return rise, True


@inline
def _book(s: _Search, count: int, o: int, sign: int) -> int:
    """Update the running totals of a local search for one day's exams, as it adds or removes one.

    ``o`` is an exam in one of the day's periods, and ``sign`` is 1 to add it and −1 to remove it.
    The totals are the free seats, and what each exam in the day gains after its pair costs. Return
    the pair cost of ``o`` with the ``count`` others in the day.
    """
    paid = 0
    for k in range(count):
        s.net[k] -= sign * s.cost[o, s.taken[k]]
        paid += s.cost[o, s.taken[k]]
    for p in range(len(s.spare)):
        s.spare[p] -= sign * s.load[o, p]
    return paid
