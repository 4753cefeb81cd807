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
from itertools import product
from typing import NamedTuple

import numpy as np

from milp_exam.model.absences import Absences, is_ever_away
from milp_exam.model.calendar import days, spans
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.maxima import require_few_duties
from milp_exam.model.papers import (
    as_seated,
    hosts,
    overrunning_ends,
    roomless,
    runs,
)
from milp_exam.model.travel import campus_of, journeys
from milp_exam.problem.arrays import Bools, Ints, ints, pair_array
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.people import door_lists

_Place = tuple[int, int]
"""A room in a period, as (period, room)."""
Assignments = Ints
"""A roster, as rows (invigilator, post), where a post is a room in use in one period."""


class Post(NamedTuple):
    """A room that needs invigilators in one period. With no rooms, it is the whole period."""

    period: int
    room: int
    needed: int
    """The number of invigilators that this room needs in this period."""
    senior: bool = False
    """Whether this is the room's one place for a senior. Its others are another post."""


class Shift(NamedTuple):
    """The rooms of one period and campus that end together. Whoever can staff one can staff any."""

    period: int
    campuses: frozenset[str]
    """The campus, if it is known. A room with none is where its exams are, which may be several."""
    end: int
    """The time at which the shift ends, in minutes on one clock for the whole session."""
    senior: bool = False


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
    day: Ints
    """The day of each shift."""
    most_a_day: Ints
    """The most duties that each invigilator may have on one day."""

    @cached_property
    def needed(self) -> Ints:
        """Return the number of invigilators that each shift needs."""
        counts = np.bincount(self.shift, [post.needed for post in self.posts], len(self.period))
        return counts.astype(np.int64)


def duties_of(instance: InstanceData, timetable: Timetable) -> Duties:
    """Build the tables of the invigilation that ``timetable`` needs.

    A duty lasts until its period ends, or until the last exam in its room does if that is later.
    """
    students, until, campuses = _rooms_in_use(instance, timetable)
    has_seniors = any(person.senior for person in instance.invigilators)
    posts, shift, shifts = [], [], dict[Shift, int]()
    for (p, r), count in sorted(students.items()):
        room = instance.rooms[r] if instance.rooms else None
        needed = math.ceil(count / instance.weights.students_per_invigilator)
        if room and room.invigilators is not None:
            needed = room.invigilators
        seniors = min(needed, int(has_seniors))
        for senior, places in ((True, seniors), (False, needed - seniors)) if count else ():
            if places:
                posts.append(Post(p, r, places, senior))
                its_shift = Shift(p, frozenset(campuses[p, r] - {""}), until[p, r], senior)
                shift.append(shifts.setdefault(its_shift, len(shifts)))
    require_few_duties(instance.name, len(shifts), sum(post.needed for post in posts))
    limits = (person.max_duties for person in instance.invigilators)
    daily = (person.max_duties_per_day for person in instance.invigilators)
    return Duties(
        posts=posts,
        shift=ints(shift),
        period=ints(each.period for each in shifts),
        available=_available(instance, list(shifts)),
        conflicts=_conflicts(instance, list(shifts)),
        most=ints(len(shifts) if most is None else min(most, len(shifts)) for most in limits),
        day=days(instance)[ints(each.period for each in shifts)],
        most_a_day=ints(len(shifts) if most is None else most for most in daily),
    )


