"""Sanity checks on the enrolments as read, to catch a wrongly guessed column or layout."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from milp_exam.office import cells, enrolment_columns
from milp_exam.office.enrolment_columns import Source, determines, options_for, values
from milp_exam.office.enrolment_layouts import Found
from milp_exam.office.table import Table
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import listing

_FEWEST_EXAMS, _FEWEST_ENROLMENTS = 3, 6
"""The fewest exams and enrolments at which it is suspicious that nobody sits two exams."""


def judge_students(table: Table, found: Found) -> None:
    """Warn, or record a fault, if an unused column identifies students better than the one read."""
    if not found.student or table.chosen("student"):
        return
    students, unread = values(table, found.student), [(at,) for at in table.unused()]
    rank = enrolment_columns.STUDENTS.get(table.keys[found.student[-1]])
    if not found.exam or rank is None:
        _judge_a_guess(table, found.student, unread)
    if not found.exam:
        return
    rivals, cause, certain = unread, "it only numbers the rows", True
    if not _is_running(students):
        cause, certain = "another column tells namesakes apart", rank == enrolment_columns.NAME
        rivals = [source for source in unread if _subdivides(values(table, source), students)]
    if rivals := [source for source in rivals if _repeats(table, source, found)]:
        choices = options_for(table, "student", [*rivals[:4], found.student])
        doubt = f"{excerpt(table.titles[found.student[-1]])} may not name the student, as {cause}."
        if certain:
            table.fault("\n    ".join([f"{doubt} Say which does:", *choices]))
        else:
            warn(f"{table.place}: {doubt} {choices[0]}")


def _judge_a_guess(table: Table, student: Source, unread: list[tuple[int]]) -> None:
    """Warn if the ``student`` column has repeats, and an ``unread`` column is unique in each row.

    A column that merely numbers the rows does not count.
    """
    rows = len(table.numbers)
    if len(set(values(table, student))) < rows:
        for source in unread:
            if len(set(texts := values(table, source))) == rows and not _is_running(texts):
                title, choice = table.titles[student[-1]], options_for(table, "student", [source])
                warn(f"{table.place}: {excerpt(title)} may not name the student. {choice[0]}")
                return


def _is_running(texts: list[str]) -> bool:
    """Say whether ``texts`` are consecutive integers, and enough of them to be row numbers."""
    if len(texts) < _FEWEST_ENROLMENTS or not all(map(cells.is_digits, texts)):
        return False
    return all(int(text) == int(texts[0]) + k for k, text in enumerate(texts))


def _subdivides(finer: list[str], coarser: list[str]) -> bool:
    """Say whether the column ``finer`` has no blanks, and splits up the values of ``coarser``."""
    return len(set(finer)) > len(set(coarser)) and all(finer) and determines(finer, coarser)


def _repeats(table: Table, source: Source, found: Found) -> bool:
    """Say whether the column ``source`` repeats as a column of students would.

    Some value must occur more than once, but hardly any may occur twice with the same exam.
    """
    ids, exams = values(table, source), values(table, found.exam)
    return len(set(ids)) < len(ids) and len(set(zip(ids, exams, strict=True))) >= 0.9 * len(ids)


def doubts(sitting: Mapping[str, Collection[str]], plain: bool) -> Iterator[str]:
    """Yield a warning for each sign that the enrolments were misread.

    ``sitting`` maps each exam to its students. ``plain`` says that this package wrote the tables,
    so it is no cause for doubt that nobody sits two exams.
    """
    if made := _made_of_others(sitting):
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


def _made_of_others(names: Collection[str]) -> list[str]:
    """List the exam names that look like a list of several exams.

    Each piece of such a name is another exam's name, or a code that also occurs in another name.
    """
    marked = {name: cells.BETWEEN_NAMES.split(name) for name in names}
    spaced = {name: " ".join(pieces).split() for name, pieces in marked.items()}
    seen = Counter(piece for name in names for piece in {*marked[name], *spaced[name]})

    def is_an_exam(piece: str) -> bool:
        code = re.fullmatch(r"[^\W\d]+[ .-]?[0-9]+\w*", piece)
        return piece in names or bool(code and seen[piece] > 1)

    def is_a_list(pieces: list[str]) -> bool:
        return len(pieces) > 1 and all(map(is_an_exam, pieces))

    return [name for name in names if is_a_list(marked[name]) or is_a_list(spaced[name])]
