"""The hard rules that a timetable breaks, in words."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from milp_exam.problem.instance import Instance
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.wording import counted, listing, name_exams


@dataclass(frozen=True)
class Violation:
    rule: str
    exams: tuple[int, ...]
    message: str

    def __str__(self) -> str:
        return self.message


def find_violations(instance: Instance, problem: Problem, timetable: Timetable) -> list[Violation]:
    checks = _placements, _clashes, _same_periods, _precedences, _rooms
    return [found for check in checks for found in check(instance, problem, timetable)]


def _placements(instance: Instance, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    places = zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True)
    for e, (p, r) in enumerate(places):
        exam = instance.exams[e]
        if p == NOWHERE:
            yield Violation("unplaced", (e,), f"exam {exam.label} has no period")
        elif r == NOWHERE and instance.rooms:
            yield Violation("unplaced", (e,), f"exam {exam.label} has no room")
        if p != NOWHERE and not problem.allowed[e, p]:
            period = instance.periods[p]
            message = f"exam {exam.label} is in period {period.name}, which it is not allowed"
            if exam.duration > period.duration:
                message = (
                    f"exam {exam.label} takes {exam.duration} minutes, "
                    f"but period {period.name} lasts {period.duration}"
                )
            yield Violation("period", (e,), message)
        if r != NOWHERE and not problem.seating.allowed[e, r]:
            yield Violation(
                "room_type",
                (e,),
                f"exam {exam.label} needs a room of type {exam.room_type}, "
                f"which room {instance.rooms[r].name} is not",
            )


def _clashes(instance: Instance, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    first, second = timetable.periods[problem.clashes].T
    for i, j in problem.clashes[(first == second) & (first != NOWHERE)].tolist():
        both = sorted(set(instance.exams[i].students) & set(instance.exams[j].students))
        period = instance.periods[timetable.periods[i]].name
        where = f"{name_exams(instance, (i, j))} are both in period {period}"
        if both:
            who = listing("student", (instance.students[student] for student in both), most=3)
            yield Violation("clash", (i, j), f"{where}, and share {who}")
        else:
            yield Violation("different_period", (i, j), f"{where}, but must be held apart")


def _same_periods(
    instance: Instance, problem: Problem, timetable: Timetable
) -> Iterator[Violation]:
    for i, j in problem.together.tolist():
        p, q = timetable.periods[[i, j]]
        if p != q and NOWHERE not in (p, q):
            yield Violation(
                "same_period",
                (i, j),
                f"{name_exams(instance, (i, j))} must share a period, but are in "
                f"periods {instance.periods[p].name} and {instance.periods[q].name}",
            )


def _precedences(instance: Instance, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    for earlier, later in problem.order.tolist():
        p, q = timetable.periods[[earlier, later]]
        if p >= q != NOWHERE:
            yield Violation(
                "after",
                (later, earlier),
                f"exam {instance.exams[later].name} (period {instance.periods[q].name}) must come "
                f"after exam {instance.exams[earlier].name} (period {instance.periods[p].name})",
            )


def _rooms(instance: Instance, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    seating = problem.seating
    occupants = defaultdict(list)
    for e in np.flatnonzero((timetable.periods != NOWHERE) & (timetable.rooms != NOWHERE)).tolist():
        occupants[timetable.periods[e], timetable.rooms[e]].append(e)
    for (p, r), exams in occupants.items():
        where = f"room {instance.rooms[r].name} in period {instance.periods[p].name}"
        needed = seating.size[exams].sum()
        if seating.seats[p, r] < 0:
            message = f"{where} is unavailable, but holds {name_exams(instance, exams)}"
            yield Violation("unavailable", tuple(exams), message)
        elif needed > seating.seats[p, r]:
            yield Violation(
                "seats",
                tuple(exams),
                f"{where} has {counted(seating.seats[p, r], 'seat')}, "
                f"but {needed} are needed for {name_exams(instance, exams)}",
            )
        if seating.unmixed and len(set(seating.kind[exams])) > 1:
            message = f"{where} holds {name_exams(instance, exams)}, whose durations differ"
            yield Violation("mixed_durations", tuple(exams), message)
        for e in exams:
            if seating.exclusive[e] and len(exams) > 1:
                yield Violation(
                    "exclusive",
                    tuple(exams),
                    f"exam {instance.exams[e].name} needs a room to itself, but shares {where} "
                    f"with {name_exams(instance, (other for other in exams if other != e))}",
                )
