"""The validation that every instance goes through, however it was made.

`check_and_complete` converts the fields to their types, has `completion` add what they imply, and
runs the checks.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import fields, replace
from itertools import groupby, pairwise
from typing import Any, TypeVar

from milp_exam.model.completion import completed_fields, have_overlaps, recognised_room
from milp_exam.model.field_types import plain_field
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.maxima import (
    MOST,
    MOST_DISTANCE_ENTRIES,
    MOST_ROOM_STATES,
    MOST_SIZES,
    excess,
    staff_excess,
)
from milp_exam.model.papers import runs
from milp_exam.model.records import NoRoom, Period, Rule
from milp_exam.model.room_types import floor_plan
from milp_exam.model.rule_kinds import KINDS
from milp_exam.model.sittings import unmet_rights
from milp_exam.model.travel import travel_faults
from milp_exam.support.errors import InputError

Item = TypeVar("Item")


def check_and_complete(instance: InstanceData) -> None:
    """Convert, complete and check a new instance's fields in place, or raise `InputError`."""
    for name in (field.name for field in fields(InstanceData)):
        vars(instance)[name] = plain_field(instance.name, name, getattr(instance, name))
    if not instance.exams or not instance.periods:
        raise InputError(f"{instance.name}: an instance needs at least one exam and one period")
    vars(instance).update(_with_positions(instance))
    limited = any(period.seats is not None for period in instance.periods)
    vars(instance)["rooms"] = tuple(recognised_room(room, limited) for room in instance.rooms)
    vars(instance).update(completed_fields(instance))
    for check in _CHECKS:
        if cause := next(check(instance), None):
            raise InputError(f"{instance.name}: {cause}")
    runs(instance)  # This raises if the back_to_back rules form a cycle.
    floor_plan(instance)  # And this if a room's members are unknown, or include that room.


def _with_positions(instance: InstanceData) -> dict[str, Any]:
    """Return the fields ``rules`` and ``staff``, with each exam's name replaced by its position."""

    def position(exam: int | str) -> int:
        return instance.exam_index(exam) if isinstance(exam, str) else exam

    def by_position(rule: Rule) -> Rule:
        if isinstance(rule.exam, str) or isinstance(rule.other, str):
            return replace(rule, exam=position(rule.exam), other=position(rule.other))
        return rule

    staff = (replace(x, exams=tuple(map(position, x.exams))) for x in instance.staff)
    return {"rules": tuple(map(by_position, instance.rules)), "staff": tuple(staff)}


def _too_large(instance: InstanceData) -> Iterator[str]:
    """Yield a message for each size limit in `model.maxima` that the instance exceeds."""
    yield from filter(None, (excess(noun, len(getattr(instance, noun))) for noun in MOST))
    if (seats := sum(exam.size for exam in instance.exams)) > MOST_SIZES:
        yield f"the sizes of the exams add up to {seats:,}; the limit is {MOST_SIZES:,}"
    durations = len({exam.duration for exam in instance.exams})
    if len(instance.periods) * len(instance.rooms) * durations > MOST_ROOM_STATES:
        yield f"{durations:,} different durations are too many for so many periods and rooms"
    distances = len({(r.kind, r.is_hard, r.at_least, r.at_most, r.unit) for r in instance.rules})
    if (
        distances > 2 * len(KINDS)
        and distances * len(instance.periods) ** 2 > MOST_DISTANCE_ENTRIES
    ):
        yield f"{distances:,} different distances in rules are too many for so many periods"
    if cause := staff_excess([(person.name, len(person.exams)) for person in instance.staff]):
        yield cause


def _faults_in_names(instance: InstanceData) -> Iterator[str]:
    """Yield a message for each name that is missing or repeated.

    Timetables, rosters and messages identify things by name, so no two of a kind may share one.
    """
    names = {
        "exam": [exam.name for exam in instance.exams if exam.is_first],
        "period": [period.name for period in instance.periods],
        "room": [room.name for room in instance.rooms],
        "student": instance.students,
        "invigilator": [invigilator.name for invigilator in instance.invigilators],
    }
    for noun, listed in names.items():
        distinct = set(listed)
        if len(distinct) < len(listed):
            yield f"two {noun}s have the name {_first_repeat(listed)!r}"
        if "" in distinct and noun != "room":
            yield f"every {noun} needs a name"
    if any(isinstance(room, NoRoom) and room.seats for room in instance.rooms):
        yield "every room that has seats needs a name"
    for noun, values in ("cohort", instance.cohorts), ("name", instance.student_names):
        if values and len(values) != len(instance.students):
            yield f"there must be one {noun} for each student, or none at all"


