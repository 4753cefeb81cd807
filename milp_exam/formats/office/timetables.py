"""Reading a timetable from a CSV file or a workbook."""

import datetime as dt
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from milp_exam.formats.messages import excerpt, warn
from milp_exam.formats.office import cells, moments, sheets
from milp_exam.formats.office.cells import CellError
from milp_exam.formats.office.columns import TIMETABLE
from milp_exam.formats.office.kinds import has_our_columns
from milp_exam.formats.office.renumbering import GONE, present_numbers
from milp_exam.formats.office.table import Faults, Grid, Row, Table, dates_by_order
from milp_exam.formats.office.times import Times
from milp_exam.formats.office.views import students_file
from milp_exam.problem.arrays import Ints
from milp_exam.problem.clock_times import later
from milp_exam.problem.instance import Instance
from milp_exam.problem.papers import delays, minutes_needed, roomless, sittings_of
from milp_exam.problem.rules import objective_of
from milp_exam.problem.timetable import NOWHERE, Share, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing

Day = dt.date | int | None
Unknown = Callable[[Row, str, object], None]


class _Placing(NamedTuple):
    row: Row
    period: int
    room: int
    students: int | None = None


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """An exam with no row, or with empty cells, has no place."""
    faults = Faults()
    table = Table(_grid(path), TIMETABLE, faults, instance.provenance.timetable_headers)
    table.check(quietly=True)
    faults.raise_any()
    when = _time_column(table, instance)
    if not when and "session" in table and "date" in table:
        table.columns.setdefault("period", table.columns["session"])
    if not when and "period" not in table:
        raise InputError(
            f"{table.place}: a timetable needs columns exam, date and start, or exam and period"
        )

    def unknown(row: Row, column: str, cause: object) -> None:
        if lenient:
            warn(f"{row.place(column)}: ", cause, "; it is left out")
        else:
            row.fault(column, cause)

    def find(row: Row, column: str, known: Mapping[str, int]) -> int:
        try:
            name = cells.text(row.cell(column))
            name = spelled(name) if column == "exam" else name
            return cells.position(name, known, column) if name else NOWHERE
        except CellError as error:
            unknown(row, column, error)
            return NOWHERE

    rows = list(table)
    first = {exam.name: e for e, exam in enumerate(instance.exams) if exam.part < 2}
    spelled = table.spelled_as("exam", first)
    named = {period.name: p for p, period in enumerate(instance.periods)}
    aliases = objective_of(instance).period_aliases().items()
    named = {alias: named[name] for alias, name in aliases if name in named} | named
    found = (
        _by_date(rows, when, instance, unknown)
        if when
        else _within_days(table, rows, instance) or [find(row, "period", named) for row in rows]
    )
    room_positions = {room.name: r for r, room in enumerate(instance.rooms) if room.name}
    by_exam: dict[int, dict[object, _Placing]] = defaultdict(dict)
    for row, period in zip(rows, found, strict=True):
        e, room = find(row, "exam", first) if row.name("exam") else NOWHERE, NOWHERE
        if len(instance.rooms) == 1 and not cells.text(row.cell("room")):
            room = NOWHERE if period == NOWHERE else 0
        elif instance.rooms and e != NOWHERE:
            joined = " ".join(cells.text(row.cell(c)) for c in ("building", "room"))
            known = joined in room_positions
            room = room_positions[joined] if known else find(row, "room", room_positions)
        # With a row for each student, rows that give an exam the same place count once.
        key = (period, room) if "student" in table else row.number
        count = row.get("students", cells.whole, None)
        if "student" in table:
            count = 1 + ((by_exam[e][key].students or 0) if key in by_exam[e] else 0)
        by_exam[e][key] = by_exam[e].get(key, _Placing(row, period, room))._replace(students=count)
    by_exam.pop(NOWHERE, None)
    periods, rooms, splits = (
        [NOWHERE] * len(instance.exams),
        [NOWHERE] * len(instance.exams),
        dict[int, list[Share]](),
    )
    divided = any(own[1:] for own in map(list, by_exam.values())) or any(
        x.part for x in instance.exams
    )
    told = _rooms_told(path, table, rows, room_positions, divided, lenient)
    for first_part, own in by_exam.items():
        seats = {} if "student" in table else told.get(instance.exams[first_part].name, {})
        for e, placings in _places(
            instance, first_part, list(own.values()), seats, unknown
        ).items():
            periods[e], rooms[e] = placings[0].period, placings[0].room
            splits |= {e: _shares(instance, e, placings)} if placings[1:] else {}
    faults.raise_any()
    for e in np.flatnonzero(roomless(instance)).tolist():
        splits.pop(e, None)
        rooms[e] = next((r for r, room in enumerate(instance.rooms) if not room.name), 0)
    students = {name: s for s, name in enumerate(instance.students)}
    seated = {
        (x, students[s]): r for x, own in told.items() for s, r in own.items() if s in students
    }
    return Timetable(periods, rooms, splits, seated if divided else None)


