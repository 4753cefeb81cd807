"""The first half of a two-MIP LNS step: a problem of periods alone, where rooms are only counted.

Choosing among sets of interchangeable rooms is what makes a MIP slow. So periods are chosen against
an estimate of what seating would cost, and against the total rooms and seats of each kind. The
second half seats the exams that moved, and may send any of them back.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from milp_exam.engines.lns.shortlist import room_prices
from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.limits import Limit, entry_rows
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import NOWHERE, Timetable

_MOST_KINDS = 6
"""The most sets of usable rooms that get counting constraints, besides the set of all rooms."""
_MOST_RESEATED = 6
"""The most exams that may change rooms to make way for each arriving exam that finds none."""


def without_seating(part: Presolved, start: Timetable) -> Presolved:
    """Relax ``part`` to a problem of periods alone, with constraints that count rooms and seats.

    Estimates of room costs, given the timetable ``start``, are added to the period costs. A
    timetable that is feasible in ``part`` is feasible in the result too.
    """
    seating = part.seating
    exams, periods = np.nonzero(part.allowed[part.group])
    estimate = _seating_cost(part, start, exams, periods)
    seatable = np.isfinite(estimate) | (periods == start.periods[exams])
    allowed, cost = part.allowed.copy(), part.period_cost.copy()
    allowed[part.group[exams[~seatable]], periods[~seatable]] = False
    np.add.at(cost, (part.group[exams], periods), np.nan_to_num(estimate, posinf=0).astype(int))
    counts = [_kept_by(start, limit) for limit in _counting_rooms(seating)]
    return _roomless(part, allowed, cost, counts)


def in_the_way(part: Presolved, start: Timetable, proposed: Ints, random: Generator) -> Bools:
    """Mark a few exam groups that should change rooms to make way for exams that change period.

    ``proposed`` has each exam's new period. For each arriving exam that cannot be seated beside the
    exams that stay, some of those in rooms that it could use are drawn.
    """
    if not part.seating.n_rooms:
        return np.zeros(part.n_groups, dtype=bool)
    moving = (proposed != start.periods) & (proposed != NOWHERE)
    exams, seating = np.flatnonzero(moving), part.seating.beside(start.without(moving))
    stuck = exams[~np.isfinite(_cheapest(part, seating, exams, proposed[exams]))]
    chosen = np.zeros_like(moving)
    for e in stuck.tolist():
        in_its_rooms = part.seating.usable[e, start.rooms] & (start.periods == proposed[e])
        chosen[random.permutation(np.flatnonzero(in_its_rooms & ~moving))[:_MOST_RESEATED]] = True
    return part.groups_of(chosen)


def _seating_cost(part: Presolved, start: Timetable, exams: Ints, periods: Ints) -> Floats:
    """Estimate the room cost of each pair of ``exams`` and ``periods``: infinity if none fits.

    The estimate is the mean of two cases: the other free exams keep their rooms, or they all leave.
    """
    emptied = _cheapest(part, part.seating, exams, periods)
    crowded = _cheapest(part, part.seating.beside(start), exams, periods)
    at_home = (periods == start.periods[exams]) & (start.rooms[exams] != NOWHERE)
    reluctance = 1 + part.seating.split_cost + part.seating.mixing_cost
    crowded = np.where(np.isfinite(crowded), crowded, emptied + reluctance)
    return np.where(at_home, emptied, np.ceil((emptied + crowded) / 2))


def _cheapest(part: Presolved, seating: Seating, exams: Ints, periods: Ints) -> Floats:
    """Return the cost of the cheapest room for each pair of ``exams`` and ``periods``.

    An exam that fits no single room is split over the largest ones, if it may be. The cost is
    infinite if the exam cannot be seated.
    """
    cost = room_prices(part, seating, exams, periods)
    seats = seating.offered(exams, seating.seats[periods]) * np.isfinite(cost)
    size = seating.size[exams]
    cheapest = np.where(seats >= size[:, None], cost, np.inf).min(axis=1)
    split = np.flatnonzero(~np.isfinite(cheapest) & seating.splittable[exams])
    largest = np.argsort(-seats[split], axis=1)
    filled = np.take_along_axis(seats[split], largest, 1).cumsum(axis=1)
    further = (filled < size[split, None]).sum(axis=1)
    paid = np.take_along_axis(cost[split], largest, 1).cumsum(axis=1)
    paid = paid[np.arange(len(split)), further.clip(max=seating.n_rooms - 1)]
    enough = further < np.minimum(seating.most[exams[split]], seating.n_rooms)
    cheapest[split] = np.where(enough, paid + seating.split_cost * further, np.inf)
    return np.asarray(cheapest)


def of_periods_alone(problem: Presolved, start: Timetable | None = None) -> Presolved:
    """Approximate a whole problem by one with no rooms, in which they are only counted.

    If a timetable ``start`` is given, the counts are raised where it would break them.
    """
    if not problem.seating.n_rooms:
        return problem
    cost, allowed = problem.period_cost.copy(), problem.allowed.copy()
    rooms = _empty_room_costs(problem)
    np.logical_and.at(allowed, problem.group, np.isfinite(rooms))
    np.add.at(cost, problem.group, np.nan_to_num(rooms, posinf=0).astype(np.int64))
    counts = [
        _kept_by(start, limit) if start else limit
        for limit in _counting_rooms(problem.seating, typical=True)
    ]
    return replace(_roomless(problem, allowed, cost, counts), user=None)


def _roomless(problem: Presolved, allowed: Bools, cost: Ints, counts: list[Limit]) -> Presolved:
    """Replace the rooms of ``problem`` by ``counts``, ``allowed`` periods and their ``cost``."""
    return replace(
        problem,
        allowed=allowed,
        period_cost=cost,
        seating=problem.seating.roomless(),
        room_cost=problem.room_cost[:, :0],
        limits=(*(limit for limit in problem.limits if not limit.sees_rooms), *counts),
        user=None if problem.user and problem.user.sees_rooms else problem.user,
    )


def _empty_room_costs(problem: Presolved) -> Floats:
    """Return the cost of each exam's cheapest rooms in each period, or infinity if none fit."""
    exams, seating = np.arange(len(problem.group)), problem.seating
    costs = (_cheapest(problem, seating, exams, 0 * exams + p) for p in range(problem.n_periods))
    return np.column_stack(list(costs))