def _unknown_positions(instance: InstanceData) -> Iterator[str]:
    """Yield a message for each index of an exam, period, room or student that is out of range."""
    exams, periods = len(instance.exams), len(instance.periods)
    rooms, students = len(instance.rooms), len(instance.students)
    for exam in instance.exams:
        if not _all_below(students, exam.students):
            yield f"exam {exam.name} lists an unknown student"
        if not _all_below(periods, exam.allowed_periods or ()):
            yield f"exam {exam.name} is allowed an unknown period"
        if not _all_below(rooms, exam.allowed_rooms or ()):
            yield f"exam {exam.name} is allowed an unknown room"
        for wish in exam.preferences:
            if not (_all_below(periods, wish.periods) and _all_below(rooms, wish.rooms)):
                yield f"a preference of exam {exam.name} names an unknown period or room"
    for rule in instance.rules:
        if not _all_below(exams, (rule.exam, rule.other)):
            yield f"{rule} names an unknown exam"
    for room in instance.rooms:
        if not _all_below(periods, room.unavailable_periods):
            yield f"room {room.name} is unavailable in an unknown period"
    for member in instance.staff:
        if not _all_below(exams, member.exams):
            yield f"{member.name} is needed at an unknown exam"
    for person in instance.staff + instance.invigilators:
        if not _all_below(periods, person.unavailable_periods):
            yield f"{person.name} is unavailable in an unknown period"
    for each in instance.rooms + instance.staff + instance.invigilators + instance.rights:
        if not _all_below(periods, [p for p, _ in each.unavailable_from]):
            yield f"{each!r} names an unknown period"
    for student, need in instance.needs:
        if not 0 <= student < students:
            yield f"the need {need!r} is of an unknown student, number {student}"
    for right in instance.rights:
        if not 0 <= right.student < students or not _all_below(periods, right.unavailable_periods):
            yield f"{right!r} names an unknown student or period"
    if instance.own and (instance.own.terms[:, 1:4] >= (exams, periods, rooms)).any():
        yield "its own constraints speak of an exam, a period or a room that it lacks"


def _faults_in_exams(instance: InstanceData) -> Iterator[str]:
    for before, exam in zip((None, *instance.exams), instance.exams, strict=False):
        follows = before and (before.name, before.part) == (exam.name, exam.part - 1)
        if exam.part > 1 and not follows:
            yield f"exam {exam.label} does not follow the part before it"
        if exam.extra_minutes > exam.duration:
            yield f"the duration of exam {exam.name} must include its extra_minutes"
        if any(wish.periods and wish.rooms for wish in exam.preferences):
            yield f"a preference of exam {exam.name} has both periods and rooms; give each its own"
    for name, sittings in groupby(instance.exams, key=lambda exam: exam.name):
        students = [student for sitting in sittings for student in sitting.students]
        if len(set(students)) < len(students):
            yield f"exam {name} lists a student twice"
    for rule in (rule for rule in instance.rules if rule.kind == "back_to_back"):
        if not rule.is_hard or rule.exam == rule.other:
            yield "back_to_back needs two exams, and takes no penalty"
        if max(instance.exams[rule.exam].part, instance.exams[rule.other].part) > 1:
            yield f"{rule} must name each exam by its first part"
        is_timed = any(period.start is not None for period in instance.periods)
        if is_timed and not (first := instance.exams[rule.exam]).duration:
            yield f"back_to_back needs a duration of exam {first.name}, to start the next after it"


def _faults_in_distances(instance: InstanceData) -> Iterator[str]:
    for rule in instance.rules:
        if cause := distance_fault(rule):
            names = (instance.exams[e].name for e in (rule.exam, rule.other))
            yield f"in the rule between exams {' and '.join(names)}, {cause}"


def distance_fault(rule: Rule) -> str | None:
    """Say what is wrong with the distance of ``rule``, or return None if nothing is."""
    if not rule.has_distance:
        is_left_open = rule.unit == "days" and KINDS[rule.kind].distance
        return (
            "the unit is days, but neither at_least nor at_most is given" if is_left_open else None
        )
    if not KINDS[rule.kind].distance:
        return f"{rule.kind} takes no distance; at_least and at_most are for apart and after"
    if rule.at_most is not None and rule.at_most < (rule.at_least or 0):
        return f"at_least, {rule.at_least}, is more than at_most, {rule.at_most}"
    return "a distance needs two exams" if rule.exam == rule.other else None


