"""A timetable's effects on each student: hardships, and a room and seat for each exam."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import days, gaps, overlapping
from milp_exam.model.enrolments import enrolments
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.name_order import natural, share_out, student_ranks
from milp_exam.model.papers import StartAndEnd, as_seated, exam_times, hosts, start_and_end
from milp_exam.model.records import NoRoom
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


class Seat(NamedTuple):
    """A seat's number, from 1, with the index of the student in it and the sitting they are at."""

    number: int
    student: int
    door: Door


def registers(instance: InstanceData, timetable: Timetable) -> dict[tuple[int, int], list[Seat]]:
    """List the numbered seats in use, keyed and sorted by (period, room).

    Seats are numbered by exam and then by student name. A student keeps one seat for back-to-back
    papers. Students who sit an exam apart, as for extra time, are numbered among the rest of their
    exam, so that a seat number does not reveal an adjustment. Separate sittings come after the
    classes, whose seats they therefore never change.
    """
    exams, host, rank = instance.exams, hosts(instance), student_ranks(instance)
    present: dict[tuple[int, int], list[tuple[Door, int]]] = defaultdict(list)
    for door in door_lists(instance, timetable):
        is_placed = NOWHERE not in (door.period, door.room)
        if is_placed and door.students and not isinstance(instance.rooms[door.room], NoRoom):
            present[door.period, door.room] += [(door, student) for student in door.students]

    def borrows(door: Door) -> bool:
        return door.exam in host and not door.separate

    def order(each: tuple[Door, int]) -> tuple[object, ...]:
        door, student = each
        return door.separate, borrows(door), natural(exams[door.exam].name), rank[student]

    seats = {}
    for place, sitting in sorted(present.items()):
        sitting.sort(key=order)
        number: dict[int, int] = {}
        for door, student in sitting:
            if not (borrows(door) or door.separate):
                number.setdefault(student, len(number) + 1)
        taken = len(number)
        for paper in dict.fromkeys(door.exam for door, _ in sitting if borrows(door)):
            students = [s for door, s in sitting if door.exam == paper and borrows(door)]
            used = {number[student] for student in students if student in number}
            hosting = (s for door, s in sitting if door.exam == host[paper] and not door.separate)
            vacated = [number[s] for s in hosting if number[s] not in used]
            for student in (student for student in students if student not in number):
                number[student] = vacated.pop(0) if vacated else (taken := taken + 1)
        for student in (student for _, student in sitting if student not in number):
            number[student] = taken = taken + 1
        seats[place] = [Seat(number[student], student, door) for door, student in sitting]
    return seats
