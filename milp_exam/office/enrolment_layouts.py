"""Readers for each layout (arrangement of rows and columns) that an enrolments table may have.

A reader that detects a layout returns None if the table does not have it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, takewhile

from milp_exam.model.maxima import MOST
from milp_exam.office import cells, enrolment_columns
from milp_exam.office.enrolment_columns import (
    CODE,
    Source,
    determines,
    is_a_code,
    kind_rank,
    stem,
    title,
    values,
)
from milp_exam.office.table import Table
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt, warn

Enrolment = tuple[str, str, int]
"""One enrolment, as (student's name, exam's name, number of the row that gives it)."""

_YES = {"1", "1.0", "x", "y", "yes", "true", "✓", "✔", "√", "*"}
_NO = {"", "0", "0.0", "n", "no", "false", "-", "–"}


@dataclass(frozen=True)
class Found:
    """The enrolments read from one table, with the layout and the columns that gave them."""

    layout: str
    """A description of the layout for the user, such as "a row for each enrolment"."""
    enrolments: Iterable[Enrolment]
    student: Source
    """The columns that name each row's student, or none if a row has several students."""
    exam: Source
    """The columns that name each row's exam, or none if a row has several exams or names none."""
    others: Sequence[int] = ()
    """The indices of any further columns that were read."""
    from_pairs: bool = False
    """Whether the students are made up from counts of pairs of exams."""


@dataclass(frozen=True)
class _Sides:
    """One orientation of an enrolments table: a row for each student, or a row for each exam."""

    table: Table
    key: Source
    """The columns that name the row's subject: its exam if ``by_exam``, or else its student."""
    other: Source | None
    """The columns that name the subject's students or exams, if any were recognised."""
    by_exam: bool

    @property
    def nouns(self) -> tuple[str, str]:
        """Return "student" and "exam", with the subject of each row first."""
        return ("exam", "student") if self.by_exam else ("student", "exam")

    @property
    def ranks(self) -> dict[str, int]:
        """Return the ranks of the headers that may name the subject's students or exams."""
        return enrolment_columns.STUDENTS if self.by_exam else enrolment_columns.EXAMS

    def found(self, layout: str, rows: Iterable[Iterable[str]], columns: Sequence[int]) -> Found:
        """Build the enrolments by pairing each row's student (or exam) with its names in ``rows``.

        ``layout`` says how those names are arranged, and ``columns`` says where they came from.
        """
        keys = zip(_filled_down(self.table, self.key), rows, self.table.numbers, strict=True)
        pairs = ((key, item, number) for key, items, number in keys for item in items)
        layout = f"a row for each {self.nouns[0]}, with {self.nouns[1]}s {layout}"
        if self.by_exam:
            return Found(layout, ((s, e, n) for e, s, n in pairs), (), self.key, columns)
        return Found(layout, pairs, self.key, (), columns)


def as_they_stand(table: Table) -> Found | None:
    """Read a table with exactly the columns student and exam, without guessing, or return None."""
    if table.titles != ["student", "exam"]:
        return None
    rows = zip(table.texts(0), table.texts(1), table.numbers, strict=True)
    return Found("a row for each enrolment", rows, (0,), (1,))


def enrolments_in(table: Table, known: Collection[str]) -> Found | None:
    """Detect the table's layout and read its enrolments, or record a fault and return None.

    ``known`` are the names of exams, which are never split as if they were lists.
    """
    try:
        student = enrolment_columns.student_column(table)
        exam = enrolment_columns.exam_column(table, student)
    except enrolment_columns.AmbiguityError as error:
        table.fault(error)
        return None
    sides = [_Sides(table, student, exam, by_exam=False)] if student else []
    sides += [_Sides(table, exam, student, by_exam=True)] if exam else []
    readers = matrix, across, partial(listed, known=known)
    found = (
        pair_counts(table, student)
        or next(filter(None, (read(side) for read in readers for side in sides)), None)
        or (one_a_row(table, student, exam) if student and exam else None)
        or (None if exam else by_subject(table, student))
    )
    if found is None:
        table.lacks([noun for noun, at in (("student", student), ("exam", exam)) if at is None])
    return found and (head_counts(table, found) or found)


def one_a_row(table: Table, student: Source, exam: Source) -> Found:
    """Read a table with one enrolment in each row.

    A student or an exam may be named only once, at the top of its block of rows.
    """
    students, exams = _filled_down(table, student), _filled_down(table, exam)
    grouped = students != values(table, student) or exams != values(table, exam)
    rows = zip(students, exams, table.numbers, strict=True)
    rest = (row for row in rows if not grouped or (row[0] and row[1]))
    if nothing := {name for name in set(exams) if name and not _is_a_name(name)}:
        rest = (row for row in rest if row[1] not in nothing)  # These students sit no exam.
    return Found("a row for each enrolment", rest, student, exam)