def _faults_in_periods(instance: InstanceData) -> Iterator[str]:
    periods, weights = instance.periods, instance.weights
    numbered = [period.date is None and period.day is not None for period in periods]
    if any(numbered) and not all(numbered):
        yield "if one period has a day in place of a date, all must"
    dated = [(p, period) for p, period in enumerate(periods) if period.day_number is not None]
    for (p, earlier), (q, later) in pairwise(dated):
        if _starts_before(later, earlier):
            yield (
                f"period {later.name} starts before period {earlier.name}; "
                "list the periods in order of time"
            )
        if earlier.day_number == later.day_number and q > p + 1:
            yield f"period {periods[p + 1].name} needs a date, as it is between two of one day"
    untimed = any(period.first_minute is None for period in periods)
    if untimed and (weights.overlaps or weights.overrun or instance.travel):
        yield "overlaps, overrun and travel need periods that have a day and a time"
    runs_over = weights.overrun or any(period.open_ended for period in periods)
    if weights.overlaps is False and (runs_over or instance.travel) and have_overlaps(periods):
        yield (
            "with overlaps off, periods that overlap count as one after the other, so the times "
            "that travel, overrun and periods with no length need are unknown; turn overlaps on"
        )
    timed = next((exam for exam in instance.exams if exam.duration), None)
    if timed and not instance.unitime and not any(p.duration or p.open_ended for p in periods):
        yield (
            f"exam {timed.name} takes {timed.duration} minutes, but no period has a duration; "
            "give each period one"
        )
    if len(instance.real_rooms) != 1 and any(period.seats is not None for period in periods):
        yield "periods can have seat limits only if there is just one room, or none"


def _starts_before(period: Period, other: Period) -> bool:
    if period.first_minute is not None and other.first_minute is not None:
        return period.first_minute < other.first_minute
    return (period.day_number or 0) < (other.day_number or 0)


def _unknown_labels(instance: InstanceData) -> Iterator[str]:
    """Yield a message for each unknown department of a limit, or campus of an invigilator.

    A misspelling would otherwise silently disable the limit, or leave the invigilator with no work.
    """
    departments = {exam.department.casefold() for exam in instance.exams if instance.limits}
    for limit in instance.limits:
        if limit.department and limit.department.casefold() not in departments:
            yield f"no exam has the department {limit.department!r}, which a limit names"
    campuses = {room.campus.casefold() for room in instance.rooms if room.campus}
    for person in instance.invigilators:
        if campuses and person.campus and person.campus.casefold() not in campuses:
            yield f"no room is on the campus {person.campus!r} of invigilator {person.name}"


def _faults_in_travel(instance: InstanceData) -> Iterator[str]:
    return travel_faults(instance.exams, instance.rooms, instance.travel)


def _faults_in_pair_costs(instance: InstanceData) -> Iterator[str]:
    count, lines = len(instance.periods), [table.name for table in instance.pair_costs]
    if len(set(lines)) < len(lines):
        yield f"two tables of pair costs have the name {_first_repeat(lines)!r}"
    for table in instance.pair_costs:
        if {len(table.cost), *map(len, table.cost)} != {count}:
            yield f"{table!r} need a row and a column for each of the {count} periods"
        known = {exam.name for exam in instance.exams}
        for name in {name for pair in table.pairs for name in pair} - known:
            yield f"{table!r} name an unknown exam, {name!r}"


def _faults_in_objective(instance: InstanceData) -> Iterator[str]:
    if instance.unitime:
        yield from instance.unitime.faults(instance)


def _faults_in_rights(instance: InstanceData) -> Iterator[str]:
    students = [right.student for right in instance.rights]
    if len(set(students)) < len(students):
        name = instance.students[_first_repeat(students)]
        yield f"student {name} has two different Rights; state all that they are owed in one"
    for right in (x for x in instance.rights if x.alone and instance.has_seat_limit_only):
        yield f"for student {instance.students[right.student]}, a room alone needs a table of rooms"
    for right, exam in unmet_rights(instance):
        yield (
            f"student {instance.students[right.student]} has a right to extra time or to a "
            f"room, but no such sitting of exam {exam.name}. Give the rights with "
            "instance.with_rights(...), which makes the sittings"
        )


_CHECKS = (
    _too_large,
    _faults_in_names,
    _unknown_positions,
    _faults_in_exams,
    _faults_in_distances,
    _faults_in_periods,
    _faults_in_pair_costs,
    _faults_in_objective,
    _unknown_labels,
    _faults_in_travel,
    _faults_in_rights,
)
"""The checks in order. Each yields error messages, and may assume that earlier ones found none."""


def _all_below(count: int, positions: Collection[int]) -> bool:
    return not positions or (min(positions) >= 0 and max(positions) < count)


def _first_repeat(items: Iterable[Item]) -> Item:
    return next(item for item, count in Counter(items).items() if count > 1)
