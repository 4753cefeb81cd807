"""Readers of the enrolments, exams and students tables."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from milp_exam.model.maxima import excess
from milp_exam.model.records import Exam, Need, Rights, Room
from milp_exam.model.room_types import types_of
from milp_exam.model.sittings import sittings
from milp_exam.office import cells
from milp_exam.office.enrolment_layouts import Found
from milp_exam.office.periods import read_duration
from milp_exam.office.places import named_rows, read_campus
from milp_exam.office.table import Row, Table
from milp_exam.office.times import Times
from milp_exam.scoring.people import natural
from milp_exam.support.errors import InputError
from milp_exam.support.messages import Hinted, excerpt, warn
from milp_exam.support.text import counted, listing, more

_NEEDS: dict[str, Need] = dict.fromkeys(("morning", "mornings", "morningonly", "am"), "morning")
_NEEDS |= dict.fromkeys(("afternoon", "afternoons", "afternoononly", "pm"), "afternoon")
_NEEDS |= dict.fromkeys(("notconsecutive", "noconsecutive", "nonconsecutive"), "not_consecutive")
_NEEDS |= dict.fromkeys(("nottwoinaday", "notwoinaday", "oneaday", "oneperday"), "not_two_in_a_day")
_MINUTES = re.compile(r"\+?([0-9]{1,3}) ?min(?:ute)?s?\.?( ?(?:/|per|an|each) ?h(?:ou)?r?)?")
"""An extra time in minutes, in the groups (minutes, any words that mean "per hour")."""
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


def in_order(names: Iterable[str]) -> list[str]:
    """Sort names so that 9 comes before 10, and the order of the input rows does not matter."""
    return sorted(names, key=natural)


def read_enrolments(sheets: Sequence[tuple[Table, Found]]) -> Enrolments:
    """Merge the enrolments found in each table of ``sheets``, and number the students.

    Record a fault for an empty cell or a row of totals. Warn of two names that are the same but for
    letter case or spacing.
    """
    sitting, first_row = defaultdict[str, set[str]](set), dict[str, Row]()
    for table, found in sheets:
        for student, exam, number in found.enrolments:
            if not student or not exam:
                Row(table, number, ()).fault("exam" if student else "student", "the cell is empty")
                continue
            if exam not in first_row:
                first_row[exam] = Row(table, number, ())
            sitting[exam].add(student)
        if table.rows and cells.is_total(table.rows[-1][0]):
            cause = "this looks like a total, not an enrolment; remove the row"
            Row(table, table.numbers[-1], ()).fault("student", cause)
    enrolled = set[str]().union(*sitting.values())
    for noun, count in ("exams", len(sitting)), ("students", len(enrolled)):
        if too_many := excess(noun, count):
            raise InputError(f"{sheets[0][0].place}: {too_many}")
    students = in_order(enrolled)
    for noun, names in ("exam", sitting), ("student", students):
        alike: dict[str, str] = {}
        for name in names:
            if (twin := alike.setdefault(" ".join(name.casefold().split()), name)) != name:
                both = f"{excerpt(twin)} and {excerpt(name)}"
                warn(f"{sheets[0][0].place}: {both} are taken as two {noun}s")
    return Enrolments({name: k for k, name in enumerate(students)}, sitting, first_row)


@dataclass(frozen=True)
class Students:
    """The contents of the students table, in the form that `Instance` holds them."""

    cohorts: tuple[str, ...]
    """Each student's cohort, indexed by student. The tuple is empty if nobody has a cohort."""
    names: tuple[str, ...]
    """Each student's full name, indexed by student. The tuple is empty if nobody has a name."""
    needs: tuple[tuple[int, Need], ...]
    """The sorted (student, need) pairs, where a need is a wish such as mornings only."""
    rights: dict[int, Rights]
    """The rights, such as extra time, of each student who has any, keyed by the student's index."""


@dataclass(frozen=True)
class Context:
    """The data from the other tables that is needed to read a row of the exams table."""

    enrolments: Enrolments
    times: Times
    rooms: list[Room]
    rights: Mapping[int, Rights]
    max_rooms: int


