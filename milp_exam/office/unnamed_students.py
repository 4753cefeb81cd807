"""Enrolments with no column of students, in which each line lists the exams of one."""

import re
from collections import Counter

from milp_exam.office import cells, enrolment_columns
from milp_exam.office.enrolment_columns import CODE, kind_rank
from milp_exam.office.grid import Cells
from milp_exam.office.table import Table


def with_unnamed_students(table: Table) -> Table | None:
    """Return the table with a row for each enrolment and a student for each line, if it is such.

    It may have no header, or one of words such as Courses. Its cells must all be codes, and those
    that begin a line must also come later in others, or they could be the students.
    """
    if table.choices.headers or enrolment_columns.candidates(table, enrolment_columns.STUDENTS):
        return None
    rows = enumerate(table.source.rows, start=1)
    lines = {number: line for number, row in rows if (line := _codes_in(row))}
    header = next(iter(lines), 0)
    titles = map(cells.text, table.source.rows[header - 1] if header else ())
    if all(
        kind_rank(title, enrolment_columns.EXAMS) <= enrolment_columns.NAME
        for title in titles
        if title
    ):
        lines.pop(header, None)
    firsts, later = (
        {line[0] for line in lines.values()},
        Counter(x for line in lines.values() for x in line[1:]),
    )
    are_codes = all(CODE.fullmatch(code) and not code.isdigit() for code in {*firsts, *later})
    if not are_codes or 3 * len(firsts & later.keys()) < max(1, len(firsts)):
        return None
    pairs = [(n, (f"line {n}", exam)) for n, line in lines.items() for exam in line]
    listed = table.rebuilt({"student": "student", "exam": "exam"}, pairs)
    listed.layout, listed.source = "a line for each student, with no name", table.source
    return listed


def _codes_in(row: Cells) -> list[str]:
    """List the names in a line, whether they have a cell each or share one."""
    items = [item for cell in row for item in cells.items(cell)]
    words = [word for item in items for word in item.split()]
    return words if all(re.search(r"[0-9]", x) and not x.isdigit() for x in words) else items
