"""Dividing an exam into its sittings: even parts, and those of students with special rights."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from milp_exam.problem.instance import Exam, Rights


def sittings(exam: Exam, parts: int, rights: Mapping[int, Rights]) -> list[Exam]:
    """Runs of its students in order, as even as can be, and then one for each kind of right."""
    by_right = defaultdict(list)
    for student in exam.students if rights else ():
        if right := rights.get(student):
            extra = -(-exam.duration * right.extra_time // 100)
            if right.extra_time or right.room_type:
                by_right[extra, right.room_type.casefold()].append(student)
    apart = {student for students in by_right.values() for student in students}
    rest = tuple(s for s in exam.students if s not in apart) if apart else exam.students
    parts = min(parts, len(rest)) if apart else parts
    cuts = [len(rest) * k // max(parts, 1) for k in range(parts + 1)]
    found = [replace(exam, students=rest[cuts[k] : cuts[k + 1]]) for k in range(parts)]
    for (extra, kind), students in sorted(by_right.items()):
        own = replace(exam, students=tuple(students), own_sitting=True, extra_minutes=extra)
        if kind:
            own = replace(own, room_type=rights[students[0]].room_type, allowed_rooms=None)
        found.append(replace(own, duration=exam.duration + extra))
    return [replace(each, part=k) for k, each in enumerate(found, 1)] if found[1:] else found
