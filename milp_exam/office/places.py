"""Readers of the rooms, travel and invigilators tables."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from functools import cache, partial

from milp_exam.model.records import Exam, Invigilator, Journey, Room
from milp_exam.model.travel import travel_faults
from milp_exam.office import cells
from milp_exam.office.table import Row, Table
from milp_exam.office.times import Times
from milp_exam.support.messages import Hinted, excerpt

_NEIGHBOURS = re.compile("neighb|adjacent|adjoin|near|next|beside", re.I)
"""The words of a header that lists the rooms near a room, and not those that it is made of."""


def read_rooms(table: Table, times: Times) -> list[Room]:
    """Read the rooms table. A name that occurs in several buildings is prefixed by its building."""
    if "seats" not in table and not ("rows" in table and "columns" in table):
        table.lacks(["seats"])
        return []
    buildings = defaultdict[str, set[str]](set)
    for row in table:
        buildings[row.text("room")].add(_building(row))

    def name_of(row: Row) -> str:
        name, building = row.name("room"), _building(row)
        return f"{building} {name}".strip() if len(buildings[name]) > 1 else name

    rows = dict(named_rows(table, "room", name_of))
    names, position = list(rows), {name: r for r, name in enumerate(rows)}

    for at in table.unused() if "members" not in table else ():
        texts = (cells.text(row.cells[at]) for row in rows.values())
        names_others = map(partial(_names_other_rooms, position), names, texts)
        if any(names_others) and not _NEIGHBOURS.search(table.titles[at]):
            table.refuse_unread(at, "names rooms", ["members"])

    def members(cell: object) -> tuple[str, ...]:
        return tuple(names[r] for r in sorted(cells.positions(cell, position, "room")))

    return [
        Room(
            name,
            _seats(row),
            row.get("penalty", cells.weight, 0),
            row.text("room_type"),
            row.get("unavailable_periods", times.away, frozenset())
            if row.get("available", cells.flag, True)
            else frozenset(times.positions.values()),
            _building(row),
            _coordinates(row),
            row.text("campus"),
            row.get("reserved", cells.flag, False),
            row.get("invigilators", partial(cells.whole, most=1000), None),
            row.get("members", members, ()),
            times.departures(row.cell("unavailable_periods")),
        )
        for name, row in rows.items()
    ]


def _names_other_rooms(rooms: Collection[str], room: str, text: str) -> bool:
    """Tell whether a cell in the row of ``room`` lists others. One bare number may be a floor."""
    listed = {text} if text in rooms else {*cells.BETWEEN_NAMES.split(text)}
    return not text.isdigit() and room not in listed and all(name in rooms for name in listed)


def read_travel(table: Table, exams: list[Exam], rooms: list[Room]) -> list[Journey]:
    """Read the travel times between campuses. Record a fault where a journey would be unknown."""
    table.require_within_limit("travel")
    journeys = {}
    for row in table:
        origin, destination = row.name("from"), row.name("to")
        minutes = row.need("minutes", cells.duration) or 0
        journeys[origin.casefold(), destination.casefold()] = Journey(origin, destination, minutes)
    for cause in travel_faults(exams, rooms, list(journeys.values())):
        table.fault(cause)
    return list(journeys.values())


def read_invigilators(table: Table, times: Times, rooms: list[Room]) -> list[Invigilator]:
    """Read each invigilator's name, most duties, unavailable periods and campus."""
    table.require_within_limit("invigilators")
    away, departures = cache(times.away), cache(times.departures)
    return [
        Invigilator(
            name,
            row.get("max_duties", cells.whole, None),
            row.get("unavailable_periods", away, frozenset()),
            read_campus(row, rooms),
            departures(row.cell("unavailable_periods")),
        )
        for name, row in named_rows(table, "invigilator")
    ]


def read_campus(row: Row, rooms: list[Room]) -> str:
    """Return the row's campus. Record a fault if ``rooms`` name campuses, but not this one."""
    campus = row.text("campus")
    if not campus or any(room.campus == campus for room in rooms):
        return campus
    known = {room.campus.casefold(): room.campus for room in rooms if room.campus}
    if known and campus.casefold() not in known:
        cause = f"no room is on the campus {excerpt(campus)}"
        row.fault("campus", Hinted(cause, campus, known.values()))
    return campus


def no_such_type(room_type: str, rooms: list[Room]) -> Hinted:
    """Return the message that none of ``rooms`` has ``room_type``, with the nearest type."""
    types = (room.room_type for room in rooms)
    return Hinted(f"no room has the type {excerpt(room_type)}", room_type, types)


def _building(row: Row) -> str:
    """Return a room's building, or its campus if the table has no building column."""
    return row.text("building" if "building" in row.table else "campus")


def _seats(row: Row) -> int:
    """Return a room's seats, or its rows × columns if the table has no seats column."""
    if "seats" in row.table:
        return row.need("seats", cells.whole) or 0
    few = partial(cells.whole, most=10_000)
    return (row.need("rows", few) or 0) * (row.need("columns", few) or 0)


def _coordinates(row: Row) -> tuple[float, float] | None:
    """Return a room's (latitude, longitude), or None if both cells are empty."""
    if all(row.is_blank(column) for column in ("latitude", "longitude")):
        return None
    north = row.need("latitude", partial(cells.degrees, most=90))
    return north or 0.0, row.need("longitude", partial(cells.degrees, most=180)) or 0.0


def named_rows(
    table: Table, column: str, name_of: Callable[[Row], str] | None = None
) -> Iterator[tuple[str, Row]]:
    """Yield (name, row) once for each name, which is read from ``column`` or given by ``name_of``.

    An exact repeat of a row is skipped. A repeated name with other values is recorded as a fault,
    and so is a row of totals.
    """
    seen: dict[str, Row] = {}
    for row in table:
        name = name_of(row) if name_of else row.name(column)
        if cells.is_total(name):
            row.fault(column, f"this looks like a total, and names no {column}; remove the row")
        elif name in seen and list(seen[name].cells) != list(row.cells):
            row.fault(column, f"{column} {excerpt(name)} is already in row {seen[name].number}")
        elif name and name not in seen:
            seen[name] = row
            yield name, row
