"""The division of an exam into sittings, which all share one period.

An exam's *even parts* share out its students equally. Students with extra time or a right to a type
of room get an *own sitting* instead.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from milp_exam.model.field_types import plain_field
from milp_exam.model.instance_data import AnyInstance, InstanceData
from milp_exam.model.records import Exam, Rights, Room, Sitting, as_exam
from milp_exam.model.room_types import suitable_rooms, types_of
from milp_exam.support.errors import InputError


def sittings(
    exam: Exam, parts: int, rights: Mapping[int, Rights], rooms: Sequence[Room]
) -> list[Exam]:
    """Divide ``exam`` into ``parts`` even sittings, and one for each kind of special arrangement.

    The even parts take the students in order, and come first. Students whose ``rights`` give them
    the same extra time and type of room share a further sitting. ``rights`` is keyed by student.
    """
    by_right = defaultdict(list)
    for student in exam.students if rights else ():
        if (right := rights.get(student)) and _needs_a_sitting(right):
            extra = _extra_minutes(right, exam.duration)
            by_right[extra, right.room_type.casefold()].append(student)
    apart = {student for students in by_right.values() for student in students}
    rest = tuple(s for s in exam.students if s not in apart) if apart else exam.students
    parts = min(parts, len(rest)) if apart else parts
    seats = len(rest) if exam.students else exam.size
    cuts = pairwise(seats * k // max(parts, 1) for k in range(parts + 1))
    divided = [
        replace(exam, students=rest[a:b], size=0 if exam.students else b - a) for a, b in cuts
    ]
    for (extra, kind), students in sorted(by_right.items()):
        special = Sitting.of(exam, students=tuple(students), own_sitting=True, extra_minutes=extra)
        if kind:
            special = _with_type(special, rights[students[0]].room_type, rooms)
        divided.append(replace(special, duration=exam.duration + extra))
    if len(divided) == 1:
        return divided
    return [Sitting.of(sitting, part=k) for k, sitting in enumerate(divided, 1)]


def _needs_a_sitting(right: Rights) -> bool:
    return bool(right.extra_time or right.extra_minutes or right.room_type)


def _extra_minutes(right: Rights, duration: int) -> int:
    """Return the extra minutes that ``right`` gives in an exam of this ``duration``, rounded up.

    An exam with no duration gets none.
    """
    return -(-duration * right.extra_time // 100) + right.extra_minutes if duration else 0


def unmet_rights(instance: InstanceData) -> Iterator[tuple[Rights, Exam]]:
    """Yield (right, sitting) where a student's sitting lacks the extra time or room type owed."""
    owed = {right.student: right for right in instance.rights if _needs_a_sitting(right)}
    usual = 0
    for exam in instance.exams if owed else ():
        if exam.is_first:
            usual = exam.duration - exam.extra_minutes
        for student in sorted(owed.keys() & exam.students):
            right = owed[student]
            too_short = exam.duration < usual + _extra_minutes(right, usual)
            if too_short or not types_of(right.room_type) <= types_of(exam.room_type):
                yield right, exam


def with_rights(instance: AnyInstance, given: Sequence[Rights]) -> AnyInstance:
    """Return ``instance`` with the ``given`` rights, and those students' exams divided again."""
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
    """Return a copy of ``instance`` with ``new_rights``, and with some exams divided again.

    ``new_rights`` are all the students' special arrangements, such as extra time, for which they
    get sittings of their own. ``even_parts`` maps the name of each exam to divide to the number of
    equal sittings for its other students. Rules and staff are renumbered to follow their exams.
    """
    earlier = {right.student: right for right in instance.rights}
    rights = {right.student: right for right in new_rights}
    exams, moved_to = list[Exam](), list[int]()
    for name, listed in groupby(instance.exams, key=lambda exam: exam.name):
        old = new = list(listed)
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
    """Join the sittings ``parts`` into one exam, with no extra time.

    The other fields come from the first sitting whose type of room no student's ``rights`` changed.
    """

    def has_own_room(sitting: Exam) -> bool:
        owed = (rights[student].room_type for student in sitting.students if student in rights)
        return sitting.own_sitting and any(owed)

    students = sorted(student for part in parts for student in part.students)
    size = sum(part.size for part in parts)
    return as_exam(min(parts, key=has_own_room), students=tuple(students), size=size)


def _with_type(sitting: Sitting, room_type: str, rooms: Sequence[Room]) -> Sitting:
    """Return ``sitting`` with the ``room_type`` that its students are owed added to its own.

    If none of ``rooms`` then suits, the students' right comes first. The exam's list of allowed
    rooms is dropped, and if need be its own type of room too.
    """
    both = sitting.room_type if types_of(room_type) <= types_of(sitting.room_type) else room_type
    if not types_of(sitting.room_type) <= {*types_of(both), "none"}:
        both = f"{sitting.room_type}; {room_type}"
    options = (
        replace(sitting, room_type=both),
        replace(sitting, room_type=both, allowed_rooms=None),
        replace(sitting, room_type=room_type, allowed_rooms=None),
    )
    return next(
        (option for option in options if suitable_rooms([option], rooms).any()), options[-1]
    )
