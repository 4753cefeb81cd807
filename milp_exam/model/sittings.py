"""Dividing an exam into its sittings: even parts, and those of students with special rights."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from milp_exam.model.field_types import plain_field
from milp_exam.model.instance_data import AnyInstance, InstanceData
from milp_exam.model.records import Exam, Rights, Room
from milp_exam.model.room_types import suitable_rooms, types_of
from milp_exam.support.errors import InputError


def sittings(
    exam: Exam, parts: int, rights: Mapping[int, Rights], rooms: Sequence[Room]
) -> list[Exam]:
    """Runs of its students in order, as even as can be, and then one for each kind of right."""
    by_right = defaultdict(list)
    for student in exam.students if rights else ():
        if (right := rights.get(student)) and _needs_a_sitting(right):
            extra = _extra_minutes(right, exam.duration)
            by_right[extra, right.room_type.casefold()].append(student)
    apart = {student for students in by_right.values() for student in students}
    rest = tuple(s for s in exam.students if s not in apart) if apart else exam.students
    parts = min(parts, len(rest)) if apart else parts
    cuts = [len(rest) * k // max(parts, 1) for k in range(parts + 1)]
    found = [replace(exam, students=rest[cuts[k] : cuts[k + 1]]) for k in range(parts)]
    for (extra, kind), students in sorted(by_right.items()):
        own = replace(exam, students=tuple(students), own_sitting=True, extra_minutes=extra)
        if kind:
            own = _with_type(own, rights[students[0]].room_type, rooms)
        found.append(replace(own, duration=exam.duration + extra))
    return [replace(each, part=k) for k, each in enumerate(found, 1)] if found[1:] else found


def _needs_a_sitting(right: Rights) -> bool:
    return bool(right.extra_time or right.extra_minutes or right.room_type)


def _extra_minutes(right: Rights, duration: int) -> int:
    """Return the extra time that is owed in an exam so long, rounded up. It is 0 in one of none."""
    return -(-duration * right.extra_time // 100) + right.extra_minutes if duration else 0


def unmet_rights(instance: InstanceData) -> Iterator[tuple[Rights, Exam]]:
    """Find the sittings that lack the extra time or the type of room that a student is owed."""
    owed = {right.student: right for right in instance.rights if _needs_a_sitting(right)}
    usual = 0
    for exam in instance.exams if owed else ():
        if exam.part < 2:
            usual = exam.duration - exam.extra_minutes
        for student in sorted(owed.keys() & exam.students):
            right = owed[student]
            too_short = exam.duration < usual + _extra_minutes(right, usual)
            if too_short or not types_of(right.room_type) <= types_of(exam.room_type):
                yield right, exam


def with_rights(instance: AnyInstance, given: Sequence[Rights]) -> AnyInstance:
    """Give students these rights, and divide their exams into sittings afresh."""
    checked = plain_field(instance.name, "rights", given)
    granted = {right.student: right for right in checked}
    if len(granted) < len(set(checked)):
        raise InputError(f"{instance.name}: state all that a student is owed in one Rights")
    rights = {right.student: right for right in instance.rights} | granted
    touched = {exam.name for exam in instance.exams if not granted.keys().isdisjoint(exam.students)}
    even_parts = Counter(exam.name for exam in instance.exams if not exam.own_sitting)
    return divided_afresh(
        instance,
        {name: max(1, even_parts[name]) for name in touched},
        [rights[student] for student in sorted(rights)],
    )


def divided_afresh(
    instance: AnyInstance, even_parts: Mapping[str, int], new_rights: Sequence[Rights]
) -> AnyInstance:
    """Divide the exams with these names into so many even parts, and sittings for these rights."""
    earlier = {right.student: right for right in instance.rights}
    rights = {right.student: right for right in new_rights}
    exams, moved_to = list[Exam](), list[int]()
    for name, found in groupby(instance.exams, key=lambda exam: exam.name):
        old = new = list(found)
        if name in even_parts:
            new = sittings(_undivided(old, earlier), even_parts[name], rights, instance.rooms)
        moved_to += [len(exams) + (k if len(new) == len(old) else 0) for k in range(len(old))]
        exams += new
    if instance.own and moved_to != list(range(len(exams))):
        raise InputError(
            f"{instance.name}: its own constraints know nothing of the new sittings; "
            "call with_rights before extended"
        )
    return replace(
        instance,
        exams=tuple(exams),
        rights=tuple(new_rights),
        rules=tuple(
            replace(rule, exam=moved_to[rule.exam], other=moved_to[rule.other])
            for rule in instance.rules
        ),
        staff=tuple(
            replace(person, exams=tuple(moved_to[e] for e in person.exams))
            for person in instance.staff
        ),
    )


def _undivided(parts: Sequence[Exam], rights: Mapping[int, Rights]) -> Exam:
    """Join the sittings of an exam. It is as the first of them that no right has given a room."""

    def has_own_room(sitting: Exam) -> bool:
        owed = (rights[student].room_type for student in sitting.students if student in rights)
        return sitting.own_sitting and any(owed)

    usual = min(parts, key=has_own_room)
    return replace(
        usual,
        students=tuple(sorted(student for part in parts for student in part.students)),
        duration=usual.duration - usual.extra_minutes,
        extra_minutes=0,
        own_sitting=False,
        part=0,
    )


def _with_type(sitting: Exam, room_type: str, rooms: Sequence[Room]) -> Exam:
    """A room must meet the exam's needs and the students'. If none does, theirs come first."""
    both = sitting.room_type if types_of(room_type) <= types_of(sitting.room_type) else room_type
    if not types_of(sitting.room_type) <= {*types_of(both), "none"}:
        both = f"{sitting.room_type}; {room_type}"
    options = (
        replace(sitting, room_type=both),
        replace(sitting, room_type=both, allowed_rooms=None),
        replace(sitting, room_type=room_type, allowed_rooms=None),
    )
    return next((each for each in options if suitable_rooms([each], rooms).any()), options[-1])
