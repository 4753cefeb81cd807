"""The reader of the students table: cohorts, names, needs and rights."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from milp_exam.model.records import Need, Rights, Room
from milp_exam.model.room_types import types_of
from milp_exam.office import cells
from milp_exam.office.cells import CellError, DoubtError
from milp_exam.office.period_references import Times
from milp_exam.office.places import named_rows, no_such_type
from milp_exam.office.table import Row, Table
from milp_exam.support.arguments import option

_NEEDS: dict[str, Need] = dict.fromkeys(("morning", "mornings", "morningonly", "am"), "morning")
_NEEDS |= dict.fromkeys(("afternoon", "afternoons", "afternoononly", "pm"), "afternoon")
_NEEDS |= dict.fromkeys(("notconsecutive", "noconsecutive", "nonconsecutive"), "not_consecutive")
_NEEDS |= dict.fromkeys(("nottwoinaday", "notwoinaday", "oneaday", "oneperday"), "not_two_in_a_day")
_MINUTES = re.compile(r"\+?([0-9]{1,3}) ?min(?:ute)?s?\.?( ?(?:/|per|an|each) ?h(?:ou)?r?)?")
"""An extra time in minutes, in the groups (minutes, any words that mean "per hour")."""
_UNITS = {"percent": "%", "minutes": " min", "min/h": " min/h", "hours": " h", "factor": "x"}
_OWED = "needs", "extra_time", "room_type", "unavailable_periods", "alone"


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


def read_students(
    table: Table, students: Mapping[str, int], times: Times, rooms: list[Room], unit: str
) -> Students:
    """Read each student's cohort, name, needs and rights. ``students`` maps identifiers to indices.

    The row of a student who sits no exam is passed over, as many are at resits. ``unit`` is the
    setting ``extra_time_unit``.
    """
    cohorts, names = [""] * len(students), [""] * len(students)
    needs, rights = set[tuple[int, Need]](), dict[int, Rights]()
    table.respell("student", students)
    rows = dict(named_rows(table, "student"))
    for name, row in rows.items():
        if (student := students.get(name)) is not None:
            cohorts[student], names[student] = row.text("cohort"), row.text("name")
            wishes = row.get("needs", _needs, list[Need]())
            needs.update((student, need) for need in wishes)
            if {*wishes} & {"morning", "afternoon"} and not times.has_halves:
                row.fault(
                    "needs", "the periods have no times, so none is known to be in the morning"
                )
            if (right := _rights(row, student, times, rooms, unit)) != Rights(student):
                rights[student] = right
    _refuse_misnamed(rows, students)
    given = (tuple(column) if any(column) else () for column in (cohorts, names))
    return Students(next(given), next(given), tuple(sorted(needs)), dict(sorted(rights.items())))


def _rights(row: Row, student: int, times: Times, rooms: list[Room], unit: str) -> Rights:
    unit = cells.unit_in(row.title("extra_time")) or unit
    share, minutes = row.get("extra_time", partial(_extra_time, unit), (Fraction(0), 0))
    room_type = row.get("room_type", cells.text, "")
    if room_type and not any(types_of(room_type) <= types_of(room.room_type) for room in rooms):
        row.fault("room_type", no_such_type(room_type, rooms))
        room_type = ""
    if (alone := row.get("alone", cells.flag, False)) and not rooms:
        row.fault("alone", "a room alone needs a table of rooms")
    return Rights(
        student,
        extra_time=share,
        room_type=room_type,
        unavailable_periods=row.get("unavailable_periods", times.away, frozenset[int]()),
        extra_minutes=minutes,
        alone=alone and bool(rooms),
        unavailable_from=times.departures(row.cell("unavailable_periods")),
    )


def _refuse_misnamed(rows: Mapping[str, Row], students: Mapping[str, int]) -> None:
    """Record a fault for each student with needs or rights who may be enrolled under another name.

    That is so if hardly any of the table's students are enrolled, and its names have another form
    than the enrolled ones.
    """
    strangers = {name: row for name, row in rows.items() if name not in students}
    owed = {name: row for name, row in strangers.items() if not all(map(row.is_blank, _OWED))}
    if not owed:
        return
    hardly_any = len(rows) - len(strangers) <= len(rows) // 10
    for row in (
        owed.values() if hardly_any and _forms(strangers).isdisjoint(_forms(students)) else ()
    ):
        row.need("student", partial(cells.position, known=students, noun="student"))


def _forms(names: Iterable[str]) -> set[str]:
    """Return the patterns of letters and digits in ``names``. Only long numbers count by length."""
    lettered = (re.sub(r"[^\W\d]+", "a", name) for name in names)
    return {re.sub(r"\d+", lambda run: "9" * max(4, len(run[0])), name) for name in lettered}


def _extra_time(unit: str, cell: object) -> tuple[Fraction, int]:
    """Parse a student's extra time, such as 25%, 15 min/h or 20 min, into (per cent, minutes).

    Two of them may be joined by a plus sign, as in ``25% + 10 min``. A bare number is in ``unit``.
    """
    typed = cells.text(cell).lower()
    if len(terms := [term.strip() for term in typed.split("+") if term.strip()]) == 2:
        first, second = (_extra_time(unit, term) for term in terms)
        return first[0] + second[0], first[1] + second[1]
    if typed in ("no", "false") or re.fullmatch(r"0([.,]0*)?", typed):
        return Fraction(0), 0
    if cells.is_bare(cell) or (unit == "hours" and isinstance(cell, float)):
        number = float(cells.text(cell).replace(",", "."))
        if unit == "percent" and 1 <= number <= 3:
            raise CellError(f"{typed} may be a factor or a share; write it as in 25% or 1.25x")
        if not unit:
            ways = "percent", "minutes", "min/h", "factor"
            options = {
                option("set", f"extra_time_unit={x}"): f"reads it as {typed}{_UNITS[x]}"
                for x in ways
            }
            raise DoubtError(
                f"{typed} does not say how much extra time. Write 25%, 20 min or 10 min/h", options
            )
        cell = typed = typed if unit == "percent" else typed + _UNITS[unit]
    if match := _MINUTES.fullmatch(typed):
        return (Fraction(100 * int(match[1]), 60), 0) if match[2] else (Fraction(0), int(match[1]))
    if re.search("[0-9] ?[h:]", typed) and not isinstance(cell, float):
        return Fraction(0), cells.duration(cell)
    return cells.percentage(cell), 0


def _needs(cell: object) -> list[Need]:
    """Parse a list of a student's needs, such as morning or not_consecutive."""
    expected = "morning, afternoon, not_consecutive or not_two_in_a_day"
    words = []
    for item in cells.items(cell):
        words += [item] if cells.key(item) in _NEEDS else item.split()
    return [cells.choice(word, _NEEDS, expected) for word in words]
