"""Sanity checks on the enrolments as read, to catch a wrongly guessed column or layout."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

from milp_exam.office import cells, enrolment_columns
from milp_exam.office.enrolment_columns import (
    IDENTIFIER,
    PLAIN,
    Source,
    determines,
    is_a_code,
    is_plural,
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
_RANGE = re.compile(r"\w*[0-9]+ ?(-|–|to) ?\w*[0-9]+")
_GROUP = re.compile(r"branch|section|division|class|batch|group|program(me)?|dep\w*|campus|year")
_PAPERS = re.compile(r"assess|paper|component|\bpart\b(?!.?time)|\btest", re.I)


def judge_students(table: Table, found: Found) -> None:
    """Record a doubt if the column that was taken for the students may not tell them apart."""
    if not found.student:
        return
    students, header = values(table, found.student), title(table, found.student)
    if is_plural(header) and all(_RANGE.fullmatch(name) for name in students[:50]):
        table.fault(f"{excerpt(students[0])} may be a range of students; give a row for each")
    if table.chosen("student"):
        return
    rank = enrolment_columns.STUDENTS.get(table.keys[found.student[-1]])
    if doubt := next(_against(table, found, rank), None):
        cause, rivals = doubt
        table.doubt(
            f"{excerpt(header)} may not name the student, as {cause}",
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
        if others := [x for x in unique if not _is_running(values(table, x))]:
            yield "it repeats where another column does not", others
    groups = [x for x in unread if _GROUP.fullmatch(table.keys[x[0]])]
    if groups and all(name.isdigit() and len(name) < 4 for name in set(students)):
        within = [
            (*x, *found.student) for x in groups if not determines(students, values(table, x))
        ]
        if within:
            yield "its numbers start again in each group", within
    if not found.exam:
        if rank == enrolment_columns.NAME and repeats and not found.others:
            yield "a name comes twice. Add a column with an identifier", []
        return
    exams = values(table, found.exam)

    def rivals(test: Callable[[list[str]], bool] = bool) -> list[Source]:
        return [x for x in unread if test(values(table, x)) and _repeats(table, x, found)]

    if _is_running(students) and rivals():
        yield "it only numbers the rows", rivals()
    if finer := rivals(partial(_subdivides, coarser=students)):
        yield "another column tells namesakes apart", finer
    if rank == enrolment_columns.NAME:
        twice = Counter(
            pair for pair in zip(students, exams, strict=True) if all(pair)
        ).most_common(1)
        for (name, exam), _ in (each for each in twice if each[1] > 1):
            yield f"{excerpt(name)} sits {excerpt(exam)} twice. Add a column with an identifier", []
    is_large = len(set(exams)) >= _FEWEST_EXAMS and len(students) >= _FEWEST_ENROLMENTS
    if is_large and not repeats and all(students) and rank not in (IDENTIFIER, PLAIN):
        yield "nobody would sit two exams", rivals()


def judge_exams(table: Table, found: Found) -> None:
    """Record a doubt if an unread column may hold more exams, or divide those that were read."""
    if not found.student:
        return
    students, read = values(table, found.student), found.exam or tuple(found.others)
    if len(set(students)) == len(students):
        shapes = {_shape(x) for at in read for x in set(table.texts(at)) if is_a_code(x)}
        more = [at for at in table.unused() if _holds_more(table, at, read, shapes)]
        for at in more:
            taking = option("column", f"enrolments.exam={title(table, (*read, *more))}")
            cause = f"column {excerpt(table.titles[at])} is not read, but it may hold more exams"
            table.doubt(cause, {taking: "reads them all", **table.ignoring(at)})
        table.used(more)
    elif found.exam:
        for at in (at for at in table.unused() if _PAPERS.search(table.titles[at])):
            pairs = list(map("\t".join, zip(students, values(table, found.exam), strict=True)))
            if not determines(pairs, table.texts(at)):
                cause = f"column {excerpt(table.titles[at])} may divide an exam into several papers"
                table.doubt(
                    cause, {**ways(table, "exam", [(*found.exam, at)]), **table.ignoring(at)}
                )


def _shape(code: str) -> str:
    """Return the pattern of a code's letters and digits, such as AAA999."""
    return re.sub(r"[0-9]", "9", re.sub(r"[^\W\d]", "A", code))


def _holds_more(table: Table, at: int, read: Source, shapes: Collection[str]) -> bool:
    """Say whether the column ``at`` has codes of these ``shapes``, unlike those of ``read``."""
    names = set(table.texts(at)) - {""}
    is_a_copy = any(table.texts(at) == table.texts(other) for other in read)
    is_a_group = table.keys[at] in enrolment_columns.STUDENTS or _GROUP.fullmatch(table.keys[at])
    return not (is_a_copy or is_a_group) and all(len(x) > 2 and _shape(x) in shapes for x in names)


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
    for name in names:  # A code may have a space of its own, as in "BIO 101 CHE 102".
        if " ".join(codes := re.findall(r"[^\W\d]+ [0-9]+\w*", name)) == " ".join(spaced[name]):
            spaced[name] = codes
    seen = Counter(piece for name in names for piece in {*marked[name], *spaced[name]})

    def is_an_exam(piece: str) -> bool:
        code = re.fullmatch(r"[^\W\d]+[ .-]?[0-9]+\w*", piece)
        return piece in names or bool(code and seen[piece] > 1)

    def is_a_list(pieces: list[str]) -> bool:
        are_alike = all(map(is_a_code, pieces)) and len(set(map(_shape, pieces))) == 1
        return len(pieces) > 1 and (any if are_alike else all)(map(is_an_exam, pieces))

    return {name: xs[name] for xs in (spaced, marked) for name in names if is_a_list(xs[name])}
