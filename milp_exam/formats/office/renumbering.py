"""Matching the sittings in a saved timetable to an exam's current ones, after enrolments changed.

An exam's sittings (parts) are numbered in order, so a new one renumbers those after it. The saved
view by student says who sat where, so a sitting matches the part whose rooms held its students.
"""

from collections import Counter
from collections.abc import Mapping

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.listing import ListedSeat

GONE = 0
"""The part number for a saved sitting that no longer exists."""


def present_numbers(
    instance: InstanceData,
    sittings: list[int],
    stored: Mapping[int, set[str | None]],
    seats: Mapping[str, ListedSeat],
) -> dict[int, int] | None:
    """Map each saved part number of one exam to its current part number, or to `GONE`.

    ``sittings`` are the exam's current sittings, ``stored`` has the rooms of each saved part, and
    ``seats`` has each student's saved seat, by name. Return None if no sitting has changed, or if
    no student's room was saved.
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
        for part, its_rooms in stored.items():
            if there := sum(rooms[r] for r in its_rooms):
                claims.append((there, -abs(part - number), part, number))
    numbers: dict[int, int] = {}
    for _, _, part, number in sorted(claims, reverse=True):
        if part not in numbers and number not in numbers.values():
            numbers[part] = number
    for part, its_rooms in stored.items():
        # An unmatched part keeps its number if it is one of the exam's even parts, or if no student
        # was told any of its rooms, which means that its row was edited by hand.
        free = part <= len(sittings) and part not in numbers.values()
        keeps_number = free and (
            not instance.exams[sittings[part - 1]].own_sitting
            or its_rooms.isdisjoint(told.values())
        )
        numbers.setdefault(part, part if keeps_number else GONE)
    return numbers