def _filled_down(table: Table, source: Source) -> list[str]:
    """Return a column's values, filling blanks from above if each name heads a block of rows."""
    names = values(table, source)
    given = [name for name in names if name]
    if len(given) == len(names) or not names[0] or len(set(given)) < len(given):
        return names
    warn(f"{table.place}: empty cells under {excerpt(title(table, source))} are filled from above")
    for texts in map(table.texts, (at for at in range(table.width) if at not in source)):
        if not any(text for text, name in zip(texts, names, strict=True) if not name):
            # What only the first row of each block has, such as a status, is of the whole block.
            for k in (k for k, name in enumerate(names) if not name):
                texts[k] = texts[k - 1]
    last = ""
    return [last := name or last for name in names]


def matrix(sides: _Sides) -> Found | None:
    """Read a student × exam matrix, or its transpose, in which a mark such as x is an enrolment."""
    table, marked = sides.table, list[int]()
    if 2 * len(set(values(table, sides.key))) <= len(table.numbers):
        return None  # Row names repeat, so any marks are yes/no fields of records, not a matrix.
    for at, name in enumerate(table.titles):
        if name and at not in sides.key and not cells.is_total(name):
            count = Counter(text.casefold() in _YES | _NO for text in table.texts(at) if text)
            if count[True] >= count[False]:
                marked.append(at)
    ticked = [at for at in marked if any(text.casefold() in _YES for text in table.texts(at))]
    ranks = [kind_rank(name, sides.ranks) for name in table.titles]
    named = {at for at, rank in enumerate(ranks) if rank <= enrolment_columns.PLAIN}
    chosen = table.chosen(sides.nouns[1])
    if len(ticked) < 2 or not {*named, *chosen} <= set(marked):
        return None
    _doubt_the_odd_ones(sides, marked, chosen)
    rows: list[list[str]] = [[] for _ in table.numbers]
    for at in marked:
        for row, text, number in zip(rows, table.texts(at), table.numbers, strict=True):
            if text.casefold() in _YES:
                row.append(table.titles[at])
            elif text.casefold() not in _NO:
                table.fault(f"expected a mark, such as 1 or x, found {excerpt(text)}", number, at)
    return sides.found("marked in columns of their own", rows, marked)


def _doubt_the_odd_ones(sides: _Sides, marked: list[int], chosen: Source) -> None:
    """Record a doubt for the ``marked`` columns of a matrix that may be yes/no fields of the row.

    Such a header has no digit where most are codes of one shape, or stands apart from the main
    block. The user has said that the ``chosen`` columns are no such fields.
    """
    table, noun = sides.table, sides.nouns[1]
    coded = [at for at in marked if re.search("[0-9]", table.titles[at])]
    shapes = {re.sub(r"[^\W\d]+", "A", re.sub(r"\d+", "0", table.titles[at])) for at in coded}
    blocks = [[at for _, at in run] for _, run in groupby(enumerate(marked), lambda x: x[1] - x[0])]
    odd = [at for block in sorted(blocks, key=len)[:-1] for at in block if at not in coded]
    if len(shapes) == 1 and 2 * len(coded) > len(marked):
        odd = [at for at in marked if at not in coded]
    for at in (at for at in odd if at not in chosen):
        taking = option("column", f"enrolments.{noun}={title(table, (*chosen, at))}")
        options = {taking: "takes it for one; join several with +", **table.ignoring(at)}
        table.doubt(
            f"column {excerpt(table.titles[at])} is unlike the other {noun}s, and may be none",
            options,
        )
    for at in (
        at for at in range(table.width) if not (coded or chosen or at in (*marked, *sides.key))
    ):
        if all(re.search("[0-9]", text) for text in table.texts(at)):
            taking = option("column", f"enrolments.{noun}={table.titles[at]}")
            cause = f"column {excerpt(table.titles[at])} may name the {noun}s, or the marks may"
            table.doubt(cause, {taking: "takes that column", **table.ignoring(at)})


