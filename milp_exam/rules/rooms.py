"""The rules on which rooms an exam may take, and what each room costs.

Equation numbers are those of McCollum et al. (2008).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from milp_exam.model.absences import Absences
from milp_exam.model.enrolments import sizes
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts, roomless
from milp_exam.model.records import Exam, NoRoom, Room
from milp_exam.model.room_types import floor_plan, suitable_rooms
from milp_exam.model.weights import AS_NEEDED
from milp_exam.problem.arrays import Bools, Ints, ints
from milp_exam.problem.limits import NO_CELL
from milp_exam.problem.tables import Seating
from milp_exam.rules.own_sittings import company
from milp_exam.rules.periods import open_periods
from milp_exam.rules.setting import Setting

_EARTH_RADIUS, _DISTANCE_UNIT = 6_371_000, 100
"""The Earth's radius, and the distance that costs ``room_distance`` once, both in metres."""


def open_seats(instance: InstanceData) -> Ints:
    """Return the seats available by period × room, with −1 where the room is unavailable.

    A room's seats (equation 17) are capped by the period's seat limit (Mumford). A room is
    unavailable whenever one of its members is.
    """
    seats = np.tile(ints(room.seats for room in instance.rooms), (len(instance.periods), 1))
    for p, period in enumerate(instance.periods):
        seats[p] = seats[p].clip(0, period.seats)
    for room, filled_by in zip(instance.rooms, floor_plan(instance).T, strict=True):
        seats[np.ix_(ints(room.unavailable_periods), filled_by)] = -1
    return seats


def closing_times(instance: InstanceData) -> Ints:
    """Return, by period × room, the minutes from the period's start until the room next closes.

    Only closures after the period's end count. A room closes whenever one of its members does.
    """
    times, shape = Absences(instance), (len(instance.periods), len(instance.rooms))
    own = np.array([times.leaves_after(room) for room in instance.rooms]).reshape(shape[::-1])
    return np.array([own[fills].min(axis=0) for fills in floor_plan(instance)]).T.reshape(shape)


def _rooms_of_a_run(papers: Sequence[Exam], rooms: Sequence[Room]) -> Bools:
    """Mark the rooms that suit all of these ``papers``, which are sat back to back in one room.

    If no room does, mark the reserved rooms that would suit all but that only some ask for.
    """
    suitable = suitable_rooms(papers, rooms)
    if suitable.all(axis=0).any():
        return np.asarray(suitable.all(axis=0))
    unreserved = suitable_rooms(papers, [replace(room, reserved=False) for room in rooms])
    return np.asarray(unreserved.all(axis=0) & suitable.any(axis=0))


def room_cells(instance: InstanceData) -> Ints:
    """Return each room's position, or a "not counted" marker for the dummy that means no room."""
    return ints(NO_CELL if isinstance(x, NoRoom) else r for r, x in enumerate(instance.rooms))


def most_rooms(instance: InstanceData, allowed: Bools, seats: Ints, periods: Bools) -> Ints:
    """Return the most rooms that each exam may be split over.

    ``allowed`` is by exam × room, ``seats`` by period × room, and ``periods`` by exam × period. An
    exam that the user has divided into even parts is split no further.
    """
    size, default = sizes(instance), instance.weights.max_rooms
    most = ints(exam.max_rooms or default for exam in instance.exams)
    for e in np.flatnonzero(most == AS_NEEDED).tolist():
        fits = size[e] <= seats[periods[e]].max(axis=0, initial=0)[allowed[e]].max(initial=0)
        most[e] = 1 if fits else len(instance.rooms)
    for e, exam in enumerate(instance.exams):
        if exam.is_even_part and not exam.is_first:
            most[e - 1 : e + 1] = 1
    return np.minimum(most, np.minimum(size, allowed.sum(axis=1))).clip(1)


