"""Readers of the enrolments and exams tables."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

from milp_exam.model.maxima import excess
from milp_exam.model.name_order import natural
from milp_exam.model.records import Exam, Rights, Room
from milp_exam.model.room_types import types_of
from milp_exam.model.sittings import UnmetRightError, sittings
from milp_exam.office import cells
from milp_exam.office.enrolment_layouts import Found
from milp_exam.office.names import Names
from milp_exam.office.period_references import Times
from milp_exam.office.periods import read_duration
from milp_exam.office.places import named_rows, names_left_out, no_such_type, read_campus
from milp_exam.office.plausibility import made_of_others
from milp_exam.office.table import Row, Table
from milp_exam.problem.timetable import NOWHERE
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.messages import Hinted, excerpt, warn
from milp_exam.support.text import counted

_LEVELS = {"1": 1, "2": 2, "3": 3, "easy": 1, "medium": 2, "hard": 3, "difficult": 3}


@dataclass(frozen=True)
class Enrolments:
    """Who sits which exam, by name, as the enrolments table gives it."""

    students: dict[str, int]
    """The index of each student, keyed by name. Indices follow the sorted order of the names."""
    sitting: dict[str, set[str]]
    """The names of the students who sit each exam, keyed by the exam's name."""
    first_row: dict[str, Row]
    """The first row that mentions each exam, keyed by the exam's name, for error messages."""
    left_out: set[str]
    """The exams that the setting ``only`` leaves out, or leaves with no students."""


def in_order(names: Iterable[str]) -> list[str]:
    """Sort names so that 9 comes before 10, and the order of the input rows does not matter."""
    return sorted(names, key=natural)


def read_enrolments(
    sheets: Sequence[tuple[Table, Found]], lists: bool | None, exams: Table, students: Table
) -> Enrolments:
    """Merge the enrolments found in each table of ``sheets``, and number the students.

    ``lists`` is the setting of that name. The rows that the setting ``only`` leaves out of
    ``exams`` and ``students`` take their enrolments with them.
    """
    sitting, first_row = defaultdict[str, set[str]](set), dict[str, Row]()
    for table, found in sheets:
        left_out = table.left_out
        for student, exam, number in found.enrolments:
            if not student or not exam:
                if number not in left_out:
                    Row(table, number, ()).fault(
                        "exam" if student else "student", "the cell is empty"
                    )
                continue
            if exam not in first_row:
                first_row[exam], sitting[exam] = Row(table, number, ()), set()
            if number not in left_out:
                sitting[exam].add(student)
        if table.rows and cells.is_total(table.rows[-1][0]):
            cause = "this looks like a total, not an enrolment; remove the row"
            Row(table, table.numbers[-1], ()).fault("student", cause)
    for noun, count in (
        ("exams", len(sitting)),
        ("students", len(set[str]().union(*sitting.values()))),
    ):
        if too_many := excess(noun, count):
            raise InputError(f"{sheets[0][0].place}: {too_many}")
    if sheets:
        _refuse_damaged(sheets[0][0], sitting)
        is_joined = all(len(found.exam) > 1 for _, found in sheets)
        _split_lists(
            sitting,
            first_row,
            False if is_joined else lists,
            sheets[0][0].names(x.text("exam") for x in exams),
        )
        _spell_alike(sheets[0][0], sitting)
    everyone = students.names(set[str]().union(*sitting.values()) if students.choices.only else ())
    absent = names_left_out(students, lambda row: everyone.spelled(row.text("student")))
    gone = names_left_out(exams, partial(_exam_in, exams.names(list(sitting))))
    kept = {
        exam: rest for exam, who in sitting.items() if exam not in gone and (rest := who - absent)
    }
    enrolled = in_order(set[str]().union(*kept.values()))
    positions = {name: k for k, name in enumerate(enrolled)}
    return Enrolments(positions, kept, first_row, gone | (sitting.keys() - kept.keys()))


def _exam_in(enrolled: Names, row: Row) -> str:
    """Return the exam of a row of the exams table, as enrolled. Its subject may be part of that."""
    joined = f"{row.text('subject')} {row.text('exam')}".strip()
    return enrolled.spelled(joined if joined in enrolled else row.text("exam"))


def _refuse_damaged(table: Table, sitting: dict[str, set[str]]) -> None:
    """Record a fault if a spreadsheet has rounded the students' numbers, which makes many alike."""
    rounded = (
        x for x in set[str]().union(*sitting.values()) if re.fullmatch(r"\d[.,]\d+E\+\d+", x)
    )
    if name := min(rounded, default=""):
        table.faults.add(
            table.place, f"student {excerpt(name)} is a rounded number; export the column as text"
        )


