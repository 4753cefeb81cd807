"""Writers of a timetable, with its views by room, student and staff, and of a repair's changes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import as_seated, exam_times
from milp_exam.office import sheets
from milp_exam.office.table import Cells
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import Door, door_lists, registers, separate_sittings
from milp_exam.support.errors import InputError
from milp_exam.support.files import write_together


def write_timetable(
    timetable: Timetable, path: Path, instance: InstanceData, views: bool = True
) -> None:
    """Write the timetable by exam and, if ``views``, the tables that are derived from it.

    A workbook gets a worksheet for each view. A CSV file gets the view by student as a second file,
    if an exam has several rooms or sittings. A second file that already exists is always rewritten.
    """
    tables = _Views(instance, timetable)
    if path.suffix.lower() != ".xlsx":
        beside = students_file(path)
        files = {path: tables.by_exam()}
        if beside.exists() or (views and (tables.divided or timetable.splits)):
            files[beside] = tables.by_student()
        write_together({file: sheets.csv_bytes(rows) for file, rows in files.items()}, True)
        return
    derived = {}
    if views:
        derived = {"by room": list(tables.by_room()), "by student": list(tables.by_student())}
        optional = {
            "door lists": tables.doors() if instance.rooms else (),
            "by staff": tables.by_staff(),
            "separate sittings": tables.clashes(),
        }
        derived |= {name: rows for name, made in optional.items() if len(rows := list(made)) > 1}
    # The views are locked, because an edit there would not be read back.
    sheets.write_workbook(path, {"by exam": list(tables.by_exam()), **derived}, locked=derived)


def students_file(timetable: Path) -> Path:
    """Return the path of the view by student that accompanies the CSV file ``timetable``."""
    return timetable.with_suffix(".students.csv")


class _Views:
    """The tables that present one timetable. Each public method yields a header, and then rows."""

    def __init__(self, instance: InstanceData, timetable: Timetable) -> None:
        self._instance, self._exams = instance, instance.exams
        self._timetable = as_seated(instance, timetable)
        self.divided = any(exam.part for exam in instance.exams)
        dated = instance.dated_periods() == instance.periods
        # Where two periods start together, only their names tell them apart.
        starts = {(period.date, period.start) for period in instance.periods}
        named = not dated or len(starts) < len(instance.periods)
        self._header = [*(["date", "start"] if dated else []), *(["period"] if named else [])]
        self._periods = timetable.periods.tolist()
        self._when: list[Cells] = []
        for p, (start, _) in zip(self._periods, exam_times(instance, timetable), strict=True):
            period = instance.periods[p]
            values = {"date": period.date, "start": start, "period": period.name}
            self._when.append([None if p == NOWHERE else values[column] for column in self._header])
        self._rooms = [room.name for room in instance.rooms] + [""]

    @cached_property
    def _doors(self) -> list[Door]:
        return door_lists(self._instance, self._timetable)

    def _seatings(self) -> Iterator[tuple[int, int, int]]:
        """Yield (sitting, room, number of students) for each room of each sitting."""
        for e, r in enumerate(self._timetable.rooms.tolist()):
            for room, count in self._timetable.splits.get(e, [(r, self._exams[e].headcount)]):
                yield e, room, count

    def by_exam(self) -> Iterator[Cells]:
        """Yield a row for each sitting and room. This is the table that is read back."""
        yield ["exam", *self._header, "room", *(["part"] if self.divided else []), "students"]
        for e, room, count in self._seatings():
            part = [self._exams[e].part or None] if self.divided else []
            yield [self._exams[e].name, *self._when[e], self._rooms[room], *part, count]

    def by_room(self) -> Iterator[Cells]:
        yield ["room", *self._header, "exam", "students"]
        for e, room, count in sorted(self._seatings(), key=lambda s: (s[1], self._periods[s[0]])):
            yield [self._rooms[room], *self._when[e], self._exams[e].label, count]

    def by_student(self) -> Iterator[Cells]:
        timed = any(exam.own_sitting for exam in self._exams)
        yield ["student", "exam", *self._header, "room", *(["duration"] if timed else [])]
        seats = (
            (s, self._periods[d.exam], d.exam, d.room) for d in self._doors for s in d.students
        )
        for s, _, e, room in sorted(seats):
            exam, student = self._exams[e], self._instance.students[s]
            yield [
                student,
                exam.name,
                *self._when[e],
                self._rooms[room],
                *([exam.duration] if timed else []),
            ]

    def doors(self) -> Iterator[Cells]:
        """Yield each room's list of seats, to be put on its door. It shows nobody's adjustments."""
        instance, names = self._instance, self._instance.student_names
        yield ["room", *self._header, "exam", "seat", "student", *(["name"] if names else [])]
        by_room = sorted(registers(instance, self._timetable).items(), key=lambda x: x[0][::-1])
        for (_, room), seats in by_room:
            for number, s, e in seats:
                exam, who = self._exams[e], [instance.students[s], *names[s : s + 1]]
                when = self._when[instance.sittings_of(e).start]
                yield [self._rooms[room], *when, exam.name, number, *who]

    def by_staff(self) -> Iterator[Cells]:
        yield ["staff", *self._header, "exam", "rooms"]
        rooms: dict[str, dict[str, None]] = {}
        for e, room, _ in self._seatings():
            rooms.setdefault(self._exams[e].name, {})[self._rooms[room]] = None
        for person in self._instance.staff:
            for e in sorted(person.exams, key=self._periods.__getitem__):
                name = self._exams[e].name
                yield [person.name, *self._when[e], name, "; ".join(rooms[name])]

    def clashes(self) -> Iterator[Cells]:
        """Yield a row for each student and set of their exams that take place at the same time."""
        yield ["student", *self._header, "exams"]
        for student, exams in separate_sittings(self._instance, self._timetable):
            names = "; ".join(self._exams[e].name for e in exams)
            yield [self._instance.students[student], *self._when[exams[0]], names]


_PLACES = "from_time", "from_period", "from_room", "to_time", "to_period", "to_room"
Record = Mapping[str, object]


def require_changes_path(path: Path) -> None:
    """Raise `InputError` unless ``path`` ends in .csv or .xlsx."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name of a list of changes must end in .csv or .xlsx")


def write_changes(path: Path, by_exam: Sequence[Record], by_student: Sequence[Record]) -> None:
    """Write the changes for each exam and for each student to ``path``.

    A workbook gets a worksheet for each list. A CSV file holds both lists, and the rows of
    ``by_exam`` leave the student column empty.
    """

    def table(records: Sequence[Record], *columns: str) -> list[Cells]:
        header = (*columns, *_PLACES)
        return [header, *([record.get(name) for name in header] for record in records)]

    require_changes_path(path)
    if path.suffix.lower() == ".csv":
        sheets.write_csv(path, table([*by_exam, *by_student], "exam", "students", "student"))
    else:
        exams, students = table(by_exam, "exam", "students"), table(by_student, "student", "exam")
        sheets.write_workbook(path, {"by exam": exams, "by student": students})
