"""Sanity checks on the enrolments as read, to catch a wrongly guessed column or layout."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from milp_exam.office import cells, enrolment_columns
from milp_exam.office.enrolment_columns import (
    IDENTIFIER,
    PLAIN,
    Source,
    determines,
    title,
    values,
    ways,
)
from milp_exam.office.enrolment_layouts import Found
from milp_exam.office.table import Table
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt, warn

_FEWEST_EXAMS, _FEWEST_ENROLMENTS = 3, 6
"""The fewest exams and enrolments at which it is suspicious that nobody sits two exams."""


def judge_students(table: Table, found: Found) -> None:
    """Record a doubt if the column that was taken for the students may not tell them apart."""
    if not found.student or table.chosen("student"):
        return
    rank = enrolment_columns.STUDENTS.get(table.keys[found.student[-1]])
    if doubt := next(_against(table, found, rank), None):
        cause, rivals = doubt
        header = excerpt(title(table, found.student))
        table.doubt(
            f"{header} may not name the student, as {cause}",
            ways(table, "student", [*rivals[:4], found.student]),
        )
    elif rank == enrolment_columns.NAME:
        warn(f"{table.place}: students are known by name alone, so namesakes count as one")


def _against(table: Table, found: Found, rank: int | None) -> Iterator[tuple[str, list[Source]]]:
    """Yield each reason to doubt the students' column, of this ``rank``, with others to try."""
    students, unread = values(table, found.student), list[Source]((at,) for at in table.unused())
    repeats = len(set(students) - {""}) < sum(map(bool, students))
    if (not found.exam or rank is None) and repeats:
        unique = (x for x in unread if len(set(values(table, x))) == len(students))
        if rivals := [x for x in unique if not _is_running(values(table, x))]:
            yield "it repeats where another column does not", rivals
    if not found.exam:
        if rank == enrolment_columns.NAME and repeats and not found.others:
            yield "a name comes twice. Add a column with an identifier", []
        return
    exams, rivals = values(table, found.exam), [x for x in unread if _repeats(table, x, found)]
    if _is_running(students) and rivals:
        yield "it only numbers the rows", rivals
    if finer := [source for source in rivals if _subdivides(values(table, source), students)]:
        yield "another column tells namesakes apart", finer
    if rank == enrolment_columns.NAME:
        twice = Counter(
            pair for pair in zip(students, exams, strict=True) if all(pair)
        ).most_common(1)
        for (name, exam), _ in (each for each in twice if each[1] > 1):
            yield f"{excerpt(name)} sits {excerpt(exam)} twice. Add a column with an identifier", []
    is_large = len(set(exams)) >= _FEWEST_EXAMS and len(students) >= _FEWEST_ENROLMENTS
    if is_large and not repeats and all(students) and rank not in (IDENTIFIER, PLAIN):
        yield "nobody would sit two exams", rivals


def judge_class_lists(found: Sequence[tuple[Table, Found]], exams: Sequence[str]) -> None:
    """Record a fault if what is taken for the lists of students of ``exams`` may be none."""
    if not found:
        return
    first, cure = found[0][0], "Give one table with the columns student and exam"
    if len(exams) == 1:
        first.fault(f"it would be the students of the only exam, {excerpt(exams[0])}. {cure}")
    elif not first.chosen("student") and all(_only_numbers_rows(*each) for each in found):
        header = excerpt(title(first, found[0][1].student))
        first.fault(f"there are no enrolments: {header} only numbers the rows of each list. {cure}")
    elif len({tuple(table.keys) for table, _ in found}) > 1 and not all(
        map(_is_surely_a_list, found)
    ):
        cause = (
            f"it may list the students of exam {excerpt(exams[0])}, but the lists' columns differ"
        )
        options = {
            option("table", f"enrolments={x.source.name}"): "reads that alone" for x, _ in found[:3]
        }
        first.doubt(f"{cause}. Give them the same, or say which holds all the enrolments", options)


def _is_vague(table: Table, found: Found) -> bool:
    """Say whether the header of the students' column, such as ID, could be that of anything."""
    rank = enrolment_columns.STUDENTS.get(table.keys[found.student[-1]])
    return rank not in (IDENTIFIER, PLAIN)


def _is_surely_a_list(listed: tuple[Table, Found]) -> bool:
    """Say whether a table plainly has a column of students, with each of them once."""
    students = values(listed[0], listed[1].student)
    return not _is_vague(*listed) and len(set(students)) == len(students)


def _only_numbers_rows(table: Table, found: Found) -> bool:
    """Say whether a list's students are small consecutive numbers, under a vague header."""
    texts = values(table, found.student)
    return _is_vague(table, found) and _is_running(texts, fewest=1) and len(texts[0]) < 4


def judge_pair_counts(table: Table, rooms: Table, counts_seats: bool) -> None:
    """Record a doubt if seats are counted, though the enrolments are only counts of pairs."""
    cause = "counts of pairs give no sizes by which to fill seats. Give a row for each enrolment"
    if rooms.rows and rooms.source.name:
        table.doubt(cause, {option("ignore", rooms.source.name): "timetables with no rooms"})
    elif rooms.rows or counts_seats:
        table.fault(f"{cause}, or no rooms and no limit on students")


def _is_running(texts: list[str], fewest: int = _FEWEST_ENROLMENTS) -> bool:
    """Say whether ``texts`` are consecutive integers, and enough of them to be row numbers."""
    if len(texts) < fewest or not all(map(cells.is_digits, texts)):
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


def made_of_others(names: Collection[str]) -> dict[str, list[str]]:
    """Map each exam name that looks like a list of several exams to those.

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

    return {name: xs[name] for xs in (spaced, marked) for name in names if is_a_list(xs[name])}
