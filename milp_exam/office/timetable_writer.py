"""Writers of a timetable, with its views by room, student and staff, and of a repair's changes."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import as_seated, exam_times
from milp_exam.office import sheets
from milp_exam.office.grid import Cells
from milp_exam.office.record import record_of
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.diaries import Diaries
from milp_exam.scoring.people import Door, class_doors, door_lists
from milp_exam.scoring.seats import registers
from milp_exam.scoring.separate_sittings import separate_sittings
from milp_exam.support.errors import InputError
from milp_exam.support.files import write_together


def write_timetable(
    timetable: Timetable, path: Path, instance: InstanceData, views: bool = True
) -> None:
    """Write the timetable by exam and, if ``views``, the tables that are derived from it.

    A workbook gets a worksheet for each view. A CSV file gets the view by student as a second file,
    if an exam has several rooms or sittings. A second file that already exists is always rewritten.
    """
    tables = _Views(instance := instance.with_lengths_of(timetable), timetable)
    header, *rows = tables.by_exam()
    by_exam = [[*header, str(record_of(instance))], *rows]
    if path.suffix.lower() != ".xlsx":
        beside = students_file(path)
        files: dict[Path, Iterable[Cells]] = {path: by_exam}
        if beside.exists() or (views and (tables.divided or timetable.splits)):
            files[beside] = tables.by_student()
        private = [beside, path] if timetable.separate else [beside]
        write_together({file: sheets.csv_bytes(rows) for file, rows in files.items()}, private)
        return
    derived = {}
    if views:
        derived = {"by room": list(tables.by_room()), "by student": list(tables.by_student())}
        optional = {
            "door lists": tables.doors() if instance.rooms else (),
            "by staff": tables.by_staff(),
            "separate sittings": tables.separate_sittings(),
        }
        derived |= {name: rows for name, made in optional.items() if len(rows := list(made)) > 1}
    # The views are locked, because an edit there would not be read back.
    sheets.write_workbook(path, {"by exam": by_exam, **derived}, locked=derived)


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
        time = "session" if all(period.session for period in instance.periods) else "start"
        self._header = [*(["date", time] if dated else []), *(["period"] if named else [])]
        self._rooms = [room.name for room in instance.rooms] + [""]
        self._periods, self._times = timetable.periods.tolist(), exam_times(instance, timetable)

    def _when(self, p: int, start: dt.time | None) -> Cells:
        """Return the cells that give the time of a sitting that has this ``start`` in period p."""
        period = self._instance.periods[p]
        values = {"date": period.date, "start": period.session or start, "period": period.name}
        values["session"] = period.session
        return [None if p == NOWHERE else values[column] for column in self._header]

    def _of_class(self, e: int) -> Cells:
        return self._when(self._periods[e], self._times[e][0])

    def _of_door(self, door: Door) -> Cells:
        return self._when(door.period, door.times[0])

    @cached_property
    def _doors(self) -> list[Door]:
        return door_lists(self._instance, self._timetable)

    @cached_property
    def _separate(self) -> list[tuple[Door, int, Door]]:
        """List each separate sitting, with its student and the class that keeps their seat."""
        if not self._timetable.separate:
            return []
        names = [exam.name for exam in self._exams]
        classes = class_doors(self._instance, self._timetable)
        usual = {(names[door.exam], s): door for door in classes for s in door.students}
        apart = (door for door in self._doors if door.separate)
        return [(door, s, usual[names[door.exam], s]) for door in apart for s in door.students]

    def _seatings(self) -> Iterator[tuple[int, int, int]]:
        """Yield (sitting, room, students there) for each room of each sitting but the separate."""
        vacated = Counter((usual.exam, usual.room) for _, _, usual in self._separate)
        for e, r in enumerate(self._timetable.rooms.tolist()):
            for room, count in self._timetable.splits.get(e, [(r, self._exams[e].headcount)]):
                yield e, room, count - vacated[e, room]

    def by_exam(self) -> Iterator[Cells]:
        """Yield a row for each sitting and room, then each separate sitting. This is read back."""
        splits, exams = self._timetable.splits, self._exams
        optional = {
            "end": self._timetable.lengths and "start" in self._header,
            "duration": self._timetable.lengths and "start" not in self._header,
            "part": self.divided,
            "student": self._separate,
            "class_room": any(usual.exam in splits for _, _, usual in self._separate),
        }
        every = "end", "duration", "room", "part", "students", "student", "class_room"
        columns = [name for name in every if optional.get(name, True)]

        def row(e: int, when: Cells, **values: object) -> Cells:
            if exams[e].name not in self._timetable.lengths:
                del values["end"]
            values["duration"] = self._timetable.lengths.get(exams[e].name)
            return [exams[e].name, *when, *map(values.get, columns)]

        yield ["exam", *self._header, *columns]
        for e, r, count in self._seatings():
            part, end = exams[e].part or None, self._times[e][1]
            yield row(e, self._of_class(e), end=end, room=self._rooms[r], part=part, students=count)
        for door, s, usual in self._separate:
            yield row(
                door.exam,
                self._of_door(door),
                end=door.times[1],
                room=self._rooms[door.room],
                students=1,
                student=self._instance.students[s],
                class_room=self._rooms[usual.room] if usual.exam in splits else None,
            )

    def by_room(self) -> Iterator[Cells]:
        yield ["room", *self._header, "exam", "students"]
        exams = self._exams
        rows = [
            (r, self._periods[e], self._of_class(e), exams[e].label, n)
            for e, r, n in self._seatings()
        ]
        for door in (door for door in self._doors if door.separate):
            label = f"{exams[door.exam].name} (separate sitting)"
            rows.append((door.room, door.period, self._of_door(door), label, len(door.students)))
        for room, _, when, label, count in sorted(rows, key=lambda row: row[:2]):
            yield [self._rooms[room], *when, label, count]

    def by_student(self) -> Iterator[Cells]:
        timed = any(exam.own_sitting for exam in self._exams)
        yield ["student", "exam", *self._header, "room", *(["duration"] if timed else [])]
        tails = []
        for door in self._doors:
            exam = self._exams[door.exam]
            tails.append(
                [exam.name, *self._of_door(door), self._rooms[door.room], *[exam.duration] * timed]
            )
        seats = ((s, x.period, x.exam, k) for k, x in enumerate(self._doors) for s in x.students)
        for s, _, _, k in sorted(seats):
            yield [self._instance.students[s], *tails[k]]

    def doors(self) -> Iterator[Cells]:
        """Yield who sits in each room that has a class. Seats are numbered only by `publish`."""
        instance, names = self._instance, self._instance.student_names
        yield ["room", *self._header, "exam", "name" if names else "student"]
        by_room = sorted(registers(instance, self._timetable).items(), key=lambda x: x[0][::-1])
        for (_, room), seats in by_room:
            if all(self._exams[door.exam].own_sitting or door.separate for _, _, door in seats):
                continue
            for _, s, door in seats:
                first, who = instance.sittings_of(door.exam).start, names[s] if names else ""
                when = self._of_door(door) if door.separate else self._of_class(first)
                yield [
                    self._rooms[room],
                    *when,
                    self._exams[first].name,
                    who or instance.students[s],
                ]

    def by_staff(self) -> Iterator[Cells]:
        yield ["staff", *self._header, "exam", "rooms"]
        rooms: dict[str, dict[str, None]] = {}
        for e, room, _ in self._seatings():
            rooms.setdefault(self._exams[e].name, {})[self._rooms[room]] = None
        for person in self._instance.staff:
            for e in sorted(person.exams, key=self._periods.__getitem__):
                name = self._exams[e].name
                yield [person.name, *self._of_class(e), name, "; ".join(rooms[name])]

    def separate_sittings(self) -> Iterator[Cells]:
        """Yield a row for each separate sitting. One that has no place yet has no time."""
        yield ["student", "exam", *self._header, "room", "reason"]
        periods = {period.name: p for p, period in enumerate(self._instance.periods)}
        for entry in separate_sittings(Diaries(self._instance, self._timetable)):
            p = periods.get(entry["sat_in"], NOWHERE)
            when = self._when(p, self._instance.periods[p].start)
            yield [entry["student"], entry["exam"], *when, entry["room"], entry["reason"]]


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
        sheets.write_csv(
            path, table([*by_exam, *by_student], "exam", "students", "student"), private=True
        )
    else:
        exams, students = table(by_exam, "exam", "students"), table(by_student, "student", "exam")
        sheets.write_workbook(path, {"by exam": exams, "by student": students})
