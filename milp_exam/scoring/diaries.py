"""A timetable as real intervals: who is where, from which minute to which.

`Diaries` reads the instance and the timetable, and none of the engines' tables.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from milp_exam.model.absences import Absences, Absentee, is_ever_away
from milp_exam.model.calendar import overlapping, spans
from milp_exam.model.completion import have_overlaps
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, ends, hosts, run_labels
from milp_exam.model.records import Journey, NoRoom
from milp_exam.model.sittings import pools
from milp_exam.model.travel import campus_of, journeys
from milp_exam.problem.arrays import ints
from milp_exam.problem.timetable import NOWHERE, Separate, Timetable

_DAY = 24 * 60


class Stay(NamedTuple):
    """One sitting as it is really held. Its minutes count from one origin for the whole session."""

    start: int
    end: int
    exam: int
    period: int
    rooms: tuple[int, ...]
    """The real rooms that it is in. A paper that uses another's seats is in that one's rooms."""
    campuses: frozenset[str]
    """The campuses on which any of its students may be seated."""
    student: int | None = None
    """The student of a separate sitting, or None for a sitting at the exam's own time."""

    @property
    def is_separate(self) -> bool:
        return self.student is not None


class Missed(NamedTuple):
    """An exam that a student cannot sit with their class, and so needs a separate sitting of."""

    student: int
    stay: Stay
    reason: Literal["clash", "absence"]
    rivals: tuple[Stay, ...] = ()
    """The student's other exams at that time."""


