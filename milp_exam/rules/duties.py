"""The invigilation that a timetable needs, as tables from which a roster is made.

A *post* is a room in use in one period, and a *duty* is one invigilator at one post. A *shift* is a
set of interchangeable posts. This module also matches an earlier roster's duties to the posts.
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from milp_exam.model.calendar import spans
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.maxima import require_few_duties
from milp_exam.model.papers import as_seated, delays, hosts, roomless, runs
from milp_exam.problem.arrays import Bools, Ints, ints, pair_array
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.overlaps import journeys

Assignments = Ints
"""A roster, as rows (invigilator, post), where a post is a room in use in one period."""


class Post(NamedTuple):
    """A room that needs invigilators in one period. With no rooms, it is the whole period."""

    period: int
    room: int
    needed: int
    """The number of invigilators that this room needs in this period."""


class Shift(NamedTuple):
    """The rooms of one period and campus that end together. Whoever can staff one can staff any."""

    period: int
    campus: str
    end: int
    """The time at which the shift ends, in minutes on one clock for the whole session."""


class Told(NamedTuple):
    """A duty as announced to an invigilator, with a period's name, a date and time, or both."""

    invigilator: str
    period: str
    date: dt.date | None
    start: dt.time | None
    room: str


@dataclass(frozen=True, eq=False)
class Duties:
    """The posts (rooms in use in a period) that need invigilators, and who can staff them."""

    posts: list[Post]
    shift: Ints
    """The shift of each room-period. A shift is a period's rooms on a campus that end together."""
    period: Ints
    """The period of each invigilation shift, in non-decreasing order."""
    available: Bools
    """A mask by invigilator × shift of who can work when."""
    conflicts: Bools
    """A mask by shift × shift of the pairs that nobody can both work. The diagonal is true."""
    most: Ints
    """The most duties that each invigilator may have."""

    @cached_property
    def needed(self) -> Ints:
        """Return the number of invigilators that each shift needs."""
        counts = np.bincount(self.shift, [post.needed for post in self.posts], len(self.period))
        return counts.astype(np.int64)


def duties_of(instance: InstanceData, timetable: Timetable) -> Duties:
    """Build the tables of the invigilation that ``timetable`` needs.

    A duty lasts until its period ends, or until extra time in its room does if that is later.
    """
    students, until = _rooms_in_use(instance, timetable)
    posts, shift, shifts = [], [], dict[Shift, int]()
    for (p, r), count in sorted(students.items()):
        room = instance.rooms[r] if instance.rooms else None
        needed = math.ceil(count / instance.weights.students_per_invigilator)
        if room and room.invigilators is not None:
            needed = room.invigilators
        if count and needed:
            posts.append(Post(p, r, needed))
            its_shift = Shift(p, room.campus.casefold() if room else "", until[p, r])
            shift.append(shifts.setdefault(its_shift, len(shifts)))
    require_few_duties(instance.name, len(shifts), sum(post.needed for post in posts))
    limits = (person.max_duties for person in instance.invigilators)
    return Duties(
        posts=posts,
        shift=ints(shift),
        period=ints(each.period for each in shifts),
        available=_available(instance, list(shifts)),
        conflicts=_conflicts(instance, list(shifts)),
        most=ints(len(shifts) if most is None else min(most, len(shifts)) for most in limits),
    )


def _rooms_in_use(
    instance: InstanceData, timetable: Timetable
) -> tuple[Counter[tuple[int, int]], dict[tuple[int, int], int]]:
    """Return the number of students in each room in use, and the minute at which it is free again.

    Both mappings are keyed by (period, room).
    """
    (start, end), delay = spans(instance), delays(instance)
    unseated, hosted, seated = roomless(instance), hosts(instance), as_seated(instance, timetable)
    back_to_back = {
        e for run in runs(instance) for first in run for e in instance.sittings_of(first)
    }
    students, until = Counter[tuple[int, int]](), dict[tuple[int, int], int]()
    counted = defaultdict[tuple[int, int], set[int]](set)
    for e, (exam, p) in enumerate(zip(instance.exams, timetable.periods.tolist(), strict=True)):
        needs_no_room = not instance.rooms and exam.room_type.casefold() == "none"
        if needs_no_room or (unseated[e] and e not in hosted):
            continue
        over = start[p] + delay[e] + exam.duration if instance.weights.overrun else 0
        for r, count in seated.splits.get(e, [(int(seated.rooms[e]), exam.headcount)]):
            until[p, r] = int(max(until.get((p, r), 0), end[p], over))
            if e in hosted:
                continue
            students[p, r] += count
            if e in back_to_back and e not in seated.splits:
                # A student who stays in the room for the next paper is still one student.
                students[p, r] -= len(counted[p, r].intersection(exam.students))
                counted[p, r].update(exam.students)
    return students, until


