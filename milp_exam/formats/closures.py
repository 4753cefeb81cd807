"""The closing of the rooms and periods that a user names when an instance is read."""

from dataclasses import replace
from typing import NamedTuple, Self

from milp_exam.instance import Instance
from milp_exam.model.absences import joint_absence
from milp_exam.model.calendar import the_past
from milp_exam.model.records import Departures, Room
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.names import Names, spelling
from milp_exam.office.period_references import Times
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt
from milp_exam.support.text import suggestion


class Closure(NamedTuple):
    """What a user closes: a room, some periods as a table would name them, or ``ROOM@PERIODS``."""

    kind: str
    """``room`` or ``period``, if a prefix settles a name that could be either, or else empty."""
    name: str

    @classmethod
    def parse(cls, what: str) -> Self:
        kind, _, name = (part.strip() for part in str(what).partition(":"))
        return cls(kind, name) if kind in ("room", "period") else cls("", str(what).strip())


def with_closed(instance: Instance, what: str) -> Instance:
    """Return a copy of ``instance`` in which no exam may use what the `Closure` ``what`` names."""
    rooms = Names((room.name for room in instance.rooms), [spelling])
    kind, name = Closure.parse(what)
    times, everything = Times(instance.periods), frozenset(range(len(instance.periods)))
    try:
        if name in rooms and kind != "period":
            if not kind and name in times.positions:
                cure = f"write room:{name} or period:{name}"
                raise CellError(f"that is both a room and a period; {cure}")
            return _with_room_closed(instance, rooms[name], everything)
        if "@" in name or kind == "room":
            room, _, when = name.rpartition("@") if "@" in name else (name, "", "")
            r = cells.position(room, rooms, "room")
            closed, departures = times.away(when), times.departures(when)
            if not closed and not departures:
                raise CellError(f"no period is at {excerpt(when)}")
            return _noting(_with_room_closed(instance, r, closed, departures), times)
        closed = times.chosen(name)
    except CellError as error:
        hint = suggestion(name, rooms) if name not in rooms and not kind and "@" not in name else ""
        raise InputError(f"without {what!r}: {error}{hint}") from None
    exams = []
    for exam in instance.exams:
        allowed = everything if exam.allowed_periods is None else exam.allowed_periods
        exams.append(replace(exam, allowed_periods=allowed - closed))
    periods = (
        replace(x, available=x.available and p not in closed)
        for p, x in enumerate(instance.periods)
    )
    return _noting(replace(instance, exams=tuple(exams), periods=tuple(periods)), times)


def from_now_on(instance: Instance, what: str) -> str:
    """Limit the closure of a whole room to the periods to come, if the session is under way.

    The exams that have been sat there then keep their record.
    """
    (kind, name), now = Closure.parse(what), the_past(instance)
    is_a_room = name in Names((room.name for room in instance.rooms), [spelling])
    may_be_a_period = kind == "period" or (not kind and name in Times(instance.periods).positions)
    if not now or not is_a_room or may_be_a_period:
        return what
    return f"{name}@{now:%Y-%m-%d %H:%M}..{instance.periods[-1].date}"


def _noting(instance: Instance, times: Times) -> Instance:
    """Return ``instance`` with a note of the periods that a closure has named by their position."""
    numbers = {
        x.name for p, x in enumerate(instance.periods) if p in times.named and x.name == str(p + 1)
    }
    provenance = replace(instance.provenance, numbered=instance.provenance.numbered | numbers)
    return replace(instance, provenance=provenance) if numbers else instance


def _with_room_closed(
    instance: Instance, r: int, periods: frozenset[int], departures: Departures = frozenset()
) -> Instance:
    """Return a copy of ``instance`` in which room ``r`` is also unavailable at these times."""
    rooms, closure = (
        list(instance.rooms),
        Room("", 0, unavailable_periods=periods, unavailable_from=departures),
    )
    rooms[r] = replace(rooms[r], **joint_absence([rooms[r], closure]))
    return replace(instance, rooms=tuple(rooms))
