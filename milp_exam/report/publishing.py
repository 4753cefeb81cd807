"""`publish`, which writes the files that an exam office hands out, keeping personal data apart."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from milp_exam.formats.calendars import calendar_files, file_stems, has_times
from milp_exam.instance import Instance
from milp_exam.office.grid import Cells
from milp_exam.office.sheets import csv_bytes
from milp_exam.problem.timetable import Timetable
from milp_exam.report import editions
from milp_exam.report.editions import Edition, Told
from milp_exam.report.listings import day_of, listings, times_of
from milp_exam.report.page import template
from milp_exam.report.room_pages import room_sheets
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.scoring.people import Door, door_lists
from milp_exam.scoring.seats import Claim, registers
from milp_exam.scoring.separate_sittings import require_attendable
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName, create, read_bytes
from milp_exam.support.folders import rewriting

FILES = (
    "public/index.html",
    "public/timetable.csv",
    "private/students.csv",
    "private/changes.csv",
    "private/registers.csv",
    "private/registers.html",
    "private/door-lists.html",
)
"""The files that `publish` always writes, besides each student's, relative to its folder."""
_Files = Iterator[tuple[str, bytes]]


class Published(NamedTuple):
    """What `publish` did."""

    edition: int
    """The number of the edition, from 1."""
    students_to_tell: int
    """The number of students in ``private/changes.csv``."""


@checked
def publish(
    instance: Instance,
    timetable: Timetable,
    folder: PathName,
    *,
    on_progress: Callable[[str], None] | None = None,
) -> Published:
    """Write an edition of the public timetable, each student's own, registers and door lists.

    Args:
        instance, timetable: The instance, and its timetable to publish.
        folder: The folder in which to write ``public/``, which holds no personal data, and
            ``private/``. If it has an edition, every seat that can stay does, the differences are
            listed, and calendars' events that no longer apply are cancelled.
        on_progress: A function that is given a line of text as each part is begun.

    Returns:
        The number of this ``edition``, and the number of ``students_to_tell`` of changes.

    Raises:
        InputError: The timetable breaks a hard rule, a student still needs a separate sitting, or
            the folder cannot be written. The folder is then as it was.
    """
    require_feasible(instance := instance.with_lengths_of(timetable), timetable)
    require_attendable(instance, timetable)
    last, digests, stamps = Edition(folder := Path(folder)), {}, {}
    with rewriting(folder, lambda x: last.wrote(x), lambda x: last.is_of_a_student(x)) as stage:
        last = editions.edition_in(folder)
        edition = _NewEdition(instance, timetable, last)
        (stage / "public").mkdir()
        for name in "private", "private/students", "private/calendars", "private/earlier":
            (stage / name).mkdir(mode=0o700)
        for part, files in edition.parts():
            if on_progress:
                on_progress(f"Writing {part}")
            for name, data in files:
                create(path := stage / name, data, private=name.startswith("private/"))
                stamps[name] = editions.stamp(path)
                if not name.endswith(".ics"):  # A calendar holds its own digest.
                    digests[name] = hashlib.sha256(data).hexdigest()
        new = Edition(folder, last.number + 1, edition.told, digests, stamps)
        create(stage / editions.RECORD, editions.record_bytes(new, str(edition.date)), private=True)
        for name in "private/calendars", "private/earlier":
            if not any((stage / name).iterdir()):
                (stage / name).rmdir()
    return Published(last.number + 1, len({row[0] for row in edition.changes[1:]}))