def _available(instance: InstanceData, shifts: Sequence[Shift]) -> Bools:
    """Mark, by invigilator × shift, where the person is free in that period and on that campus."""
    period, campus = ints(x.period for x in shifts), np.array([x.campus for x in shifts], dtype=str)
    on_campus = {"": np.ones(len(shifts), dtype=bool)}
    available = np.empty((len(instance.invigilators), len(shifts)), dtype=bool)
    for v, person in enumerate(instance.invigilators):
        if (home := person.campus.casefold()) not in on_campus:
            on_campus[home] = (campus == "") | (campus == home)
        present = np.ones(len(instance.periods), dtype=bool)
        present[list(person.unavailable_periods)] = False
        available[v] = present[period] & on_campus[home]
    return available


def _conflicts(instance: InstanceData, shifts: Sequence[Shift]) -> Bools:
    """Mark, by shift × shift, the pairs that overlap or leave too little time to travel between."""
    number = {name: k for k, name in enumerate(dict.fromkeys(each.campus for each in shifts))}
    minutes = np.zeros((len(number), len(number)), dtype=np.int64)
    for (origin, destination), journey in journeys(instance).items():
        if origin in number and destination in number:
            minutes[number[origin], number[destination]] = journey.minutes
    period, campus = ints(x.period for x in shifts), ints(number[x.campus] for x in shifts)
    start, end = (moments[period] for moments in spans(instance))
    too_soon = period[:, None] == period
    for s, shift in enumerate(shifts):
        # Without the setting `overlaps`, periods that overlap count as one after the other.
        begins = start if instance.weights.overlaps else np.maximum(start, end[s])
        too_soon[s] |= (start[s] <= start) & (begins < shift.end + minutes[campus[s], campus])
    return np.asarray(too_soon | too_soon.T)


def names_of_posts(instance: InstanceData, duties: Duties) -> list[tuple[str, str]]:
    """Return (period's name, room's name) for each room-period that needs invigilators."""
    return [
        (
            instance.periods[post.period].name,
            instance.rooms[post.room].name if instance.rooms else "",
        )
        for post in duties.posts
    ]


def still_possible(instance: InstanceData, duties: Duties, told: Iterable[Told]) -> Assignments:
    """Return the announced duties ``told`` that can still be done, as rows (invigilator, post).

    The post (a room in a period) must still be in ``duties``, and the invigilator available for it.
    A duty is matched by its date, time and room, as periods may have been renumbered. The period's
    name decides only if there is no date and time, or several periods have the same.
    """
    by_name: dict[tuple[str, str], int] = {}
    by_time = defaultdict[tuple[dt.date | None, dt.time | None, str], list[int]](list)
    for k, (name, room) in enumerate(names_of_posts(instance, duties)):
        period = instance.periods[duties.posts[k].period]
        by_name[name, room] = k
        by_time[period.date, period.start, room].append(k)
    person = {invigilator.name: v for v, invigilator in enumerate(instance.invigilators)}
    possible = []
    for duty in told:
        post = by_name.get((duty.period, duty.room))
        if duty.date and duty.start is not None:
            at_that_time = by_time[duty.date, duty.start, duty.room]
            post = post if post in at_that_time else next(iter(at_that_time), None)
        elif post is not None:
            period = instance.periods[duties.posts[post].period]
            if duty.date not in (None, period.date) or duty.start not in (None, period.start):
                continue
        v = person.get(duty.invigilator)
        if v is not None and post is not None and duties.available[v, duties.shift[post]]:
            possible.append((v, post))
    return pair_array(dict.fromkeys(possible))
