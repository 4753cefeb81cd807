"""Which rooms suit an exam, by type, reservation and campus, and which are made of others."""

import re
from collections.abc import Sequence
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Exam, NoRoom, Room
from milp_exam.problem.arrays import Bools
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing, suggestion


@lru_cache(1024)
def types_of(text: str) -> frozenset[str]:
    """Split a list of room types, such as "Computer; quiet", into a set of lower-case names."""
    return frozenset(filter(None, map(str.strip, re.split("[;,|]", text.casefold()))))


def why_not(exam: Exam, room: Room, position: int, has_campuses: bool) -> str | None:
    """Say why ``exam`` may not use ``room``, whatever its seats, or return None if it may.

    The result completes a sentence that starts with the exam's name. ``position`` is the room's,
    and ``has_campuses`` says whether any room has a campus. Room types follow Schutman.
    """
    wanted, offered = types_of(exam.room_type), types_of(room.room_type)
    if not wanted <= offered:
        return f"needs a room of type {exam.room_type}, which room {room.name} is not"
    if exam.allowed_rooms is not None and position not in exam.allowed_rooms:
        return f"is in room {room.name}, which it is not allowed"
    if room.reserved and not wanted and exam.allowed_rooms is None:
        return f"is in room {room.name}, which is reserved"
    if has_campuses and exam.campus.casefold() not in ("", room.campus.casefold()):
        return f"is held on the campus {exam.campus}, where room {room.name} is not"
    return None


def suitable_rooms(exams: Sequence[Exam], rooms: Sequence[Room]) -> Bools:
    """Mark, by exam × room, the real rooms that each exam may use, whatever their seats."""
    has_campuses, known = any(room.campus for room in rooms), dict[object, list[bool]]()
    real = np.array([not isinstance(room, NoRoom) for room in rooms], dtype=bool)
    suitable = np.zeros((len(exams), len(rooms)), dtype=bool)
    for e, exam in enumerate(exams):
        if (wishes := (exam.room_type, exam.allowed_rooms, exam.campus)) not in known:
            known[wishes] = [not why_not(exam, x, r, has_campuses) for r, x in enumerate(rooms)]
        suitable[e] = known[wishes]
    return suitable & real


def floor_plan(instance: InstanceData) -> Bools:
    """Mark, by room × room, the rooms that each one fills: itself, its members, and theirs.

    Raise `InputError` if a member is unknown, or a room is a member of itself.
    """
    position = {room.name: r for r, room in enumerate(instance.rooms) if room.name}
    joined = {room.name: room.members for room in instance.rooms if room.members}
    fills = np.eye(len(instance.rooms), dtype=bool)
    try:
        for name in TopologicalSorter(joined).static_order():
            if name not in position:
                hint = suggestion(name, position)
                raise InputError(f"{instance.name}: a room has the unknown member {name!r}{hint}")
            for member in joined.get(name, ()):
                fills[position[name]] |= fills[position[member]]
    except CycleError as error:
        names = listing("room", dict.fromkeys(error.args[1]))
        raise InputError(f"{instance.name}: the members of {names} form a circle") from None
    return fills
