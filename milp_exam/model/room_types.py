"""The test of which rooms suit an exam, by room type, reservation and campus."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from milp_exam.model.records import Exam, NoRoom, Room
from milp_exam.problem.arrays import Bools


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
