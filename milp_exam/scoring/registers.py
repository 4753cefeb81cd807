"""Seat registers: who sits in each room and period, with seat numbers."""

from collections import defaultdict
from typing import NamedTuple

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts
from milp_exam.model.records import NO_ROOM
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import door_lists, natural, student_ranks


class Seat(NamedTuple):
    """A seat's number, from 1, with the indices of the student in it and of the exam they sit."""

    number: int
    student: int
    exam: int


def registers(instance: InstanceData, timetable: Timetable) -> dict[tuple[int, int], list[Seat]]:
    """List the numbered seats in use, keyed and sorted by (period, room).

    Seats are numbered by exam and then by student name. A student keeps one seat for back-to-back
    papers. Students with a sitting of their own, as for extra time, are numbered among the rest of
    their exam, so that a seat number does not reveal an adjustment.
    """
    exams, host, rank = instance.exams, hosts(instance), student_ranks(instance)
    present: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for door in door_lists(instance, timetable):
        period = int(timetable.periods[door.exam])
        if NOWHERE not in (period, door.room) and instance.rooms[door.room].name != NO_ROOM:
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
