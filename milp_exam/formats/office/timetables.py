"""Timetables as a CSV file or a workbook."""

import datetime as dt
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from milp_exam.formats.office import cells, sheets
from milp_exam.formats.office.cells import CellError
from milp_exam.formats.office.columns import TIMETABLE
from milp_exam.formats.office.table import Cells, Faults, Grid, Row, Table, dates_by_order
from milp_exam.formats.text import excerpt, warn
from milp_exam.problem.errors import InputError
from milp_exam.problem.instance import Instance
from milp_exam.problem.timetable import NOWHERE, Timetable

Unknown = Callable[[Row, str, object], None]


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """An exam with no row, or with empty cells, has no place."""
    faults = Faults()
    table = Table(_grid(path), TIMETABLE, faults)
    faults.raise_any()
    by_date = "date" in table and "start" in table and instance.dated_periods() == instance.periods
    if not by_date and "period" not in table:
        raise InputError(
            f"{table.place}: a timetable needs columns exam, date and start, or exam and period"
        )

    def unknown(row: Row, column: str, cause: object) -> None:
        if lenient:
            warn(f"{row.place(column)}: {cause}; it is left out")
        else:
            row.fault(column, cause)

    def find(row: Row, column: str, known: Mapping[str, int]) -> int:
        try:
            return (
                cells.position(row.cell(column), known, column)
                if cells.text(row.cell(column))
                else NOWHERE
            )
        except CellError as error:
            unknown(row, column, error)
            return NOWHERE

    rows = list(table)
    named = {period.name: p for p, period in enumerate(instance.periods)}
    found = (
        _by_date(rows, instance, unknown) if by_date else [find(r, "period", named) for r in rows]
    )
    first = {exam.name: e for e, exam in enumerate(instance.exams) if exam.part < 2}
    room_positions = {room.name: r for r, room in enumerate(instance.rooms)}
    periods, rooms, seen = (
        [NOWHERE] * len(instance.exams),
        [NOWHERE] * len(instance.exams),
        dict[int, int](),
    )
    for row, period in zip(rows, found, strict=True):
        e = find(row, "exam", first) if row.name("exam") else NOWHERE
        if e != NOWHERE and (e := _part(row, instance, e, seen, unknown)) != NOWHERE:
            seen[e], periods[e] = row.number, period
            if len(instance.rooms) == 1 and not cells.text(row.cell("room")):
                rooms[e] = NOWHERE if period == NOWHERE else 0
            elif instance.rooms:
                rooms[e] = find(row, "room", room_positions)
    faults.raise_any()
    return Timetable(periods, rooms)


def _grid(path: Path) -> Grid:
    if path.suffix.lower() not in sheets.WORKBOOKS:
        return sheets.read_csv(path, TIMETABLE, sheets.code_page_of([path], None))
    names = sheets.read_workbook(path, lambda _: False)[1]
    chosen = next((name for name in names if cells.key(name) in TIMETABLE.names.split()), names[0])
    return sheets.read_workbook(path, chosen.__eq__)[0][chosen]


def _by_date(rows: list[Row], instance: Instance, unknown: Unknown) -> list[int]:
    """Where day and month could be either way round, the instance's own dates decide."""
    position = {(period.date, period.start): p for p, period in enumerate(instance.periods)}
    dated = [row for row in rows if cells.text(row.cell("date")) or cells.text(row.cell("start"))]
    starts = [row.need("start", cells.time_of_day) for row in dated]
    options = [
        list(zip(dates, starts, strict=True)) for dates in dates_by_order(dated, "date").values()
    ]

    def known(times: list[tuple[dt.date | None, dt.time | None]]) -> int:
        return sum(when in position for when in times)

    best = max(options, key=known)
    if known(best) and any(other != best and known(other) == known(best) for other in options):
        dated[0].fault("date", "day and month are ambiguous; write dates as in 2027-05-14")
    found = {}
    for row, (date, start) in zip(dated, best, strict=True):
        found[row.number] = position.get((date, start), NOWHERE)
        if date and start is not None and found[row.number] == NOWHERE:
            unknown(row, "start", f"no period starts on {date} at {start:%H:%M}")
    return [found.get(row.number, NOWHERE) for row in rows]


def _part(
    row: Row, instance: Instance, first: int, seen: Mapping[int, int], unknown: Unknown
) -> int:
    """The exam, or the sitting that the row names, or else the next that has no row yet."""
    name, parts = instance.exams[first].name, [first]
    while parts[-1] + 1 < len(instance.exams) and instance.exams[parts[-1] + 1].part > 1:
        parts.append(parts[-1] + 1)
    part = row.get("part", partial(cells.whole, least=1), 0)
    if part > len(parts):
        unknown(row, "part", f"exam {excerpt(name)} has no part {part}")
        return NOWHERE
    e = parts[part - 1] if part else next((e for e in parts if e not in seen), first)
    if e in seen:
        row.fault("exam", f"exam {excerpt(name)} is already placed in row {seen[e]}")
    return e


def write_timetable(
    timetable: Timetable, path: Path, instance: Instance, views: bool = True
) -> None:
    """A workbook has the views by room and by student too. A CSV file has the latter beside it if
    an exam is divided, since only that says who sits where.
    """
    exams, divided = instance.exams, any(exam.part for exam in instance.exams)
    dated = instance.dated_periods() == instance.periods
    header = ["date", "start"] if dated else ["period"]
    when = [[p.date, p.start] if dated else [p.name] for p in instance.periods] + [
        [None] * len(header)
    ]
    room_names = [room.name for room in instance.rooms] + [""]
    periods, rooms = timetable.periods.tolist(), timetable.rooms.tolist()
    place = [[*when[p], room_names[r]] for p, r in zip(periods, rooms, strict=True)]

    by_exam: list[Cells] = [["exam", *header, "room", *["part"] * divided]]
    by_exam += [
        [exam.name, *place[e], *[exam.part or None] * divided] for e, exam in enumerate(exams)
    ]

    def by_student() -> list[Cells]:
        seats = sorted((s, periods[e], e) for e, exam in enumerate(exams) for s in exam.students)
        return [
            ["student", "exam", *header, "room"],
            *([instance.students[s], exams[e].name, *place[e]] for s, _, e in seats),
        ]

    if path.suffix.lower() != ".xlsx":
        sheets.write_csv(path, by_exam)
        if divided and views:
            sheets.write_csv(path.with_suffix(".students.csv"), by_student())
        return
    derived: dict[str, list[Cells]] = {}
    if views:
        derived["by room"] = [["room", *header, "exam", "students"]]
        for e in sorted(range(len(exams)), key=lambda e: (rooms[e], periods[e])):
            derived["by room"].append(
                [place[e][-1], *place[e][:-1], exams[e].label, len(exams[e].students)]
            )
        derived["by student"] = by_student()
    # The views are locked, because an edit there would not be read back.
    sheets.write_workbook(path, {"by exam": by_exam, **derived}, locked=derived)
