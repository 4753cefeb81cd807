"""What a file or worksheet is, by its name or by its columns."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from milp_exam.office import cells, sheets
from milp_exam.office.columns import SCHEMAS, TIMETABLE, Schema
from milp_exam.office.enrolment_columns import EXAMS, NAME, PLAIN, STUDENTS, kind_rank
from milp_exam.office.grid import Grid, find_header
from milp_exam.office.record import is_record
from milp_exam.office.table import Table

ENDINGS = *sheets.DELIMITED, *sheets.WORKBOOKS
_TABLE_OF = {word: name for name, schema in SCHEMAS.items() for word in schema.names.split()}
ANY_TABLE = Schema("", {}, {k: v for s in SCHEMAS.values() for k, v in s.every_column.items()})
"""A schema with the columns of every table, for finding the header of an unknown one."""
_WRITTEN = {*TIMETABLE.optional} - {"building"}
"""The columns of the timetables that we write, which are often saved beside the input tables."""
_OTHER_OUTPUTS = (
    {"invigilator", "date", "room"},
    {"student", "room", "seat", "start", "end"},
    {"from_room", "to_room"},
    {"build_seconds"},
)


def has_our_columns(titles: Sequence[str]) -> bool:
    """Say whether ``titles`` are the headers of a timetable that this package wrote."""
    columns = {title for title in titles if not is_record(title)}
    return {"exam", "room"} <= columns <= _WRITTEN and len(columns) > 2


def has_columns(grid: Grid, table: str, named: Mapping[str, str] | None = None) -> bool:
    """Say whether ``grid`` has the required columns of the table with the name ``table``.

    If the user has ``named`` headers for some columns, look for those columns instead.
    """
    wanted = named or SCHEMAS[table].required
    return wanted.keys() <= find_header(grid.rows, SCHEMAS[table], named)[1].keys()


def kind_of(grid: Grid) -> str:
    """Classify a file or worksheet by its columns.

    Return a table's name, such as "rooms"; "class list" for one exam's students; "output" for a
    file that this package wrote; "timetable" for one that gives exams a date and a time; or "".
    """
    table = Table(grid, ANY_TABLE)
    titles = [title for title in table.titles if title]

    def has(schema: Schema, *columns: str) -> bool:
        return all(set(schema.words(column)) & set(table.keys) for column in columns)

    if has_our_columns(titles) or any(columns <= set(titles) for columns in _OTHER_OUTPUTS):
        return "output"
    exams = any(kind_rank(title, EXAMS) <= NAME for title in titles)
    if any(kind_rank(title, STUDENTS) <= PLAIN for title in titles) and not has_sizes(grid):
        return "enrolments" if exams or _has_marks(table) else "class list"
    if not exams and has(SCHEMAS["rooms"], "room", "seats"):
        return "rooms"
    if not exams and has(TIMETABLE, "date", "start") and not has(TIMETABLE, "room"):
        return "periods"
    if exams and has(TIMETABLE, "date", "start"):
        return "timetable"
    for name in "rules", "staff", "limits", "travel", "preferences", "exams":
        if has(SCHEMAS[name], *SCHEMAS[name].required):
            return name
    return (
        "invigilators"
        if any(key.startswith(("invigilator", "proctor")) for key in table.keys)
        else ""
    )


def _has_marks(table: Table) -> bool:
    """Say whether the table looks like a student × exam matrix.

    That takes three or more columns with a digit in the header, and only 0, 1, x or blanks below.
    """
    coded = (at for at, title in enumerate(table.titles) if re.search("[0-9]", title))
    return sum(set(table.texts(at)[:200]) <= {"", "0", "1", "x", "X"} for at in coded) > 2


def has_sizes(grid: Grid) -> bool:
    """Say whether ``grid`` lists each exam once, with a number of students and not their names."""
    table = Table(grid, SCHEMAS["exams"])
    if "exam" not in table or "size" not in table:
        return False
    exams, sizes = (table.texts(table.columns[column]) for column in ("exam", "size"))
    others = (title for at, title in enumerate(table.titles) if at != table.columns["size"])
    if any(kind_rank(title, STUDENTS) <= PLAIN for title in others):
        return False
    return len(set(exams)) == len(exams) and all(x.isdigit() and len(x) < 5 for x in sizes if x)


def contents(name: str, grid: Grid) -> str:
    """Describe a file or worksheet for a message, by its headers and a few values of each."""
    return f"{name} has {Table(grid, ANY_TABLE).sample()}"


def stem_of(name: str) -> str:
    """Return the name of a file or worksheet without the extension of a table's file."""
    return Path(name).stem if name.lower().endswith(ENDINGS) else name


def table_of(name: str) -> str | None:
    """Return the table that a file or worksheet is named after, if any."""
    return _TABLE_OF.get(cells.key(stem_of(name)))
