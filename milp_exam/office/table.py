"""`Table` and `Row`, which read raw cells by column name and report each error with its place."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import TypeVar

from milp_exam.model.maxima import excess
from milp_exam.model.records import Choices
from milp_exam.office import cells, names
from milp_exam.office.cells import CellError, DoubtError
from milp_exam.office.columns import Schema
from milp_exam.office.faults import Faults, Options
from milp_exam.office.grid import (
    UNNUMBERED,
    Cells,
    Grid,
    blanked,
    find_header,
    headed,
    padded,
    with_joined,
)
from milp_exam.office.names import Names
from milp_exam.office.workbook_checks import column_letters
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt
from milp_exam.support.text import counted, printable

T = TypeVar("T")
_RULED = re.compile(r"[-=_`]{3,}")
"""A line that is only ruled, as below a header or at the end of a listing."""


class Table:
    """A `Grid` of cells whose header has been matched to the columns of a schema.

    A column is identified by its name in the schema, or by its position, ``at``. A table with no
    grid, or with no usable header, has no rows.
    """

    def __init__(
        self,
        grid: Grid | None,
        schema: Schema,
        faults: Faults | None = None,
        choices: Choices | None = None,
        strict: bool = True,
    ) -> None:
        """Find the header of ``grid``, and record any missing column in ``faults``, if given.

        Unless ``strict``, the schema's required columns may be absent, as the reader of a layout
        decides which it needs.
        """
        self.source = self._grid = grid or Grid("", [])
        self.schema, self.faults = schema, Faults() if faults is None else faults
        self.choices = choices or Choices()
        self.place, self.broken, headers = self._grid.place, False, self.choices.headers
        self.layout = ""
        """How the table is arranged, in words, unless it has just a row for each thing."""
        self.notes: dict[object, str] = {}
        """A line for the user on each choice that was made in reading, one of each kind."""
        self.more: list[Table] = []
        """The tables of further files or worksheets, whose rows follow this one's."""
        self._header, self.columns = find_header(self._grid.rows, schema, headers)
        self.ignored = self._ignore() if self._grid.rows else {}
        """The header of each column that the user said to pass over, keyed by what they typed."""
        parts = list[int]()
        for name, header in headers.items() if strict and self._grid.rows else ():
            if len(source := headed(self._grid.rows[self._header], header)) > 1:
                self._grid, self.columns[name] = with_joined(self._grid, self._header, source)
                parts += source
        body = self._grid.rows[self._header :]
        self.width = max(map(len, body), default=0)
        self._named = len(header_row := body[0] if body else ())
        self.titles = list(map(cells.text, padded(header_row, self.width)))
        self.keys = list(map(cells.key, self.titles))
        self._used = {*self.columns.values(), *parts} if strict else set()
        self._texts: dict[int, list[str]] = {}
        needed = {**schema.required, **headers} if strict else headers
        if missing := [name for name in needed if name not in self.columns]:
            self.lacks(missing)
            self._grid = Grid(self.place, [])
        self.filters = {x: at for x in self.choices.only if (at := self._find(x)) is not None}
        """The position of each column that says which rows count, keyed by what the user typed."""
        self._used.update(self.filters.values())

    def _find(self, typed: str) -> int | None:
        """Return the position of the column that an option names, by its header or its own name."""
        at = headed(self._grid.rows[self._header], typed) if self._grid.rows else ()
        return at[0] if len(at) == 1 else self.columns.get(typed)

    def _ignore(self) -> dict[str, str]:
        """Empty the columns that the user said to pass over, and return their headers."""
        found = {x: at for x in self.choices.ignored if (at := self._find(x)) is not None}
        titles = {x: cells.text(self._grid.rows[self._header][at]) for x, at in found.items()}
        if found:
            self._grid = blanked(self._grid, set(found.values()))
            header = self._grid.rows[self._header : self._header + 1]
            self.columns = find_header(header, self.schema, self.choices.headers)[1]
        return titles

    def rebuilt(self, titles: Mapping[str, str], rows: Sequence[tuple[int, Cells]]) -> "Table":
        """Return the table that this one comes to in the plain layout.

        ``titles`` has its columns, each with its header for messages, and ``rows`` has (the number
        of the user's row, cells).
        """
        numbers = [UNNUMBERED, *(number for number, _ in rows)]
        grid = Grid(self.place, [list(titles), *(row for _, row in rows)], numbers=numbers)
        choices = replace(self.choices, headers={}, ignored=(), only={})
        table = Table(grid, self.schema, self.faults, choices)
        table.titles, table.notes, table.left_out = [*titles.values()], self.notes, self.left_out
        return table

    def lacks(self, columns: Sequence[str]) -> None:
        """Record that ``columns`` are missing, unless the table is empty or already broken."""
        if any(any(map(cells.text, row)) for row in self._grid.rows) and not self.broken:
            wanted = " or ".join(repr(self.choices.headers.get(name, name)) for name in columns)
            cure = " ".join(option("column", f"{self.schema.name}.{x}=HEADER") for x in columns)
            cause = f"there is no column {wanted}, only {self.sample()}. Say which with {cure}"
            coded = (at for at, title in enumerate(self.titles) if re.search("[0-9]", title))
            if any(self.titles[at] in self.texts(at) for at in coded):
                cause = f"its first row, {excerpt(', '.join(self.titles))}, is no header. Add one"
            is_optional = self.schema.name not in ("enrolments", "periods", "timetable", "roster")
            if is_optional and (name := self.source.name):
                cause += f"\n    {option('ignore', name)}  passes it over, if it is no such table"
            self.fault(cause)

    def require_within_limit(self, noun: str) -> None:
        """Raise `InputError`, before any parsing, if there are too many rows of ``noun``.

        The maximum is that of `model.maxima.MOST`.
        """
        if cause := excess(noun, sum(len(part.numbers) for part in self.parts)):
            raise InputError(f"{printable(self.place)}: {cause}")

    def sample(self) -> str:
        """List the first few headers, each with its first few values, for an error message."""

        def described(at: int) -> str:
            below = self._grid.rows[self._header + 1 : self._header + 30]
            texts = dict.fromkeys(cells.text(row[at]) for row in below if at < len(row))
            some = ", ".join([excerpt(text)[1:-1] for text in texts if text][:3])
            return excerpt(self.titles[at]) + (f" ({some})" if some else "")

        return ", ".join([described(at) for at, title in enumerate(self.titles) if title][:12])

    def names(self, known: Iterable[str]) -> Names:
        """Index the ``known`` names, so that any spelling finds them that the user allows."""
        return Names(known, names.keys_for(self.choices.names))

    def as_one(
        self,
        counts: Mapping[str, int],
        noun: str,
        are_apart: Callable[[list[str]], bool] | None = None,
    ) -> dict[str, str]:
        """Map each rarer spelling of a name in one column to its commonest, or record a doubt.

        ``counts`` says how often each spelling occurs. ``are_apart`` may know of a reason to doubt
        even spellings that differ only in case or spaces.
        """
        rule = self.choices.names
        if rule == "exact" or (self.choices.stored and not rule):
            return {}
        groups = names.twins(counts)
        doubtful = [
            x for x in groups if not names.are_one_spelling(x) or (are_apart and are_apart(x))
        ]
        if doubtful and not rule:
            cause, options = names.doubt_about(doubtful, noun)
            self.faults.doubt(self.place, cause, options, about=cause)
        return {name: group[0] for group in groups for name in group[1:]}

    def respell(self, column: str, known: Iterable[str] = ()) -> None:
        """Give each name in ``column`` one spelling, which is that of the ``known`` name if any."""
        parts = [part for part in self.parts if column in part.columns]
        counts = Counter(chain.from_iterable(part.texts(part.columns[column]) for part in parts))
        known = self.names(known)
        # Two known names may be alike, as the user has settled. They are no doubt here.
        settled = known.keys() & counts.keys()
        if not (open_to_doubt := set(map(names.likeness, counts.keys() - settled - {""}))):
            return
        rivals = {x: count for x, count in counts.items() if names.likeness(x) in open_to_doubt}
        one = self.as_one(rivals, column)
        changes = {}
        for typed in counts.keys() - settled:
            name = known.spelled(typed) if typed in known else one.get(typed, typed)
            if name != typed and not (self.choices.stored and name in counts):
                changes[typed] = name
        self.note_spellings(changes)
        for part in parts if changes else ():
            at = part.columns[column]
            for k, typed in enumerate(texts := part.texts(at)):
                if typed in changes:
                    row, texts[k] = part.rows[k], changes[typed]
                    part.rows[k] = *row[:at], texts[k], *row[at + 1 :]
            vars(part).pop("_records", None)

    def note_spellings(self, changes: Mapping[str, str]) -> None:
        """Tell the user that the names in ``changes`` were read in another spelling."""
        if changes:
            typed, more = min(changes), f", and {len(changes) - 1:,} more so" * (len(changes) > 1)
            self.notes[typed] = f"{excerpt(typed)} is read as {excerpt(changes[typed])}{more}"

    def fault(self, cause: object, number: int | None = None, at: int | None = None) -> None:
        """Record an error in row ``number``, or else in the header, and in column ``at`` if given.

        An error in the header marks the whole table as broken.
        """
        self.broken |= number is None
        column = "" if at is None else f", column {excerpt(self.titles[at])}"
        self.faults.add(self._where(number) + column, cause)

    def doubt(self, cause: str, options: Options) -> None:
        """Record that the table reads in more than one way, with the ``options`` that settle it."""
        self.faults.doubt(self.place, cause, options)

    def ignoring(self, at: int) -> dict[str, str]:
        """Return the option that passes over the column ``at``, as one of a doubt's."""
        return {option("ignore", f"{self.schema.name}.{self.titles[at]}"): "passes it over"}

    def _where(self, number: int | None = None) -> str:
        """Return the location of row ``number``, or else of the header, for a message."""
        number = self._number(self._header) if number is None else number
        return self.place if number == UNNUMBERED else f"{self.place}, row {number}"

    @property
    def parts(self) -> list["Table"]:
        """List this table and the further ones that it goes on in."""
        return [self, *self.more]

    def __contains__(self, column: str) -> bool:
        return column in self.columns or any(column in part for part in self.more)

    def __iter__(self) -> Iterator["Row"]:
        """Yield each row that counts, and that holds anything in a known column."""
        return (row for x in self.parts for row in x._records if row.number not in x.left_out)

    def rows_left_out(self) -> Iterator["Row"]:
        """Yield each row that does not count, by the setting ``only``."""
        return (row for x in self.parts for row in x._records if row.number in x.left_out)

    @cached_property
    def _records(self) -> list["Row"]:
        known, rows = list(self.columns.values()), zip(self.numbers, self.rows, strict=True)
        return [Row(self, n, row) for n, row in rows if any(cells.text(row[at]) for at in known)]

    @cached_property
    def left_out(self) -> set[int]:
        """Return the numbers of the rows that do not count, by the setting ``only``."""
        numbers = set[int]()
        for typed, at in self.filters.items():
            kept = set(map(names.spelling, self.choices.only[typed]))
            others = {text for text in set(self.texts(at)) if names.spelling(text) not in kept}
            rows = zip(self.numbers, self.texts(at), strict=True)
            numbers.update(number for number, text in rows if text in others)
        return numbers

    def _number(self, index: int) -> int:
        """Return the row number that the user sees for the grid's row ``index``."""
        return self._grid.numbers[index] if self._grid.numbers else index + 1

    @cached_property
    def _body(self) -> list[int]:
        """List the indices of the grid's rows below the header, skipping blanks and its repeats."""
        rows, below = self._grid.rows, range(self._header + 1, len(self._grid.rows))
        head, text = rows[self._header] if rows else (), cells.text
        filled = [k for k in below if (row := rows[k]) != head and any(map(text, row))]
        ruled = {
            k for k in filled[:1] + filled[-1:] if _RULED.fullmatch("".join(map(text, rows[k])))
        }
        return [k for k in filled if k not in ruled] if ruled else filled

    @cached_property
    def numbers(self) -> list[int]:
        """List the row number that the user sees for each of `rows`."""
        return list(map(self._number, self._body))

    @cached_property
    def rows(self) -> list[Cells]:
        """List the rows of data, each padded with empty cells to the table's width."""
        rows = map(self._grid.rows.__getitem__, self._body)
        return [row if len(row) == self.width else padded(row, self.width) for row in rows]

    def texts(self, at: int) -> list[str]:
        """Return the text of each row's cell in the column at position ``at``."""
        if at not in self._texts:
            column = list(map(itemgetter(at), self.rows))
            text: Callable[[object], str] = cells.text
            if {*map(type, column)} <= {str, float}:  # An export repeats most of its cells.
                text = {cell: text(cell) for cell in set(column)}.__getitem__
            self._texts[at] = list(map(text, column))
        return self._texts[at]

    def title(self, column: str) -> str:
        """Return the header of ``column`` as the user wrote it, or its name if it is absent."""
        return self.titles[self.columns[column]] if column in self.columns else column

    def chosen(self, column: str) -> tuple[int, ...]:
        """Return the positions of the headers that the user has chosen for ``column``, if any."""
        header = self.choices.headers.get(column)
        return headed(self.titles, header) if header else ()

    def used(self, columns: Iterable[int]) -> None:
        """Mark the columns at the positions ``columns`` as read, so that none is called ignored."""
        self._used.update(columns)

    def unused(self) -> list[int]:
        """Return the positions of the columns that hold data but have not been read."""
        return [at for at in range(self.width) if at not in self._used and any(self.texts(at))]

    def in_use(self) -> list[int]:
        """Return the positions of the columns that have been read."""
        return sorted(self._used)

    def check(self) -> None:
        """Record unreadable cells, surplus cells and repeated columns, once the table is read."""
        if self.broken:
            return
        for row, at, what in self._grid.unreadable:
            if row == self._header or (row > self._header and at in self._used):
                self.faults.add(self.cell_at(self._number(row), at), f"it holds {what}")
        taken = [self.titles[at].casefold() for at in self._used]
        for at in self.unused():
            if at >= self._named and self._grid.delimited:
                self.fault("more cells than the header has; is a quote missing?", self.first_in(at))
                break
            if self.titles[at] and self.titles[at].casefold() in taken:
                self.fault(f"there are two columns {excerpt(self.titles[at])}")

    def first_in(self, at: int) -> int:
        """Return the number of the first row that holds anything in the column ``at``."""
        return next(n for n, text in zip(self.numbers, self.texts(at), strict=True) if text)

    def cell_at(self, number: int, at: int) -> str:
        """Return the location of a cell, as a spreadsheet names it."""
        return f"{self.place}, cell {column_letters(at + 1)}{number}"

    def passed_over(self) -> list[str]:
        """List the quoted headers of the columns that hold data and were not read."""
        titles = [*self.ignored.values(), *(self.titles[at] for at in self.unused())]
        return [excerpt(title) for title in titles if title]

    def account(self) -> str:
        """Describe which header each column was read from, what was ignored, and each choice."""
        read = (
            name if self.keys[at] == cells.key(name) else f"{name} from {excerpt(self.titles[at])}"
            for name, at in self.columns.items()
            if at in self._used and self.titles[at]
        )
        ignored = [f"ignored {', '.join(some[:8])}"] if (some := self.passed_over()) else []
        rows = [f"{counted(len(self.left_out), 'row')} left out"] if self.left_out else []
        return "; ".join(filter(None, [", ".join(read), *ignored, *rows, *self.notes.values()]))


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    """One row of a `Table`, with the number that the user sees. Cells are read by column name."""

    table: Table
    number: int
    cells: Cells
    also: tuple["Row", ...] = ()
    """Further rows about the same thing, which give what this one leaves empty."""

    def holder(self, column: str) -> "Row":
        """Return the row that gives ``column``: this one, or else one of `also`."""
        if self.also and not self._own(column):
            return next((row for row in self.also if row._own(column)), self)
        return self

    def _own(self, column: str) -> bool:
        at = self.table.columns.get(column)
        return at is not None and bool(cells.text(self.cells[at]))

    def cell(self, column: str) -> object:
        """Return the raw cell in ``column``, or an empty string if the table has no such column."""
        row = self.holder(column) if self.also else self
        at = row.table.columns.get(column)
        return "" if at is None else row.cells[at]

    def text(self, column: str) -> str:
        """Return the text of the cell in ``column``, which is empty if there is no such column."""
        return cells.text(self.cell(column))

    def is_blank(self, column: str) -> bool:
        """Say whether the cell in ``column`` is absent, empty or a placeholder, such as N/A."""
        return cells.is_nothing(self.cell(column))

    def title(self, column: str) -> str:
        """Return the header of the cell in ``column``."""
        return self.holder(column).table.title(column)

    def place(self, column: str) -> str:
        """Return the location of the cell in ``column``, for a message."""
        row = self.holder(column)
        return f"{row.table.place}, row {row.number}, column {excerpt(self.title(column))}"

    def fault(self, column: str, cause: object) -> None:
        """Record an error in the cell in ``column``."""
        self.table.faults.add(self.place(column), cause)

    def doubt(self, column: str, cause: str, options: Options) -> None:
        """Record that the cell in ``column`` reads in two ways, unless that was asked before."""
        self.table.faults.doubt(self.place(column), cause, options)

    def note(self, column: str, choice: str) -> None:
        """Tell the user of a ``choice`` in reading ``column``, unless they were told of another."""
        self.holder(column).table.notes.setdefault(column, choice)

    def name(self, column: str) -> str:
        """Return the text of the cell in ``column``, and record an error if it is empty."""
        if not (name := self.text(column)):
            self.fault(column, "the cell is empty")
        return name

    def need(self, column: str, parse: Callable[[object], T]) -> T | None:
        """Parse the cell in ``column``, or record an error and return None if empty or invalid."""
        try:
            return parse(self.cell(column)) if self.name(column) else None
        except DoubtError as error:
            self.doubt(column, str(error), error.options)
        except CellError as error:
            self.fault(column, error)
        return None

    def get(self, column: str, parse: Callable[[object], T], default: T) -> T:
        """Parse the optional cell in ``column``, or return ``default`` if it is blank or invalid.

        An invalid cell is recorded as an error.
        """
        value = None if self.is_blank(column) else self.need(column, parse)
        return default if value is None else value


