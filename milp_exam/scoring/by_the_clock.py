"""The check of a timetable by the clock, which has the last word on what is feasible.

It looks for a person or a room that is needed in two places, or while unavailable. It reads the
model of the instance and none of the engines' tables, so it catches what those wrongly allow.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from milp_exam.model.room_types import floor_plan
from milp_exam.model.statements import name_exams, when
from milp_exam.model.weights import is_hard
from milp_exam.problem.arrays import Ints
from milp_exam.problem.graph import component_labels
from milp_exam.rules.relations import in_one_period
from milp_exam.scoring.diaries import Diaries, Stay
from milp_exam.scoring.violations import Violation
from milp_exam.support.text import listing


def clock_violations(diaries: Diaries) -> list[Violation]:
    """List the overlaps, missed journeys and absences among the sittings at their exams' own times.

    A UniTime file has its own definition of a feasible timetable, so it has none of these.
    """
    if diaries.instance.unitime:
        return []
    return [*_of_people(diaries), *_of_rooms(diaries)]


def with_the_clock(by_tables: list[Violation], by_the_clock: list[Violation]) -> list[Violation]:
    """Merge the violations of the engines' tables with those by the clock, naming each fault once.

    Where both find that someone has too little time, the clock's words are kept, as they give the
    times. Otherwise the tables' are.
    """
    timing = "overrun", "travel"
    tight = {(x.rule, e, f) for x in by_the_clock if x.rule in timing for e, f in [sorted(x.exams)]}
    kept = [
        x
        for x in by_tables
        if x.rule not in timing
        or not any((x.rule, e, f) in tight for e, f in combinations(sorted(x.exams), 2))
    ]
    blamed = defaultdict[int, set[int]](set)
    for k, violation in enumerate(kept):
        for e in violation.exams:
            blamed[e].add(k)
    return kept + [x for x in by_the_clock if not set.intersection(*(blamed[e] for e in x.exams))]


def too_close(diaries: Diaries, one: Stay, other: Stay, who: str, many: bool = False) -> Violation:
    """Say that ``who``, one person or ``many``, cannot attend both of two sittings."""
    first, second = sorted((one, other))
    exams, name = (first.exam, second.exam), diaries.instance.exams
    period = when(diaries.instance.periods[second.period])
    if diaries.clash(first, second):
        both = name_exams(diaries.instance, exams)
        return Violation(
            "clash", exams, f"{who} {'have' if many else 'has'} {both} at once, in period {period}"
        )
    message = (
        f"exam {name[first.exam].label} runs until {_time_of_day(first.end)}, and {who} "
        f"start{'s' * (not many)} exam {name[second.exam].label} at {_time_of_day(second.start)}, "
        f"in period {period}"
    )
    trip = diaries.journey(first, second)
    if trip is None:
        return Violation("overrun", exams, message)
    return Violation("travel", exams, f"{message}, but {trip}")


def _time_of_day(minute: int) -> str:
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def _of_people(diaries: Diaries) -> Iterator[Violation]:
    """Yield a violation for each two sittings that someone cannot attend, and for each absence."""
    instance, weights = diaries.instance, diaries.instance.weights
    students = defaultdict[tuple[Stay, Stay], list[str]](list)
    for s in diaries.pressed_students():
        stays = [stay for stay in diaries.of_student(s) if not stay.is_separate]
        for pair in combinations(stays, 2):
            if is_hard(weights.clash) if diaries.clash(*pair) else diaries.are_too_close(*pair):
                students[pair].append(instance.students[s])
        for stay in stays if is_hard(weights.absence) else ():
            if diaries.is_away(diaries.rights.get(s), stay):
                yield _absent(diaries, f"student {instance.students[s]}", stay)
    for (one, other), names in students.items():
        yield too_close(diaries, one, other, listing("student", names, 3), len(names) > 1)
    together = component_labels(len(instance.exams), in_one_period(instance))
    for person in instance.staff:
        sittings = (e for first in person.exams for e in instance.sittings_of(first))
        stays = [diaries.classes[e] for e in dict.fromkeys(sittings) if e in diaries.classes]
        yield from (_absent(diaries, person.name, x) for x in stays if diaries.is_away(person, x))
        for one, other in combinations(stays, 2):
            if _cannot_staff(diaries, min(one, other), max(one, other), together):
                yield too_close(diaries, one, other, person.name)


def _cannot_staff(diaries: Diaries, first: Stay, second: Stay, together: Ints) -> bool:
    """Tell whether one member of staff cannot be at two sittings.

    One person can watch over exams that must share a period, which ``together`` labels alike. They
    must still have time to travel between papers that are back to back.
    """
    if together[first.exam] != together[second.exam]:
        return diaries.clash(first, second) or diaries.are_too_close(first, second)
    is_one_paper = first.exam in diaries.instance.sittings_of(second.exam)
    if is_one_paper or first.start == second.start or not diaries.are_back_to_back(first, second):
        return False
    trip = diaries.journey(first, second)
    return bool(trip and trip.minutes) and diaries.are_too_close(first, second)


def _absent(diaries: Diaries, who: str, stay: Stay) -> Violation:
    exam, period = diaries.instance.exams[stay.exam], diaries.instance.periods[stay.period]
    message = f"exam {exam.label} is in period {when(period)}, but {who} is unavailable for it"
    return Violation("unavailable", (stay.exam,), message)


def _of_rooms(diaries: Diaries) -> Iterator[Violation]:
    """Yield a violation for each sitting in a room that is unavailable, or is needed twice."""
    instance, on_floor = diaries.instance, defaultdict[int, list[tuple[Stay, int]]](list)
    floors = [np.flatnonzero(fills).tolist() for fills in floor_plan(instance)]
    for e, stay in diaries.classes.items():
        # A paper in another's seats keeps them for longer, and that one is to blame for its rooms.
        seated = stay._replace(exam=diaries.host.get(e, e))
        for r, floor in ((k, part) for k in stay.rooms for part in floors[k]):
            on_floor[floor].append((seated, r))
            if diaries.is_away(instance.rooms[floor], stay):
                yield _absent(diaries, f"room {instance.rooms[floor].name}", seated)
    for floor, stays in on_floor.items() if not instance.has_seat_limit_only else ():
        running: list[tuple[Stay, int]] = []
        for stay, r in sorted(stays):
            running = [(other, k) for other, k in running if stay.start < other.end]
            for other in (x for x, k in running if (x.period, k) != (stay.period, r)):
                exams = other.exam, stay.exam
                room, both = instance.rooms[floor].name, name_exams(instance, exams)
                yield Violation("room_in_use", exams, f"room {room} is needed by {both} at once")
            running.append((stay, r))
