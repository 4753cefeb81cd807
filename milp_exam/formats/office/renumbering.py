"""Recognising an exam's sittings in a timetable that was written before students came or went.

Parts are numbered by their order, so a new sitting renumbers those after it. The view by student
says who sat where, and a sitting is the part in whose rooms its students were.
"""

from collections import Counter
from collections.abc import Mapping

from milp_exam.problem.instance import Instance
from milp_exam.problem.listing import ListedSeat

GONE = 0


def present_numbers(
    instance: Instance,
    sittings: list[int],
    stored: Mapping[int, set[str | None]],
    seats: Mapping[str, ListedSeat],
) -> dict[int, int] | None:
    """Give each stored part its present number, or GONE. Return None if no sitting has changed.

    ``stored`` has the rooms of each part, and ``seats`` the seat of each student, by name.
    """
    members = [[instance.students[s] for s in instance.exams[e].students] for e in sittings]
    told = {student: seat.room for student, seat in seats.items() if seat.room}
    same_students = {name for names in members for name in names} == told.keys()
    same_sittings = (same_students and len(stored) == len(sittings)) and all(
        seats[name].duration in (None, instance.exams[e].duration)
        for e, names in zip(sittings, members, strict=True)
        for name in names
    )
    if not told or same_sittings:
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
        # Even parts go by their order. So does a part whose rooms nobody was told, as it has been
        # edited by hand.
        free = part <= len(sittings) and part not in numbers.values()
        keeps_number = free and (
            not instance.exams[sittings[part - 1]].own_sitting or own.isdisjoint(told.values())
        )
        numbers.setdefault(part, part if keeps_number else GONE)
    return numbers