class _NewEdition:
    """The contents of the edition that follows the ``last``."""

    def __init__(self, instance: Instance, timetable: Timetable, last: Edition) -> None:
        self._instance, self._last, self.date = instance, last, dt.date.today()
        self._timetable = timetable = _in_the_rooms_told(instance, timetable, last)
        self._dates = [str(x.date or day_of(x)) for x in instance.periods]
        self._names = instance.student_names or ("",) * len(instance.students)
        self._seats = registers(instance, timetable, self._claim_of)
        number = {(s, x.exam): n for taken in self._seats.values() for n, s, x in taken}
        rooms = [*(room.name for room in instance.rooms), ""]
        self._exams_of = defaultdict[int, list[tuple[Door, Told]]](list)
        for door in sorted(
            door_lists(instance, timetable), key=lambda x: (x.period, times_of(instance, x))
        ):
            place = self._dates[door.period], *times_of(instance, door), rooms[door.room]
            for s in door.students:
                self._exams_of[s].append((door, Told(*place, str(number.get((s, door.exam), "")))))
        self.told = {
            (student, instance.exams[door.exam].name): told
            for s, student in enumerate(instance.students)
            for door, told in self._exams_of[s]
        }
        names = dict(zip(instance.students, self._names, strict=True))
        self.changes = list(
            editions.differences(last.told if last.number else self.told, self.told, names)
        )
        day = f"{self.date.day} {self.date:%B %Y}"
        self._head = {
            "name": instance.title or instance.name,
            "edition": f"Edition {last.number + 1}, {day}",
        }

    def _claim_of(self, student: int, door: Door) -> Claim | None:
        """Return the seat that a student was told in the room of ``door``, if any."""
        instance = self._instance
        told = self._last.told.get((instance.students[student], instance.exams[door.exam].name))
        if not told or told.room != instance.rooms[door.room].name or not told.seat.isdecimal():
            return None
        now = self._dates[door.period], times_of(instance, door)[0]
        return Claim((told.date, told.start) != now, int(told.seat))

    def parts(self) -> Iterator[tuple[str, _Files]]:
        """Yield each part of the edition: its name for the user, and its (path, bytes) pairs."""
        count = len(self._instance.students)
        yield "the public timetable", self._public()
        yield "the registers and door lists", self._rooms()
        yield f"the pages of {count:,} students", self._students()
        if has_times(self._instance):
            calendars = calendar_files(
                self._instance, self._timetable, self._last.folder / "private/calendars"
            )
            yield "their calendars", ((f"private/calendars/{name}", x) for name, x in calendars)

    def _page(self, name: str, **context: object) -> bytes:
        return template(name).render(self._head | context).encode(errors="replace")

    def _public(self) -> _Files:
        exams = listings(self._instance, self._timetable)
        header = "exam", "title", "department", "date", "start", "end", "rooms"
        rows = [(*row[:3], self._dates[row.period], *row[4:7]) for row in exams]
        yield "public/timetable.csv", csv_bytes([header, *rows])
        yield "public/index.html", self._page("public.html", exams=exams)

    def _rooms(self) -> _Files:
        sheets = list(room_sheets(self._instance, self._timetable, self._seats))
        rows: list[Cells] = [("room", "date", "start", "end", "seat", "student", "name", "exam")]
        for (p, _), sheet in zip(self._seats, sheets, strict=True):
            lines = (line for page in sheet["register"] for line in page)
            rows += [(sheet["room"], self._dates[p], *line[4:], *line[:4]) for line in lines]
        yield "private/registers.csv", csv_bytes(rows)
        for name in "registers.html", "door-lists.html":
            yield f"private/{name}", self._page(name, sheets=sheets)

    def _students(self) -> _Files:
        instance, days = self._instance, list(map(day_of, self._instance.periods))
        rows: list[Cells] = [editions.STUDENT_COLUMNS]
        for s, stem in enumerate(file_stems(instance.students)):
            who = instance.students[s], self._names[s]
            own = [(instance.exams[x.exam], days[x.period], told) for x, told in self._exams_of[s]]
            rows += [(*who, told.date, exam.name, exam.title, *told[1:]) for exam, _, told in own]
            page = self._page("student.html", student=who[0], full_name=who[1], exams=own)
            yield f"private/students/{stem}.html", page
        yield editions.STUDENTS, csv_bytes(rows)
        yield "private/changes.csv", csv_bytes(self.changes)
        for name in FILES if self._last.digests is None else ():
            # An older release kept no digests, so nobody can tell if these were edited.
            if (path := self._last.folder / name).is_file() and self._last.wrote(path):
                yield f"private/earlier/first-{path.name}", read_bytes(path)
        earlier = self._last.folder / "private/changes.csv"
        if (
            earlier.is_file()
            and (data := read_bytes(earlier)).count(b"\n") > 1
            and self._last.wrote(earlier)
        ):
            yield f"private/earlier/changes-{self._last.number}.csv", data


def _in_the_rooms_told(instance: Instance, timetable: Timetable, last: Edition) -> Timetable:
    """Return ``timetable`` with the rooms that the ``last`` edition told students, to be kept.

    Where an exam has several rooms, they count for each student whom its own view does not seat.
    """
    students = {name: s for s, name in enumerate(instance.students)}
    rooms = {room.name: r for r, room in enumerate(instance.rooms)}
    told = {
        (exam, students[student]): rooms[place.room]
        for (student, exam), place in last.told.items()
        if student in students and place.room in rooms
    }
    return replace(timetable, student_rooms={**told, **timetable.student_rooms})
