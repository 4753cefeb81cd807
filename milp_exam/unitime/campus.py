"""A UniTime instance as unweighted arrays, from which both its score and its tables are made."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import days, gaps, on_one_day
from milp_exam.model.enrolments import enrolments
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Rule
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.problem.arrays import Bools, Floats, Ints, incidence, ints, marked, pair_array
from milp_exam.unitime.terms import RoomTerms, UniTime

_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
"""The equatorial radius in metres, and the flattening, of the WGS 84 ellipsoid."""


def room_distances(rooms: Sequence[RoomTerms], geodesic: bool) -> Floats:
    """Return the distances by room × room, from travel times where given, or else coordinates.

    If ``geodesic``, they are in metres on the WGS 84 ellipsoid. Otherwise they are on a plane, in
    UniTime's legacy unit of 10 m. A room with no coordinates is 10 km from every room.
    """
    unit = 1 if geodesic else 0.1
    place = np.array([room.place or (np.nan, np.nan) for room in rooms]).reshape(-1, 2)
    unknown = np.isnan(place).any(axis=1)
    place[unknown] = 0
    distance = _geodesics(*np.radians(place).T) if geodesic else _on_a_plane(place)
    distance[unknown] = distance[:, unknown] = 10_000 * unit
    for r, room in enumerate(rooms):
        for other, minutes in room.travel.items():
            distance[r, other] = distance[other, r] = minutes * 1000 / 15 * unit
    return distance


def _on_a_plane(place: Floats) -> Floats:
    """Return the Euclidean distances between the rows of ``place``.

    A point with a negative coordinate is 1000 from every other point.
    """
    distance, negative = np.linalg.norm(place[:, None] - place, axis=2), (place < 0).any(axis=1)
    return np.where(np.logical_or.outer(negative, negative) & (distance > 0), 1000, distance)


def _geodesics(north: Floats, east: Floats) -> Floats:
    """Return the metres between all pairs of points, given latitudes and longitudes in radians.

    This is Vincenty's inverse method (1975), in his notation.
    """
    f, b = _FLATTENING, _RADIUS * (1 - _FLATTENING)
    u = np.arctan((1 - f) * np.tan(north))
    sin, cos = np.sin(u), np.cos(u)
    sines, cosines = np.outer(sin, sin), np.outer(cos, cos)
    lam = longitude = east - east[:, None]
    for _ in range(100):
        across = np.outer(cos, sin) - np.outer(sin, cos) * np.cos(lam)
        sin_s, cos_s = np.hypot(cos * np.sin(lam), across), sines + cosines * np.cos(lam)
        sigma = np.arctan2(sin_s, cos_s)
        sin_a = cosines * np.sin(lam) / sin_s.clip(1e-300)
        cos2_a = (1 - sin_a**2).clip(1e-300)
        cos_m = (cos_s - 2 * sines / cos2_a).clip(-1, 1)
        c = f / 16 * cos2_a * (4 + f * (4 - 3 * cos2_a))
        arc = sigma + c * sin_s * (cos_m + c * cos_s * (2 * cos_m**2 - 1))
        before, lam = lam, longitude + (1 - c) * f * sin_a * arc
        if np.abs(lam - before).max(initial=0) < 1e-12:
            break
    u2 = cos2_a * (_RADIUS**2 - b**2) / b**2
    big_a = 1 + u2 / 16384 * (4096 + u2 * (u2 * (320 - 175 * u2) - 768))
    big_b = u2 / 1024 * (256 + u2 * (u2 * (74 - 47 * u2) - 128))
    inner = cos_s * (2 * cos_m**2 - 1) - big_b / 6 * cos_m * (4 * sin_s**2 - 3) * (4 * cos_m**2 - 3)
    return np.asarray(b * big_a * (sigma - big_b * sin_s * (cos_m + big_b / 4 * inner)))


class People(NamedTuple):
    """The exams and the absences of either all the students or all the instructors."""

    sits: sparse.csr_array
    """A 0/1 matrix by exam × person: 1 where the person attends the exam."""
    away: sparse.csr_array
    """A 0/1 matrix by person × period: 1 where the person is unavailable."""


class Campus:
    """The data of a UniTime instance as arrays, indexed by its exams, periods and rooms."""

    def __init__(self, instance: InstanceData) -> None:
        assert instance.unitime is not None
        self.instance, self.terms = instance, cast(UniTime, instance.unitime)
        self.parameters, self.weight = self.terms.parameters, self.terms.weight
        self.exams = [self.terms.exams[exam.name] for exam in instance.exams]
        self.periods = [self.terms.periods[period.name] for period in instance.periods]
        self.rooms = [self.terms.rooms[room.name] for room in instance.rooms]
        self.position = {exam.name: e for e, exam in enumerate(instance.exams)}
        self.size, self.day = ints(exam.size for exam in self.exams), days(instance)
        self.real = np.array([room.id is not None for room in self.rooms], dtype=bool)
        """A mask by room, False only for the dummy room of exams that need no room."""

    @cached_property
    def people(self) -> dict[str, People]:
        """Return the people's exams and absences, under the keys "Student" and "Instructor"."""
        staff, at, n_periods = self.terms.instructors, self.position, len(self.periods)
        needed = pair_array((at[e], k) for k, x in enumerate(staff) for e in x.exams if e in at)
        absences = pair_array((k, p) for k, person in enumerate(staff) for p in person.away)
        staff_sit = incidence(needed[:, 0], needed[:, 1], (len(at), len(staff)))
        staff_away = incidence(absences[:, 0], absences[:, 1], (len(staff), n_periods))
        sits, (student, period) = enrolments(self.instance), pair_array(self.terms.students_away).T
        away = incidence(student, period, (sits.shape[1], n_periods))
        return {"Student": People(sits, away), "Instructor": People(staff_sit, staff_away)}

    @cached_property
    def soft_rules(self) -> list[Rule]:
        """Return the soft distribution constraints whose two exams are both in the instance."""
        at = self.position
        return [
            Rule(at[rule.exam], cast(RuleKind, rule.kind), at[rule.other], rule.weight)
            for rule in self.terms.soft_rules
            if rule.exam in at and rule.other in at
        ]

    @cached_property
    def back_to_back(self) -> Bools:
        """Return a mask by period × period of the pairs that UniTime counts as back to back."""
        overnight = bool(self.parameters["isDayBreakBackToBack"])
        return np.asarray((gaps(self.instance) == 1) & (on_one_day(self.instance) | overnight))

    @cached_property
    def overlapping(self) -> Bools:
        """Return a mask by period × period of the distinct periods whose times overlap.

        The mask is all False unless the parameter ``checkForPeriodOverlaps`` is set.
        """
        start = np.array([np.nan if x.start is None else x.start for x in self.periods])
        early = start[:, None] < start + ints(x.duration for x in self.instance.periods)
        checked = bool(self.parameters["checkForPeriodOverlaps"]) & (gaps(self.instance) > 0)
        return np.asarray(early & early.T & on_one_day(self.instance) & checked)

    @cached_property
    def by_period(self) -> dict[str, Ints]:
        """Return an exam × period table for each criterion that depends only on the period."""
        index, size, given = np.arange(len(self.periods)), self.size[:, None], self.parameters
        preference = _table([exam.period_penalty for exam in self.exams], len(index))
        penalty = ints(period.penalty for period in self.periods) + 2 * preference
        average = ints(exam.average for exam in self.exams)[:, None]
        late = index >= np.floor(len(index) * given["largePeriod"] + 0.5)
        large = (given["largeSize"] >= 0) & (size >= given["largeSize"])
        initial = ints(x.initial[0] if x.initial and given["mpp"] else -1 for x in self.exams)
        shift = np.abs(index - initial[:, None]) * (initial[:, None] >= 0)
        return {
            "PeriodPenalty": penalty,
            "PeriodSizePenalty": penalty * (size + 1),
            "PeriodIndexPenalty": np.broadcast_to(index, penalty.shape),
            "ExamRotationPenalty": (index + 1) * (average + 1).clip(0),
            "LargeExamsPenalty": 1 * (late & large),
            "PerturbationPenalty": shift * (size + 1),
        }

    @cached_property
    def listed(self) -> Bools:
        """Return a mask by exam × room of the rooms that each exam is allowed."""
        return marked([exam.allowed_rooms for exam in self.instance.exams], len(self.rooms))

    @cached_property
    def offered(self) -> Ints:
        """Return the seats by exam × room, at alternative seating for the exams that ask for it."""
        seats, alt = ints(r.seats for r in self.instance.rooms), ints(r.alt for r in self.rooms)
        return np.where([[exam.alt] for exam in self.exams], alt, seats)

    @cached_property
    def room_penalty(self) -> Ints:
        """Return each exam's own penalty for each room, by exam × room, doubled as in UniTime."""
        return 2 * _table([exam.room_penalty for exam in self.exams], len(self.rooms))

    @cached_property
    def max_penalty(self) -> Ints:
        """Return the highest room-period penalty that an exam accepts, by exam × room."""
        return _table([exam.max_penalty for exam in self.exams], len(self.rooms), 100)

    @cached_property
    def room_changed(self) -> Bools:
        """Return a mask by exam × room of the rooms outside each exam's initial assignment.

        The mask is False for an exam with no initial assignment, and everywhere unless the
        parameter ``mpp`` (minimal perturbation problem) is set.
        """
        first = [x.initial[1] if x.initial and self.parameters["mpp"] else None for x in self.exams]
        return ~marked(first if self.rooms else [None] * len(first), len(self.rooms)) & self.real

    @cached_property
    def from_preferred(self) -> Floats:
        """Return the mean distance to the exam's strongly preferred rooms, by exam × room."""
        preferred = self.room_penalty < -4
        share = sparse.csr_array(preferred / preferred.sum(axis=1, keepdims=True).clip(1))
        return np.asarray(share @ self.distance)

    @cached_property
    def slot_penalty(self) -> Ints:
        """Return the penalty for using each room in each period, by period × room."""
        return _table([room.penalty for room in self.rooms], len(self.periods)).T

    @cached_property
    def distance(self) -> Floats:
        """Return the distances by room × room, with 0 for the dummy room `NO_ROOM`."""
        return room_distances(self.rooms, self.terms.geodesic) * np.outer(self.real, self.real)


def _table(rows: Sequence[Mapping[int, int]], width: int, default: int = 0) -> Ints:
    """Build a matrix of ``width`` columns from sparse ``rows``, with ``default`` in the gaps."""
    table = np.full((len(rows), width), default, dtype=np.int64)
    for row, entries in zip(table, rows, strict=True):
        if entries and width:
            row[list(entries)] = list(entries.values())
    return table
