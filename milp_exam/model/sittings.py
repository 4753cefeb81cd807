"""The division of an exam into sittings, which all share one period.

An exam's *even parts* share out its students equally. Students with extra time, or a right to a
room or a type of room, get an *own sitting* instead.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import groupby, pairwise

from milp_exam.model.field_types import plain_field
from milp_exam.model.instance_data import AnyInstance, InstanceData
from milp_exam.model.records import Exam, Rights, Room, Sitting, as_exam
from milp_exam.model.room_types import suitable_rooms, types_of
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing


class UnmetRightError(InputError):
    """The error raised where no timetable could give some ``students`` their right in an exam."""

    def __init__(self, students: Sequence[int], cause: str) -> None:
        super().__init__(cause)
        self.students = students

    def naming(self, names: Sequence[str]) -> str:
        """Return the cause, with the students named. ``names`` are those of all students."""
        return f"for {listing('student', (names[s] for s in self.students), 3)}, {self}"


def sittings(
    exam: Exam, parts: int, rights: Mapping[int, Rights], rooms: Sequence[Room]
) -> list[Exam]:
    """Divide ``exam`` into ``parts`` even sittings, and one for each kind of special arrangement.

    The even parts take the students in order, and come first. Students whose ``rights`` give them
    the same extra time and type of room share a further sitting, unless they must sit alone.
    ``rights`` is keyed by student. Raise `UnmetRightError` if a right cannot be given.
    """
    by_right = defaultdict(list)
    for student in exam.students if rights else ():
        if (right := rights.get(student)) and _needs_a_sitting(right):
            extra = _extra_minutes(right, exam.duration)
            by_right[extra, right.room_type.casefold(), (student,) * right.alone].append(student)
    apart = {student for students in by_right.values() for student in students}
    rest = tuple(s for s in exam.students if s not in apart) if apart else exam.students
    parts = min(parts, len(rest)) if apart else parts
    seats = len(rest) if exam.students else exam.size
    cuts = pairwise(seats * k // max(parts, 1) for k in range(parts + 1))
    divided = [
        replace(exam, students=rest[a:b], size=0 if exam.students else b - a) for a, b in cuts
    ]
    divided += [_own_sitting(exam, by_right[key], rights, rooms) for key in sorted(by_right)]
    if len(divided) == 1:
        return divided
    return [Sitting.of(sitting, part=k) for k, sitting in enumerate(divided, 1)]


def _own_sitting(
    exam: Exam, students: Sequence[int], rights: Mapping[int, Rights], rooms: Sequence[Room]
) -> Sitting:
    """Make the sitting of ``exam`` for these ``students``, who are all owed the same in it."""
    right = rights[students[0]]
    if timed := [s for s in students if _has_extra_time(rights[s]) and not exam.duration]:
        raise UnmetRightError(timed, f"extra time needs a duration of exam {exam.name}; give one")
    if right.alone and not rooms:
        raise UnmetRightError(students, "a room alone needs a table of rooms")
    extra = _extra_minutes(right, exam.duration)
    sitting = Sitting.of(
        exam,
        students=tuple(students),
        duration=exam.duration + extra,
        own_sitting=True,
        extra_minutes=extra,
        alone=right.alone,
    )
    return _with_type(sitting, right.room_type, rooms) if right.room_type else sitting


def _has_extra_time(right: Rights) -> bool:
    return bool(right.extra_time or right.extra_minutes)


def _needs_a_sitting(right: Rights) -> bool:
    return _has_extra_time(right) or bool(right.room_type) or right.alone


def _extra_minutes(right: Rights, duration: int) -> int:
    """Return the extra minutes that ``right`` gives in an exam of this ``duration``, rounded up."""
    return math.ceil(Fraction(duration * right.extra_time, 100)) + right.extra_minutes


def unmet_rights(instance: InstanceData) -> Iterator[tuple[Rights, Exam]]:
    """Yield (right, sitting) where a student's sitting lacks the extra time or the room owed."""
    owed = {right.student: right for right in instance.rights if _needs_a_sitting(right)}
    usual = 0
    for exam in instance.exams if owed else ():
        if exam.is_first:
            usual = exam.duration - exam.extra_minutes
        for student in sorted(owed.keys() & exam.students):
            right = owed[student]
            too_short = exam.duration < usual + _extra_minutes(right, usual)
            in_company = right.alone and not (exam.alone and len(exam.students) == 1)
            if too_short or in_company or not types_of(right.room_type) <= types_of(exam.room_type):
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
            try:
                new = sittings(undivided(old, earlier), even_parts[name], rights, instance.rooms)
            except UnmetRightError as error:
                raise InputError(f"{instance.name}: {error.naming(instance.students)}") from None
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


def undivided(parts: Sequence[Exam], rights: Mapping[int, Rights]) -> Exam:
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

    Raise `UnmetRightError` if none of ``rooms`` then suits it.
    """
    both = sitting.room_type if types_of(room_type) <= types_of(sitting.room_type) else room_type
    if not types_of(sitting.room_type) <= {*types_of(both), "none"}:
        both = f"{sitting.room_type}; {room_type}"
    typed = replace(sitting, room_type=both)
    if suitable_rooms([typed], rooms).any():
        return typed
    cure = f"give some room the types {both}" if both != room_type else "give some room that type"
    cure += f", on the campus {sitting.campus}" if sitting.campus else ""
    if suitable_rooms([replace(typed, allowed_rooms=None)], rooms).any():
        cure = "add such a room to the exam's allowed_rooms"
    cause = f"no room of type {room_type} suits exam {sitting.name}; {cure}"
    raise UnmetRightError(sitting.students, cause)


def in_rooms_by_right(instance: InstanceData) -> list[int]:
    """List the sittings whose students are owed a type of room that their class does not need."""
    owed = {x.student: types_of(x.room_type) for x in instance.rights if x.room_type}
    exams, listed = instance.exams, []
    for e, exam in enumerate(exams if owed else ()):
        first = exams[instance.sittings_of(e).start]
        usual = frozenset[str]() if first.own_sitting else types_of(first.room_type)
        if exam.own_sitting and any(not owed.get(s, usual) <= usual for s in exam.students):
            listed.append(e)
    return listed


def pools(instance: InstanceData) -> Iterator[list[int]]:
    """Yield the sets of sittings (parts of exams) among which students may be freely swapped.

    The equal parts of one exam form one set. Every other sitting is a set of its own.
    """
    exams = instance.exams

    def pool(e: int) -> int:
        return instance.sittings_of(e).start if exams[e].is_even_part else e

    return (list(members) for _, members in groupby(range(len(exams)), key=pool))
