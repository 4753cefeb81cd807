"""The choice of a few candidate periods and rooms for each freed exam, to keep the MIP small.

An exam's current period and rooms are always among its candidates.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import clash_counts, period_costs
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import NOWHERE, Timetable

_BROKEN = 1e9
"""The cost, when periods are ranked, of each unit by which one breaks a hard limit constraint."""
_NEW_SETS = 2
"""About how many exams that now have one room may be split in a step, under UniTime's rules."""
_MOST_PLACES = 3_000_000
"""About the most triples (exam, period, room) to rank. Each exam's cheapest periods come first."""


def shortlist(
    part: Presolved, kept: list[Timetable], most_periods: int, most_rooms: int, random: Generator
) -> Presolved:
    """Restrict ``part`` to the most promising periods of each exam group, and rooms of each exam.

    A group keeps ``most_periods`` periods, and an exam ``most_rooms`` rooms in each. The places in
    the ``kept`` timetables are always among them, where they are open. The first of those is the
    current timetable.
    """
    part = _in_one_room(part, kept, random)
    cost = _period_appeal(part, kept, random)
    if not part.seating.n_rooms:
        return replace(part, allowed=_least(cost, most_periods))

    weighed = _least(cost, max(most_periods, _MOST_PLACES // part.room_cost.size))
    exams, periods = np.nonzero(weighed[part.group])
    room_appeal = _room_appeal(part, kept[0], exams, periods, random)
    seating_cost = np.zeros_like(cost)
    np.add.at(seating_cost, (part.group[exams], periods), room_appeal.min(axis=1))
    cost[np.isfinite(cost)] += np.where(weighed, seating_cost, np.inf)[np.isfinite(cost)]
    allowed = _least(cost, most_periods)
    for timetable in kept:
        for layer in timetable.room_layers():
            there = (timetable.periods[exams] == periods) & (layer[exams] != NOWHERE)
            at = there, layer[exams[there]]
            room_appeal[at] = np.where(room_appeal[at] < np.inf, -np.inf, np.inf)
    # An exam that may be split keeps most_rooms rooms beyond those that its students would fill.
    order = np.argsort(room_appeal, axis=1)
    offered = part.seating.offered(exams, part.seating.seats[periods]).clip(0)
    seats = np.take_along_axis(offered, order, 1).cumsum(axis=1)
    needed = (seats < part.seating.size[exams, None]).sum(axis=1) * part.seating.splittable[exams]
    listed = _least(room_appeal, most_rooms + needed[:, None])
    row, rooms = np.nonzero(listed & allowed[part.group[exams], periods, None])
    places = np.column_stack([exams[row], periods[row], rooms])
    return replace(part, allowed=allowed, shortlist=places)


def likely_periods(
    part: Presolved, kept: list[Timetable], most: int, random: Generator
) -> Presolved:
    """Restrict each exam group of ``part`` to its ``most`` most promising periods, ignoring rooms.

    The periods in the ``kept`` timetables are always among them, where they are open. The first of
    those is the current timetable.
    """
    return replace(part, allowed=_least(_period_appeal(part, kept, random), most))


def _period_appeal(part: Presolved, kept: list[Timetable], random: Generator) -> Floats:
    """Estimate each exam group's cost in each period, with some noise, for ranking the periods.

    A group's periods in the ``kept`` timetables get −infinity, and closed periods get infinity.
    """
    groups, period = np.arange(part.n_groups), kept[0].periods[part.leader]
    # The other freed groups may or may not stay, so their costs count half, and clashes a little.
    cost = (part.period_cost + period_costs(part, period, groups)) / 2
    mean = np.where(part.allowed, cost, 0).sum(axis=1) / part.allowed.sum(axis=1).clip(1)
    blockers = clash_counts(part, period, groups) + random.random(cost.shape)
    cost += (1 + 0.1 * mean[:, None]) * blockers
    for limit in part.limits:
        pressure = limit.pressure((len(part.group), part.n_periods))
        np.add.at(cost, part.group, pressure * (_BROKEN if limit.hard else 1))
    for timetable in kept:
        placed = timetable.periods != NOWHERE
        cost[part.group[placed], timetable.periods[placed]] = -np.inf
    cost[~part.allowed] = np.inf
    return np.asarray(cost)


def _in_one_room(part: Presolved, kept: list[Timetable], random: Generator) -> Presolved:
    """Forbid splitting for most of the exams that have one room in every ``kept`` timetable.

    This applies only under UniTime's room rules, where choosing sets of rooms makes the MIP slow.
    """
    seating = part.seating
    if not seating.detail:
        return part
    whole = (seating.fewest == 1) & (random.random(len(part.group)) * len(part.group) > _NEW_SETS)
    fits = seating.size[:, None] <= seating.detail.offered
    for timetable in kept:
        whole &= (timetable.rooms != NOWHERE) & fits[np.arange(len(whole)), timetable.rooms]
        whole[list(timetable.splits)] = False
    most, allowed = np.where(whole, 1, seating.most), seating.allowed & (fits | ~whole[:, None])
    return replace(part, seating=replace(seating, most=most, allowed=allowed))


def room_prices(part: Presolved, seating: Seating, exams: Ints, periods: Ints) -> Floats:
    """Return each room's cost for each pair of ``exams`` and ``periods``, by pair × room.

    The cost is infinite where the exam cannot use the room.
    """
    mixes = seating.occupied[periods] & ~seating.hosted[periods, :, seating.kind[exams]]
    cost = part.room_cost[exams] + seating.mixing_cost * mixes
    if seating.detail:
        cost = cost + seating.detail.slot_cost[periods]
    if seating.company:
        cost = cost + seating.company.entry_costs(exams, periods)
    return np.where(seating.fits(exams, periods), cost, np.inf)


def _room_appeal(
    part: Presolved, start: Timetable, exams: Ints, periods: Ints, random: Generator
) -> Floats:
    """Score each room for each pair of ``exams`` and ``periods``, by pair × room. Lower is better.

    The score is the room's cost with some noise, and a little more if others would have to leave.
    """
    seating, size = part.seating, part.seating.size[exams, None].clip(1)
    seats = seating.offered(exams, seating.seats[periods]).clip(1)
    crowded = seating.beside(start).seats[periods] < np.minimum(size, seats)
    cost = room_prices(part, seating, exams, periods) + random.random(seats.shape)
    cost += 0.5 * crowded
    if not seating.splittable.any():
        return cost
    # Penalise a room that is too small, as it forces a split, or too large, as others need it.
    cost += (seating.split_cost + 1) * ((size / seats).clip(1) - 1) + crowded
    cost += (1 - size / seats).clip(0) * seating.exclusive[exams, None]
    if seating.distance is not None:
        first = cost.argmin(axis=1)
        several = seats[np.arange(len(exams)), first] < size[:, 0]
        cost += seating.distance[first] * several[:, None]
    return cost


def _least(cost: Floats, count: int | Ints) -> np.ndarray:
    """Mark the ``count`` least costs of each row. Infinity is never marked, −infinity always."""
    rank = np.argsort(np.argsort(cost, axis=1), axis=1)
    return np.asarray((rank < count) & (cost < np.inf) | (cost == -np.inf))
