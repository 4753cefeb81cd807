"""A timetable's effects on each student: hardships, and a room and seat for each exam."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import days, gaps, overlapping
from milp_exam.model.enrolments import enrolments
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.name_order import share_out, student_ranks
from milp_exam.model.papers import StartAndEnd, as_seated, exam_times, start_and_end
from milp_exam.model.sittings import pools
from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.timetable import NOWHERE, Timetable

HARDSHIPS = {
    "clash": "a clash",
    "two_in_a_row": "two in a row",
    "two_in_a_day": "two in a day",
    "three_in_a_day": "three in a day",
}
"""The label of each hardship that a student can have, such as two exams in a row.

Two in a day means any two, and three means three or more.
"""


def hardships(instance: InstanceData, timetable: Timetable) -> dict[str, Ints]:
    """Map each hardship, such as two exams in a row, to the sorted indices of its students."""
    placed, day = np.flatnonzero(timetable.periods != NOWHERE), days(instance)
    ones, shape = np.ones(len(day), dtype=np.int64), (len(timetable), len(day))
    at = sparse.csr_array((np.ones_like(placed), (placed, timetable.periods[placed])), shape)
    by_period = sparse.csc_array(enrolments(instance).T @ at)
    by_day = by_period @ sparse.csr_array((ones, (np.arange(len(day)), day)))

    def with_any(related: Bools) -> sparse.csc_array:
        return by_period.multiply(by_period @ sparse.csc_array(related * 1))

    tables = (
        (by_period > 1) + with_any(overlapping(instance)),
        with_any((gaps(instance) == 1) & (day[:, None] == day)),
        by_day > 1,
        by_day > 2,
    )
    return {name: np.unique(t.nonzero()[0]) for name, t in zip(HARDSHIPS, tables, strict=True)}


@dataclass(frozen=True)
class Door:
    """The students of one exam, or of a separately seated part of one, who sit in one room."""

    exam: int
    room: int
    students: tuple[int, ...]
    """The students' indices, sorted by name, or by identifier where there are no names."""
    period: int
    times: StartAndEnd
    separate: bool = False
    """Whether this is a separate sitting, at another time than the students' class."""


def door_lists(instance: InstanceData, timetable: Timetable) -> list[Door]:
    """List who really sits each exam where and when: the classes, then the separate sittings."""
    rank, apart = student_ranks(instance), defaultdict(list)
    for row in sorted(timetable.separate, key=lambda row: rank[row.student]):
        apart[row.exam, row.period, row.room].append(row.student)
    doors = class_doors(instance, timetable)
    if gone := {(instance.exams[row.exam].name, row.student) for row in timetable.separate}:
        for k, door in enumerate(doors):
            name = instance.exams[door.exam].name
            doors[k] = replace(
                door, students=tuple(s for s in door.students if (name, s) not in gone)
            )
    return doors + [
        Door(e, r, tuple(students), p, start_and_end(instance, e, p, 0), separate=True)
        for (e, p, r), students in sorted(apart.items())
    ]


def class_doors(instance: InstanceData, timetable: Timetable) -> list[Door]:
    """Assign each exam's students to its rooms, and list them by part of the exam and room.

    Students keep a room that they were told, if it has space. The rest fill the rooms in name
    order. Those with a separate sitting are listed too, in the seats that are kept for them.
    """
    timetable = as_seated(instance, timetable)
    rank, times, doors = student_ranks(instance), exam_times(instance, timetable), []
    for exams in pools(instance):
        places = list(_places(instance, timetable, exams))
        name, students = instance.exams[exams[0]].name, (instance.exams[e].students for e in exams)
        seated = share_out(name, chain(*students), [x[1:] for x in places], timetable, rank)
        for (e, room, _), in_room in zip(places, seated, strict=True):
            doors.append(Door(e, room, in_room, int(timetable.periods[e]), times[e]))
    return doors


def _places(
    instance: InstanceData, timetable: Timetable, exams: list[int]
) -> Iterator[tuple[int, int, int]]:
    """Yield (exam, room, number of students) for each room of each of ``exams``."""
    for e in exams:
        whole = (int(timetable.rooms[e]), instance.exams[e].headcount)
        yield from ((e, room, count) for room, count in timetable.splits.get(e, [whole]))