def _split_lists(
    sitting: dict[str, set[str]], first_row: dict[str, Row], lists: bool | None, listed: Names
) -> None:
    """Take apart, in place, each exam that is a list of others. Without ``lists`` that is a doubt.

    The name of an exam that is ``listed`` in the exams table is never a list.
    """
    made = {name: xs for name, xs in made_of_others(sitting).items() if name not in listed}
    for name, pieces in made.items() if lists is not False else ():
        if lists is None:
            options = {
                option("set", "lists=yes"): "splits such names",
                option("set", "lists=no"): "keeps each as one exam",
            }
            first_row[name].doubt(
                "exam", f"{excerpt(name)} may be a list of several exams", options
            )
        students = sitting.pop(name)
        for piece in pieces:
            sitting.setdefault(piece, set()).update(students)
            first_row.setdefault(piece, first_row[name])


def _spell_alike(table: Table, sitting: dict[str, set[str]]) -> None:
    """Give each exam and each student one spelling, in place.

    Two spellings in one exam may well be two students, so that is a doubt however alike they are.
    """
    exams = table.as_one({name: len(who) for name, who in sitting.items()}, "exam")
    for typed, name in exams.items():
        sitting[name] |= sitting.pop(typed)
    counts = Counter(chain.from_iterable(sitting.values()))
    students = table.as_one(
        counts, "student", lambda xs: any(len(who.intersection(xs)) > 1 for who in sitting.values())
    )
    for name, who in sitting.items() if students else ():
        sitting[name] = {students.get(student, student) for student in who}
    table.note_spellings(exams | students)


@dataclass(frozen=True)
class Context:
    """The data from the other tables that is needed to read a row of the exams table."""

    enrolments: Enrolments
    times: Times
    rooms: list[Room]
    rights: Mapping[int, Rights]
    max_rooms: int
    room_names: Names


def read_exams(table: Table, context: Context) -> tuple[list[Exam], dict[str, str]]:
    """Return the sittings of all exams, and the department of each exam that nobody sits, by name.

    Those in ``table`` come first, in its order. Exams that appear only in the enrolments follow,
    sorted by name. Where there are enrolments, an exam with no students and no size is left out.
    """
    enrolments = context.enrolments
    enrolled = table.names([*enrolments.sitting, *enrolments.left_out])
    if "subject" not in table:
        table.respell("exam", enrolments.sitting)

    def name_of(row: Row) -> str:
        return row.name("exam") and _exam_in(enrolled, row)

    listed = dict(named_rows(table, "exam", name_of))
    unlisted = in_order(enrolments.sitting.keys() - listed.keys())
    unsat = _unsat(listed, enrolments)
    # If every row has a duration, the table must list every exam. Otherwise it may list only some.
    untimed = [row for row in listed.values() if row.is_blank("duration")]
    if len(untimed) < len(listed) and (sat := [x for x in untimed if x not in unsat.values()]):
        warn(f"{sat[0].place('duration')}: an exam with no duration fits any period")
    if listed and not untimed:
        for name in unlisted:
            cause = f"unknown exam {excerpt(name)}: the exams table gives it no duration"
            enrolments.first_row[name].fault("exam", Hinted(cause, name, listed))
    if not enrolments.sitting and "size" in table and any(x.seats for x in context.rooms):
        for row in (row for row in listed.values() if row.text("room_type").lower() != "none"):
            if row.is_blank("size"):
                row.fault("size", "the exam has no size; write 0 if it needs no seats")
    exams = []
    for name in (name for name in listed if name not in unsat):
        exams += _listed(name, listed[name], context)
    for name in unlisted:
        exam = Exam(name, _positions(name, enrolments))
        exams += _divided(exam, 1, context, enrolments.first_row[name])
    gone = {
        name_of(row): row for row in table.rows_left_out() if name_of(row) not in listed
    } | unsat
    departments = dict.fromkeys(in_order(enrolments.left_out - {x.name for x in exams}), "")
    return exams, departments | {name: row.text("department") for name, row in gone.items()}


def _unsat(listed: dict[str, Row], enrolments: Enrolments) -> dict[str, Row]:
    """Select the ``listed`` exams that nobody sits, and that have no size.

    A benchmark that was converted to tables numbers its exams from 0 and keeps them all, as its
    penalty and its solutions count them.
    """
    keeps_all = not enrolments.sitting or all(name == str(e) for e, name in enumerate(listed))
    empty = {name: row for name, row in listed.items() if name not in enrolments.sitting}
    unsized = () if keeps_all else {name for name, row in empty.items() if row.is_blank("size")}
    return {
        name: row for name, row in empty.items() if name in enrolments.left_out or name in unsized
    }