def _rooms_in_use(
    instance: InstanceData, timetable: Timetable
) -> tuple[Counter[_Place], Counter[_Place], dict[_Place, set[str]]]:
    """Return, for each room in use, its students, the minute at which it is free, and its campuses.

    A student who sits separately counts in both places, unless their class's room is empty.
    """
    (start, end), last = spans(instance), overrunning_ends(instance)
    unseated, hosted, seated = roomless(instance), hosts(instance), as_seated(instance, timetable)
    back_to_back = {
        e for run in runs(instance) for first in run for e in instance.sittings_of(first)
    }
    students, until = Counter[_Place](), Counter[_Place]()
    campuses, counted = defaultdict[_Place, set[str]](set), defaultdict[_Place, set[int]](set)
    doors = door_lists(instance, timetable) if timetable.separate else []
    empty = {(x.exam, x.room) for x in doors if instance.exams[x.exam].students and not x.students}
    empty -= {(hosted.get(x.exam), x.room) for x in doors if x.students and not x.separate}

    def is_invigilated(e: int) -> bool:
        needs_no_room = not instance.rooms and instance.exams[e].room_type.casefold() == "none"
        return not (needs_no_room or (unseated[e] and e not in hosted))

    def occupy(e: int, p: int, r: int, minutes: int, count: int) -> None:
        until[p, r] = int(max(until[p, r], end[p], start[p] + minutes))
        campuses[p, r].add(campus_of(instance, e, r))
        students[p, r] += count

    for e, (exam, p) in enumerate(zip(instance.exams, timetable.periods.tolist(), strict=True)):
        shares = seated.splits.get(e, [(int(seated.rooms[e]), exam.headcount)])
        for r, count in (x for x in shares if is_invigilated(e) and (e, x[0]) not in empty):
            occupy(e, p, r, last[e], 0 if e in hosted else count)
            if e in back_to_back and e not in seated.splits and e not in hosted:
                # A student who stays in the room for the next paper is still one student.
                students[p, r] -= len(counted[p, r].intersection(exam.students))
                counted[p, r].update(exam.students)
    for _, e, p, r in (row for row in timetable.separate if is_invigilated(row.exam)):
        occupy(e, p, r, instance.exams[e].duration, 1)
    return students, until, campuses


def _available(instance: InstanceData, shifts: Sequence[Shift]) -> Bools:
    """Mark, by invigilator × shift, where the person is free throughout, and on that campus."""
    period, times = ints(x.period for x in shifts), Absences(instance)
    minutes = ints(x.end for x in shifts) - spans(instance)[0][period]
    for_seniors = np.array([x.senior for x in shifts], dtype=bool)
    on_campus = {"": np.ones(len(shifts), dtype=bool)}
    available = np.empty((len(instance.invigilators), len(shifts)), dtype=bool)
    for v, person in enumerate(instance.invigilators):
        if (home := person.campus.casefold()) not in on_campus:
            on_campus[home] = np.array([x.campuses <= {home} for x in shifts], dtype=bool)
        available[v] = (
            on_campus[home] & (person.senior | ~for_seniors) & (person.max_duties_per_day != 0)
        )
        if is_ever_away(person):
            available[v] &= ~times.periods(person)[period]
            available[v] &= minutes <= times.leaves_after(person)[period]
    return available


def _conflicts(instance: InstanceData, shifts: Sequence[Shift]) -> Bools:
    """Mark, by shift × shift, the pairs that overlap or leave too little time to travel between."""
    number = {x: k for k, x in enumerate(dict.fromkeys(each.campuses for each in shifts))}
    minutes, trips = np.zeros((len(number), len(number)), dtype=np.int64), journeys(instance)
    for origins, destinations in product(number, repeat=2) if trips else ():
        ways = (trips[way].minutes for way in product(origins, destinations) if way in trips)
        minutes[number[origins], number[destinations]] = max(ways, default=0)
    period, campus = ints(x.period for x in shifts), ints(number[x.campuses] for x in shifts)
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
    by_name = defaultdict[tuple[str, str], list[int]](list)
    by_time = defaultdict[tuple[dt.date | None, dt.time | None, str], list[str]](list)
    for k, (name, room) in enumerate(names_of_posts(instance, duties)):
        period = instance.periods[duties.posts[k].period]
        by_name[name, room].append(k)
        by_time[period.date, period.start, room].append(name)
    person = {invigilator.name: v for v, invigilator in enumerate(instance.invigilators)}
    periods, possible = {period.name: period for period in instance.periods}, []
    for duty in (duty for duty in told if duty.invigilator in person):
        name, v = duty.period, person[duty.invigilator]
        if duty.date and duty.start is not None:
            at_that_time = by_time[duty.date, duty.start, duty.room]
            name = name if name in at_that_time else next(iter(at_that_time), "")
        elif (named := periods.get(name)) and (
            duty.date not in (None, named.date) or duty.start not in (None, named.start)
        ):
            continue
        # A senior keeps the duty in either of the room's posts, and can take only one.
        possible += [
            (v, k) for k in by_name[name, duty.room] if duties.available[v, duties.shift[k]]
        ]
    return pair_array(dict.fromkeys(possible))
