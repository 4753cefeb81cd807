"""Recognising an exam's sittings in a timetable that was written before students came or went.

Parts are numbered by their order, so a new sitting renumbers those after it. The view by student
says who sat where, and a sitting is the part in whose rooms its students were.
"""

from collections import Counter
from collections.abc import Mapping

from milp_exam.problem.instance import Instance

GONE = 0


def present_numbers(
    instance: Instance,
    sittings: list[int],
    stored: Mapping[int, set[str | None]],
    told: Mapping[str, str],
) -> dict[int, int] | None:
    """For each stored part, its number now, or GONE. None if the same students sit the exam.

    ``stored`` has the rooms of each part, and ``told`` the room of each student, by name.
    """
    members = [[instance.students[s] for s in instance.exams[e].students] for e in sittings]
    same_students = {name for names in members for name in names} == told.keys()
    if not told or (same_students and len(stored) == len(sittings)):
        return None
    claims = []
    for number, names in enumerate(members, start=1):
        rooms = Counter[str | None](told[name] for name in names if name in told)
        for part, own in stored.items():
            if there := sum(rooms[r] for r in own):
                claims.append((there, -abs(part - number), part, number))
    numbers: dict[int, int] = {}
    for _, _, part, number in sorted(claims, reverse=True):
        if part not in numbers and number not in numbers.values():
            numbers[part] = number
    for part, own in stored.items():
        # A part whose rooms nobody was told has been edited by hand, so it keeps its number.
        edited = own.isdisjoint(told.values()) or (
            part == 1 and not instance.exams[sittings[0]].own_sitting
        )
        free = part <= len(sittings) and part not in numbers.values()
        numbers.setdefault(part, part if edited and free else GONE)
    return numbers
