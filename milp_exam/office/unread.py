"""The one rule for every column, sheet and file that is not read: it is judged by its values.

It is a doubt if it holds this session's names or dates, minutes or percentages, a type of room, or
a status that varies. Bare numbers and flags show nothing by themselves, so for them the header
speaks. Anything else is passed over.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import chain

from milp_exam.office import cells, clues, meanings
from milp_exam.office.clues import Clue, Session
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.faults import Faults, Options
from milp_exam.office.grid import Grid
from milp_exam.office.kinds import ANY_TABLE, has_columns, kind_of, stem_of, table_of
from milp_exam.office.meanings import HOLDS
from milp_exam.office.sources import Sources
from milp_exam.office.table import Table
from milp_exam.office.times import is_a_day, weekday
from milp_exam.support.arguments import option, together
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import counted

Doubts = Iterator[tuple[str, Options]]
"""Each thing that a column may be, as (a clause that says so, the options that read it so)."""


def judge_columns(table: Table, session: Session, elsewhere: Sequence[int] = ()) -> None:
    """Record a doubt for each unread column of ``table`` that may bear on the timetable.

    The columns ``elsewhere`` are read from the same cells, as another table's.
    """
    for at in (at for at in table.unused() if not table.broken and at not in elsewhere):
        if not table.titles[at]:
            if at > max(table.in_use(), default=at):
                cell = table.cell_at(table.first_in(at), at)
                warn(f"{cell} and any below it have no header, and are ignored")
        elif found := next(_Column(table, at, session).doubts(), None):
            cause = f"column {excerpt(table.titles[at])} is not read, but it {found[0]}"
            table.doubt(cause, {**found[1], **table.ignoring(at)})


class _Column:
    """A column that is not read, with a test for each way in which it may matter."""

    def __init__(self, table: Table, at: int, session: Session) -> None:
        self._table, self._at, self._session = table, at, session
        self._kind, self._title, self._texts = table.schema.name, table.titles[at], table.texts(at)
        self._header = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self._title).lower()
        self._values = clues.distinct(self._texts)
        self._varies = len({text.casefold() for text in set(self._texts)}) > 1
        self._describes = bool(meanings.DESCRIBES.search(self._header))
        words = meanings.HEADERS.get(self._kind, {}).items()
        self._by_header = [meaning for meaning, said in words if re.search(said, self._header)]

    def doubts(self) -> Doubts:
        """Yield what the column may be, the likeliest first."""
        if self._values:
            yield from chain(self._by_clues(), self._by_title(), self._as_a_status())
            yield from () if self._describes else chain(self._by_words(), self._by_numbers())

    def _by_clues(self) -> Doubts:
        """Judge what the values show, apart from those that repeat a cell read in their row."""
        own, possible = clues.distinct(self._not_repeated()), meanings.MEANINGS.get(self._kind, {})
        # A grade or a group may well be a letter that is also the name of an exam or a room.
        are_letters = all(len(text) == 1 for text in own)
        if are_letters and (self._describes or self._kind in ("enrolments", "students")):
            return
        for clue in (clue for clue in clues.clues_in(own, self._session) if clue in possible):
            is_of_teaching = self._describes and clue in ("times", "minutes")
            if not (is_of_teaching or re.search(meanings.NO_MATTER.get(clue, "^$"), self._header)):
                likeliest = sorted(possible[clue].split(), key=lambda x: x not in self._by_header)
                yield f"holds {HOLDS[clue]}, such as {excerpt(own[0])}", self._reading(likeliest)

    def _not_repeated(self) -> list[str]:
        texts, own = self._texts, set(self._texts) - {""}
        for other in map(self._table.texts, self._table.in_use()):
            if not own.isdisjoint(other):
                texts = ["" if a == b else a for a, b in zip(texts, other, strict=True)]
        return texts

    def _by_title(self) -> Doubts:
        """Judge a header that is a type of room, a day, or nearly the name of a missing column."""
        table, are_flags = self._table, clues.are_flags(self._values)
        if are_flags and self._title in self._session.room_types:
            yield "is headed by a type of room, which belongs in a column 'room_type'", {}
        day = self._title.split()[0]
        if are_flags and (weekday(day) is not None or (is_a_day(day) and not day.isdigit())):
            yield "is headed by a day. List the absences in one column 'unavailable_periods'", {}
        absent = {cells.key(x): x for x in table.schema.every_column if x not in table.columns}
        if near := get_close_matches(table.keys[self._at], absent, n=1, cutoff=0.85):
            yield "may be misspelt", self._reading([absent[near[0]]])

    def _as_a_status(self) -> Doubts:
        """Judge whether the column varies, and may say which rows count."""
        header, values = self._header, self._values
        signs = (
            meanings.STATUS.search(header),
            clues.says_gone(header),
            clues.are_flags(values) and not self._by_header,
            len(values) <= 12 and any(map(clues.says_gone, values)),
        )
        is_a_term = meanings.TERM.fullmatch(header) and all(re.search(r"20\d\d", x) for x in values)
        is_a_grade = header == "grade" and "W" in values
        is_enrolled = self._kind == "enrolments" and (is_a_grade or (is_a_term and values[1:]))
        if self._varies and (is_enrolled or (any(signs) and not self._describes)):
            yield self._which_rows_count()

    def _which_rows_count(self) -> tuple[str, Options]:
        """Ask which values count. Offer the likely answer, or else each of the commonest values."""
        counts, column = Counter(self._texts), f"{self._kind}.{self._title}"
        values = [value for value, _ in counts.most_common(12)]
        likely = [value for value in values if not clues.says_gone(value) and value != "W"]
        if clues.says_gone(self._header):
            likely = [value for value in values if clues.is_no(value)]
        elif clues.are_flags(self._values) and meanings.COUNTS.search(self._header):
            has_yes = any(map(clues.is_yes, values))
            likely = [value for value in values if (clues.is_yes(value) if has_yes else not value)]
        answers = [likely] if 0 < len(likely) < len(values) else [[x] for x in values[:4]]
        options = {}
        for answer in answers:
            kept = counted(sum(counts[value] for value in answer), "row")
            options[together(*(("only", f"{column}={x}") for x in answer))] = f"keeps {kept}"
        listed = ", ".join(excerpt(value) if value else "empty cells" for value in values)
        return f"may say which rows count, with {listed}", options

    def _by_words(self) -> Doubts:
        """Judge the header's words, unless every row says no, or has the same mere label."""
        [first, *_] = values = self._values
        is_a_label = not self._varies and self._texts[1:] and not re.search("[0-9]", first)
        says_nothing = all(map(clues.is_no, values)) or (is_a_label and not clues.is_yes(first))
        if self._by_header and not says_nothing:
            readable = [x for x in self._by_header if not x.endswith("needs")]
            yield f"may hold a rule, such as {excerpt(first)}", self._reading(readable)

    def _by_numbers(self) -> Doubts:
        """Judge bare numbers: any in a table of rules, and elsewhere those usual for a column."""
        table, values = self._table, self._values
        if self._texts == [str(k + 1) for k in range(max(3, len(self._texts)))] or values == ["0"]:
            return
        column, usual = meanings.USUAL_NUMBERS.get(self._kind, ("", ()))
        is_wanted = column not in table and (self._kind != "rooms" or self._session.people)
        if is_wanted and clues.are_among(values, usual):
            yield f"holds numbers such as {values[0]}", self._reading([column])
        if self._kind in meanings.OF_A_NUMBER and any(map(meanings.DISTANCE.fullmatch, values)):
            possible = meanings.OF_A_NUMBER[self._kind].split()
            yield f"may hold a rule, such as {excerpt(values[0])}", self._reading(possible)

    def _reading(self, possible: Sequence[str]) -> Options:
        """Return the option that reads the column as each ``possible`` meaning that it could be.

        A meaning in another table, such as ``exams.duration``, reads the file as that table too.
        """
        options, table, title = {}, self._table, self._title
        for meaning in filter(self._could_be, filter(None, possible)):
            other, _, column = meaning.rpartition(".")
            key = other.removesuffix("s")
            if not other:
                options[option("column", f"{self._kind}.{column}={title}")] = (
                    f"reads it as {column}"
                )
            elif key in table.columns and (name := table.source.name):
                files = [("table", f"{x}={name}") for x in (self._kind, other)]
                columns = f"{other}.{key}={table.title(key)}", f"{meaning}={title}"
                both = together(*files, *(("column", each) for each in columns))
                options[both] = f"reads it as each {key}'s {column}"
        return options

    def _could_be(self, meaning: str) -> bool:
        """Tell whether the column could be read with this ``meaning``, and would say the same."""
        if meaning == "unavailable_periods":
            if any(map(meanings.IS_PRESENT.search, (self._header, *map(str.lower, self._values)))):
                return False
        elif meaning.endswith("extra_time"):
            return (
                all(len(value) <= len("25% + 10 min/h") for value in self._values)
                and meaning not in self._table
            )
        return meaning not in self._table.columns or meaning in ("seats", "start", "date")


