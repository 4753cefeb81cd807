"""Dividing an exam into its sittings: even parts, and those of students with special rights."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from milp_exam.problem.instance import Exam, Rights, Room
from milp_exam.problem.rooms import suitable_rooms, types_of


def sittings(exam: Exam, parts: int, rights: Mapping[int, Rights], rooms: list[Room]) -> list[Exam]:
    """Runs of its students in order, as even as can be, and then one for each kind of right."""
    by_right = defaultdict(list)
    for student in exam.students if rights else ():
        if right := rights.get(student):
            extra = -(-exam.duration * right.extra_time // 100) + right.extra_minutes * bool(
                exam.duration
            )
            if right.extra_time or right.extra_minutes or right.room_type:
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


def _with_type(sitting: Exam, room_type: str, rooms: list[Room]) -> Exam:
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
