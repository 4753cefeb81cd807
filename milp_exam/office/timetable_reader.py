"""Reading a timetable from a CSV file or a workbook."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts, roomless
from milp_exam.model.records import Choices
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.clues import Session
from milp_exam.office.faults import Faults
from milp_exam.office.names import Names, keys_for
from milp_exam.office.record import record_in, renumbered
from milp_exam.office.table import Row, Table, require_named_columns
from milp_exam.office.timetable_files import GONE, present_numbers, seats_told, views_of
from milp_exam.office.timetable_layouts import open_timetable
from milp_exam.office.timetable_rows import (
    Placing,
    Unknown,
    read_separate,
    stated_lengths,
    take_separate_rows,
    with_seats_kept,
)
from milp_exam.office.timetable_times import RowTimes
from milp_exam.office.unread import judge_columns
from milp_exam.office.views import disagreement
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
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt, warn


def read_timetable(path: Path, instance: InstanceData, lenient: bool) -> Timetable:
    """Read a timetable for ``instance``. An exam with no row, or with empty cells, is unplaced.

    If ``lenient``, an unknown exam, period or room causes a warning instead of an error.
    """
    faults, unsat = Faults(), instance.provenance.unsat
    first = {exam.name: e for e, exam in enumerate(instance.exams) if exam.is_first}
    given, table = _plain(path, instance, faults)

    def unknown(row: Row, column: str, cause: object) -> None:
        if lenient:
            warn(f"{row.place(column)}: ", cause, "; it is left out")
        else:
            row.fault(column, cause)

    def find(row: Row, column: str, known: Mapping[str, int]) -> int:
        try:
            return cells.position(name, known, column) if (name := row.text(column)) else NOWHERE
        except CellError as error:
            unknown(row, column, error)
            return NOWHERE

    separate_rows = take_separate_rows(table)
    rows = [row for row in table if row.text("exam") not in unsat]
    when = RowTimes(table, rows, instance, unknown, separate_rows)
    if table.broken:
        faults.raise_any()
    room_positions = table.names({x.name: r for r, x in enumerate(instance.rooms) if x.name})
    by_exam: dict[int, dict[object, Placing]] = defaultdict(dict)
    separate = list[tuple[str, int, Placing]]()
    for row in rows:
        period, time = when.periods.get(row, NOWHERE), when.times.get(row)
        e, room = find(row, "exam", first) if row.name("exam") else NOWHERE, NOWHERE
        if len(instance.rooms) == 1 and not row.text("room"):
            room = NOWHERE if period == NOWHERE else 0
        elif instance.rooms and e != NOWHERE:
            joined = " ".join(row.text(c) for c in ("building", "room"))
            known = joined in room_positions
            room = room_positions[joined] if known else find(row, "room", room_positions)
        listed = _as_listed(instance, row, period, room, time)
        if row in separate_rows:
            if e != NOWHERE:
                placing = Placing(row, period, room, listed, is_separate=True)
                separate.append((separate_rows[row], e, placing))
            continue
        # With a row for each student, rows that give an exam the same place count once.
        key = (period, listed.room) if "student" in table else row
        placing = by_exam[e].get(key, Placing(row, period, room, listed))
        count = row.get("students", cells.whole, None)
        if "student" in table:
            count = 1 + (placing.students or 0)
        by_exam[e][key] = placing._replace(students=count)
    by_exam.pop(NOWHERE, None)
    divided = any(len(placings) > 1 for placings in by_exam.values()) or any(
        x.part for x in instance.exams
    )
    views = {} if "student" in table else views_of(path, every=not lenient)
    seats, sittings = seats_told(rows if "student" in table else views.get("by student", ())), {}
    if stale := disagreement(path, list(table), views, instance):
        warn(stale)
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
    if not given[0].choices.renumbered:
        _doubt_the_numbers(given[0], instance, timetable)
    faults.raise_any()
    assert timetable.listing is not None
    as_told = {(student, instance.exams[e].name): x.listed for student, e, x in separate}
    listing = timetable.listing._replace(separate=as_told, stale=stale, **_account(given, instance))
    return replace(timetable, separate=tuple(row for row, _ in placed), lengths=lengths).as_listed(
        listing
    )


def _plain(path: Path, instance: InstanceData, faults: Faults) -> tuple[list[Table], Table]:
    """Return the timetable's sheets, and their rows in the plain layout, with our names."""
    choices = instance.provenance.choices.get("timetable", Choices())
    exams = [*dict.fromkeys(exam.name for exam in instance.exams), *instance.provenance.unsat]
    known = partial(Names, keys=keys_for(choices.names))
    rooms, periods = (
        known(x.name for x in instance.rooms if x.name),
        {x.name for x in instance.periods},
    )
    given, table = open_timetable(path, known(exams), rooms, periods, choices, faults)
    session = Session.of(exams, instance.students, instance.rooms, (), instance.periods)
    for sheet in given:
        sheet.check()
        judge_columns(sheet, session)
    if any(sheet.broken for sheet in given):
        faults.raise_any()
    require_named_columns(given)
    table.respell("exam", exams)
    table.respell("student", instance.students)
    return given, table


def _doubt_the_numbers(given: Table, instance: InstanceData, timetable: Timetable) -> None:
    """Record a doubt if the tables refer to periods by numbers that seem to have shifted since.

    A timetable with no record shows that only by each exam of one number being off by as much.
    """
    if record := record_in(Path(given.place), given.titles):
        shifted = list(renumbered(record, instance).items())
    else:
        names, periods = [period.name for period in instance.periods], timetable.periods.tolist()
        fixed = (
            (min(x.allowed_periods), p)
            for x, p in zip(instance.exams, periods, strict=True)
            if x.allowed_periods and len(x.allowed_periods) == 1
        )
        pairs = [
            (a, p) for a, p in fixed if names[a] in instance.provenance.numbered and p != NOWHERE
        ]
        is_shifted = len({a - p for a, p in pairs}) == 1 and pairs[0][0] != pairs[0][1]
        shifted = [(names[a], names[p]) for a, p in pairs if is_shifted]
    for number, now in shifted[:1]:
        fate = f"now period {now}" if now else "gone"
        cause = f"period {number} is named by its number, but the timetable's is {fate}"
        cure = (
            "If periods were added or deleted, correct the numbers, or write dates in their place"
        )
        given.doubt(
            f"{cause}. {cure}", {option("set", "renumbered=yes"): "takes the numbers as they are"}
        )


def _account(given: list[Table], instance: InstanceData) -> dict[str, Any]:
    """Say how the ``given`` sheets were understood, and what of them is not read, for `Listing`."""
    unread = [f"column {title} of {x.place}" for x in given for title in x.passed_over()]
    lines = [f"timetable: {x.place}: {x.layout}; {x.account()}" for x in given if x.layout]
    if not instance.rooms and any(row.text("room") for sheet in given for row in sheet):
        unread.append(f"the rooms of {given[0].place}, as there is no table of rooms")
        lines.append(f"not checked or kept: {unread[-1]}")
    return {"understood": tuple(lines), "unread": tuple(unread)}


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
        time = None if instance.periods[period].session else time
    if room != NOWHERE and room_name:
        room_name = instance.rooms[room].name
    return Place(time, period_name or None, room_name if room_name and instance.rooms else None)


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