def read_exams(table: Table, context: Context) -> list[Exam]:
    """Return the sittings of all exams: first those in ``table``, in its order, then the rest.

    Exams that appear only in the enrolments are sorted by name.
    """
    enrolments = context.enrolments
    spelled = table.spelled_as("exam", enrolments.sitting)

    def name_of(row: Row) -> str:
        joined = f"{row.text('subject')} {(name := row.name('exam'))}"
        return joined if joined in enrolments.sitting else spelled(name)

    listed = dict(named_rows(table, "exam", name_of))
    unlisted = in_order(enrolments.sitting.keys() - listed.keys())
    # If every row has a duration, the table must list every exam. Otherwise it may list only some.
    untimed = [row for row in listed.values() if row.is_blank("duration")]
    if 0 < len(untimed) < len(listed):
        warn(f"{untimed[0].place('duration')}: an exam with no duration fits any period")
    if listed and not untimed:
        for name in unlisted:
            cause = f"unknown exam {excerpt(name)}: the exams table gives it no duration"
            enrolments.first_row[name].fault("exam", Hinted(cause, name, listed))
    unsized = (name for name, row in listed.items() if row.is_blank("size"))
    empty = [name for name in unsized if name not in enrolments.sitting]
    if not enrolments.sitting and "size" in table and any(x.seats for x in context.rooms):
        for row in (listed[name] for name in empty if listed[name].text("room_type") != "none"):
            row.fault("size", "the exam has no size; write 0 if it needs no seats")
    elif empty and enrolments.sitting:
        cause = f"{listed[empty[0]].place('exam')}: exam {excerpt(empty[0])} has no students"
        cause += f", and {more(len(empty) - 1, 'exam')} too" if empty[1:] else ""
        warn(Hinted(cause, empty[0], unlisted))
    exams = []
    for name, row in listed.items():
        exams += _listed(name, row, context)
    for name in unlisted:
        exam = Exam(name, _positions(name, enrolments))
        exams += _divided(exam, 1, context, enrolments.first_row[name])
    return exams


def _positions(name: str, enrolments: Enrolments) -> tuple[int, ...]:
    """Return the sorted indices of the students who sit the exam ``name``."""
    return tuple(sorted(map(enrolments.students.__getitem__, enrolments.sitting.get(name, ()))))