def _rooms_told(
    path: Path,
    table: Table,
    rows: list[Row],
    rooms: Mapping[str, int],
    divided: bool,
    lenient: bool,
) -> dict[str, dict[str, int]]:
    """By exam and student: their room, in these rows or in the view that was written with them."""
    if "student" not in table and path.suffix.lower() in sheets.WORKBOOKS:
        rows = _view_by_student(path) if divided else []
    elif "student" not in table:
        by_exam, rows = rows, _view_by_student(path)
        _require_agreement(path, by_exam, rows, lenient)
    told = defaultdict[str, dict[str, int]](dict)
    for row in rows:
        exam, student, room = (cells.text(row.cell(c)) for c in ("exam", "student", "room"))
        if room in rooms:
            told[exam][student] = rooms[room]
    return told


def _grid(path: Path) -> Grid:
    if path.suffix.lower() not in sheets.WORKBOOKS:
        return sheets.read_csv(path, TIMETABLE, sheets.code_page_of([path], None))
    names = sheets.read_workbook(path, lambda _: False)[1]
    chosen = next((name for name in names if cells.key(name) in TIMETABLE.names.split()), names[0])
    return sheets.read_workbook(path, chosen.__eq__)[0][chosen]


def _time_column(table: Table, instance: Instance) -> str | None:
    """The column that, with the date, tells the period."""
    numbered = all(period.day is not None for period in instance.periods)
    if "date" not in table or not (numbered or instance.dated_periods() == instance.periods):
        return None
    for column in (column for column in ("start", "session", "period") if column in table):
        if column == "start" or any(map(moments.session, table.texts(table.columns[column]))):
            return column
    return None


def _within_days(table: Table, rows: list[Row], instance: Instance) -> list[int] | None:
    """Beside a day, a number is that of a period of the day, unless it names one on that day."""
    if "date" not in table or any((x.date, x.day) == (None, None) for x in instance.periods):
        return None
    times, given = Times(instance.periods), [row for row in rows if cells.text(row.cell("period"))]
    days = {row.number: sorted(row.get("date", times.on, frozenset[int]())) for row in given}
    named = {row.number: times.positions.get(cells.text(row.cell("period"))) for row in given}
    if all(not own or named[number] in own for number, own in days.items()):
        return None
    found = {}
    for row in (row for row in given if days[row.number]):
        if k := row.need("period", partial(cells.whole, least=1, most=len(days[row.number]))):
            found[row.number] = days[row.number][k - 1]
    return [found.get(row.number, NOWHERE) for row in rows]


class _Starts:
    """Which period a row means. Two may start together, and a second paper starts late."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._delay = instance, delays(instance)
        self._first = {x.name: e for e, x in enumerate(instance.exams) if x.part < 2}
        self._periods = defaultdict[tuple[int, Day, dt.time | None], list[int]](list)
        for delay in {0, *self._delay.tolist()}:
            for p, x in enumerate(instance.periods):
                self._periods[delay, x.date or x.day, x.start and later(x.start, delay)].append(p)
        self.usual = {key[1:] for key in self._periods}

    def period_of(self, row: Row, when: tuple[Day, dt.time | None], needed: Ints) -> int:
        """Of several: the one that the row names, or else the shortest that the exam fits."""
        periods, first = self._instance.periods, self._first.get(cells.text(row.cell("exam")))
        sittings = range(0) if first is None else sittings_of(self._instance, first)
        own = dict.fromkeys([*(int(self._delay[e]) for e in sittings), 0])
        part = row.get("part", cells.whole, 1) - 1
        delays = [int(self._delay[e]) for e in sittings[part : part + 1]] + list(own)
        found = next(filter(None, (self._periods.get((delay, *when)) for delay in delays)), [])
        longest, name = (
            max((needed[e] for e in sittings), default=0),
            cells.text(row.cell("period")),
        )

        def merit(p: int) -> tuple[bool, bool, int]:
            return periods[p].name != name, periods[p].duration < longest, periods[p].duration

        return min(found, key=merit, default=NOWHERE)


def _by_date(rows: list[Row], column: str, instance: Instance, unknown: Unknown) -> list[int]:
    """Where day and month could be either way round, the instance's own dates decide."""
    starting, needed = _Starts(instance), minutes_needed(instance)
    position, times = starting.usual, {start for _, start in starting.usual}

    def start_of(cell: object) -> dt.time:
        start = moments.span(cell)[0]
        return start if start in times or cells.by_day(start) not in times else cells.by_day(start)

    dated = [row for row in rows if cells.text(row.cell("date")) or cells.text(row.cell(column))]
    starts = [row.need(column, start_of) for row in dated]
    days = moments.day_numbers([row.cell("date") for row in dated])
    readings: Iterable[Iterable[Day]] = [days] if days else dates_by_order(dated, "date").values()
    options = [list(zip(dates, starts, strict=True)) for dates in readings]

    def known(times: list[tuple[Day, dt.time | None]]) -> int:
        return sum(when in position for when in times)

    best = max(options, key=known)
    if known(best) and any(other != best and known(other) == known(best) for other in options):
        dated[0].fault("date", "day and month are ambiguous; write dates as in 2027-05-14")
    found = {}
    for row, (date, start) in zip(dated, best, strict=True):
        found[row.number] = starting.period_of(row, (date, start), needed)
        if date and start is not None and found[row.number] == NOWHERE:
            unknown(row, column, f"no period starts on {date} at {start:%H:%M}")
    return [found.get(row.number, NOWHERE) for row in rows]


