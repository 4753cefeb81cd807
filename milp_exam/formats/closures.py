"""The ``without`` option, which closes a date, a period or a room with no edit to the input files.

What is closed stays in the instance, so the other periods keep their distances, and timetables that
use it can still be read.
"""

from dataclasses import replace

from milp_exam.instance import Instance
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.times import Times
from milp_exam.support.errors import InputError
from milp_exam.support.text import suggestion


def with_closed(instance: Instance, what: str) -> Instance:
    """Return a copy of ``instance`` in which no exam may use the room or periods in ``what``.

    ``what`` is a room, some periods as an input table would name them, or ``ROOM@PERIODS``. The
    prefix ``room:`` or ``period:`` settles a name that could be either.
    """
    rooms = {room.name: r for r, room in enumerate(instance.rooms)}
    kind, _, name = (part.strip() for part in str(what).partition(":"))
    if kind not in ("room", "period"):
        kind, name = "", str(what).strip()
    times, everything = Times(instance.periods), frozenset(range(len(instance.periods)))
    try:
        if name in rooms and kind != "period":
            if not kind and name in times.positions:
                raise CellError(
                    f"that is both a room and a period; write room:{name} or period:{name}"
                )
            return _with_room_closed(instance, rooms[name], everything)
        if "@" in name or kind == "room":
            room, _, when = name.rpartition("@") if "@" in name else (name, "", "")
            r = cells.position(room, rooms, "room")
            return _with_room_closed(instance, r, times.chosen(when))
        closed = times.chosen(name)
    except CellError as error:
        hint = suggestion(name, rooms) if name not in rooms and not kind and "@" not in name else ""
        raise InputError(f"without {what!r}: {error}{hint}") from None
    exams = (
        replace(
            x,
            allowed_periods=(everything if x.allowed_periods is None else x.allowed_periods)
            - closed,
        )
        for x in instance.exams
    )
    return replace(instance, exams=tuple(exams))


def _with_room_closed(instance: Instance, r: int, periods: frozenset[int]) -> Instance:
    """Return a copy of ``instance`` in which room ``r`` is also unavailable in ``periods``."""
    rooms = list(instance.rooms)
    rooms[r] = replace(rooms[r], unavailable_periods=rooms[r].unavailable_periods | periods)
    return replace(instance, rooms=tuple(rooms))
