"""Reading a timetable from a CSV file or a workbook."""

import datetime as dt
import warnings
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, hosts, later, minutes_needed, roomless
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.columns import TIMETABLE
from milp_exam.office.sources import has_our_columns
from milp_exam.office.table import Faults, Row, Table, dates_by_order
from milp_exam.office.times import Times, day_numbers, session, span
from milp_exam.office.timetable_files import GONE, present_numbers, seats_told, timetable_grid
from milp_exam.office.timetable_rows import (
    Placing,
    Unknown,
    read_separate,
    stated_lengths,
    take_separate_rows,
    with_seats_kept,
)
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import (
    NOWHERE,
    ListedRow,
    ListedSeat,
    Listing,
    Moment,
    Place,
    Separate,
    Share,
    Timetable,
)
from milp_exam.rules.tabulate import objective_of
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt, warn

Day = dt.date | int | None


def read_timetable(path: Path, instance: InstanceData, lenient: bool) -> Timetable:
    """Read a timetable for ``instance``. An exam with no row, or with empty cells, is unplaced.

    If ``lenient``, an unknown exam, period or room causes a warning instead of an error.
    """
    faults = Faults()
    table = Table(timetable_grid(path), TIMETABLE, faults, instance.provenance.timetable_headers)
    table.check(quietly=True)
    faults.raise_any()
    when = _time_column(table, instance)
    if not when and "session" in table and "date" in table:
        table.columns.setdefault("period", table.columns["session"])
    if not when and "period" not in table:
        cause = "a timetable needs columns exam, date and start, or exam and period"
        raise InputError(f"{table.place}: {cause}")

    def unknown(row: Row, column: str, cause: object) -> None:
        if lenient:
            warn(f"{row.place(column)}: ", cause, "; it is left out")
        else:
            row.fault(column, cause)

    def find(row: Row, column: str, known: Mapping[str, int]) -> int:
        try:
            name = row.text(column)
            name = spelled(name) if column == "exam" else name
            return cells.position(name, known, column) if name else NOWHERE
        except CellError as error:
            unknown(row, column, error)
            return NOWHERE

    unsat, separate_rows = instance.provenance.unsat, take_separate_rows(table)
    rows = [row for row in table if row.text("exam") not in unsat]
    first = {exam.name: e for e, exam in enumerate(instance.exams) if exam.is_first}
    spelled = table.spelled_as("exam", first)
    named = {period.name: p for p, period in enumerate(instance.periods)}
    aliases = objective_of(instance).period_aliases().items()
    named = {alias: named[name] for alias, name in aliases if name in named} | named
    times: list[Moment | None] = [None] * len(rows)
    if when:
        periods, times = _by_date(rows, when, instance, unknown, separate_rows)
    elif not (periods := _within_days(table, rows, instance)):
        periods = [find(row, "period", named) for row in rows]
    room_positions = {room.name: r for r, room in enumerate(instance.rooms) if room.name}
    by_exam: dict[int, dict[object, Placing]] = defaultdict(dict)
    separate = list[tuple[str, int, Placing]]()
    for row, period, time in zip(rows, periods, times, strict=True):
        e, room = find(row, "exam", first) if row.name("exam") else NOWHERE, NOWHERE
        if len(instance.rooms) == 1 and not row.text("room"):
            room = NOWHERE if period == NOWHERE else 0
        elif instance.rooms and e != NOWHERE:
            joined = " ".join(row.text(c) for c in ("building", "room"))
            known = joined in room_positions
            room = room_positions[joined] if known else find(row, "room", room_positions)
        listed = _as_listed(instance, row, period, room, time)
        if row.number in separate_rows:
            if e != NOWHERE:
                placing = Placing(row, period, room, listed, is_separate=True)
                separate.append((separate_rows[row.number], e, placing))
            continue
        # With a row for each student, rows that give an exam the same place count once.
        key = (period, listed.room) if "student" in table else row.number
        placing = by_exam[e].get(key, Placing(row, period, room, listed))
        count = row.get("students", cells.whole, None)
        if "student" in table:
            count = 1 + (placing.students or 0)
        by_exam[e][key] = placing._replace(students=count)
    by_exam.pop(NOWHERE, None)
    divided = any(len(placings) > 1 for placings in by_exam.values()) or any(
        x.part for x in instance.exams
    )
    seats, sittings = seats_told(path, table, rows, divided, lenient), {}
    for student, e, _ in separate:  # The view by student has their separate room, not the class's.
        if seat := seats.get(instance.exams[e].name, {}).get(student):
            seats[instance.exams[e].name][student] = ListedSeat(None, None, seat.duration)
    for e, placings in by_exam.items():
        told = {} if "student" in table else seats.get(instance.exams[e].name, {})
        sittings[e] = _sittings(instance, e, list(placings.values()), told, unknown)
    placed = list(read_separate(instance, separate, unknown))
    timed = [(x.exam, placing) for x, placing in placed]
    for paper, of_exam in sittings.items():
        timed += [
            (e if e and x.row.text("part") else paper, x) for e, x in of_exam if e is not None
        ]
    lengths = stated_lengths(instance, timed, unknown)
    timetable = _assembled(instance, sittings, seats if divided else {}, placed)
    faults.raise_any()
    assert timetable.listing is not None
    as_told = {(student, instance.exams[e].name): x.listed for student, e, x in separate}
    listing = timetable.listing._replace(separate=as_told)
    return replace(timetable, separate=tuple(row for row, _ in placed), lengths=lengths).as_listed(
        listing
    )