def _kept_by(start: Timetable, limit: Limit) -> Limit:
    """Raise the caps of ``limit`` where that is needed to keep ``start`` feasible."""
    return replace(limit, cap=np.maximum(limit.cap, limit.load(start)))


def _counting_rooms(seating: Seating, typical: bool = False) -> Iterator[Limit]:
    """Yield two sets of hard constraints, on the seats and the unshared rooms that a period needs.

    Each has a constraint for every period and every common set of usable rooms, over the exams that
    can use no room outside the set. An exam needs as many rooms as its largest would make, which
    gives a relaxation, or else as many as its ``typical`` ones would.
    """
    usable, (n_periods, n_rooms) = seating.usable, seating.seats.shape
    patterns, count = np.unique(usable, axis=0, return_counts=True)
    commonest = patterns[np.argsort(-count)[:_MOST_KINDS]]
    kinds = np.unique(np.vstack([commonest, np.ones(n_rooms, dtype=bool)]), axis=0)
    kind, exam = np.nonzero(~(~kinds @ usable.T))
    offered = seating.offered(np.arange(len(usable)), seating.seats.max(axis=0)) * usable
    a_room = offered.sum(axis=1) // usable.sum(axis=1).clip(1) if typical else offered.max(axis=1)
    rooms = (-(-seating.size // a_room.clip(1))).clip(1, seating.most) * seating.exclusive
    empty = (seating.seats >= 0) & ~seating.occupied
    for need, supply in (seating.size, seating.seats.clip(0)), (rooms, 1 * empty):
        entries = entry_rows(kind, exam, need[exam])[need[exam] > 0]
        limit = Limit("rooms", entries, np.arange(n_periods)[None], kinds @ supply.T, None)
        if len(entries):
            yield limit
