"""`publish`, which writes the files that an exam office hands out, keeping personal data apart."""

from collections import defaultdict
from pathlib import Path

from milp_exam.formats.calendars import file_stems, has_times, write_calendars
from milp_exam.instance import Instance
from milp_exam.model.name_order import student_ranks
from milp_exam.office.grid import Cells
from milp_exam.office.sheets import write_csv
from milp_exam.problem.timetable import Timetable
from milp_exam.report.listings import (
    clock_texts,
    day_and_time,
    day_of,
    listings,
    start_on_the_door,
    usual_times,
)
from milp_exam.report.page import template, write_page
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.scoring.people import Door, Seat, door_lists, registers
from milp_exam.scoring.separate_sittings import require_attendable
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName, make_folder, read_bytes, replacing

FILES = (
    "public/index.html",
    "public/timetable.csv",
    "private/students.csv",
    "private/registers.csv",
    "private/registers.html",
    "private/door-lists.html",
)
"""The files that `publish` always writes, besides each student's, relative to its folder."""
_OURS = b'<meta name="generator" content="milp-exam">'
"""The tag that marks a page as written by milp-exam, and so as safe to delete."""
_Seats = dict[tuple[int, int], list[Seat]]
"""The numbered seats in use, keyed by (period, room)."""


@checked
def publish(instance: Instance, timetable: Timetable, folder: PathName) -> None:
    """Write the public timetable, each student's timetable, the registers and the door lists.

    Args:
        instance, timetable: The instance, and its timetable to publish.
        folder: The folder in which to write ``public/``, which holds no personal data, and
            ``private/``. Events in earlier calendars there that no longer apply are cancelled, and
            the pages of students who have left are removed.

    Raises:
        InputError: The timetable breaks a hard rule, a student still needs a separate sitting, or
            the folder cannot be written.
    """
    require_feasible(instance := instance.with_lengths_of(timetable), timetable)
    require_attendable(instance, timetable)
    public, private = Path(folder, "public"), Path(folder, "private")
    for subfolder in public, private / "students":
        make_folder(subfolder)
    _public(instance, timetable, public)
    seats = registers(instance, timetable)
    _registers(instance, timetable, seats, private)
    _students(instance, timetable, seats, private)
    if has_times(instance):
        write_calendars(instance, timetable, private / "calendars")


def _date(instance: Instance, period: int) -> object:
    """Return the date of ``period``, or a label such as ``Day 3`` if it has none."""
    return instance.periods[period].date or day_of(instance.periods[period])


def _times(instance: Instance, door: Door) -> tuple[str, str]:
    """Return a sitting's start and end as text. A session with no times stands for its start."""
    start, end = clock_texts(door.times)
    return instance.periods[door.period].session or start, end


def _public(instance: Instance, timetable: Timetable, folder: Path) -> None:
    """Write the public timetable into ``folder``, as CSV and as HTML."""
    exams = listings(instance, timetable)
    header = "exam", "title", "department", "date", "start", "end", "rooms"
    rows = [(*row[:3], _date(instance, row.period), *row[4:7]) for row in exams]
    write_csv(folder / "timetable.csv", [header, *rows])
    write_page("public.html", folder / "index.html", name=instance.name, exams=exams)


def _registers(instance: Instance, timetable: Timetable, seats: _Seats, folder: Path) -> None:
    """Write the attendance registers and the lists for rooms' doors into ``folder``.

    ``seats`` holds the numbered seats of each (period, room).
    """
    exams, rank, usual = instance.exams, student_ranks(instance), usual_times(instance, timetable)
    names = instance.student_names or ("",) * len(rank)
    rows: list[Cells] = [("room", "date", "start", "end", "seat", "student", "name", "exam")]
    pages = []
    for (p, r), taken in seats.items():
        room = instance.rooms[r].name
        lines = [
            (n, instance.students[s], names[s], exams[door.exam].name, *_times(instance, door))
            for n, s, door in taken
        ]
        rows += [(room, _date(instance, p), *line[4:], *line[:4]) for line in lines]
        by_name = sorted(zip(taken, lines, strict=True), key=lambda pair: rank[pair[0].student])
        papers = {
            (start_on_the_door(door, usual), exams[door.exam].name, exams[door.exam].title)
            for _, _, door in taken
        }
        page = {"room": room, "when": day_and_time(instance.periods[p]), "papers": sorted(papers)}
        pages.append(page | {"lines": lines, "door": [line[:4] for _, line in by_name]})
    write_csv(folder / "registers.csv", rows)
    for name in "registers.html", "door-lists.html":
        write_page(name, folder / name, name=instance.name, pages=pages)


def _students(instance: Instance, timetable: Timetable, seats: _Seats, folder: Path) -> None:
    """Write a page for each student and one CSV file of all, and delete former students' pages.

    ``seats`` holds the numbered seats of each (period, room).
    """
    number = {(s, door.exam): n for taken in seats.values() for n, s, door in taken}
    rooms = [*(room.name for room in instance.rooms), ""]
    days, sitting = list(map(day_of, instance.periods)), defaultdict(list)
    doors = door_lists(instance, timetable)
    for door in sorted(doors, key=lambda door: (door.period, clock_texts(door.times))):
        exam, times = instance.exams[door.exam], _times(instance, door)
        for s in door.students:
            seat = number.get((s, door.exam), "")
            sitting[s].append((door.period, exam.name, exam.title, *times, rooms[door.room], seat))
    names, page = instance.student_names or ("",) * len(instance.students), template("student.html")
    rows: list[Cells] = []
    paths = [folder / "students" / f"{stem}.html" for stem in file_stems(instance.students)]
    for s, (student, path) in enumerate(zip(instance.students, paths, strict=True)):
        rows += [(student, names[s], _date(instance, p), *rest) for p, *rest in sitting[s]]
        exams = [(days[p], *rest) for p, *rest in sitting[s]]
        text = page.render(name=instance.name, student=student, full_name=names[s], exams=exams)
        with replacing(path, durable=False) as draft:
            draft.write_text(text, encoding="utf-8")
    header = "student", "name", "date", "exam", "title", "start", "end", "room", "seat"
    write_csv(folder / "students.csv", [header, *rows])
    for path in set((folder / "students").glob("*.html")) - set(paths):
        if _OURS in read_bytes(path, 500):
            path.unlink()
