"""The enrolments, exams, rules and students tables."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from milp_exam.formats.office import cells
from milp_exam.formats.office.places import named_rows, read_duration
from milp_exam.formats.office.table import Row, Table
from milp_exam.formats.text import excerpt, warn
from milp_exam.problem.instance import Exam, Need, Room, Rule, RuleKind, suggestion
from milp_exam.problem.wording import listing

_KINDS: dict[str, RuleKind] = {"after": "after", "before": "after"}
_KINDS |= dict.fromkeys(("sameperiod", "sametime", "together", "examcoincidence"), "same_period")
_KINDS |= dict.fromkeys(
    ("differentperiod", "differentperiods", "apart", "exclusion"), "different_period"
)
_NEEDS: dict[str, Need] = dict.fromkeys(("morning", "mornings", "morningonly", "am"), "morning")
_NEEDS |= dict.fromkeys(("afternoon", "afternoons", "afternoononly", "pm"), "afternoon")
_NEEDS |= dict.fromkeys(("notconsecutive", "noconsecutive", "nonconsecutive"), "not_consecutive")
_NEEDS |= dict.fromkeys(("nottwoinaday", "notwoinaday", "oneaday", "oneperday"), "not_two_in_a_day")
_LEVELS = {"1": 1, "2": 2, "3": 3, "easy": 1, "medium": 2, "hard": 3, "difficult": 3}
_MOST_SUGGESTIONS = 100


@dataclass(frozen=True)
class Enrolments:
    students: dict[str, int]
    """Their positions, in the order of their names."""
    sitting: dict[str, set[str]]
    """By exam: its students."""
    first_row: dict[str, Row]


def in_order(names: Iterable[str]) -> list[str]:
    """Sorted so that 9 comes before 10, whatever the order of the rows was."""
    digits = re.compile(r"[0-9]+")
    return sorted(names, key=lambda name: (digits.sub(lambda run: run[0].zfill(20), name), name))


def read_enrolments(table: Table) -> Enrolments:
    sitting, first_row, row = defaultdict[str, set[str]](set), dict[str, Row](), None
    for row in table:
        student, exam = row.name("student"), row.name("exam")
        if student and exam:
            sitting[exam].add(student)
            first_row.setdefault(exam, row)
    if row and cells.is_total(row.cells[0]):
        row.fault("student", "this looks like a total, not an enrolment; remove the row")
    students = in_order(set().union(*sitting.values()))
    for noun, names in ("exam", sitting), ("student", students):
        alike: dict[str, str] = {}
        for name in names:
            if (twin := alike.setdefault(" ".join(name.casefold().split()), name)) != name:
                warn(f"{table.place}: {excerpt(twin)} and {excerpt(name)} are taken as two {noun}s")
    return Enrolments({name: k for k, name in enumerate(students)}, sitting, first_row)


def read_exams(
    table: Table, enrolments: Enrolments, periods: Mapping[str, int], rooms: list[Room]
) -> list[Exam]:
    """Those that the table lists, in its order, and then the others by name."""
    listed = dict(named_rows(table, "exam"))
    unlisted = in_order(enrolments.sitting.keys() - listed.keys())
    # A table of durations must be whole. One of exceptions need not be.
    untimed = [row for row in listed.values() if cells.is_nothing(row.cell("duration"))]
    if 0 < len(untimed) < len(listed):
        warn(f"{untimed[0].place('duration')}: an exam with no duration fits any period")
    if listed and not untimed:
        for k, name in enumerate(unlisted):
            near = suggestion(name, listed) if k < _MOST_SUGGESTIONS else ""
            cause = f"unknown exam {excerpt(name)}: the exams table gives it no duration{near}"
            enrolments.first_row[name].fault("exam", cause)
    exams = []
    for name, row in listed.items():
        if name not in enrolments.sitting and enrolments.sitting:
            near = suggestion(name, unlisted)
            warn(f"{row.place('exam')}: exam {excerpt(name)} has no students{near}")
        exams += _parts(name, row, enrolments, periods, rooms)
    for name in unlisted:
        exam = Exam(name, _positions(name, enrolments))
        _require_room(exam, 1, rooms, enrolments.first_row[name], "exam")
        exams.append(exam)
    return exams


def _positions(name: str, enrolments: Enrolments) -> tuple[int, ...]:
    return tuple(sorted(map(enrolments.students.__getitem__, enrolments.sitting.get(name, ()))))


def _parts(
    name: str, row: Row, enrolments: Enrolments, periods: Mapping[str, int], rooms: list[Room]
) -> list[Exam]:
    """The exam, or its sittings: runs of its students in order, as even as can be."""
    students = _positions(name, enrolments)
    count = row.get(
        "parts", partial(cells.whole, least=1, most=max(1, min(1000, len(students)))), 1
    )
    exam = Exam(
        name,
        students,
        duration=read_duration(row),
        exclusive=row.get("exclusive", cells.flag, False),
        room_type=cells.text(row.cell("room_type")),
        difficulty=row.get("difficulty", _difficulty, 1),
        allowed_periods=row.get("allowed_periods", partial(cells.period_set, known=periods), None),
    )
    _require_room(exam, count, rooms, row, "parts" if "parts" in row.table else "exam")
    cuts = [len(students) * k // count for k in range(count + 1)]
    parts = [
        replace(exam, students=students[cuts[k] : cuts[k + 1]], part=k + 1) for k in range(count)
    ]
    return parts if count > 1 else [exam]


def _difficulty(cell: object) -> int:
    level = cells.key(cell)
    return _LEVELS[level] if level in _LEVELS else cells.whole(cell, 1, 3)


def _require_room(exam: Exam, parts: int, rooms: list[Room], row: Row, column: str) -> None:
    wanted = exam.room_type.casefold()
    suitable = [room for room in rooms if wanted in ("", room.room_type.casefold())]
    largest = max((room.seats for room in suitable), default=0)
    if wanted and not suitable:
        types = suggestion(exam.room_type, {room.room_type for room in rooms})
        row.fault("room_type", f"no room has the type {excerpt(exam.room_type)}{types}")
    elif largest and len(exam.students) > parts * largest:
        row.fault(
            column,
            f"exam {excerpt(exam.name)} has {len(exam.students):,} students, but its largest room "
            f"seats {largest:,}. Divide it into {-(-len(exam.students) // largest)} or more "
            "sittings with the column 'parts' of the exams table",
        )


def read_rules(table: Table, exams: list[Exam], enrolments: Enrolments) -> list[Rule]:
    first = {exam.name: e for e, exam in enumerate(exams) if exam.part < 2}
    find, rules = partial(cells.position, known=first, noun="exam"), []
    for row in table:
        exam, other = row.need("exam", find), row.need("other", find)
        kind = row.need(
            "rule",
            partial(
                cells.choice, options=_KINDS, expected="after, same_period or different_period"
            ),
        )
        if (
            exam is None
            or other is None
            or kind is None
            or (kind == "same_period" and exam == other)
        ):
            continue
        names = exams[exam].name, exams[other].name
        both = enrolments.sitting.get(names[0], set()) & enrolments.sitting.get(names[1], set())
        if kind == "same_period" and both:
            who = listing("student", in_order(both), most=3)
            row.fault("rule", f"{listing('exam', names)} cannot share a period: they share {who}")
        before = cells.key(row.cell("rule")) == "before"
        rules.append(Rule(other, kind, exam) if before else Rule(exam, kind, other))
    return list(dict.fromkeys(rules))


def read_students(
    table: Table, students: Mapping[str, int]
) -> tuple[tuple[str, ...], tuple[tuple[int, Need], ...]]:
    """Cohorts and needs. A student who sits no exam is left out, unless a need would be lost."""
    cohorts, needs = [""] * len(students), set[tuple[int, Need]]()
    for name, row in named_rows(table, "student"):
        own = row.get("needs", _needs, list[Need]())
        if name in students:
            cohorts[students[name]] = cells.text(row.cell("cohort"))
            needs.update((students[name], need) for need in own)
        elif own and students:
            row.need("student", partial(cells.position, known=students, noun="student"))
    return tuple(cohorts) if any(cohorts) else (), tuple(sorted(needs))


def _needs(cell: object) -> list[Need]:
    expected = "morning, afternoon, not_consecutive or not_two_in_a_day"
    items = (
        item
        for listed in cells.items(cell)
        for item in ([listed] if cells.key(listed) in _NEEDS else listed.split())
    )
    return [cells.choice(item, _NEEDS, expected) for item in items]
