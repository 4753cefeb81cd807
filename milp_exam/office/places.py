"""Readers of the rooms, travel and invigilators tables."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from milp_exam.model.records import Exam, Invigilator, Journey, Room
from milp_exam.model.travel import travel_faults
from milp_exam.office import cells
from milp_exam.office.names import Names
from milp_exam.office.period_references import Times
from milp_exam.office.table import Row, Table
from milp_exam.problem.timetable import NOWHERE
from milp_exam.support.messages import Hinted, excerpt


def read_rooms(table: Table, times: Times) -> list[Room]:
    """Read the rooms table. A name that occurs in several buildings is prefixed by its building."""
    if "seats" not in table and not ("rows" in table and "columns" in table):
        table.lacks(["seats"])
        return []
    for column in "room", "building", "campus":
        table.respell(column)
    buildings = defaultdict[str, set[str]](set)
    for row in table:
        buildings[row.text("room")].add(_building(row))

    def name_of(row: Row) -> str:
        name, building = row.name("room"), _building(row)
        return f"{building} {name}".strip() if len(buildings[name]) > 1 else name

    rows = dict(named_rows(table, "room", name_of))
    names, position = list(rows), table.names(list(rows))

    def members(cell: object) -> tuple[str, ...]:
        return tuple(names[r] for r in sorted(cells.positions(cell, position, "room")))

    return [
        Room(
            name,
            _seats(row),
            row.get("penalty", cells.weight, 0),
            row.text("room_type"),
            _away(row, times.away, times),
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


def room_names(table: Table, rooms: list[Room]) -> Names:
    """Index the ``rooms`` by name. Those that the setting ``only`` leaves out are `NOWHERE`."""
    gone = dict.fromkeys((row.text("room") for row in table.rows_left_out()), NOWHERE)
    return table.names(gone | {room.name: r for r, room in enumerate(rooms)})


def _away(row: Row, away: Callable[[object], frozenset[int]], times: Times) -> frozenset[int]:
    """Return the periods in which a room or a person is unavailable, which may be all of them."""
    if not row.get("available", cells.flag, True):
        return frozenset(times.positions.values())
    return row.get("unavailable_periods", away, frozenset())


def read_travel(table: Table, exams: list[Exam], rooms: list[Room]) -> list[Journey]:
    """Read the travel times between campuses. Record a fault where a journey would be unknown."""
    table.require_within_limit("travel")
    journeys, campuses = {}, {x.campus for places in (exams, rooms) for x in places}
    for column in "from", "to":
        table.respell(column, campuses)
    for row in table:
        origin, destination = row.name("from"), row.name("to")
        in_hours = cells.unit_in(row.title("minutes")) == "hours"
        minutes = row.need("minutes", partial(cells.duration, in_hours=in_hours)) or 0
        journeys[origin.casefold(), destination.casefold()] = Journey(origin, destination, minutes)
    for cause in travel_faults(exams, rooms, list(journeys.values())):
        table.fault(cause)
    return list(journeys.values())


def read_invigilators(table: Table, times: Times, rooms: list[Room]) -> list[Invigilator]:
    """Read each invigilator's name, most duties, unavailable periods and campus."""
    table.require_within_limit("invigilators")
    table.respell("invigilator")
    away, departures = cache(times.away), cache(times.departures)
    return [
        Invigilator(
            name,
            row.get("max_duties", cells.whole, None),
            _away(row, away, times),
            read_campus(row, rooms),
            departures(row.cell("unavailable_periods")),
            max_duties_per_day=row.get("max_duties_per_day", cells.whole, None),
            senior=row.get("senior", cells.flag, False),
        )
        for name, row in named_rows(table, "invigilator")
    ]


def read_campus(row: Row, rooms: list[Room]) -> str:
    """Return the row's campus. Record a fault if ``rooms`` name campuses, but not this one."""
    campus = row.text("campus")
    if not campus or any(room.campus == campus for room in rooms):
        return campus
    known = row.table.names(dict.fromkeys(filter(None, (room.campus for room in rooms)), 0))
    if known and campus.casefold() not in map(str.casefold, known) and campus not in known:
        cause = f"no room is on the campus {excerpt(campus)}"
        row.fault("campus", Hinted(cause, campus, known))
    return known.spelled(campus)


def no_such_type(room_type: str, rooms: list[Room]) -> Hinted:
    """Return the message that none of ``rooms`` has ``room_type``, with the nearest type."""
    types = (room.room_type for room in rooms)
    return Hinted(f"no room has the type {excerpt(room_type)}", room_type, types)


def _building(row: Row) -> str:
    """Return a room's building, or its campus if the table has no building column."""
    return row.text("building" if "building" in row.table else "campus")


def _seats(row: Row) -> int:
    """Return a room's seats, or its rows × columns if the table has no seats column."""
    if re.search(r"\bsq|m2|m²", row.title("seats"), re.I):
        row.table.lacks(["seats"])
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


def names_left_out(table: Table, name_of: Callable[[Row], str]) -> set[str]:
    """Return the names whose rows the setting ``only`` leaves out, whatever another file says."""
    gone = set(map(name_of, table.rows_left_out()))
    return gone and gone - {name_of(row) for row in table if row.table.filters}


def named_rows(
    table: Table, column: str, name_of: Callable[[Row], str] | None = None
) -> Iterator[tuple[str, Row]]:
    """Yield (name, row) once for each name, which is read from ``column`` or given by ``name_of``.

    Rows of one name add up, so that one may give what another leaves empty. If they disagree, that
    is recorded as a fault, and so is a row of totals.
    """
    seen: dict[str, Row] = {}
    name_of = name_of or partial(Row.name, column=column)
    gone = names_left_out(table, lambda row: name_of(row) if row.text(column) else "")
    for row in table:
        if (name := name_of(row)) in gone:
            continue
        if cells.is_total(name):
            row.fault(column, f"this looks like a total, and names no {column}; remove the row")
        elif name and (first := seen.setdefault(name, row)) is not row:
            given = {x: first.text(x) for x in row.table.columns if x != column and row.text(x)}
            if other := next(
                (x for x, text in given.items() if text not in ("", row.text(x))), None
            ):
                there = first.holder(other)
                where = "" if there.table is row.table else f" of {there.table.place}"
                cause = f"{column} {excerpt(name)} is already in row {there.number}{where}"
                row.fault(column, f"{cause}, with another {excerpt(row.title(other))}")
            elif not all(given.values()):
                seen[name] = replace(first, also=(*first.also, row))
    yield from seen.items()
