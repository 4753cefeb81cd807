"""What a timetable's rows state besides a period and a room: ends, and separate sittings."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import NoRoom
from milp_exam.office import cells
from milp_exam.office.periods import read_duration
from milp_exam.office.table import Row, Table
from milp_exam.office.times import minutes_between, span
from milp_exam.problem.timetable import NOWHERE, Place, Separate
from milp_exam.support.messages import excerpt

Unknown = Callable[[Row, str, object], None]
"""A callback (row, column, cause) that reports a cell that matches nothing in the instance."""


class Placing(NamedTuple):
    """One row of a timetable file, with the indices of its period and room, or `NOWHERE`."""

    row: Row
    period: int
    room: int
    listed: Place
    """The row's time, period and room by name, which are kept even if the instance lacks them."""
    students: int | None = None
    """The number of students in the room, if the file gives it."""
    is_separate: bool = False


def take_separate_rows(table: Table) -> dict[Row, str]:
    """Return the student of each row that is a separate sitting, keyed by the row.

    Such a row names a student where the rows of the classes name none. The table then loses its
    column of students, which would otherwise mean that it has a row for each.
    """
    exams = {row.text("exam") for row in table}
    classes = {row.text("exam") for row in table if not row.text("student")}
    # A table with a row for each student may leave a few blank, but not for most of its exams.
    if "student" not in table or 2 * len(classes) <= len(exams):
        return {}
    students = {row: row.text("student") for row in table if row.text("student")}
    for part in table.parts:
        part.columns.pop("student", None)
    return students


def read_separate(
    instance: InstanceData, rows: Iterable[tuple[str, int, Placing]], unknown: Unknown
) -> Iterator[tuple[Separate, Placing]]:
    """Yield the separate sitting of each of the ``rows``, which are (student, exam, placing)."""
    position, seen = {name: s for s, name in enumerate(instance.students)}, dict[object, int]()
    no_room = next((r for r, x in enumerate(instance.rooms) if isinstance(x, NoRoom)), NOWHERE)
    for name, first, placing in rows:
        row, period, room = placing[:3]
        student, exam = position.get(name, NOWHERE), excerpt(instance.exams[first].name)
        theirs = [e for e in instance.sittings_of(first) if student in instance.exams[e].students]
        if not theirs:
            unknown(row, "exam", f"student {excerpt(name)} does not sit exam {exam}")
        elif (earlier := seen.setdefault((student, first), row.number)) != row.number:
            row.fault("exam", f"student {excerpt(name)} already sits exam {exam} in row {earlier}")
        elif period != NOWHERE:
            yield (
                Separate(student, theirs[0], period, no_room if room == NOWHERE else room),
                placing,
            )


def with_seats_kept(placings: list[Placing], size: int, vacated: Iterable[Row]) -> list[Placing]:
    """Add to a class's ``placings`` the seats that it keeps for students who sit separately.

    Each of the rows ``vacated`` is one such student, and may name the room of their seat.
    """
    counts = [placing.students for placing in placings]
    if None in counts:
        return placings
    kept = [count or 0 for count in counts]
    for row in list(vacated)[: max(0, size - sum(kept))]:
        named = (k for k, x in enumerate(placings) if x.listed.room == row.text("class_room"))
        kept[next(named, 0)] += 1
    return [placing._replace(students=n) for placing, n in zip(placings, kept, strict=True)]


def stated_lengths(
    instance: InstanceData, rows: Iterable[tuple[int, Placing]], unknown: Unknown
) -> dict[str, int]:
    """Return the minutes that the ``rows`` give each exam that has no duration, keyed by its name.

    Each row comes with the sitting that it is known to be, or else with its exam's first. It is
    reported if it cuts that sitting short, or outlasts both its exam and its period.
    """
    lengths = defaultdict[str, int](int)
    for e, placing in rows:
        (column, minutes), exam = _length(placing), instance.exams[e]
        is_known = placing.row.text("part") or placing.is_separate
        least = exam.duration - (0 if is_known else exam.extra_minutes)
        slot = 0 if placing.period == NOWHERE else instance.periods[placing.period].duration
        most = max(slot, *(instance.exams[f].duration for f in instance.sittings_of(e)))
        if minutes and not exam.duration:
            lengths[exam.name] = max(lengths[exam.name], minutes)
        elif minutes and not least <= minutes <= most:
            cause = f"this gives exam {excerpt(exam.name)} {minutes} minutes, but it takes {least}"
            unknown(placing.row, column, cause)
    return dict(lengths)


def _length(placing: Placing) -> tuple[str, int]:
    """Return the column that gives a row's length, and its minutes, which are 0 if none does."""
    row, time = placing.row, placing.listed.time
    if time and not row.is_blank("end"):
        return "end", row.get("end", lambda x: minutes_between(time[1], cells.time_of_day(x)), 0)
    if time and (times := cells.attempt(span, row.cell("start"))) and (end := times[1]):
        return "start", row.get("start", lambda _: minutes_between(time[1], end), 0)
    return "duration", read_duration(row)
