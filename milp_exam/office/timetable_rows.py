"""What a timetable's rows state besides a period and a room: ends, and separate sittings."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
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


def take_separate_rows(table: Table) -> dict[int, str]:
    """Return the student of each row that is a separate sitting, keyed by the row's number.

    Such a row names a student where the rows of the classes name none. The table then loses its
    column of students, which would otherwise mean that it has a row for each.
    """
    exams = {row.text("exam") for row in table}
    classes = {row.text("exam") for row in table if not row.text("student")}
    if "student" not in table or 2 * len(classes) <= len(exams):
        return {}
    students = {row.number: row.text("student") for row in table if row.text("student")}
    del table.columns["student"]
    return students


def separate_sittings(
    instance: InstanceData, rows: Iterable[tuple[str, int, Placing]], unknown: Unknown
) -> Iterator[tuple[Separate, Row]]:
    """Yield the separate sitting of each of the ``rows``, which are (student, exam, placing)."""
    position, seen = {name: s for s, name in enumerate(instance.students)}, dict[object, int]()
    no_room = next((r for r, x in enumerate(instance.rooms) if isinstance(x, NoRoom)), NOWHERE)
    for name, first, (row, period, room, *_) in rows:
        student, exam = position.get(name, NOWHERE), excerpt(instance.exams[first].name)
        theirs = [e for e in instance.sittings_of(first) if student in instance.exams[e].students]
        if not theirs:
            unknown(row, "exam", f"student {excerpt(name)} does not sit exam {exam}")
        elif (earlier := seen.setdefault((student, first), row.number)) != row.number:
            row.fault("exam", f"student {excerpt(name)} already sits exam {exam} in row {earlier}")
        elif period != NOWHERE:
            yield Separate(student, theirs[0], period, no_room if room == NOWHERE else room), row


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
    instance: InstanceData, by_exam: Mapping[int, Iterable[Placing]], unknown: Unknown
) -> dict[str, int]:
    """Return the minutes that the rows give each exam that has no duration, keyed by its name.

    A row of an exam that has one is reported if it cuts the exam short, or makes it outlast both
    its duration and its period.
    """
    lengths = defaultdict[str, int](int)
    for first, placings in by_exam.items():
        exam, sittings = instance.exams[first], instance.sittings_of(first)
        usual, most = (
            exam.duration - exam.extra_minutes,
            max(instance.exams[e].duration for e in sittings),
        )
        for placing in placings:
            column, minutes = _length(placing)
            slot = 0 if placing.period == NOWHERE else instance.periods[placing.period].duration
            if minutes and not usual:
                lengths[exam.name] = max(lengths[exam.name], minutes)
            elif minutes and not usual <= minutes <= max(most, slot):
                cause = (
                    f"this gives exam {excerpt(exam.name)} {minutes} minutes, but it takes {usual}"
                )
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