def _places(
    instance: Instance, first: int, rows: list[_Placing], told: Mapping[str, int], unknown: Unknown
) -> dict[int, list[_Placing]]:
    """By sitting of one exam: its rows. Those that name no part go to the parts in turn."""
    name, parts = instance.exams[first].name, [first]
    while parts[-1] + 1 < len(instance.exams) and instance.exams[parts[-1] + 1].part > 1:
        parts.append(parts[-1] + 1)
    found: dict[int, list[_Placing]] = {}
    numbers = [x.row.get("part", partial(cells.whole, least=1), 0) for x in rows]
    stored = defaultdict(set)
    for number, placing in zip(numbers, rows, strict=True):
        stored[number or 1].add(placing.room)
    renumbered = (
        present_numbers(instance, parts, stored, told) if parts[1:] or len(stored) > 1 else None
    )
    for part, placing in zip(numbers, rows, strict=True):
        if renumbered and (part := renumbered[part or 1]) == GONE:
            continue
        if part > len(parts):
            unknown(placing.row, "part", f"exam {excerpt(name)} has no part {part}")
            continue
        e = parts[part - 1] if part else next((e for e in parts if e not in found), first)
        own = found.setdefault(e, [])
        if own and (own[0].period != placing.period or NOWHERE in (own[0].room, placing.room)):
            if own[0].period != placing.period:
                cause = f"exam {excerpt(name)} is already placed in row {own[0].row.number}"
                placing.row.fault("exam", cause)
            own[:] = [own[0]._replace(room=NOWHERE)]
        elif all(other.room != placing.room for other in own):
            own.append(placing)
    for e in parts if renumbered else ():
        found.setdefault(
            e, [rows[0]._replace(room=NOWHERE)]
        )  # A new sitting has a time, but no room.
    # Sittings with no row of their own share the place of an exam that has one row for all.
    unnamed = len(rows) == 1 and not cells.text(rows[0].row.cell("part")) and not instance.rooms
    return dict.fromkeys(parts, rows) if unnamed else found


def _shares(instance: Instance, e: int, placings: list[_Placing]) -> list[Share]:
    """Where the rows do not say how many sit in each room, the rooms are filled in proportion."""
    size, seats = len(instance.exams[e].students), [instance.rooms[p.room].seats for p in placings]
    counts = [placing.students for placing in placings]
    if None in counts:
        ends = np.cumsum([0, *seats]) * size // max(1, sum(seats))
        counts = np.diff(ends).tolist()
    return [(p.room, count or 0) for p, count in zip(placings, counts, strict=True)]


def is_timetable(path: Path) -> bool:
    """The file has the columns of the timetables that we write."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return has_our_columns(Table(_grid(path), TIMETABLE, Faults()).titles)
    except InputError:
        return False


def _view_by_student(path: Path) -> list[Row]:
    """The rows of the view that was written with the timetable, if it is there."""
    if path.suffix.lower() in sheets.WORKBOOKS:
        grid = sheets.read_workbook(path, "by student".__eq__)[0].get("by student")
    else:
        grid = _grid(beside) if (beside := students_file(path)).exists() else None
    return list(Table(grid, TIMETABLE, Faults()))


def _require_agreement(path: Path, rows: list[Row], by_student: list[Row], lenient: bool) -> None:
    """A few exams at other times are edits by hand. If most are, the files are of two runs."""
    ours, theirs = _times_by_exam(rows), _times_by_exam(by_student)
    common = [exam for exam in theirs if exam in ours]
    differing = [
        exam
        for exam in common
        if not all(any(_is_same_time(a, b) for a in ours[exam]) for b in theirs[exam])
    ]
    if not differing:
        return
    cause = (
        f"{students_file(path)}: it is out of date. It gives {listing('exam', differing, 3)} "
        f"another time than {path.name} does"
    )
    if 2 * len(differing) > len(common) and not lenient:
        raise InputError(f"{cause}. Delete it, or write both anew with repair")
    warn(f"{cause}, so hand out only a new one")


def _times_by_exam(rows: list[Row]) -> dict[str, set[tuple[str, ...]]]:
    times = defaultdict(set)
    for row in rows:
        exam, *time = (cells.text(row.cell(c)) for c in ("exam", "date", "start", "period"))
        times[exam].add(tuple(time))
    return times


def _is_same_time(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Each is a date, a start and a period. A spreadsheet may have saved them in other forms."""
    try:
        return one == other or (
            not set(cells.date_readings(one[0]).values()).isdisjoint(
                cells.date_readings(other[0]).values()
            )
            and moments.span(one[1])[0] == moments.span(other[1])[0]
        )
    except CellError:
        return False
