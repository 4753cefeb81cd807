"""Reading and writing an invigilation roster as a CSV file or a workbook."""

import datetime as dt
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Period
from milp_exam.office import cells, sheets
from milp_exam.office.columns import ROSTER
from milp_exam.office.faults import Faults
from milp_exam.office.grid import Cells
from milp_exam.office.table import Row, Table, dates_by_order
from milp_exam.office.times import span
from milp_exam.scoring.duties import Told
from milp_exam.support.errors import InputError


def require_roster_path(path: Path) -> None:
    """Raise `InputError` unless ``path`` ends in .csv or .xlsx."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a roster's name must end in .csv or .xlsx")


def write_roster(instance: InstanceData, duties: Iterable[tuple[str, ...]], path: Path) -> None:
    """Write a row to ``path`` for each duty, given as the names (invigilator, period, room)."""
    require_roster_path(path)
    periods = {period.name: period for period in instance.periods}
    starts = {(period.date, period.known_start) for period in instance.periods}
    named = len(starts) < len(periods) or any(None in start for start in starts)
    rows: list[Cells] = [["invigilator", "date", "start", "room", "period"]]
    rows += [
        [person, periods[p].date, periods[p].known_start, room, p] for person, p, room in duties
    ]
    rows = rows if named else [row[:-1] for row in rows]
    if path.suffix.lower() == ".csv":
        sheets.write_csv(path, rows)
    else:
        sheets.write_workbook(path, {"roster": rows}, private=False)


def read_roster(path: Path, instance: InstanceData) -> list[Told]:
    """Read the duties that a roster file announced to the invigilators.

    The ``instance`` gives the spelling of names, and settles whether 3/4/2027 has its day first.
    """
    if path.suffix.lower() in sheets.WORKBOOKS:
        grid = next(iter(sheets.read_workbook(path, lambda _: True)[0].values()))
    else:
        grid = sheets.read_csv(path, ROSTER, sheets.code_page_of([path], None))
    periods, faults = instance.periods, Faults()
    table = Table(grid, ROSTER, faults, instance.provenance.choices.get("roster"))
    if "period" not in table and not ("date" in table and "start" in table):
        table.lacks(["date", "start"])
    faults.raise_any()
    table.respell("invigilator", people := table.names(x.name for x in instance.invigilators))
    table.respell("room", (room.name for room in instance.rooms))
    rows, time_of_day = list(table), cache(lambda cell: span(cell)[0])
    dates, starts = _dates(rows, periods), {period.start for period in periods}
    duties = []
    for row in rows:
        if not (period := row.text("period")):
            row.name("date")
        start = row.get("start", time_of_day, None) if period else row.need("start", time_of_day)
        if start is not None and start not in starts:
            start = cells.by_day(start)
        cell, date = row.name("invigilator"), dates.get(row.cell("date"))
        listed = cells.BETWEEN_NAMES.split(cell)
        for person in listed if cell not in people and any(x in people for x in listed) else [cell]:
            duties.append(Told(people.spelled(person), period, date, start, row.text("room")))
    faults.raise_any()
    return duties


def is_roster(path: Path, instance: InstanceData) -> bool:
    """Say whether ``path`` is a file that reads as a roster with at least one duty."""
    try:
        return path.is_file() and bool(read_roster(path, instance))
    except InputError:
        return False


def _dates(rows: Sequence[Row], periods: Sequence[Period]) -> dict[object, dt.date | None]:
    """Map each distinct date cell to a date, in the day/month order that best fits the periods."""
    dated = {row.cell("date"): row for row in rows if row.text("date")}
    known = {period.date for period in periods}
    fits = {
        tuple(reading): sum(date in known for date in reading)
        for reading in dates_by_order(list(dated.values()), "date").values()
    }
    best, *rivals = (reading for reading, fit in fits.items() if fit == max(fits.values()))
    for row, date, other in zip(dated.values(), best, rivals[0] if rivals else best, strict=True):
        if date != other and date in known:
            row.fault("date", f"this may be {date} or {other}; write the dates in that form")
            break
    return dict(zip(dated, best, strict=True))
