"""What a grid with no table's name holds, by its columns."""

import re
from collections.abc import Mapping, Sequence

from milp_exam.formats.office.columns import SCHEMAS, TIMETABLE, Schema, suggests_a_rule
from milp_exam.formats.office.layouts import headers
from milp_exam.formats.office.table import Faults, Grid, Table, find_header

ANY_TABLE = Schema("", {}, {k: v for s in SCHEMAS.values() for k, v in s.every_column.items()})
_WRITTEN = {"exam", "student", "date", "start", "period", "room", "part", "students", "duration"}
"""The columns of the timetables that we write, which often lie beside the tables."""
_OTHER_OUTPUTS = {"invigilator", "date", "room"}, {"from_period", "to_period"}, {"build_seconds"}


def has_our_columns(titles: Sequence[str]) -> bool:
    """They are those of a timetable that we wrote."""
    return {"exam", "room"} <= set(titles) <= _WRITTEN and len(titles) > 2


def has_columns(grid: Grid, table: str, named: Mapping[str, str] | None = None) -> bool:
    """It has those that the user has ``named``, or else those that the table needs."""
    wanted = named or SCHEMAS[table].required
    return wanted.keys() <= find_header(grid.rows, SCHEMAS[table], named)[1].keys()


def kind_of(grid: Grid) -> str:
    """The table that its columns fit, a class list, an output of ours, some rule, or nothing."""
    table = Table(grid, ANY_TABLE, Faults())
    titles = [title for title in table.titles if title]
    stems = set(map(headers.stem, titles))

    def has(schema: Schema, *columns: str) -> bool:
        return all(set(schema.words(column)) & set(table.keys) for column in columns)

    if has_our_columns(titles) or any(columns <= set(titles) for columns in _OTHER_OUTPUTS):
        return "output"
    students = any(headers.STUDENTS.get(stem, 9) <= headers.PLAIN for stem in stems)
    exams = any(headers.EXAMS.get(stem, 9) <= headers.NAME for stem in stems)
    if students:
        return "enrolments" if exams or _has_marks(table) else "class list"
    if not exams and has(SCHEMAS["rooms"], "room", "seats"):
        return "rooms"
    if not exams and has(TIMETABLE, "date", "start") and not has(TIMETABLE, "room"):
        return "periods"
    for name in "rules", "staff", "limits", "exams":
        if has(SCHEMAS[name], *SCHEMAS[name].required):
            return name
    return "some rule" if any(map(suggests_a_rule, titles)) else ""


def _has_marks(table: Table) -> bool:
    """Several columns are headed by codes, and hold little but marks, as in a matrix."""
    coded = (at for at, title in enumerate(table.titles) if re.search("[0-9]", title))
    return sum(set(table.texts(at)[:200]) <= {"", "0", "1", "x", "X"} for at in coded) > 2


def contents(name: str, grid: Grid) -> str:
    """For a message: its headers, each with a few values."""
    return f"{name} has {Table(grid, ANY_TABLE, Faults()).sample()}"
