"""The checks that every instance must pass, however it was made."""

from collections.abc import Iterator
from typing import get_args

from milp_exam.problem.instance import Instance, Need, RuleKind
from milp_exam.problem.maxima import MOST, MOST_ROOM_STATES, excess, staff_excess
from milp_exam.problem.weights import MAX_WEIGHT
from milp_exam.support.errors import InputError


def check(instance: Instance) -> None:
    """Raise `InputError` for the first fault of the instance, if it has any."""
    if not instance.exams or not instance.periods:
        raise InputError(f"{instance.name}: an instance needs at least one exam and one period")
    if cause := next(_faults(instance), None):
        raise InputError(f"{instance.name}: {cause}")


def _faults(instance: Instance) -> Iterator[str]:
    yield from filter(None, (excess(noun, len(getattr(instance, noun))) for noun in MOST))
    durations = len({exam.duration for exam in instance.exams})
    if len(instance.periods) * len(instance.rooms) * durations > MOST_ROOM_STATES:
        yield f"{durations:,} different durations are too many for so many periods and rooms"
    periods, students = range(len(instance.periods)), range(len(instance.students))
    for before, exam in zip((None, *instance.exams), instance.exams, strict=False):
        if len(set(exam.students)) < len(exam.students):
            yield f"exam {exam.name} lists a student twice"
        if exam.students and not _among(students, min(exam.students), max(exam.students)):
            yield f"exam {exam.name} lists an unknown student"
        if not _among(periods, *exam.allowed_periods or ()):
            yield f"exam {exam.name} is allowed an unknown period"
        if not _among(range(len(instance.rooms)), *exam.allowed_rooms or ()):
            yield f"exam {exam.name} is allowed an unknown room"
        if exam.max_rooms is not None and exam.max_rooms < 1:
            yield f"exam {exam.name} must be allowed at least one room"
        if exam.difficulty not in (1, 2, 3):
            yield f"the difficulty of exam {exam.name} must be 1, 2 or 3"
        if exam.part > 1 and (not before or before.part != exam.part - 1):
            yield f"exam {exam.label} does not follow the part before it"
    for rule in instance.rules:
        if not _among(range(len(instance.exams)), rule.exam, rule.other):
            yield f"{rule} names an unknown exam"
        if rule.kind not in get_args(RuleKind) or not 0 <= (rule.penalty or 0) <= MAX_WEIGHT:
            yield f"{rule} has an unknown kind, or a penalty outside 0 to {MAX_WEIGHT:,}"
    for noun, places in ("period", instance.periods), ("room", instance.rooms):
        for place in places:
            if not 0 <= place.penalty <= MAX_WEIGHT:
                yield f"the penalty of {noun} {place.name} must be from 0 to {MAX_WEIGHT:,}"
    for room in instance.rooms:
        if not _among(periods, *room.unavailable_periods):
            yield f"room {room.name} is unavailable in an unknown period"
    if len(instance.rooms) != 1 and any(period.seats is not None for period in instance.periods):
        yield "periods can have seat limits only if there is just one room"
    shape = len(instance.exams), len(instance.periods), len(instance.rooms)
    if instance.own and (instance.own.terms[:, 1:4] >= shape).any():
        yield "its own constraints speak of an exam, a period or a room that it lacks"
    for student, need in instance.needs:
        if student not in students or need not in get_args(Need):
            yield f"the need {need!r} of student number {student} is unknown, or the student is"
    for noun, values in ("cohort", instance.cohorts), ("name", instance.student_names):
        if values and len(values) != len(instance.students):
            yield f"there must be one {noun} for each student, or none at all"
    yield from _faults_in_office_tables(instance)
    if instance.unitime:
        yield from instance.unitime.faults(instance)


def _faults_in_office_tables(instance: Instance) -> Iterator[str]:
    periods = range(len(instance.periods))
    untimed = any(p.start is None or (p.date, p.day) == (None, None) for p in instance.periods)
    if untimed and (instance.weights.overlaps or instance.weights.overrun or instance.travel):
        yield "overlaps, overrun and travel need periods that have a day and a time"
    for rule in (rule for rule in instance.rules if rule.kind == "back_to_back"):
        if not rule.is_hard or rule.exam == rule.other:
            yield "back_to_back needs two exams, and takes no penalty"
    for invigilator in instance.invigilators:
        if not _among(periods, *invigilator.unavailable_periods):
            yield f"{invigilator.name} is unavailable in an unknown period"
    for quota in instance.limits:
        if quota.count not in ("exams", "students", "rooms") or quota.per not in (
            "period",
            "day",
        ):
            yield f"{quota!r} must count exams, students or rooms, by period or by day"
        if quota.at_most < 0 or not 0 <= (quota.penalty or 0) <= MAX_WEIGHT:
            yield f"{quota!r} has a cap below 0, or a penalty outside 0 to {MAX_WEIGHT:,}"
    for person in instance.staff:
        if not _among(range(len(instance.exams)), *person.exams):
            yield f"{person.name} is needed at an unknown exam"
        if not _among(periods, *person.unavailable_periods):
            yield f"{person.name} is unavailable in an unknown period"
    if cause := staff_excess([(person.name, len(person.exams)) for person in instance.staff]):
        yield cause
    for right in instance.rights:
        known = right.student in range(len(instance.students))
        if not known or not _among(periods, *right.unavailable_periods):
            yield f"{right!r} names an unknown student or period"


def _among(known: range, *numbers: int) -> bool:
    return all(number in known for number in numbers)
