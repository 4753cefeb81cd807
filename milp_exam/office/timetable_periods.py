"""The periods of a session that has no table of them: the days and times of its own timetable."""

import datetime as dt
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from milp_exam.model.maxima import MOST
from milp_exam.model.records import Choices
from milp_exam.office import cells
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.faults import Faults
from milp_exam.office.grid import Grid
from milp_exam.office.names import Names, keys_for
from milp_exam.office.period_layouts import example_options
from milp_exam.office.table import Row, Table
from milp_exam.office.times import day_numbers, is_a_day, is_a_time_of_day, session, span
from milp_exam.office.timetable_layouts import open_timetable

_LONGEST_BREAK = dt.timedelta(120)

Slot = tuple[str, ...]
"""A period's day and its time or sitting, or else just its name, as a periods table gives them."""


def periods_in(path: Path, exams: Iterable[str], choices: Choices, faults: Faults) -> Table:
    """Make a periods table from the timetable at ``path``. If that fails, raise ``faults``."""
    known, found_before = Names(list(exams), keys_for(choices.names)), len(faults)
    given, table = open_timetable(path, known, Names(()), (), choices, faults)
    if any(sheet.broken for sheet in given):
        faults.raise_any()
    column = next((x for x in ("start", "session", "period") if x in table), "")
    if not column and "date" not in table:
        table.lacks(["date", "start"])
    slots = dict[Slot, Row]()
    for row in (row for row in table if row.text(column or "date")):
        time = _time(row, column) if column else "1"
        slots.setdefault((_day(row), time) if "date" in table else (time,), row)
    _require_one_session(slots)
    if len(faults) > found_before:
        faults.raise_any()
    rows = [(row.number, slot) for slot, row in slots.items()]
    titles = {"period": table.title(column)}
    if "date" in table:
        time = "start" if all(is_a_time_of_day(slot[1]) for slot in slots) else "session"
        titles = {"date": table.title("date"), time: table.title(column)}
    elif slots and all(cells.is_digits(name) for (name,) in slots):
        numbers = [int(name) for (name,) in slots]  # A number that has no exam is a period too.
        every = range(min(numbers), max(numbers) + 1)[: MOST["periods"] + 1]
        rows = [(0, (str(number),)) for number in every]
    periods = Table(Grid(str(path), []), SCHEMAS["periods"], faults).rebuilt(titles, rows)
    periods.layout = "the days and times of the timetable"
    return periods


def _day(row: Row) -> str:
    """Return a row's day, in one spelling if it is a date that reads in only one way."""
    text, dates = row.name("date"), cells.attempt(cells.date_readings, row.cell("date")) or {}
    if len(set(dates.values())) == 1:
        return str(next(iter(dates.values())))
    if text and not dates and not day_numbers([text]):
        cause: object = cells.unexpected(text, "a date such as 2027-05-14")
        if is_a_day(text):
            cause = f"{text} has no year. Add it, or make the periods, as with {example_options()}"
        row.table.faults.doubt(row.place("date"), str(cause), {})
    return text


def _time(row: Row, column: str) -> str:
    """Return a row's start in one spelling, or else the name of its session or sitting."""
    text = row.text(column)
    if session(text) and not re.search("[0-9]", text):
        return text.capitalize()
    times = row.need(column, span) if column == "start" or is_a_time_of_day(text) else None
    return f"{cells.by_day(times[0]):%H:%M}" if times else text


def _require_one_session(slots: dict[Slot, Row]) -> None:
    """Record a fault if some dates lie months from the others, as with a wrong year."""
    dated = {
        slot[0]: row for slot, row in slots.items() if re.fullmatch(r"\d{4}-\d\d-\d\d", slot[0])
    }
    for before, after in pairwise(sorted(dated)):
        if dt.date.fromisoformat(after) - dt.date.fromisoformat(before) > _LONGEST_BREAK:
            dated[before].fault("date", f"{before} is far from {after}. Is each year right?")
