"""The periods and rooms tables."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from milp_exam.formats.office import cells
from milp_exam.formats.office.table import Row, Table, dates_by_order
from milp_exam.formats.office.times import Times
from milp_exam.formats.text import excerpt, warn
from milp_exam.problem.instance import Period, Room
from milp_exam.problem.weights import MAX_WEIGHT

_penalty = partial(cells.whole, most=MAX_WEIGHT)


def read_periods(table: Table, date_order: str | None) -> list[Period]:
    """In order of time. Those with no name are numbered from 1 in that order."""
    rows = list(table)
    found = []
    for row, date in zip(rows, _dates(rows, date_order), strict=True):
        start = row.need("start", cells.time_of_day)
        length = read_duration(row)
        if cells.is_nothing(row.cell("duration")):
            row.fault("duration", "a period needs a duration")
        seats = row.get("seats", cells.whole, None)
        name, penalty = cells.text(row.cell("period")), row.get("penalty", _penalty, 0)
        # A faulty period keeps its name, so that tables which use it raise no false alarm.
        when = (
            dt.datetime.max if date is None or start is None else dt.datetime.combine(date, start)
        )
        found.append((when, row, Period(name, date, start, length, penalty, seats)))
    found.sort(key=lambda entry: entry[0])
    periods, seen = [], dict[str, int]()
    latest: tuple[dt.datetime, dt.timedelta, int] | None = None
    for number, (when, row, period) in enumerate(found, start=1):
        periods.append(replace(period, name=period.name or str(number)))
        if seen.setdefault(periods[-1].name, row.number) != row.number:
            row.fault("period", f"row {seen[periods[-1].name]} has the same name")
        if latest and when != dt.datetime.max and when - latest[0] < latest[1]:
            row.fault("start", f"this period overlaps the one in row {latest[2]}")
        else:
            latest = when, dt.timedelta(minutes=max(1, period.duration)), row.number
    return periods


def _dates(rows: list[Row], date_order: str | None) -> list[dt.date | None]:
    options = dates_by_order(rows, "date")
    dates, *others = [options[date_order]] if date_order in options else options.values()
    for k, row in enumerate(rows):
        if rival := next((other[k] for other in others if other[k] != dates[k]), None):
            row.fault(
                "date",
                f"{excerpt(cells.text(row.cell('date')))} is ambiguous: {dates[k]} or {rival}. "
                f"Say which with the setting date_order: {' or '.join(options)}",
            )
            break
    if date_order and date_order not in options:
        rows[0].fault(
            "date", f"these dates cannot be in the order {date_order}, as date_order says"
        )
    return dates


def read_duration(row: Row) -> int:
    title = row.table.title("duration").lower() if "duration" in row.table else ""
    in_hours = any(word in title for word in ("hour", "hrs", "(h)"))
    minutes = row.get("duration", partial(cells.duration, in_hours=in_hours), 0)
    if 0 < minutes < 9 and cells.text(row.cell("duration")).isdigit():
        warn(f"{row.place('duration')}: read as {minutes} minutes; for hours, write {minutes}:00")
    return minutes


def read_rooms(table: Table, times: Times) -> list[Room]:
    return [
        Room(
            name,
            row.need("seats", cells.whole) or 0,
            row.get("penalty", _penalty, 0),
            cells.text(row.cell("room_type")),
            row.get("unavailable_periods", times.chosen, frozenset()),
            cells.text(row.cell("building")),
            _coordinates(row),
        )
        for name, row in named_rows(table, "room")
    ]


def _coordinates(row: Row) -> tuple[float, float] | None:
    if all(cells.is_nothing(row.cell(column)) for column in ("latitude", "longitude")):
        return None
    north = row.need("latitude", partial(cells.degrees, most=90))
    return north or 0.0, row.need("longitude", partial(cells.degrees, most=180)) or 0.0


def named_rows(table: Table, column: str) -> Iterator[tuple[str, Row]]:
    """Rows by their name. A row may be repeated as it is, but not with other values."""
    seen: dict[str, Row] = {}
    for row in table:
        name = row.name(column)
        if cells.is_total(name):
            row.fault(column, f"this looks like a total, not a {column}; remove the row")
        elif name in seen and list(seen[name].cells) != list(row.cells):
            row.fault(column, f"{column} {excerpt(name)} is already in row {seen[name].number}")
        elif name and name not in seen:
            seen[name] = row
            yield name, row