def require_named_columns(tables: Sequence[Table]) -> None:
    """Record a fault where an option names a column, or a value, that none of ``tables`` has."""
    first = tables[0]
    for typed in *first.choices.ignored, *first.choices.only:
        if not any(typed in table.ignored or typed in table.filters for table in tables):
            cause = f"there is no column {typed!r}, only {first.sample()}"
            first.faults.absent(typed, first.place, cause)
    for typed, values in first.choices.only.items():
        present = {
            x
            for table in tables
            if typed in table.filters
            for x in table.texts(table.filters[typed])
        }
        spellings, some = (
            {*map(names.spelling, present)},
            ", ".join(map(excerpt, sorted(present)[:8])),
        )
        for value in (x for x in values if present and names.spelling(x) not in spellings):
            if value or not values[1:]:  # Beside other values, empty cells need not be there.
                first.faults.add(first.place, f"no row has {value!r} under {typed!r}, only {some}")


def dates_by_order(rows: Sequence[Row], column: str) -> dict[str, list[dt.date | None]]:
    """Read the dates in ``column`` under each order of day and month that all its cells allow.

    Return the dates of ``rows``, keyed by order. A faulty cell is recorded, and its date is None.
    """
    readings = [row.need(column, cells.date_readings) for row in rows]
    orders = set(cells.DATE_ORDERS)
    for k, (row, reading) in enumerate(zip(rows, readings, strict=True)):
        if reading and orders.isdisjoint(reading):
            row.fault(column, "day and month are in another order here than in the rows above")
            readings[k] = None
        orders.intersection_update(readings[k] or orders)
    return {
        order: [reading[order] if reading else None for reading in readings]
        for order in sorted(orders)
    }