def judge_files(sources: Sources, session: Session, faults: Faults) -> None:
    """Record a doubt for each unread file or worksheet that may bear on the timetable."""
    asked = set[str]()
    for name, grid in sources.unread.items():
        whole = sources.whole_of(name)
        if whole not in asked and (found := _in_a_file(grid, session, sources)):
            asked.add(whole)
            holds, table = found
            options = {option("ignore", whole): "passes it over"}
            if table:
                before = [x.name for x in sources.grids.get(table, ()) if x.name]
                both = together(*(("table", f"{table}={x}") for x in (*before, name)))
                too = f", beside {', '.join(before)}" if before else ""
                options = {both: f"reads it as {table}{too}", **options}
            cure = "" if table else f". Put what it says in a table: {', '.join(SCHEMAS)}"
            faults.doubt(grid.place, f"it is not read, but it {holds}{cure}", options)


_LIKELIEST: dict[Clue, str] = {"students": "students", "rooms": "rooms"}
_A_RESULT = re.compile(r"time.?table|schedule|roster|dut(y|ies)", re.I)


def _in_a_file(grid: Grid, session: Session, sources: Sources) -> tuple[str, str] | None:
    """Return (what an unread file holds, the table that it may be), or None if it is no doubt."""
    kind, table = kind_of(grid), Table(grid, ANY_TABLE)
    if kind == "output" or _A_RESULT.search(stem_of(grid.name.rpartition(":")[2])):
        return None
    columns = [clues.distinct(table.texts(at) or [table.titles[at]]) for at in range(table.width)]
    found = list(chain.from_iterable(clues.ids_in(values, session) for values in columns))
    found += ["dates" for values in columns if clues.mostly(values, session.is_a_date)]
    if kind == "timetable" and any(
        2 * sum(x in session.exams for x in c) > len(session.exams) for c in columns
    ):
        return None
    kind = {"class list": "students", "timetable": "exams"}.get(kind, kind)
    known = session.students if kind == "students" else session.exams
    is_ours = kind not in ("students", "exams") or any(x in known for c in columns for x in c)
    if kind in SCHEMAS and table.rows and is_ours:
        return f"has the columns of the table {kind!r}", kind
    for name in filter(None, map(table_of, re.findall(r"[^\W\d_]+", stem_of(grid.name)))):
        if name not in ("exams", "periods") and has_columns(grid, name) and table.rows:
            return f"has the name and the columns of the table {name!r}", name
    absent = sorted(SCHEMAS.keys() - sources.grids.keys())
    if near := get_close_matches(stem_of(grid.name).lower(), absent, n=1, cutoff=0.8):
        return f"is named nearly as the table {near[0]!r}", near[0]
    return (f"holds {HOLDS[found[0]]}", _LIKELIEST.get(found[0], "")) if found else None