def room_distances(instance: InstanceData) -> Ints:
    """Return the distances by room × room, in units of 100 m, rounded up.

    Where coordinates are missing, the distance is 1 between different buildings, and otherwise 0.
    """
    buildings = np.array([room.building.casefold() for room in instance.rooms], dtype=str)
    apart = (buildings[:, None] != buildings) & (buildings[:, None] != "") & (buildings != "")
    places = [room.coordinates or (np.nan, np.nan) for room in instance.rooms]
    north, east = np.radians(places).reshape(-1, 2).T
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    metres = (2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round()
    return np.where(np.isnan(metres), apart, np.ceil(metres / _DISTANCE_UNIT)).astype(np.int64)


def seating(instance: InstanceData, periods: Bools) -> Seating:
    """Build the tables on rooms, given the ``periods`` that are open, by exam × period.

    They cover seats, room types, exclusive rooms (equation 23), mixed durations (equations 27 to
    30) and exams that are split over several rooms.
    """
    absent = roomless(instance)
    instance = instance.without_room_rules() if instance.has_seat_limit_only else instance
    seats, weights = open_seats(instance), instance.weights
    durations, kind = np.unique([exam.duration for exam in instance.exams], return_inverse=True)
    allowed = suitable_rooms(instance.exams, instance.rooms)
    exclusive = np.array([exam.exclusive or exam.alone for exam in instance.exams])
    papers_of: dict[int, list[int]] = {}
    for paper, host in hosts(instance).items():
        papers_of.setdefault(host, [host]).append(paper)
    for host, papers in papers_of.items():
        allowed[host] = _rooms_of_a_run([instance.exams[e] for e in papers], instance.rooms)
        exclusive[host] = exclusive[papers].any()
    if not instance.has_seat_limit_only:
        allowed[absent], kind[absent] = room_cells(instance) == NO_CELL, 0
    return Seating(
        size=sizes(instance) * ~absent,
        allowed=allowed,
        exclusive=exclusive & ~absent,
        kind=kind,
        most=most_rooms(instance, allowed, seats, periods),
        fewest=np.ones_like(kind),
        seats=seats,
        hosted=np.zeros((*seats.shape, len(durations)), dtype=bool),
        mixing_cost=weights.mixed_durations,
        unmixed=bool(weights.no_mixed_durations),
        split_cost=weights.room_split,
        distance=weights.room_distance * room_distances(instance)
        if weights.room_distance
        else None,
        company=company(instance),
    )


def may_be_split(instance: InstanceData) -> bool:
    """Tell whether any exam may take more than one room."""
    return bool(seating(instance, open_periods(instance)).splittable.any())


def room_penalty(instance: InstanceData) -> Ints:
    """Return the cost, by exam × room, of the rooms' own penalties (equation 33).

    A split exam pays for each of its rooms.
    """
    cost = ints(room.penalty for room in instance.rooms)
    return np.broadcast_to(cost, (len(instance.exams), len(cost)))


def _no_rooms(instance: InstanceData) -> str | None:
    return "there are no rooms" if not instance.rooms or instance.has_seat_limit_only else None


def _idle_mixing(instance: InstanceData) -> str | None:
    all_alike = len({exam.duration for exam in instance.exams}) == 1
    return _no_rooms(instance) or ("all exams are as long" if all_alike else None)


def _idle_splitting(instance: InstanceData) -> str | None:
    if cause := _no_rooms(instance):
        return cause
    return None if may_be_split(instance) else "no exam can take several rooms; see max_rooms"


def _idle_distance(instance: InstanceData) -> str | None:
    alike = "no two rooms have different buildings or coordinates"
    return _idle_splitting(instance) or (None if room_distances(instance).any() else alike)


SETTINGS = (
    Setting("mixed_durations", _idle_mixing),
    Setting(
        "no_mixed_durations",
        _idle_mixing,
        "exams of different durations may not share a room",
        "turn no_mixed_durations off",
    ),
    Setting("max_rooms", lambda x: None if x.weights.max_rooms == 1 else _idle_splitting(x)),
    Setting("room_split", _idle_splitting),
    Setting("room_distance", _idle_distance),
)
