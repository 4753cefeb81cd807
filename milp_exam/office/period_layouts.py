"""Conversion of other layouts of the periods table to the plain one, with a row for each period.

The periods can also be made from the options ``days`` and ``sittings``, with no table at all.
"""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import product

from milp_exam.model.maxima import MOST
from milp_exam.model.records import Period
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.grid import Cells, Grid
from milp_exam.office.table import Table
from milp_exam.office.times import day_and_time, day_numbers, session, span
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError

_CLOSED = {"", "-", "–", "0", "no", "n", "false", "closed", "none", "n/a"}
"""The texts by which a cell says that there is no period at its day and time."""


def reshaped(table: Table) -> Table:
    """Return the table with a row for each period, which it may have already."""
    for layout, reader in (
        ("a row for each day, with its times across the columns", slots_across),
        ("a column for each day", days_across),
        ("the day and the time in one cell", in_one_cell),
    ):
        if (plain := reader(table)) is not None:
            plain.layout = layout
            return plain
    return table


def _is_a_date(cell: object) -> bool:
    return cells.attempt(cells.date_readings, cell) is not None


def _is_a_time(cell: object) -> bool:
    """Tell whether ``cell`` is a time, a range or a session. A bare number is taken as a count."""
    return not cells.text(cell).isdigit() and cells.attempt(span, cell) is not None


def slots_across(table: Table) -> Table | None:
    """Reshape a table with a row for each day and a column for each sitting, or return None.

    Either the cells hold the times, or the headers do and each cell says if its sitting is held.
    """
    if "date" not in table:
        return None
    day = table.columns["date"]
    others = [at for at in range(table.width) if at != day]
    timed = {at for at in others if _is_a_time(table.titles[at])}
    taken = [table.columns.get(name) for name in ("end", "duration")]
    for at in (at for at in others if at not in taken and "start" not in table):
        has_times = any(_is_a_time(row[at]) for row in table.rows)
        if has_times and not any(map(session, table.texts(at))):
            timed.add(at)
    if not timed:
        return None
    periods = []
    for k, row in enumerate(table.rows):
        for at in (at for at in sorted(timed) if cells.text(row[at]).casefold() not in _CLOSED):
            marked = _is_a_time(table.titles[at]) and not _is_a_time(row[at])
            periods.append((k, row[day], table.titles[at] if marked else row[at]))
    table.used(timed)
    terms = "duration", "penalty", "seats", "available"
    return _grid(table, periods, [at for name, at in table.columns.items() if name in terms])


def days_across(table: Table) -> Table | None:
    """Reshape a table whose headers are dates, or return None if it is not such a table.

    Each cell holds a time, or says whether there is a period at the time that leads its row.
    """
    days = [at for at, name in enumerate(table.titles) if _is_a_date(name)]
    if not days or "date" in table:
        return None
    periods = []
    for at, (k, row) in product(days, enumerate(table.rows)):
        if cells.text(row[at]).casefold() not in _CLOSED:
            start = row[at] if _is_a_time(row[at]) else row[max(days[0] - 1, 0)]
            periods.append((k, table.titles[at], start))
    table.used(range(days[-1] + 1))
    return _grid(table, periods, [])


def in_one_cell(table: Table) -> Table | None:
    """Split a column such as "Wednesday Morning" or "Day 2 9:00" into a date and a start.

    The other known columns are kept. Return None if the table has no such column.
    """
    timed = [name for name in ("date", "start", "session") if name in table]
    column = timed[0] if timed else "period"
    if timed[1:] or column not in table or not table.rows:
        return None
    at = table.columns[column]
    halves = list(map(day_and_time, table.texts(at)))
    if not all(halves):
        return None
    days: list[object] = [half[0] for half in halves]
    dated = all(map(_is_a_date, days))
    if not (dated or day_numbers(days)) or (dated and timed and ":" in table.texts(at)[0]):
        return None
    kept = [k for k in table.columns.values() if k != at or not timed]
    return _grid(table, [(k, day, time) for k, (day, time) in enumerate(halves)], kept)


def _grid(table: Table, periods: Sequence[tuple[int, object, object]], kept: list[int]) -> Table:
    """Build a plain periods table from each period's (index of its row in ``table``, day, start).

    The columns of ``table`` at the positions ``kept`` are copied too.
    """
    titles = {name: table.titles[at] for name, at in table.columns.items() if at in kept}
    at = [table.columns[name] for name in titles]
    rows = [
        (table.numbers[k], [day, start, *(table.rows[k][x] for x in at)])
        for k, day, start in periods
    ]
    return table.rebuilt({"date": "date", "start": "start", **titles}, rows)


def example_options() -> str:
    """Return an example of the options ``days`` and ``sittings``, for error messages."""
    return f"{option('days', '2027-05-17..2027-05-28')} {option('sittings', '9:00,14:00')}"


def from_options(days: str | None, sittings: str | None) -> Grid:
    """Build a periods table with a row for each time in ``sittings`` on each date in ``days``.

    A range of days leaves out Saturdays and Sundays.
    """
    both = f"{option('days')} and {option('sittings')}"
    if not days or not sittings:
        raise InputError(f"{both} go together, as in {example_options()}")
    with cells.located(option("days")):
        dates = _dates(days)
    with cells.located(option("sittings")):
        for time in (times := cells.items(sittings)):
            span(time)
    rows: list[Cells] = [("date", "start"), *product(dates, times)]
    return Grid(both, rows, numbers=range(len(rows)))


def as_slots(periods: Sequence[Period]) -> str:
    """Write the days and times of ``periods`` as one text, which `from_slots` reads."""
    if periods[0].day_number is None:
        return ";".join(["period", *(period.name for period in periods)])
    time = "session" if all(period.session for period in periods) else "start"
    rows = (f"{x.date or x.day},{x.session or f'{x.start:%H:%M}'}" for x in periods)
    return ";".join([f"date,{time}", *rows])


def from_slots(slots: str, place: str) -> Grid:
    """Build the periods table that `as_slots` wrote, and that was stored at ``place``."""
    return Grid(place, [row.split(",", 1) for row in slots.split(";")])


def _dates(days: str) -> list[dt.date]:
    """Parse a list of dates and ranges of weekdays, as in the option ``days``, and sort them."""
    dates = set[dt.date]()
    for item in cells.items(days):
        ends = [_date(end) for end in re.split(r"\s*\.\.\s*", item, maxsplit=1)]
        if not 0 <= (length := (ends[-1] - ends[0]).days) <= 2 * MOST["periods"]:
            raise CellError(f"{item} must run forwards, for at most a few years")
        run = (ends[0] + dt.timedelta(k) for k in range(length + 1))
        dates.update(date for date in run if date.weekday() < 5 or len(ends) == 1)
    if not dates:
        raise CellError(f"{days} has no weekday; name a Saturday or Sunday by itself")
    return sorted(dates)


def _date(text: str) -> dt.date:
    """Parse one date, and raise `CellError` if its day and month could be either way round."""
    if len(readings := set(cells.date_readings(text).values())) > 1:
        raise CellError(f"{text} reads in two ways; write it as in 2027-05-14")
    return readings.pop()
