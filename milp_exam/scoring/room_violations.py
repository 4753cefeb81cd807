"""Finding broken room constraints, where seats and sharing depend on the exam (`RoomDetail`)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.statements import name_exams, name_periods
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import Timetable
from milp_exam.support.text import counted, listing

Breach = tuple[str, tuple[int, ...], str]
"""A violation, as (the rule's name, the indices of the exams involved, the message)."""


def detail_breaches(
    instance: InstanceData, seating: Seating, timetable: Timetable
) -> Iterator[Breach]:
    """Yield the violations of each exam's room count and seats, and of availability and sharing.

    How an exam's students are divided among its rooms does not matter.
    """
    detail = seating.detail
    assert detail is not None
    occupants, rooms = defaultdict(list), defaultdict(list)
    for e, p, r, _ in timetable.seatings(seating.size).tolist():
        occupants[p, r].append(e)
        rooms[e].append(r)
    for e, used in rooms.items():
        label, seats = instance.exams[e].label, sum(int(detail.offered[e, r]) for r in used)
        if not seating.fewest[e] <= len(used) <= seating.most[e]:
            may = f"at most {seating.most[e]}" if len(used) > seating.most[e] else "no fewer"
            yield "max_rooms", (e,), f"exam {label} is in {len(used)} rooms, but may take {may}"
        if seats < seating.size[e]:
            where = listing("room", (instance.rooms[r].name for r in used))
            need = counted(int(seating.size[e]), "seat")
            yield "seats", (e,), f"exam {label} needs {need}, but has {seats:,} in {where}"
    for (p, r), exams in occupants.items():
        fault = _fault(seating, timetable, exams, r) if exams[1:] else None
        if fault := ("unavailable", "it is unavailable") if seating.seats[p, r] < 0 else fault:
            where = f"room {instance.rooms[r].name} in {name_periods(instance, [p])}"
            message = f"{where} holds {name_exams(instance, exams)}, but {fault[1]}"
            yield fault[0], tuple(exams), message


def _fault(
    seating: Seating, timetable: Timetable, exams: list[int], room: int
) -> tuple[str, str] | None:
    """Return (rule, reason) if ``exams`` may not share ``room`` in one period, or else None."""
    detail = seating.detail
    assert detail is not None
    if detail.unlimited[room]:
        return None
    if not all(detail.mates[pair] for pair in combinations(detail.party[exams], 2)):
        return "exclusive", "they may not share a room"
    if timetable.splits.keys() & exams:
        return "exclusive", "an exam in several rooms may share none"
    if (need := seating.size[exams].sum()) > (seats := detail.offered[exams, room].min()):
        return "seats", f"they need {need:,} seats, and it has {seats:,}"
    return None
