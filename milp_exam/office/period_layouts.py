"""Conversion of other layouts of the periods table to the plain one, with a row for each period.

The periods can also be made from the options ``days`` and ``sittings``, with no table at all.
"""

import contextlib
import datetime as dt
import re
from collections.abc import Callable
from itertools import product

from milp_exam.model.maxima import MOST
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.table import UNNUMBERED, Cells, Grid, Table
from milp_exam.office.times import day_numbers, session, span
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError

_CLOSED = {"", "-", "–", "0", "no", "n", "false", "closed", "none", "n/a"}
"""The texts by which a cell says that there is no period at its day and time."""


def reshaped(table: Table) -> tuple[str, Grid] | None:
    """Return (a description of the table's layout, its cells with a row for each period).

    Return None if the table is in none of the other layouts, and so is to be read as it is.
    """
    if grid := slots_across(table):
        return "a row for each day, with its times across the columns", grid
    if grid := days_across(table):
        return "a column for each day", grid
    if grid := in_one_cell(table):
        return "the day and the time in one cell", grid
    return None


def _is(parse: Callable[[object], object], cell: object) -> bool:
    """Tell whether ``parse`` accepts ``cell`` and returns something other than None."""
    with contextlib.suppress(CellError):
        return parse(cell) is not None
    return False


def _is_a_time(cell: object) -> bool:
    """Tell whether ``cell`` is a time, a range or a session. A bare number is taken as a count."""
    return not cells.text(cell).isdigit() and _is(span, cell)


def slots_across(table: Table) -> Grid | None:
    """Reshape a table with a row for each day and a column for each sitting, or return None.

    Either the cells hold the times, or the headers do and each cell says if its sitting is held.
    """
    if "date" not in table:
        return None
    day = table.columns["date"]
    others = [at for at in range(table.width) if at != day]
    taken = [table.columns.get(name) for name in ("start", "end", "duration")]
    timed = [at for at in others if _is_a_time(table.titles[at])]
    timed += [
        at
        for at in others
        if at not in (*timed, *taken)
        and "start" not in table
        and any(_is_a_time(row[at]) for row in table.rows)
        and not any(session(text) for text in table.texts(at))
    ]
    if not timed:
        return None
    found = []
    for row, number in zip(table.rows, table.numbers, strict=True):
        for at in (at for at in sorted(timed) if cells.text(row[at]).casefold() not in _CLOSED):
            marked = _is_a_time(table.titles[at]) and not _is_a_time(row[at])
            length = row[table.columns["duration"]] if "duration" in table else None
            found.append(([row[day], table.titles[at] if marked else row[at], length], number))
    table.used(timed)
    return _grid(table, found, "duration" in table)


def days_across(table: Table) -> Grid | None:
    """Reshape a table whose headers are dates, or return None if it is not such a table.

    Each cell holds a time, or says whether there is a period at the time that leads its row.
    """
    days = [at for at, name in enumerate(table.titles) if _is(cells.date_readings, name)]
    if not days or "date" in table:
        return None
    found: list[tuple[list[object], int]] = []
    for at in days:
        for row, number in zip(table.rows, table.numbers, strict=True):
            if cells.text(row[at]).casefold() not in _CLOSED:
                start = row[at] if _is_a_time(row[at]) else row[max(days[0] - 1, 0)]
                found.append(([table.titles[at], start], number))
    table.used(range(days[-1] + 1))
    return _grid(table, found, False)


def in_one_cell(table: Table) -> Grid | None:
    """Split a column such as "Wednesday Morning" or "Day 2 9:00" into a date and a start.

    The other known columns are kept. Return None if the table has no such column.
    """
    timed = [name for name in ("date", "start", "session") if name in table]
    column = timed[0] if timed else "period"
    if timed[1:] or column not in table or not table.rows:
        return None
    at = table.columns[column]
    halves = list(map(_day_and_time, table.texts(at)))
    if not all(halves):
        return None
    days: list[object] = [half[0] for half in halves]
    dated = all(_is(cells.date_readings, day) for day in days)
    if not (dated or day_numbers(days)) or (dated and timed and ":" in table.texts(at)[0]):
        return None
    kept = [k for k in table.columns.values() if k != at or not timed]
    rows: list[list[object]] = [["date", "start", *(table.titles[k] for k in kept)]]
    rows += [[*half, *(row[k] for k in kept)] for half, row in zip(halves, table.rows, strict=True)]
    return Grid(table.place, rows, numbers=[UNNUMBERED, *table.numbers])


def _day_and_time(text: str) -> tuple[str, ...]:
    """Split ``text`` into (day, time), or return an empty tuple if it does not hold both."""
    for gap in re.finditer(r"[\s,_]+|-(?=[A-Za-z])", text):
        day, time = text[: gap.start()], text[gap.end() :]
        if _is_a_time(time) and (_is(cells.date_readings, day) or day_numbers([day])):
            return day, time
    return ()


def _grid(table: Table, found: list[tuple[list[object], int]], timed: bool) -> Grid:
    """Build a plain periods table from ``found``, a list of ([date, start, duration], row number).

    The durations are included only if ``timed``.
    """
    header: list[object] = ["date", "start", *([table.title("duration")] if timed else [])]
    rows = [header, *(row[: len(header)] for row, _ in found)]
    return Grid(table.place, rows, numbers=[UNNUMBERED, *(number for _, number in found)])


def example_options() -> str:
    """Return an example of the options ``days`` and ``sittings``, for error messages."""
    return f"{option('days', '2027-05-17..2027-05-28')} {option('sittings', '9:00,14:00')}"


def from_options(days: str | None, sittings: str | None) -> Grid:
    """Build a periods table with a row for each time in ``sittings`` on each date in ``days``.

    A range of days leaves out Saturdays and Sundays.
    """
    if not days or not sittings:
        raise InputError(
            f"{option('days')} and {option('sittings')} go together, as in {example_options()}"
        )
    dates, times = list[dt.date](), cells.items(sittings)
    for item in cells.items(days):
        ends = [_date(end) for end in re.split(r"\s*\.\.\s*", item, maxsplit=1)]
        if not 0 <= (length := (ends[-1] - ends[0]).days) <= 2 * MOST["periods"]:
            raise InputError(f"{option('days')}: {item} must run forwards, for at most a few years")
        run = (ends[0] + dt.timedelta(k) for k in range(length + 1))
        dates += [date for date in run if date.weekday() < 5 or len(ends) == 1]
    if not dates:
        raise InputError(
            f"{option('days')}: {days} has no weekday; name a Saturday or Sunday by itself"
        )
    for time in times:
        try:
            span(time)
        except CellError as error:
            raise InputError(f"{option('sittings')}: {error}") from None
    rows: list[Cells] = [("date", "start"), *product(sorted(set(dates)), times)]
    return Grid(f"{option('days')} and {option('sittings')}", rows, numbers=range(len(rows)))


def _date(text: str) -> dt.date:
    """Parse one date of the option ``days``. Raise `InputError` if it is invalid or ambiguous."""
    try:
        readings = set(cells.date_readings(text).values())
    except CellError as error:
        raise InputError(f"{option('days')}: {error}") from None
    if len(readings) > 1:
        raise InputError(f"{option('days')}: {text} reads in two ways; write it as in 2027-05-14")
    return readings.pop()
