"""What a timetable asks of invigilators, as tables."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.busy import journeys
from milp_exam.problem.calendar import spans
from milp_exam.problem.instance import Instance
from milp_exam.problem.papers import delays, hosts, roomless
from milp_exam.problem.timetable import Timetable


class Post(NamedTuple):
    """A room in use in one period. With no rooms at all, it is the whole period."""

    period: int
    room: int
    needed: int


@dataclass(frozen=True, eq=False)
class Duties:
    """A *shift* is the posts of one period and campus that end together. Any person suits all."""

    posts: list[Post]
    shift: Ints
    """By post."""
    available: Bools
    """By invigilator × shift."""
    conflicts: Ints
    """Pairs of shifts that nobody can do both of."""
    most: Ints
    """By invigilator."""

    @property
    def needed(self) -> Ints:
        """By shift."""
        counts = np.bincount(
            self.shift, [post.needed for post in self.posts], self.available.shape[1]
        )
        return counts.astype(np.int64)


def duties_of(instance: Instance, timetable: Timetable) -> Duties:
    """A duty lasts as long as its period, or as extra time in its room does."""
    (start, end), rooms = spans(instance), instance.rooms
    timed = instance.weights.overlaps or instance.weights.overrun or instance.travel
    delay, absent, host = delays(instance), roomless(instance), hosts(instance)
    students, until = Counter[tuple[int, int]](), defaultdict[tuple[int, int], int](int)
    for e, (exam, p) in enumerate(zip(instance.exams, timetable.periods.tolist(), strict=True)):
        if (absent[e] and e not in host) or (not rooms and exam.room_type.casefold() == "none"):
            continue
        seated = host.get(e, e)
        for r, count in timetable.splits.get(
            seated, [(timetable.rooms[seated], len(exam.students))]
        ):
            students[p, int(r)] += count * (e == seated)
            over = start[p] + delay[e] + exam.duration if instance.weights.overrun else 0
            until[p, int(r)] = max(until[p, int(r)], end[p], over)
    posts, shifts, shift = [], dict[tuple[int, str, int], int](), []
    for (p, r), count in sorted(students.items()):
        usual = math.ceil(count / instance.weights.students_per_invigilator)
        needed, campus = (rooms[r].invigilators, rooms[r].campus) if rooms else (None, "")
        if count and needed != 0:
            posts.append(Post(p, r, needed or usual))
            shift.append(shifts.setdefault((p, campus.casefold(), until[p, r]), len(shifts)))
    trips, conflicts = journeys(instance), []
    for (p, here, ends), k in shifts.items():
        for (q, there, _), other in shifts.items():
            free = ends + (trip.minutes if (trip := trips.get((here, there))) else 0)
            if k != other and (p == q or (timed and start[p] <= start[q] < free)):
                conflicts.append((k, other))
    available = [
        [
            p not in x.unavailable_periods and (not campus or x.campus.casefold() in ("", campus))
            for p, campus, _ in shifts
        ]
        for x in instance.invigilators
    ]
    return Duties(
        posts,
        ints(shift),
        np.array(available, dtype=bool).reshape(len(instance.invigilators), len(shifts)),
        edge_set(pair_array(conflicts)),
        ints(len(shifts) if x.max_duties is None else x.max_duties for x in instance.invigilators),
    )
