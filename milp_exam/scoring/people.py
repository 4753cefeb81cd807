"""A timetable's effects on each student: hardships, clashes, and a room and seat for each exam."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import days, gaps, overlapping
from milp_exam.model.enrolments import enrolments
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import as_seated, hosts
from milp_exam.model.records import NoRoom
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

_STRUCK = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_DIGITS = re.compile(r"[0-9]+")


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


def separate_sittings(instance: InstanceData, timetable: Timetable) -> list[tuple[int, list[int]]]:
    """List each clash as (student, their exams that are in one period or in overlapping ones)."""
    clashing, exams_of = set(hardships(instance, timetable)["clash"].tolist()), defaultdict(list)
    for e in np.argsort(timetable.periods, kind="stable").tolist() if clashing else ():
        if timetable.periods[e] != NOWHERE:
            for student in clashing.intersection(instance.exams[e].students):
                exams_of[student].append(e)
    at_once, clashes = overlapping(instance) | np.eye(len(instance.periods), dtype=bool), []
    for student, exams in sorted(exams_of.items()):
        sets: list[list[int]] = []
        for e in exams:
            if sets and at_once[timetable.periods[e], timetable.periods[sets[-1]]].any():
                sets[-1].append(e)
            else:
                sets.append([e])
        clashes += [(student, clash) for clash in sets if clash[1:]]
    return clashes


def alphabetical(name: str) -> str:
    """Return a sort key that ignores case, and sorts an accented letter with its plain letter."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_STRUCK))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def natural(name: str) -> tuple[str, str]:
    """Return a sort key that compares runs of digits as numbers, so that 9 comes before 10."""
    return _DIGITS.sub(lambda run: run[0].zfill(20), name), name


@dataclass(frozen=True)
class Door:
    """The students of one exam, or of a separately seated part of one, who sit in one room."""

    exam: int
    room: int
    students: tuple[int, ...]
    """The students' indices, sorted by name, or by identifier where there are no names."""


def student_ranks(instance: InstanceData) -> list[int]:
    """Return each student's rank when all are sorted by name, and then by identifier."""
    names = list(map(alphabetical, instance.student_names)) or [""] * len(instance.students)
    order = sorted(range(len(names)), key=lambda s: (names[s], natural(instance.students[s])))
    return list(np.argsort(order).tolist())


def door_lists(instance: InstanceData, timetable: Timetable) -> list[Door]:
    """Assign each exam's students to its rooms, and list them by part of the exam and room.

    Students keep a room that they were told, if it has space. The rest fill the rooms in name
    order.
    """
    timetable = as_seated(instance, timetable)
    rank, doors = student_ranks(instance), []
    for exams in pools(instance):
        places = list(_places(instance, timetable, exams))
        waiting = sorted(
            (s for e in exams for s in instance.exams[e].students), key=rank.__getitem__
        )
        seated: list[list[int]] = [[] for _ in places]
        if len(places) > 1:
            told, name = timetable.student_rooms, instance.exams[exams[0]].name
            for (_, room, count), in_room in zip(places, seated, strict=True):
                in_room += [s for s in waiting if told.get((name, s)) == room][:count]
                waiting = sorted(set(waiting) - set(in_room), key=rank.__getitem__)
        for k, ((e, room, count), in_room) in enumerate(zip(places, seated, strict=True)):
            more = len(waiting) if k + 1 == len(places) else count - len(in_room)
            doors.append(
                Door(e, room, tuple(sorted(in_room + waiting[:more], key=rank.__getitem__)))
            )
            waiting = waiting[more:]
    return doors


def pools(instance: InstanceData) -> Iterator[list[int]]:
    """Yield the sets of sittings (parts of exams) among which students may be freely swapped.

    The equal parts of one exam form one set. Every other sitting is a set of its own.
    """
    exams = instance.exams

    def pool(e: int) -> int:
        return instance.sittings_of(e).start if exams[e].is_even_part else e

    return (list(members) for _, members in groupby(range(len(exams)), key=pool))


def _places(
    instance: InstanceData, timetable: Timetable, exams: list[int]
) -> Iterator[tuple[int, int, int]]:
    """Yield (exam, room, number of students) for each room of each of ``exams``."""
    for e in exams:
        whole = (int(timetable.rooms[e]), instance.exams[e].headcount)
        yield from ((e, room, count) for room, count in timetable.splits.get(e, [whole]))


class Seat(NamedTuple):
    """A seat's number, from 1, with the indices of the student in it and of the exam they sit."""

    number: int
    student: int
    exam: int


def registers(instance: InstanceData, timetable: Timetable) -> dict[tuple[int, int], list[Seat]]:
    """List the numbered seats in use, keyed and sorted by (period, room).

    Seats are numbered by exam and then by student name. A student keeps one seat for back-to-back
    papers. Students who sit an exam apart, as for extra time, are numbered among the rest of their
    exam, so that a seat number does not reveal an adjustment.
    """
    exams, host, rank = instance.exams, hosts(instance), student_ranks(instance)
    present: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for door in door_lists(instance, timetable):
        period = int(timetable.periods[door.exam])
        if NOWHERE not in (period, door.room) and not isinstance(instance.rooms[door.room], NoRoom):
            present[period, door.room] += [(door.exam, student) for student in door.students]
    seats = {}
    for place, sitting in sorted(present.items()):
        sitting.sort(
            key=lambda each: (each[0] in host, natural(exams[each[0]].name), rank[each[1]])
        )
        number: dict[int, int] = {}
        for e, student in sitting:
            if e not in host:
                number.setdefault(student, len(number) + 1)
        taken = len(number)
        for paper in dict.fromkeys(e for e, _ in sitting if e in host):
            students = [student for e, student in sitting if e == paper]
            used = {number[student] for student in students if student in number}
            vacated = [number[s] for e, s in sitting if e == host[paper] and number[s] not in used]
            for student in (student for student in students if student not in number):
                number[student] = vacated.pop(0) if vacated else (taken := taken + 1)
        seats[place] = [Seat(number[student], student, e) for e, student in sitting]
    return seats