def _assembled(
    instance: InstanceData,
    rows: Mapping[int, list[tuple[int | None, Placing]]],
    seats: Mapping[str, Mapping[str, ListedSeat]],
    separate: list[tuple[Separate, Placing]],
) -> Timetable:
    """Build the timetable from each exam's rows, and from the students' ``seats`` where known.

    ``rows`` maps the index of each exam's first sitting to its (sitting, row) pairs. The
    students of the ``separate`` sittings keep their seats in their classes.
    """
    vacated = defaultdict(list)
    for sitting, placing in separate:
        vacated[sitting.exam].append(placing.row)
    periods, shares = [NOWHERE] * len(instance.exams), dict[int, list[Share]]()
    for first, of_exam in rows.items():
        for e, placings in _places(instance, first, of_exam).items():
            placings = with_seats_kept(placings, instance.exams[e].headcount, vacated[e])
            periods[e] = placings[0].period
            shares[e] = _shares(instance, e, placings) if placings[1:] else [(placings[0].room, 0)]
    no_room, host = (
        next((r for r, x in enumerate(instance.rooms) if not x.name), 0),
        hosts(instance),
    )
    for e in np.flatnonzero(roomless(instance)).tolist():
        # A back-to-back paper borrows the seats of the largest paper, its host. If it is listed in
        # another room it stays there, so that the evaluator reports the violation.
        borrowed = {NOWHERE, *dict(shares.get(host.get(e, e), ()))}
        astray = [room for room, _ in shares.get(e, ()) if room not in borrowed]
        shares[e] = [([*astray, no_room][0], 0)]
    students = {name: s for s, name in enumerate(instance.students)}
    rooms = {room.name: r for r, room in enumerate(instance.rooms)}
    seated = {
        (exam, students[student]): rooms[seat.room]
        for exam, of_exam in seats.items()
        for student, seat in of_exam.items()
        if student in students and seat.room in rooms
    }
    for (student, e, *_), (row, *_) in separate:
        if row.text("class_room") in rooms:
            seated[instance.exams[e].name, student] = rooms[row.text("class_room")]
    listed = {
        instance.exams[first].name: [ListedRow(e, x.listed, x.students) for e, x in of_exam]
        for first, of_exam in rows.items()
    }
    return Timetable(periods, None, shares, seated).as_listed(Listing(listed, seats))


def _as_listed(
    instance: InstanceData, row: Row, period: int, room: int, time: Moment | None
) -> Place:
    """Return a row's place, with the instance's names for its period and room where they exist.

    A period or room that the instance no longer has keeps the name in the row.
    """
    period_name, room_name = row.text("period"), row.text("room")
    if period != NOWHERE:
        period_name = instance.periods[period].name
    if room != NOWHERE and room_name:
        room_name = instance.rooms[room].name
    return Place(time, period_name or None, room_name if room_name and instance.rooms else None)


