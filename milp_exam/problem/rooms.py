"""The rules on which rooms an exam may take, and what each costs.

Bare numbers cite the equations of McCollum et al. (2008).
"""

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, ints, marked
from milp_exam.problem.enrolments import enrolments, sizes
from milp_exam.problem.instance import Instance
from milp_exam.problem.periods import open_periods
from milp_exam.problem.tables import Seating
from milp_exam.problem.weights import AS_NEEDED

_EARTH_RADIUS, _DISTANCE_UNIT = 6_371_000, 100
"""In metres."""


def open_seats(instance: Instance) -> Ints:
    """A room's seats (17), within the period's limit (Mumford), unless it is unavailable."""
    seats = np.tile(ints(room.seats for room in instance.rooms), (len(instance.periods), 1))
    for p, period in enumerate(instance.periods):
        seats[p] = seats[p].clip(0, period.seats)
    for r, room in enumerate(instance.rooms):
        seats[list(room.unavailable_periods), r] = -1
    return seats


def right_type(instance: Instance) -> Bools:
    """An exam with a room type needs a room of that type (Schutman). Others take any room."""
    wanted = np.array([exam.room_type.casefold() for exam in instance.exams], dtype=str)[:, None]
    offered = np.array([room.room_type.casefold() for room in instance.rooms], dtype=str)
    return np.asarray((wanted == offered) | (wanted == ""))


def most_rooms(instance: Instance, allowed: Bools, seats: Ints, periods: Bools) -> Ints:
    """By exam. One that the user has divided into parts is split no further."""
    size, default = sizes(instance), instance.weights.max_rooms
    most = ints(exam.max_rooms or default for exam in instance.exams)
    for e in np.flatnonzero(most == AS_NEEDED).tolist():
        fits = size[e] <= seats[periods[e]].max(axis=0, initial=0)[allowed[e]].max(initial=0)
        most[e] = 1 if fits else len(instance.rooms)
    for e, exam in enumerate(instance.exams):
        if exam.part == 2 and not exam.own_sitting:
            most[e - 1] = 1
        most[e] = 1 if exam.part > 1 and not exam.own_sitting else most[e]
    return np.minimum(most, np.minimum(size, allowed.sum(axis=1))).clip(1)


def room_distances(instance: Instance) -> Ints:
    """By room × room: each 100 m or part of it, or with no coordinates 1 between buildings."""
    buildings = np.array([room.building.casefold() for room in instance.rooms], dtype=str)
    apart = (buildings[:, None] != buildings) & (buildings[:, None] != "") & (buildings != "")
    places = [room.coordinates or (np.nan, np.nan) for room in instance.rooms]
    north, east = np.radians(places).reshape(-1, 2).T
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    metres = (2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round()
    return np.where(np.isnan(metres), apart, np.ceil(metres / _DISTANCE_UNIT)).astype(np.int64)


def seating(instance: Instance, periods: Bools) -> Seating:
    """Seats, room types, exclusive rooms (23), mixed durations (27 to 30) and room sets."""
    instance = instance.without_room_rules() if instance.has_seat_limit_only else instance
    seats, weights = open_seats(instance), instance.weights
    durations, kind = np.unique([exam.duration for exam in instance.exams], return_inverse=True)
    listed = marked([exam.allowed_rooms for exam in instance.exams], len(instance.rooms))
    allowed = right_type(instance) & listed
    return Seating(
        size=sizes(instance),
        allowed=allowed,
        exclusive=np.array([exam.exclusive for exam in instance.exams]),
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
    )


def may_be_split(instance: Instance) -> bool:
    return bool(seating(instance, open_periods(instance, enrolments(instance))).splittable.any())


def room_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of each of its rooms (33)."""
    cost = ints(room.penalty for room in instance.rooms)
    return np.broadcast_to(cost, (len(instance.exams), len(cost)))