class Diaries:
    """The sittings of a timetable in real time, for each student, member of staff and room."""

    def __init__(self, instance: InstanceData, timetable: Timetable) -> None:
        self.instance = instance = (
            instance.unitime.as_held(instance) if instance.unitime else instance
        )
        self.timetable, periods = timetable, instance.periods
        self.is_timed = all(period.first_minute is not None for period in periods) and not (
            instance.weights.overlaps is False and have_overlaps(periods)
        )
        """Whether periods have real times. If not, they are laid out one after another."""
        start, end = spans(instance)
        if not self.is_timed:
            step = max(_DAY, int((end - start).max()), int(ends(instance).max()))
            start, end = (step * np.arange(len(periods)) + x for x in (0, end - start))
        self.opens: list[int] = start.tolist()
        self.closes: list[int] = end.tolist()
        self.at_once = overlapping(instance) | np.eye(len(periods), dtype=bool)
        self.host, self._run = hosts(instance), run_labels(instance)
        self._trips, self._absences = journeys(instance), Absences(instance)
        self.rights = {right.student: right for right in instance.rights}
        self.classes = dict(self._classes())
        """The stay of each exam, or sitting of one, that has a period."""
        self.separate = list(map(self.stay_of, timetable.separate))

    def _classes(self) -> Iterator[tuple[int, Stay]]:
        instance, delay = self.instance, delays(self.instance).tolist()
        for pool in pools(instance):
            rooms = {e: self.timetable.rooms_of(self.host.get(e, e)) for e in pool}
            places = ((e, r) for e in pool for r in rooms[e] or [NOWHERE])
            campuses = frozenset(campus_of(instance, e, r) for e, r in places)
            for e in (e for e in pool if self.timetable.periods[e] != NOWHERE):
                yield e, self._stay(e, int(self.timetable.periods[e]), delay[e], rooms[e], campuses)

    def _stay(
        self, e: int, p: int, delay: int, rooms: tuple[int, ...], campuses: frozenset[str]
    ) -> Stay:
        start, duration = self.opens[p] + delay, self.instance.exams[e].duration
        real = (r for r in rooms if r != NOWHERE and not isinstance(self.instance.rooms[r], NoRoom))
        end = start + duration if duration else max(start, self.closes[p])
        return Stay(start, end, e, p, tuple(real), campuses)

    def stay_of(self, row: Separate) -> Stay:
        """Return a separate sitting as an interval, which starts with its period."""
        campuses = frozenset([campus_of(self.instance, row.exam, row.room)])
        stay = self._stay(row.exam, row.period, 0, (row.room,), campuses)
        return stay._replace(student=row.student)

    def journey(self, first: Stay, second: Stay) -> Journey | None:
        """Return the longest journey that a person may have from one sitting to another, if any."""
        trips = (self._trips.get((a, b)) for a in first.campuses for b in second.campuses if a != b)
        return max(filter(None, trips), key=lambda x: (x.minutes, str(x)), default=None)

    def are_back_to_back(self, one: Stay, other: Stay) -> bool:
        is_separate = one.is_separate or other.is_separate
        is_run = self._run[one.exam] == self._run[other.exam]
        return is_run and one.period == other.period and not is_separate

    def clash(self, one: Stay, other: Stay) -> bool:
        """Tell whether two sittings are in one period, or in two that overlap, and not in turn."""
        return bool(self.at_once[one.period, other.period]) and not self.are_back_to_back(
            one, other
        )

    def are_too_close(self, one: Stay, other: Stay) -> bool:
        """Tell whether nobody could finish one of two sittings, and travel, before the other."""
        first, second = sorted((one, other), key=_time)
        trip = self.journey(first, second) if self._trips else None
        return self.is_timed and second.start < first.end + (trip.minutes if trip else 0)

    def is_away(self, who: Absentee | None, stay: Stay) -> bool:
        """Tell whether a person or a room is unavailable for any of the sitting ``stay``."""
        if who is None or not is_ever_away(who):
            return False
        end = (stay.end - self.opens[stay.period]) * self.is_timed
        return bool(self._absences.missed(who, end)[stay.period])

    def held_until(self, stay: Stay) -> int:
        """Return the minute at which a sitting gives up its rooms: not before its period ends."""
        return max(stay.end, self.closes[stay.period])

    @cached_property
    def _enrolled(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the student and the sitting of each placed enrolment, by student and then time."""
        stays = sorted(self.classes.values(), key=lambda x: (self.opens[x.period], _time(x)))
        classes = [self.instance.exams[stay.exam].students for stay in stays]
        students = ints(chain.from_iterable(classes))
        sittings = np.repeat(ints(stay.exam for stay in stays), ints(map(len, classes)))
        order = np.argsort(students, kind="stable")
        return students[order], sittings[order]

    @cached_property
    def _separate_of(self) -> dict[int | None, list[Stay]]:
        by_student = defaultdict(list)
        for stay in self.separate:
            by_student[stay.student].append(stay)
        return dict(by_student)

    def classes_of(self, student: int) -> list[Stay]:
        """List a student's exams at their own times, as if there were no separate sittings."""
        students, sittings = self._enrolled
        first, end = np.searchsorted(students, [student, student + 1])
        return [self.classes[e] for e in sittings[first:end].tolist()]

    def of_student(self, student: int) -> list[Stay]:
        """List the sittings that a student really attends, in order of time."""
        separate = self._separate_of.get(student, [])
        left = {stay.exam for stay in separate}
        attended = [stay for stay in self.classes_of(student) if stay.exam not in left]
        return sorted(attended + separate, key=_time)

    def pressed_students(self) -> list[int]:
        """List the students who are ever away, sit separately, or have two exams close together.

        No other student can have a clash, an absence or too little time.
        """
        students, sittings = self._enrolled
        opens, free = np.zeros((2, len(self.instance.exams)), dtype=np.int64)
        longest = max((trip.minutes for trip in self._trips.values()), default=0)
        for e, stay in self.classes.items():
            opens[e], free[e] = self.opens[stay.period], self.held_until(stay) + longest
        is_close = (students[1:] == students[:-1]) & (opens[sittings[1:]] < free[sittings[:-1]])
        away = (right.student for right in self.instance.rights if is_ever_away(right))
        separate = (row.student for row in self.timetable.separate)
        return sorted({*students[1:][is_close].tolist(), *away, *separate})

    def missed_by(self, student: int, stays: list[Stay]) -> Iterator[Missed]:
        """Yield those of a student's ``stays`` at which they are away or already in an exam.

        Of exams that are at once, all but the first are missed. Separate sittings are passed over.
        """
        attended: list[Stay] = []
        for stay in (stay for stay in stays if not stay.is_separate):
            if self.is_away(self.rights.get(student), stay):
                yield Missed(student, stay, "absence")
            elif rivals := tuple(x for x in attended if self.are_at_once(x, stay)):
                yield Missed(student, stay, "clash", rivals)
            else:
                attended.append(stay)

    def are_at_once(self, one: Stay, other: Stay) -> bool:
        """Tell whether two sittings clash, or overlap in time."""
        overlap = self.is_timed and one.start < other.end and other.start < one.end
        return overlap or self.clash(one, other)

    @cached_property
    def missed(self) -> list[Missed]:
        """List the exams that students cannot sit with their class, and have no other time for."""
        return [x for s in self.pressed_students() for x in self.missed_by(s, self.of_student(s))]


def _time(stay: Stay) -> tuple[int, int, int]:
    return stay.start, stay.end, stay.exam