def _positions(name: str, enrolments: Enrolments) -> tuple[int, ...]:
    """Return the sorted indices of the students who sit the exam ``name``."""
    return tuple(sorted(map(enrolments.students.__getitem__, enrolments.sitting.get(name, ()))))


def _listed(name: str, row: Row, context: Context) -> list[Exam]:
    """Read the exam ``name`` from its row of the exams table, and return its sittings."""
    students, rooms = _positions(name, context.enrolments), context.rooms
    size = 0 if students else row.get("size", cells.whole, 0)
    if students and (cells.attempt(cells.whole, row.cell("size")) or 0) > len(students):
        cause = f"exam {name} is seated for its {counted(len(students), 'enrolment')}, not its size"
        row.note("size", cause)
    count = row.get("parts", partial(cells.whole, least=1, most=1000), 1)
    count = min(count, max(1, len(students) or size))  # A resit may have fewer students than parts.
    if not rooms and not row.is_blank("allowed_rooms"):
        warn(f"{row.place('allowed_rooms')}: there is no rooms table, so this is not used")

    def listed_rooms(cell: object) -> frozenset[int]:
        return cells.positions(cell, context.room_names, "room") - {NOWHERE}

    exam = Exam(
        name,
        students,
        duration=read_duration(row),
        exclusive=row.get("exclusive", cells.flag, False),
        room_type=row.text("room_type"),
        difficulty=row.get("difficulty", _difficulty, 1),
        allowed_periods=_allowed_periods(row, context.times),
        title=row.text("title"),
        department=row.text("department"),
        max_rooms=row.get("max_rooms", partial(cells.weight, least=1), None),
        allowed_rooms=row.get("allowed_rooms", listed_rooms, None) if rooms else None,
        campus=read_campus(row, rooms),
        size=size,
    )
    return _divided(exam, count, context, row)


def _allowed_periods(row: Row, times: Times) -> frozenset[int] | None:
    """Intersect the periods that an exam's allowed_periods, fixed_date and fixed_time allow.

    Return None if the row gives none of the three.
    """
    parsers = {"allowed_periods": times.chosen, "fixed_date": times.on, "fixed_time": times.at}
    given = [ps for c, parse in parsers.items() if (ps := row.get(c, parse, None)) is not None]
    if given[1:] and not frozenset.intersection(*given):
        row.fault("fixed_date", "no period is on this date at this time")
    return frozenset.intersection(*given) if given else None


def _difficulty(cell: object) -> int:
    """Parse an exam's difficulty: a number from 1 to 3, or a word such as easy or hard."""
    level = cells.key(cell)
    return _LEVELS[level] if level in _LEVELS else cells.whole(cell, 1, 3)


def _divided(whole: Exam, count: int, context: Context, row: Row) -> list[Exam]:
    """Divide the exam ``whole`` into ``count`` even parts, plus sittings for students with rights.

    Record a fault on ``row`` if a right cannot be given, or the rooms can never hold an even part.
    """
    rooms, wanted = context.rooms, types_of(whole.room_type)
    try:
        parts = sittings(whole, count, context.rights, rooms)
    except UnmetRightError as error:
        row.fault("exam", error.naming(list(context.enrolments.students)))
        return [whole]
    exam, even = parts[0], [part for part in parts if not part.own_sitting]
    if wanted == {"none"} and not any("none" in types_of(room.room_type) for room in rooms):
        return parts
    suitable = [room.seats for room in rooms if wanted <= types_of(room.room_type)]
    most = 1 if even[1:] else exam.max_rooms or context.max_rooms or len(suitable)
    seats, size = sum(sorted(suitable)[-most:]), sum(part.headcount for part in even)
    start = f"exam {excerpt(exam.name)} has {size:,} students"
    if wanted and not suitable and even:
        row.fault("room_type", no_such_type(exam.room_type, context.rooms))
    elif seats and even[1:] and size > len(even) * seats:
        cause = f"{start}, and no room seats one of its {len(even)} equal parts"
        row.fault("parts", f"{cause}. Leave 'parts' out, and it is spread over rooms as they allow")
    elif seats and not even[1:] and size > seats:
        those = (
            "its largest room seats" if most == 1 else f"its {counted(most, 'largest room')} seat"
        )
        cure = ". Raise max_rooms" if most < len(suitable) else ""
        row.fault("exam", f"{start}, but {those} {seats:,}{cure}")
    return parts
