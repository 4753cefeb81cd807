"""Guessing from its columns what a file or worksheet holds, when its name does not say."""

import re
from collections.abc import Mapping, Sequence

from milp_exam.formats.office.layouts import headers
from milp_exam.office.columns import SCHEMAS, TIMETABLE, Schema, suggests_a_rule
from milp_exam.office.table import Faults, Grid, Table, find_header

ANY_TABLE = Schema("", {}, {k: v for s in SCHEMAS.values() for k, v in s.every_column.items()})
"""A schema with the columns of every table, for finding the header of an unknown one."""
_WRITTEN = {"exam", "student", "date", "start", "period", "room", "part", "students", "duration"}
"""The columns of the timetables that we write, which are often saved beside the input tables."""
_OTHER_OUTPUTS = {"invigilator", "date", "room"}, {"from_period", "to_period"}, {"build_seconds"}


def has_our_columns(titles: Sequence[str]) -> bool:
    """Say whether ``titles`` are the headers of a timetable that this package wrote."""
    return {"exam", "room"} <= set(titles) <= _WRITTEN and len(titles) > 2


def has_columns(grid: Grid, table: str, named: Mapping[str, str] | None = None) -> bool:
    """Say whether ``grid`` has the required columns of the table with the name ``table``.

    If the user has ``named`` headers for some columns, look for those columns instead.
    """
    wanted = named or SCHEMAS[table].required
    return wanted.keys() <= find_header(grid.rows, SCHEMAS[table], named)[1].keys()


def kind_of(grid: Grid) -> str:
    """Classify a file or worksheet by its columns.

    Return a table's name, such as "rooms"; "class list" for one exam's students; "output" for a
    file that this package wrote; "some rule" if a header suggests a constraint; or else "".
    """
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
    """Say whether the table looks like a student × exam matrix.

    That takes three or more columns with a digit in the header, and only 0, 1, x or blanks below.
    """
    coded = (at for at, title in enumerate(table.titles) if re.search("[0-9]", title))
    return sum(set(table.texts(at)[:200]) <= {"", "0", "1", "x", "X"} for at in coded) > 2


def contents(name: str, grid: Grid) -> str:
    """Describe a file or worksheet for a message, by its headers and a few values of each."""
    return f"{name} has {Table(grid, ANY_TABLE, Faults()).sample()}"