def by_subject(table: Table, student: Source | None) -> Found | None:
    """Read a row for each student and a column for each subject, whose cell names their class.

    The classes are codes that no two columns share, and not every student takes every subject. The
    students' column may have no header.
    """
    student = student or ((0,) if not table.titles[0] else None)
    if not student or len(set(values(table, student))) < len(table.numbers):
        return None
    classes = {at: set(filter(_is_a_name, table.texts(at))) for at in range(table.width)}
    columns = [
        at
        for at, names in classes.items()
        if table.titles[at]
        and at not in student
        and table.keys[at] not in enrolment_columns.STUDENTS
        and 0 < len(names) < len(table.numbers)
        and all(map(is_a_code, names))
    ]
    names = [name for at in columns for name in classes[at]]
    optional = [at for at in columns if not all(table.texts(at))]
    if len(optional) < 2 or len(set(names)) < len(names):
        return None
    rows = (filter(_is_a_name, row) for row in zip(*map(table.texts, columns), strict=True))
    return _Sides(table, student, None, False).found("in a column for each subject", rows, columns)


def across(sides: _Sides) -> Found | None:
    """Read a table whose rows list their exams (or students) across several columns.

    The columns have like headers, such as Course 1 and Course 2, or continue with no header.
    """
    table, kinds = sides.table, defaultdict[str, list[int]](list)
    for at, name in enumerate(table.titles):
        if at not in sides.key:
            kinds[stem(name)].append(at)
    if chosen := table.chosen(sides.nouns[1]):
        keys = values(table, sides.key)
        names = (name for at in chosen for name in table.texts(at) if _is_a_name(name))
        if chosen[1:] and len(set(keys)) == len(keys) and all(map(is_a_code, names)):
            rows = (filter(_is_a_name, row) for row in zip(*map(table.texts, chosen), strict=True))
            return sides.found("across the columns", rows, chosen)
        wanted = [stem(table.titles[chosen[0]])] if len(chosen) == 1 else []
    else:
        ranked = sorted((k for k in kinds if k in sides.ranks), key=sides.ranks.__getitem__)
        wanted = [kind for kind in ranked if sides.ranks[kind] <= enrolment_columns.NAME]
    for columns in (kinds[kind] for kind in wanted):
        columns = columns + _running_on(table, columns)
        if len(columns) > 1:
            rows = (filter(_is_a_name, row) for row in zip(*map(table.texts, columns), strict=True))
            return sides.found("across the columns", rows, columns)
    return None


def _is_a_name(text: str) -> bool:
    """Say whether ``text`` is neither empty nor a placeholder, such as a dash."""
    return text.casefold() not in ("", "-", "–", "n/a", "none", "null", "nil")


def _running_on(table: Table, columns: list[int]) -> list[int]:
    """Return the headerless columns after ``columns``, if they hold more names of that kind."""
    further = list(takewhile(lambda at: not table.titles[at], range(columns[-1] + 1, table.width)))

    def usual_shape(chosen: list[int]) -> list[str]:
        texts = (text for at in chosen for text in table.texts(at)[:2000] if text)
        shapes = Counter(re.sub(r"[0-9]+", "9", re.sub(r"[^\W\d]+", "A", text)) for text in texts)
        return [shape for shape, _ in shapes.most_common(1)]

    if not further or not (filled := sum(map(bool, table.texts(further[0])))):
        return []
    common = filled >= len(table.numbers) / 4 and usual_shape(further) == usual_shape(columns)
    return further if common or enrolment_columns.is_plural(table.titles[columns[-1]]) else []


def listed(sides: _Sides, known: Collection[str]) -> Found | None:
    """Read a table whose rows list several exams (or students) in one cell.

    A comma alone does not prove a list, as titles and names contain commas. The exam names in
    ``known`` are never split.
    """
    if sides.other is None or len(sides.other) > 1:
        return None
    table, texts = sides.table, values(sides.table, sides.other)
    distinct, keys = set(texts), [key for key in values(table, sides.key) if key]
    once, whole = len(set(keys)) >= 0.95 * len(keys), "".join(distinct)
    marks = [mark for mark in ";|\n," + "/ " * once if mark in whole]
    for mark in marks:
        split = {t: [t] if t in known else _items(t, mark) for t in distinct}
        pieces = Counter(piece for items in split.values() for piece in items)
        parted = [piece for items in split.values() if items[1:] for piece in items]
        coded = all(CODE.fullmatch(piece) for piece in parted)
        if mark in "/ ":
            likely = coded
        elif once:
            plural = enrolment_columns.is_plural(title(table, sides.other))
            likely = coded or plural or any(pieces[piece] > 1 for piece in parted)
        else:
            again = mark != "," and any(pieces[piece] > 1 for piece in parted)
            likely = coded and (again or any(piece in distinct for piece in parted))
        if parted and likely:
            split = {text: _codes(names, pieces) for text, names in split.items()}
            return sides.found("listed in one cell", map(split.__getitem__, texts), sides.other)
    return None