def _time_column(table: Table, instance: InstanceData) -> str | None:
    """Name the column that identifies the period together with the date, or return None."""
    numbered = all(period.day is not None for period in instance.periods)
    if "date" not in table or not (numbered or instance.dated_periods() == instance.periods):
        return None
    for column in (column for column in ("start", "session", "period") if column in table):
        if column == "start" or any(map(session, table.texts(table.columns[column]))):
            return column
    return None


def _within_days(table: Table, rows: list[Row], instance: InstanceData) -> list[int]:
    """Return each row's period, reading its period number k as the k-th period of the row's day.

    Return an empty list if the table or the periods have no days, or if every number already names
    a period on its row's day.
    """
    if "date" not in table or any((x.date, x.day) == (None, None) for x in instance.periods):
        return []
    times, given = Times(instance.periods), [row for row in rows if row.text("period")]
    days = {row.number: sorted(row.get("date", times.on, frozenset[int]())) for row in given}
    named = {row.number: times.positions.get(row.text("period")) for row in given}
    if all(not of_day or named[number] in of_day for number, of_day in days.items()):
        return []
    periods = {}
    for row in (row for row in given if days[row.number]):
        if k := row.need("period", partial(cells.whole, least=1, most=len(days[row.number]))):
            periods[row.number] = days[row.number][k - 1]
    return [periods.get(row.number, NOWHERE) for row in rows]


class _Starts:
    """A lookup from the day and start time in a timetable's row to the period that it means.

    Two periods may start together, and a back-to-back paper may start after its period does.
    """

    def __init__(self, instance: InstanceData) -> None:
        self._instance, self._delay = instance, delays(instance)
        self._first = {x.name: e for e, x in enumerate(instance.exams) if x.is_first}
        self._periods = defaultdict[tuple[int, Day, dt.time | None], list[int]](list)
        for delay in {0, *self._delay.tolist()}:
            for p, x in enumerate(instance.periods):
                self._periods[delay, x.date or x.day, x.start and later(x.start, delay)].append(p)
        self.usual = {key[1:] for key in self._periods}

    def period_of(
        self, row: Row, when: tuple[Day, dt.time | None], needed: Ints, is_separate: bool
    ) -> int:
        """Return the period in which the row's exam starts at ``when``, or else `NOWHERE`.

        Of several, prefer the one that the row names, and then the shortest that is long enough.
        ``needed`` has the minutes that each sitting needs. A separate one starts with its period.
        """
        periods, first = self._instance.periods, self._first.get(cells.text(row.cell("exam")))
        sittings = range(0) if first is None else self._instance.sittings_of(first)
        exam_delays = dict.fromkeys([*(int(self._delay[e]) for e in sittings), 0])
        part = row.get("part", cells.whole, 1) - 1
        delays = [int(self._delay[e]) for e in sittings[part : part + 1]] + list(exam_delays)
        delays = [0] if is_separate else delays
        matches = next(filter(None, (self._periods.get((delay, *when)) for delay in delays)), [])
        longest, name = (
            max((needed[e] for e in sittings), default=0),
            cells.text(row.cell("period")),
        )

        def merit(p: int) -> tuple[bool, bool, int]:
            return periods[p].name != name, not periods[p].holds(longest), periods[p].duration

        return min(matches, key=merit, default=NOWHERE)


def _by_date(
    rows: list[Row], column: str, instance: InstanceData, unknown: Unknown, separate: Container[int]
) -> tuple[list[int], list[Moment | None]]:
    """Return (each row's period, each row's day and time), from its date and the time ``column``.

    Where day and month could be either way round, the instance's own dates decide. ``separate`` has
    the numbers of the rows that are separate sittings.
    """
    starting, needed = _Starts(instance), minutes_needed(instance)
    position, times = starting.usual, {start for _, start in starting.usual}

    def start_of(cell: object) -> dt.time:
        start = span(cell)[0]
        return start if start in times or cells.by_day(start) not in times else cells.by_day(start)

    dated = [row for row in rows if row.text("date") or row.text(column)]
    starts = [row.need(column, start_of) for row in dated]
    days = day_numbers([row.cell("date") for row in dated])
    readings: Iterable[Iterable[Day]] = [days] if days else dates_by_order(dated, "date").values()
    options = [tuple(zip(dates, starts, strict=True)) for dates in readings]
    fits = {option: sum(when in position for when in option) for option in options}
    best, *rivals = (option for option, fit in fits.items() if fit == max(fits.values()))
    if rivals and fits[best]:
        dated[0].fault("date", "day and month are ambiguous; write dates as in 2027-05-14")
    periods, listed = {}, dict[int, Moment]()
    for row, (date, start) in zip(dated, best, strict=True):
        periods[row.number] = starting.period_of(row, (date, start), needed, row.number in separate)
        if date and start is not None:
            listed[row.number] = date, start
            if periods[row.number] == NOWHERE:
                unknown(row, column, f"no period starts on {date} at {start:%H:%M}")
    return [periods.get(row.number, NOWHERE) for row in rows], [listed.get(x.number) for x in rows]


