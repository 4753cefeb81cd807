"""Helpers that open a saved timetable, read its view by student, and match its sittings to today's.

An exam's sittings (parts) are numbered in order, so when enrolments change, a new sitting renumbers
those after it. The saved view by student says who sat where, so each saved sitting is matched to
the current one whose students its rooms held.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.office import cells, sheets
from milp_exam.office.columns import TIMETABLE
from milp_exam.office.grid import Grid
from milp_exam.office.record import Record, record_in
from milp_exam.office.table import Row, Table
from milp_exam.office.times import span
from milp_exam.office.timetable_writer import students_file
from milp_exam.problem.timetable import ListedSeat
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing


def timetable_grids(path: Path, chosen: Sequence[str] = ()) -> list[Grid]:
    """Read a timetable's cells from a CSV file, or from the ``chosen`` worksheets of a workbook.

    With none chosen, read the one with a name such as "by exam" or "timetable", or else all.
    """
    if path.suffix.lower() not in sheets.WORKBOOKS:
        return [sheets.read_csv(path, TIMETABLE, sheets.code_page_of([path], None))]
    names = sheets.read_workbook(path, lambda _: False)[1]
    usual = [
        x for word in ("byexam", *TIMETABLE.names.split()) for x in names if cells.key(x) == word
    ]
    if "by exam" not in names and (missing := [name for name in chosen if name not in names]):
        raise InputError(
            f"{path}: there is no sheet {missing[0]!r}, only {listing('sheet', names)}"
        )
    wanted = [name for name in chosen if name in names] or usual[:1] or names
    return list(sheets.read_workbook(path, wanted.__contains__)[0].values())


def record_at(path: Path) -> Record | None:
    """Read the record of how the timetable at ``path`` was made, if it has one."""
    with warnings.catch_warnings(action="ignore"):  # The timetable's own reading gives them.
        grid = timetable_grids(path)[0]
    return record_in(path, (cells.text(cell) for row in grid.rows[:40] for cell in row))


def views_of(path: Path, every: bool) -> dict[str, Table]:
    """Open the view by student that was saved with a timetable or, if ``every``, all its views."""
    if path.suffix.lower() in sheets.WORKBOOKS:
        wanted = ("by student", "by room", "door lists", "by staff")[: None if every else 1]
        grids = sheets.read_workbook(path, wanted.__contains__)[0]
    else:
        beside = students_file(path)
        grids = {"by student": timetable_grids(beside)[0]} if beside.exists() else {}
    return {name: Table(grid, TIMETABLE) for name, grid in grids.items()}


def seats_told(rows: Iterable[Row]) -> dict[str, dict[str, ListedSeat]]:
    """Read the seat that each student was told in ``rows``, keyed by exam and then by student."""
    span_in = cache(partial(cells.attempt, span))
    told = defaultdict[str, dict[str, ListedSeat]](dict)
    columns = "exam", "student", "room", "start", "duration"
    for row in rows:
        exam, student, room, start, minutes = (row.text(name) for name in columns)
        duration = int(minutes) if cells.is_digits(minutes) else None
        times = span_in(start)
        told[exam][student] = ListedSeat(room or None, times[0] if times else None, duration)
    return dict(told)


GONE = 0
"""The part number for a saved sitting that no longer exists."""


def present_numbers(
    instance: InstanceData,
    sittings: list[int],
    stored: Mapping[int, set[str | None]],
    seats: Mapping[str, ListedSeat],
) -> dict[int, int] | None:
    """Map each saved part number of one exam to its current part number, or to `GONE`.

    ``sittings`` are the exam's current sittings, ``stored`` has the rooms of each saved part, and
    ``seats`` has each student's saved seat, by name. Return None if no sitting has changed, or if
    no student's room was saved.
    """
    members = [[instance.students[s] for s in instance.exams[e].students] for e in sittings]
    told = {student: seat.room for student, seat in seats.items() if seat.room}
    same_students = {name for names in members for name in names} == seats.keys()
    same_sittings = (same_students and len(stored) == len(sittings)) and all(
        seats[name].duration in (None, instance.exams[e].duration)
        for e, names in zip(sittings, members, strict=True)
        for name in names
    )
    if not told or same_sittings:
        return None
    claims = []
    for number, names in enumerate(members, start=1):
        rooms = Counter[str | None](told[name] for name in names if name in told)
        # A sitting whose students keep their length is the old one, though most have left it.
        length = instance.exams[sittings[number - 1]].duration
        unchanged = {
            told[name] for name in names if name in told and seats[name].duration == length
        }
        for part, its_rooms in stored.items():
            if there := sum(rooms[r] for r in its_rooms):
                is_it = not unchanged.isdisjoint(its_rooms)
                claims.append((is_it, there, -abs(part - number), part, number))
    numbers: dict[int, int] = {}
    for *_, part, number in sorted(claims, reverse=True):
        if part not in numbers and number not in numbers.values():
            numbers[part] = number
    for part, its_rooms in stored.items():
        # An unmatched part keeps its number if it is one of the exam's even parts, or if no student
        # was told any of its rooms, which means that its row was edited by hand.
        free = part <= len(sittings) and part not in numbers.values()
        keeps_number = free and (
            not instance.exams[sittings[part - 1]].own_sitting
            or its_rooms.isdisjoint(told.values())
        )
        numbers.setdefault(part, part if keeps_number else GONE)
    return numbers