def _listed(name: str, row: Row, context: Context) -> list[Exam]:
    """Read the exam ``name`` from its row of the exams table, and return its sittings."""
    students, rooms = _positions(name, context.enrolments), context.rooms
    size = 0 if students else row.get("size", cells.whole, 0)
    if students and (cells.attempt(cells.whole, row.cell("size")) or 0) > len(students):
        cause = f"exam {name} is seated for its {counted(len(students), 'enrolment')}, not its size"
        row.table.warn_once(row, "size", cause)
    most = max(1, min(1000, len(students) or size))
    count = row.get("parts", partial(cells.whole, least=1, most=most), 1)
    if not rooms and not row.is_blank("allowed_rooms"):
        warn(f"{row.place('allowed_rooms')}: there is no rooms table, so this is not used")

    def listed_rooms(cell: object) -> frozenset[int]:
        return cells.positions(cell, {room.name: r for r, room in enumerate(rooms)}, "room")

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

    Record a fault on ``row`` if the rooms can never hold one of the even parts.
    """
    parts, rooms = sittings(whole, count, context.rights, context.rooms), context.rooms
    exam, even, wanted = (
        parts[0],
        [x for x in parts if not x.own_sitting],
        types_of(whole.room_type),
    )
    for part in (part for part in parts if part.own_sitting):
        if (
            not wanted <= {*types_of(part.room_type), "none"}
            or part.allowed_rooms != whole.allowed_rooms
        ):
            names = list(context.enrolments.students)
            who = listing("student", (names[s] for s in part.students), 3)
            warn(
                f"{row.place('exam')}: no room meets the needs of both exam {whole.name} and "
                f"{who}, who will sit it in any room of type {part.room_type}"
            )
    if wanted == {"none"} and not any("none" in types_of(room.room_type) for room in rooms):
        return parts
    suitable = [room.seats for room in rooms if wanted <= types_of(room.room_type)]
    most = 1 if even[1:] else exam.max_rooms or context.max_rooms or len(suitable)
    seats, size = sum(sorted(suitable)[-most:]), sum(part.headcount for part in even)
    start = f"exam {excerpt(exam.name)} has {size:,} students"
    if wanted and not suitable and even:
        row.fault("room_type", _no_such_type(exam.room_type, context.rooms))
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


def _no_such_type(room_type: str, rooms: list[Room]) -> Hinted:
    """Return the message that none of ``rooms`` has ``room_type``, with the nearest type."""
    types = (room.room_type for room in rooms)
    return Hinted(f"no room has the type {excerpt(room_type)}", room_type, types)


def read_students(
    table: Table, students: Mapping[str, int], times: Times, rooms: list[Room]
) -> Students:
    """Read each student's cohort, name, needs and rights. ``students`` maps identifiers to indices.

    A student who sits no exam is skipped, with a warning or a fault if a need or right is lost.
    """
    cohorts, names = [""] * len(students), [""] * len(students)
    needs, rights = set[tuple[int, Need]](), dict[int, Rights]()
    types, strangers, listed = {types_of(room.room_type) for room in rooms}, list[Row](), 0
    spelled = table.spelled_as("student", students)
    for name, row in named_rows(table, "student", lambda row: spelled(row.name("student"))):
        wishes, student = row.get("needs", _needs, list[Need]()), students.get(name, -1)
        share, minutes = row.get("extra_time", partial(_extra_time, row), (0, 0))
        away = row.get("unavailable_periods", times.away, frozenset[int]())
        right = Rights(student, share, row.get("room_type", cells.text, ""), away, minutes)
        listed += 1
        if right.room_type and not any(types_of(right.room_type) <= offered for offered in types):
            row.fault("room_type", _no_such_type(right.room_type, rooms))
        if name in students:
            cohorts[student], names[student] = row.text("cohort"), row.text("name")
            needs.update((student, need) for need in wishes)
            rights |= {student: right} if right != Rights(student) else {}
        elif wishes or right != Rights(student):
            strangers.append(row)
    if strangers and listed - len(strangers) <= listed // 10 and listed > 1:
        # So few students match the enrolments that the two tables must name them differently.
        for row in strangers:
            row.need("student", partial(cells.position, known=students, noun="student"))
    elif strangers:
        who = listing("student", (row.text("student") for row in strangers), 3)
        count = counted(len(strangers), "student")
        warn(f"{table.place}: the needs or rights of {count} who sit no exam are not used: {who}")
    given = (tuple(column) if any(column) else () for column in (cohorts, names))
    return Students(next(given), next(given), tuple(sorted(needs)), dict(sorted(rights.items())))


def _extra_time(row: Row, cell: object) -> tuple[int, int]:
    """Parse a student's extra time, such as 25%, 15 min/h or 20 min, into (per cent, minutes).

    At most one of the two is above 0. Minutes per hour become a percentage, rounded up.
    """
    typed = cells.text(cell).lower()
    if match := _MINUTES.fullmatch(typed):
        return (-(-100 * int(match[1]) // 60), 0) if match[2] else (0, int(match[1]))
    share = cells.percentage(cell)
    if share and typed == str(share) and "%" not in row.table.title("extra_time"):
        cure = f"otherwise write '{share} min' or '{share} min/h'"
        row.table.warn_once(row, "extra_time", f"{share} is read as {share}%; {cure}")
    return share, 0


def _needs(cell: object) -> list[Need]:
    """Parse a list of a student's needs, such as morning or not_consecutive."""
    expected = "morning, afternoon, not_consecutive or not_two_in_a_day"
    words = []
    for item in cells.items(cell):
        words += [item] if cells.key(item) in _NEEDS else item.split()
    return [cells.choice(word, _NEEDS, expected) for word in words]
