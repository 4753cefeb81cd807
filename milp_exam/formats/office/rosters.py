"""A roster as a CSV file or a workbook."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from milp_exam.formats.office import cells, sheets
from milp_exam.formats.office.cells import CellError
from milp_exam.formats.office.columns import ROSTER
from milp_exam.formats.office.table import Cells, Faults, Row, Table
from milp_exam.formats.office.times import Times
from milp_exam.problem.instance import Instance
from milp_exam.support.errors import InputError


def require_roster_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a roster's name must end in .csv or .xlsx")


def write_roster(instance: Instance, duties: Iterable[tuple[str, ...]], path: Path) -> None:
    """Each duty is the names of an invigilator, a period and a room."""
    require_roster_path(path)
    periods = {period.name: period for period in instance.periods}
    starts = {(period.date, period.start) for period in instance.periods}
    named = len(starts) < len(periods) or any(None in start for start in starts)
    rows: list[Cells] = [["invigilator", "date", "start", "room", *(["period"] if named else [])]]
    for person, name, room in duties:
        rows.append(
            [person, periods[name].date, periods[name].start, room, *([name] if named else [])]
        )
    if path.suffix.lower() == ".csv":
        sheets.write_csv(path, rows)
    else:
        sheets.write_workbook(path, {"roster": rows})


def read_roster(instance: Instance, path: Path) -> list[tuple[str, ...]]:
    """A duty in a period that is gone has no name for it."""
    if path.suffix.lower() in sheets.WORKBOOKS:
        grid = next(iter(sheets.read_workbook(path, lambda _: True)[0].values()))
    else:
        grid = sheets.read_csv(path, ROSTER, sheets.code_page_of([path], None))
    table, times = Table(grid, ROSTER, faults := Faults()), Times(instance.periods)
    if "period" not in table and not ("date" in table and "start" in table):
        table.lacks(["date", "start"])
    faults.raise_any()

    def period_of(row: Row) -> str:
        if "period" in table:
            return cells.text(row.cell("period"))
        date, start = row.need("date", cells.date_readings), row.need("start", cells.time_of_day)
        with contextlib.suppress(CellError):
            if date and start is not None:
                return instance.periods[min(times.at(row.cell("date"), start))].name
        return ""

    duties = [
        (row.name("invigilator"), period_of(row), cells.text(row.cell("room"))) for row in table
    ]
    faults.raise_any()
    return list(duties)