def _sittings(
    instance: InstanceData,
    first: int,
    rows: list[Placing],
    told: Mapping[str, ListedSeat],
    unknown: Unknown,
) -> list[tuple[int | None, Placing]]:
    """Pair each of one exam's ``rows`` with its sitting, or with None if that sitting is gone.

    ``first`` is the exam's first sitting, and ``told`` has its students' saved seats. Rows with no
    part number are given to the sittings in turn.
    """
    parts, pairs = list(instance.sittings_of(first)), list[tuple[int | None, Placing]]()
    numbers = [x.row.get("part", partial(cells.whole, least=1), 0) for x in rows]
    stored = defaultdict(set)
    for number, placing in zip(numbers, rows, strict=True):
        stored[number or 1].add(placing.listed.room)
    several = parts[1:] or len(stored) > 1
    renumbered = present_numbers(instance, parts, stored, told) if several else None
    for part, placing in zip(numbers, rows, strict=True):
        e, taken = None, {e for e, _ in pairs}
        if renumbered and (part := renumbered[part or 1]) == GONE:
            pass
        elif part > len(parts):
            name = excerpt(instance.exams[first].name)
            nameless = "" if told else ", and no view by student says who sat it"
            unknown(placing.row, "part", f"exam {name} has no part {part}{nameless}")
        else:
            e = parts[part - 1] if part else next((e for e in parts if e not in taken), first)
        pairs.append((e, placing))
    return pairs


def _places(
    instance: InstanceData, first: int, rows: list[tuple[int | None, Placing]]
) -> dict[int, list[Placing]]:
    """Group one exam's ``rows`` by sitting, keeping one row for each room.

    ``first`` is the exam's first sitting. A sitting with any unknown room gets one row with no
    room.
    """
    by_sitting: dict[int, list[Placing]] = {}
    for e, placing in rows:
        kept = [] if e is None else by_sitting.setdefault(e, [])
        if kept and (kept[0].period != placing.period or NOWHERE in (kept[0].room, placing.room)):
            if kept[0].period != placing.period:
                name = excerpt(instance.exams[first].name)
                placing.row.fault(
                    "exam", f"exam {name} is already placed in row {kept[0].row.number}"
                )
            kept[:] = [kept[0]._replace(room=NOWHERE)]
        elif all(other.room != placing.room for other in kept):
            kept.append(placing)
    for e in instance.sittings_of(first):  # A sitting with no row gets its exam's time, no room.
        by_sitting.setdefault(e, [rows[0][1]._replace(room=NOWHERE)])
    return by_sitting


def _shares(instance: InstanceData, e: int, placings: list[Placing]) -> list[Share]:
    """Return a (room, number of students) pair for each room in which sitting ``e`` is placed.

    If any row gives no number, the students are divided in proportion to the rooms' seats.
    """
    size, seats = instance.exams[e].headcount, [instance.rooms[p.room].seats for p in placings]
    counts = [placing.students for placing in placings]
    if None in counts:
        ends = np.cumsum([0, *seats]) * size // max(1, sum(seats))
        counts = np.diff(ends).tolist()
    return [(p.room, count or 0) for p, count in zip(placings, counts, strict=True)]


def is_timetable(path: Path) -> bool:
    """Say whether the file has the columns of a timetable that this package wrote."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return has_our_columns(Table(timetable_grid(path), TIMETABLE).titles)
    except InputError:
        return False