def _codes(items: list[str], known: Collection[str]) -> list[str]:
    """Split further each of a list's ``items`` that joins ``known`` codes by another separator."""
    codes: list[str] = []
    for item in items:
        words = re.split(r"[\s,;|/]+", item)
        codes += words if all(word in known and CODE.fullmatch(word) for word in words) else [item]
    return codes


def _items(text: str, mark: str) -> list[str]:
    """Split ``text`` at the separator ``mark``, and drop brackets, quotes and placeholders."""
    pieces = (cells.text(item).strip("'\",") for item in text.strip("[]{}").split(mark))
    items = list(filter(_is_a_name, pieces))
    for k, item in enumerate(items[1:], start=1):  # In "BIO 101, 102" the subject is given once.
        if (code := re.fullmatch(r"([A-Z]{2,} ?)([0-9]{3,})", items[k - 1])) and item.isdigit():
            items[k] = code[1] + item if len(item) == len(code[2]) else item
    return items


def _counts(table: Table, besides: Sequence[int]) -> int | None:
    """Return the index of a column of head counts that is not in ``besides``, or else None."""
    named = (at for at, key in enumerate(table.keys) if key in enrolment_columns.HEAD_COUNTS)
    for at in table.chosen("size") or named:
        if at not in besides and any(text.isdigit() for text in table.texts(at)):
            return at
    return None


def _sizes(table: Table, at: int) -> dict[int, int]:
    """Map each row's number to its head count in column ``at``. A blank repeats the count above."""
    sizes, size = {}, 0
    for text, number in zip(table.texts(at), table.numbers, strict=True):
        try:
            sizes[number] = size = cells.whole(text, most=MOST["students"]) if text else size
        except cells.CellError as error:
            table.fault(error, number, at)
    if sum(sizes.values()) > 10 * MOST["students"]:
        table.fault(f"the head counts add up to {sum(sizes.values()):,}, which is too many")
        return {}
    return sizes


def head_counts(table: Table, found: Found) -> Found | None:
    """Expand each student in ``found`` into a group of students, sized by a column of head counts.

    Return None if there is no such column, or if the rows seem to be about individual students.
    """
    at = _counts(table, (*found.student, *found.exam, *found.others))
    if at is None or not found.student:
        return None
    rank = enrolment_columns.STUDENTS.get(table.keys[found.student[0]], enrolment_columns.PLAIN)
    groups, counts = values(table, found.student), table.texts(at)
    if not table.chosen("size") and rank != enrolment_columns.LAST_RESORT:
        keys = [groups, *([values(table, found.exam)] if found.exam else [])]
        tallies = ([str(n[name]) for name in names] for names in keys for n in [Counter(names)])
        if rank != enrolment_columns.PLAIN or not determines(groups, counts) or counts in tallies:
            return None
    sizes = _sizes(table, at)

    def members() -> Iterator[Enrolment]:
        for group, exam, number in found.enrolments:
            for k in range(sizes.get(number, 0)):
                yield group and f"{group} #{k + 1}", exam, number

    layout = f"{found.layout}, in groups of {excerpt(table.titles[at])}"
    return replace(found, layout=layout, enrolments=members(), others=(*found.others, at))


def pair_counts(table: Table, student: Source | None) -> Found | None:
    """Read a table whose rows give two exams and the number of students who sit both.

    Each such student is made up, and sits just those two exams.
    """
    stems = list(map(stem, table.titles))
    exams = [at for at, kind in enumerate(stems) if kind in enrolment_columns.EXAMS]
    at = _counts(table, exams)
    is_pair = len(exams) == 2 and stems[exams[0]] == stems[exams[1]]
    if at is None or not is_pair or student not in (None, (at,)):
        return None
    warn(
        f"{table.place}: these are counts of pairs, so each student is taken to sit two exams. "
        "Clashes and spacing are right, but not the sizes of exams, nor any rule on three exams"
    )
    sizes, rows = _sizes(table, at), zip(*map(table.texts, exams), table.numbers, strict=True)
    enrolments = (
        (f"{' & '.join(sorted((a, b)))} #{k + 1}", exam, number)
        for a, b, number in rows
        for k in range(sizes.get(number, 0) * (a != b))
        for exam in (a, b)
    )
    return Found("a row for each pair of exams", enrolments, (), (), (*exams, at), from_pairs=True)


def one_exam(table: Table, exam: str) -> Found | None:
    """Read a file or worksheet that lists the students of the ``exam`` that it is named after."""
    try:
        student = enrolment_columns.student_column(table)
    except enrolment_columns.AmbiguityError as error:
        table.fault(error)
        return None
    if student is None:
        return None
    rows = zip(values(table, student), table.numbers, strict=True)
    return Found("a sheet for each exam", ((name, exam, n) for name, n in rows), student, ())
