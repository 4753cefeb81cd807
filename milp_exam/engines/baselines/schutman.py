"""Schutman's heuristics for Edinburgh: a cluster constructor, and descents into empty rooms."""

from collections.abc import Iterator

import numpy as np

from milp_exam.engines.baselines.builder import FIRST, ROOMIEST, Allowance, Builder
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.timetable import NOWHERE, Timetable

_PERIODS_TO_A_CLUSTER = 3
"""The least distance, in periods, from an added cluster centre to every other centre.

So clusters are added between preassigned exams that are at least twice this far apart.
"""


def cluster(builder: Builder, alpha: float = 0.7) -> None:
    """Construct a timetable by clusters around the preassigned exams (Algorithms 1 to 3).

    A cluster is a set of exam groups with no conflict among them, which fills the periods nearest
    its centre. It may take the share ``alpha`` of their free seats. The other groups are placed
    last.
    """
    problem = builder.problem
    preassigned = np.flatnonzero(problem.allowed.sum(axis=1) == 1)
    builder.place(preassigned, FIRST, ROOMIEST)
    centres = _centres(builder)
    distance = np.abs(builder.every_period[:, None] - centres)
    nearest, seats = distance.argmin(axis=1), _free_seats(builder).clip(0).sum(axis=1)
    member = _coloured(builder, centres, alpha * np.bincount(nearest, seats))
    by_size = builder.sorted_by(builder.size)
    for k in range(len(centres)):
        periods = np.flatnonzero(nearest == k)
        for p in periods[np.argsort(distance[periods, k], kind="stable")]:
            waiting = (member == k) & (builder.period == NOWHERE)
            builder.place(by_size[waiting[by_size]], FIRST, ROOMIEST, [p])
    for g in by_size[builder.period[by_size] == NOWHERE]:
        suitable = problem.seating.allowed[problem.leader[g]] if problem.seating.n_rooms else [True]
        roomiest = _free_seats(builder)[:, suitable].max(axis=1, initial=-1)
        builder.place([g], FIRST, ROOMIEST, np.argsort(-roomiest, kind="stable"))


def _centres(builder: Builder) -> Ints:
    """Return the periods to cluster exams around: those of preassigned exams, and more in gaps."""
    centres = set(builder.period[builder.period != NOWHERE].tolist())
    for p in builder.every_period.tolist():
        if all(abs(p - centre) >= _PERIODS_TO_A_CLUSTER for centre in centres):
            centres.add(p)
    return np.array(sorted(centres))


def _free_seats(builder: Builder) -> Ints:
    """Return the free seats, by period × room.

    With no rooms, each period counts as one room that holds twice an even share of all seats.
    """
    if builder.tables.n_rooms:
        return np.asarray(builder.state.slots["free"])
    placed, n_periods = builder.period != NOWHERE, builder.problem.n_periods
    used = np.bincount(builder.period[placed], builder.size[placed], n_periods).astype(np.int64)
    return (2 * builder.size.sum() // n_periods - used)[:, None]


def _coloured(builder: Builder, centres: Ints, spots: np.ndarray) -> Ints:
    """Assign exam groups to clusters by saturation-degree colouring (Algorithm 1).

    ``spots`` holds each cluster's seats, and is used up. Returns each group's cluster, or −1 for
    the paper's null cluster of groups that fit none.
    """
    adjacency, count = builder.problem.adjacency, builder.problem.n_groups
    member = np.where(builder.period == NOWHERE, -1, np.searchsorted(centres, builder.period))
    blocked = adjacency @ (member[:, None] == np.arange(len(centres))) > 0
    waiting, tie = member < 0, builder.random.random(count)
    free_degree = adjacency @ waiting
    while waiting.any():
        g = int(np.where(waiting, count * blocked.sum(axis=1) + free_degree + tie, -1).argmax())
        near = adjacency.indices[adjacency.indptr[g] : adjacency.indptr[g + 1]]
        waiting[g], k = False, int(np.where(blocked[g], -1, spots).argmax())
        free_degree[near] -= 1
        if not blocked[g, k] and spots[k] >= max(builder.size[g], 1):
            member[g], blocked[near, k] = k, True
            spots[k] -= builder.size[g]
    return member


def first_improvement(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    """Fill the emptiest rooms, each with the first exam that gains. Yield each better timetable."""
    yield from _descent(builder, allowance, best=False)


def best_improvement(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    """Fill the emptiest rooms, each with the exam that gains most. Yield each better timetable."""
    yield from _descent(builder, allowance, best=True)


def _descent(builder: Builder, allowance: Allowance, best: bool) -> Iterator[Timetable]:
    """Move exams into the emptiest slot (a room in a period), and yield each better timetable.

    This is Algorithm 4. The slot takes the first exam that gains by it or, with ``best``, the one
    that gains most. If none gains, the slot is struck off for good.
    """
    listed, problem = np.ones(_free_seats(builder).shape, dtype=bool), builder.problem
    lone = np.flatnonzero(np.bincount(problem.group) == 1)
    for _ in allowance.shares():
        free = np.where(listed, _free_seats(builder), -np.inf)
        p, r = map(int, np.unravel_index(free.argmax(), free.shape))
        if not listed[p, r]:
            return
        before, penalty, gain = builder.timetable(), builder.penalty, _gains(builder, lone, p, r)
        gaining = np.flatnonzero(gain > 0)
        for g in lone[gaining[np.argsort(-gain[gaining])] if best else gaining]:
            periods, rooms = before.periods.copy(), before.rooms.copy()
            periods[problem.leader[g]] = p
            rooms[problem.leader[g]] = r if builder.tables.n_rooms else NOWHERE
            builder.load(Timetable(periods, rooms))
            if builder.penalty < penalty and not builder.state.tally["violation"][0]:
                yield builder.timetable()
                break
            builder.load(before)
        else:
            listed[p, r] = False


def _gains(builder: Builder, groups: Ints, p: int, r: int) -> Floats:
    """Return the penalty that each of ``groups``, all single exams, saves in period p and room r.

    The saving is 0 for an exam group that plainly cannot go there.
    """
    problem, state, exams = builder.problem, builder.state, builder.problem.leader[groups]
    period, seating = builder.period[groups], builder.problem.seating
    gain = state.cost[groups, period] - state.cost[groups, p].astype(float)
    possible = problem.allowed[groups, p] & (state.clash[groups, p] == 0)
    if seating.n_rooms:
        room, kind, slot = state.seat["room"][exams], seating.kind[exams], state.slots[p, r]
        mixes = (slot["exams"] > 0) & (state.kinds[p, r, kind] == 0)
        unmixes = (state.slots["kinds"][period, room] > 1) & (state.kinds[period, room, kind] == 1)
        gain += problem.room_cost[exams, room] - problem.room_cost[exams, r]
        gain += seating.mixing_cost * (1 * unmixes - mixes)
        possible &= seating.allowed[exams, r] & (seating.size[exams] <= slot["free"])
        possible &= ~(mixes & seating.unmixed)
    return np.where(possible, gain, 0)
