"""Helpers that open a saved timetable, read its view by student, and match its sittings to today's.

An exam's sittings (parts) are numbered in order, so when enrolments change, a new sitting renumbers
those after it. The saved view by student says who sat where, so each saved sitting is matched to
the current one whose students its rooms held.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.office import cells, sheets
from milp_exam.office.cells import CellError
from milp_exam.office.columns import TIMETABLE
from milp_exam.office.grid import Grid
from milp_exam.office.table import Row, Table
from milp_exam.office.times import span
from milp_exam.office.timetable_writer import students_file
from milp_exam.problem.timetable import ListedSeat
from milp_exam.support.errors import InputError
from milp_exam.support.messages import warn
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


def seats_told(
    path: Path, table: Table, rows: list[Row], divided: bool, lenient: bool
) -> dict[str, dict[str, ListedSeat]]:
    """Read the seat that each student was told, keyed by exam and then by student.

    The seats come from ``rows`` if ``table`` has a student column, and otherwise from the view by
    student saved with ``path``. A workbook's view is read only if some exam is ``divided`` among
    rooms or sittings. If ``lenient``, a view that is out of date only causes a warning.
    """
    if "student" not in table and path.suffix.lower() in sheets.WORKBOOKS:
        rows = _view_by_student(path) if divided else []
    elif "student" not in table:
        by_exam, rows = rows, _view_by_student(path)
        _require_agreement(path, by_exam, rows, lenient)
    span_in = cache(partial(cells.attempt, span))
    told = defaultdict[str, dict[str, ListedSeat]](dict)
    columns = "exam", "student", "room", "start", "duration"
    for row in rows:
        exam, student, room, start, minutes = (row.text(name) for name in columns)
        duration = int(minutes) if cells.is_digits(minutes) else None
        times = span_in(start)
        told[exam][student] = ListedSeat(room or None, times[0] if times else None, duration)
    return dict(told)


def _view_by_student(path: Path) -> list[Row]:
    """Return the rows of the view by student saved with the timetable, or none if it is absent."""
    if path.suffix.lower() in sheets.WORKBOOKS:
        grid = sheets.read_workbook(path, "by student".__eq__)[0].get("by student")
    else:
        grid = timetable_grids(beside)[0] if (beside := students_file(path)).exists() else None
    return list(Table(grid, TIMETABLE))


def _require_agreement(path: Path, rows: list[Row], by_student: list[Row], lenient: bool) -> None:
    """Warn or raise if the timetable's ``rows`` and the view ``by_student`` differ in exam times.

    A few differences are edits by hand, and cause a warning. If most exams differ, the files come
    from different runs, which is an error unless ``lenient``.
    """
    ours, theirs = _times_by_exam(rows), _times_by_exam(by_student)
    common = [exam for exam in theirs if exam in ours]
    differing = [exam for exam in common if not all(_is_among(x, ours[exam]) for x in theirs[exam])]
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
    """Collect the (date, start, period) texts of each exam's rows, keyed by the exam's name."""
    times = defaultdict(set)
    for row in rows:
        exam, *time = (row.text(c) for c in ("exam", "date", "start", "period"))
        times[exam].add(tuple(time))
    return times


def _is_among(time: tuple[str, ...], others: set[tuple[str, ...]]) -> bool:
    """Say whether a (date, start, period) ``time`` is one of ``others``, even if reformatted."""
    return time in others or any(_moments(time) & _moments(other) for other in others)


def _moments(time: tuple[str, ...]) -> set[tuple[dt.date, dt.time]]:
    """Return each (date, start) that a (date, start, period) ``time`` can be read as."""
    try:
        return {(date, span(time[1])[0]) for date in cells.date_readings(time[0]).values()}
    except CellError:
        return set()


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
