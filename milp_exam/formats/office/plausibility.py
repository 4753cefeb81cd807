"""Judging a reading of the enrolments by its result, whatever their layout."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from milp_exam.formats.messages import excerpt, warn
from milp_exam.formats.office.layouts import headers
from milp_exam.formats.office.layouts.choosing import Source, determines, options_for, values
from milp_exam.formats.office.layouts.enrolments import Found
from milp_exam.formats.office.table import Table
from milp_exam.support.spelling import option
from milp_exam.support.text import listing

_FEWEST_EXAMS, _FEWEST_ENROLMENTS = 3, 6
"""In a smaller session it means nothing that nobody sits two exams."""
_BETWEEN_NAMES = re.compile(r"\s*[;,|/+&\n]\s*|\s+and\s+")


def judge_students(table: Table, found: Found) -> None:
    """Ask which column names the student, if one that is not read would do so better."""
    if not found.student or table.chosen("student"):
        return
    students, unread = values(table, found.student), [(at,) for at in table.unused()]
    count = len(set(students))
    if not found.exam or table.keys[found.student[-1]] not in headers.STUDENTS:
        _judge_a_guess(table, found.student, unread)
    if not found.exam:
        return
    if _is_running(students):
        cause, rivals = "it only numbers the rows", [x for x in unread if _repeats(table, x, found)]
        certain = True
    else:
        cause = "another column tells namesakes apart"
        rivals = [
            x for x in unread if count < len(set(values(table, x))) and _repeats(table, x, found)
        ]
        rivals = [
            x for x in rivals if all(values(table, x)) and determines(values(table, x), students)
        ]
        certain = headers.STUDENTS.get(table.keys[found.student[-1]]) == headers.NAME
    if rivals:
        choices = options_for(table, "student", [*rivals[:4], found.student])
        doubt = f"{excerpt(table.titles[found.student[-1]])} may not name the student, as {cause}."
        if certain:
            table.fault("\n    ".join([f"{doubt} Say which does:", *choices]))
        else:
            warn(f"{table.place}: {doubt} {choices[0]}")


def _judge_a_guess(table: Table, student: Source, unread: list[tuple[int]]) -> None:
    """Where a student's name comes again, a column with a new value in each row may be the one."""
    rows = len(table.numbers)
    if len(set(values(table, student))) < rows:
        for source in unread:
            if len(set(own := values(table, source))) == rows and not _is_running(own):
                title, choice = table.titles[student[-1]], options_for(table, "student", [source])
                warn(f"{table.place}: {excerpt(title)} may not name the student. {choice[0]}")
                return


def _is_running(texts: list[str]) -> bool:
    if len(texts) < _FEWEST_ENROLMENTS or not all(text.isdecimal() for text in texts):
        return False
    return all(int(text) == int(texts[0]) + k for k, text in enumerate(texts))


def _repeats(table: Table, source: Source, found: Found) -> bool:
    """As a student's would: some value comes again, but hardly any twice for one exam."""
    own, exams = values(table, source), values(table, found.exam)
    return len(set(own)) < len(own) and len(set(zip(own, exams, strict=True))) >= 0.9 * len(own)


def doubts(sitting: Mapping[str, Collection[str]], plain: bool) -> Iterator[str]:
    """``sitting`` has each exam's students."""
    if made := list(_made_of_others(sitting)):
        yield (
            f"{listing('exam', map(excerpt, made), 3)} may be a list of several exams. If so, "
            "their clashes are lost: separate them with semicolons, or give each a row"
        )
    enrolments = sum(map(len, sitting.values()))
    large = len(sitting) >= _FEWEST_EXAMS and enrolments >= _FEWEST_ENROLMENTS
    if large and not plain and enrolments == len(set[str]().union(*sitting.values())):
        yield (
            "nobody sits two exams, so none can clash. If that is wrong, name the columns, as in "
            f"{option('column', 'enrolments.student=HEADER')}"
        )


def _made_of_others(names: Collection[str]) -> Iterator[str]:
    """Names whose every piece is another exam, or is a code that is a piece of another name too."""
    marked = {name: _BETWEEN_NAMES.split(name) for name in names}
    spaced = {
        name: [word for piece in own for word in piece.split()] for name, own in marked.items()
    }
    seen = Counter(piece for name in names for piece in {*marked[name], *spaced[name]})

    def is_an_exam(piece: str) -> bool:
        code = re.fullmatch(r"[^\W\d]+[ .-]?[0-9]+\w*", piece)
        return piece in names or bool(code and seen[piece] > 1)

    for name in names:
        if any(len(own) > 1 and all(map(is_an_exam, own)) for own in (marked[name], spaced[name])):
            yield name
