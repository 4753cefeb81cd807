"""The order of names, and the sharing of an exam's students among its rooms in that order."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.timetable import Share, Timetable

_STRUCK = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_DIGITS = re.compile(r"[0-9]+")


def alphabetical(name: str) -> str:
    """Return a sort key that ignores case, and sorts an accented letter with its plain letter."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_STRUCK))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def natural(name: str) -> tuple[str, str]:
    """Return a sort key that compares runs of digits as numbers, so that 9 comes before 10."""
    return _DIGITS.sub(lambda run: run[0].zfill(20), name), name


def student_ranks(instance: InstanceData) -> list[int]:
    """Return each student's rank when all are sorted by name, and then by identifier."""
    names = list(map(alphabetical, instance.student_names)) or [""] * len(instance.students)
    order = sorted(range(len(names)), key=lambda s: (names[s], natural(instance.students[s])))
    return list(np.argsort(order).tolist())


def share_out(
    exam: str,
    students: Iterable[int],
    shares: Sequence[Share],
    timetable: Timetable,
    rank: Sequence[int],
) -> list[tuple[int, ...]]:
    """List the ``students`` of ``exam`` who sit in each of its ``shares`` of rooms.

    Students keep the room that ``timetable`` told them, if it has space. The rest fill the rooms in
    the order of ``rank``, which is from `student_ranks`.
    """
    waiting, told = sorted(students, key=rank.__getitem__), timetable.student_rooms
    seated: list[list[int]] = [[] for _ in shares]
    for (room, count), in_room in zip(shares, seated, strict=True) if shares[1:] else ():
        in_room += [s for s in waiting if told.get((exam, s)) == room][:count]
        waiting = sorted(set(waiting) - set(in_room), key=rank.__getitem__)
    for k, ((_, count), in_room) in enumerate(zip(shares, seated, strict=True)):
        more = len(waiting) if k + 1 == len(shares) else count - len(in_room)
        in_room += waiting[:more]
        waiting = waiting[more:]
    return [tuple(sorted(in_room, key=rank.__getitem__)) for in_room in seated]
