"""`Table` and `Row`, which read raw cells by column name and report each error with its place."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from milp_exam.model.maxima import excess
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.columns import Schema, is_a_remark, suggests_a_rule
from milp_exam.office.workbook_checks import column_letters
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import printable

T = TypeVar("T")
Cells = Sequence[object]

_HEADER_WITHIN, _MOST_FAULTS = 40, 20
UNNUMBERED = -1
"""The row number of a header that the user sees in no numbered row, such as a data frame's."""


@dataclass(frozen=True)
class Grid:
    """The raw cells of one file, worksheet or data frame, before its header has been found."""

    place: str
    """The name of the cells' source, as messages show it."""
    rows: Sequence[Cells]
    delimited: bool = False
    """Whether the cells come from delimited text, such as a CSV file."""
    numbers: Sequence[int] | None = None
    """The number that the user sees beside each row, if the rows do not simply count from 1."""
    unreadable: Sequence[tuple[int, int, str]] = ()
    """The (row, column, description) of each cell that holds an error. Indices count from 0."""
    hidden: bool = False
    """Whether the cells come from a hidden worksheet."""
    file: Path | None = None


class Faults:
    """A collector of errors in the input, so that they can all be reported at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.count = 0

    def add(self, place: str, cause: object) -> None:
        """Record an error with its location and its cause. Past the first few, only count it."""
        self.count += 1
        if self.count <= _MOST_FAULTS:
            self.messages.append(f"{printable(place)}: {cause}")

    def raise_any(self) -> None:
        """Raise one `InputError` that lists the recorded errors, if there are any."""
        heading = [f"{self.count:,} things are wrong:"] if self.count > 1 else []
        rest = [f"and {self.count - _MOST_FAULTS:,} more"] if self.count > _MOST_FAULTS else []
        if self.count:
            raise InputError("\n  ".join([*heading, *self.messages, *rest]))


def find_header(
    rows: Sequence[Cells], schema: Schema, headers: Mapping[str, str] | None = None
) -> tuple[int, dict[str, int]]:
    """Find the header: the row, near the top of ``rows``, that names most columns of ``schema``.

    Return (its index, the position of each column by name). ``headers`` maps column names to the
    headers that the user has chosen for them.
    """
    best: tuple[int, dict[str, int]] = 0, {}
    most = (0, False)
    for number, row in enumerate(rows[:_HEADER_WITHIN]):
        keys, columns = [cells.key(cell) for cell in row], dict[str, int]()
        for name, header in (headers or {}).items():
            columns |= {name: at[0]} if (at := _headed(row, header)) else {}
        for name in (name for name in schema.every_column if name not in (headers or {})):
            named = (keys.index(word) for word in schema.words(name) if word in keys)
            if (k := next((k for k in named if k not in columns.values()), None)) is not None:
                columns[name] = k
        # A title such as "Exam" names a column too, but the header below it is wider.
        if (merit := (len(columns), sum(map(bool, keys)) > 1)) > most:
            best, most = (number, columns), merit
    return best


def _headed(row: Cells, header: str) -> tuple[int, ...]:
    """Return the positions in ``row`` of ``header``, or of its parts if it joins several with +.

    Return an empty tuple if there is no match.
    """
    for form in (lambda cell: cells.text(cell).casefold()), cells.key:
        titles = list(map(form, row))
        for parts in [header], header.split("+"):
            if all(form(part) in titles for part in parts):
                return tuple(titles.index(form(part)) for part in parts)
    return ()


def _padded(row: Cells, width: int) -> Cells:
    """Return ``row``, extended to ``width`` with empty cells."""
    return [*row, *[""] * (width - len(row))]


def _with_joined(grid: Grid, header: int, source: tuple[int, ...]) -> tuple[Grid, int]:
    """Append a column that joins the texts of the columns ``source``, from row ``header`` down.

    Return (the new grid, the position of that column).
    """
    width, rows = max(map(len, grid.rows[header:])), list(grid.rows[:header])
    for row in grid.rows[header:]:
        texts = [cells.text(row[at]) for at in source if at < len(row)]
        joined = "+".join(texts) if len(rows) == header else " ".join(filter(None, texts))
        rows.append([*_padded(row, width), joined])
    return replace(grid, rows=rows), width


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
        headers: Mapping[str, str] | None = None,
        strict: bool = True,
    ) -> None:
        """Find the header of ``grid``, and record any missing column in ``faults``, if given.

        ``headers`` maps column names to the headers that the user has chosen. Unless ``strict``,
        the schema's required columns may be absent, as the reader of a layout decides which it
        needs.
        """
        self._grid, self._faults, self._schema = grid or Grid("", []), faults or Faults(), schema
        self.place, self._headers, self.broken = self._grid.place, headers or {}, False
        self._header, self.columns = find_header(self._grid.rows, schema, headers)
        self.joined, parts = set[str](), list[int]()
        for name, header in self._headers.items() if strict and self._grid.rows else ():
            if len(source := _headed(self._grid.rows[self._header], header)) > 1:
                self._grid, self.columns[name] = _with_joined(self._grid, self._header, source)
                self.joined.add(name)
                parts += source
        body = self._grid.rows[self._header :]
        self.width = max(map(len, body), default=0)
        self._named = len(header_row := body[0] if body else ())
        self.titles = list(map(cells.text, _padded(header_row, self.width)))
        self.keys = list(map(cells.key, self.titles))
        self._used = {*self.columns.values(), *parts} if strict else set()
        self._texts: dict[int, list[str]] = {}
        self._warned: set[str] = set()
        needed = {**schema.required, **self._headers} if strict else self._headers
        if missing := [name for name in needed if name not in self.columns]:
            self.lacks(missing)
            self._grid = Grid(self.place, [])

    def lacks(self, columns: Sequence[str]) -> None:
        """Record that ``columns`` are missing, unless the table is empty or already broken."""
        if any(any(map(cells.text, row)) for row in self._grid.rows) and not self.broken:
            wanted = " or ".join(repr(self._headers.get(name, name)) for name in columns)
            table = self._schema.names.partition(" ")[0].replace("byexam", "timetable")
            cure = " ".join(option("column", f"{table}.{name}=HEADER") for name in columns)
            self.fault(f"there is no column {wanted}, only {self.sample()}. Say which with {cure}")

    def require_within_limit(self, noun: str) -> None:
        """Raise `InputError`, before any parsing, if there are too many rows of ``noun``.

        The maximum is that of `model.maxima.MOST`.
        """
        if cause := excess(noun, len(self.numbers)):
            raise InputError(f"{printable(self.place)}: {cause}")

    def sample(self) -> str:
        """List the first few headers, each with its first few values, for an error message."""

        def described(at: int) -> str:
            below = self._grid.rows[self._header + 1 : self._header + 30]
            texts = dict.fromkeys(cells.text(row[at]) for row in below if at < len(row))
            some = ", ".join([excerpt(text)[1:-1] for text in texts if text][:3])
            return excerpt(self.titles[at]) + (f" ({some})" if some else "")

        return ", ".join([described(at) for at, title in enumerate(self.titles) if title][:12])

    def spelled_as(self, column: str, known: Collection[str]) -> Callable[[str], str]:
        """Return a function that respells a name from ``column`` as its match among ``known``.

        Only a column that was joined from several is respelled. The match ignores case, spaces and
        punctuation, and must be unique.
        """
        keys = Counter(map(cells.key, known)) if column in self.joined else {}
        spelling = {cells.key(name): name for name in known if keys and keys[cells.key(name)] == 1}
        return lambda name: name if name in known else spelling.get(cells.key(name), name)

    def fault(self, cause: object, number: int | None = None, at: int | None = None) -> None:
        """Record an error in row ``number``, or else in the header, and in column ``at`` if given.

        An error in the header marks the whole table as broken.
        """
        self.broken |= number is None
        column = "" if at is None else f", column {excerpt(self.titles[at])}"
        self._faults.add(self._where(number) + column, cause)

    def refuse_unread(self, at: int, doubt: str, columns: Sequence[str]) -> None:
        """Record that the unread column ``at`` may be one of ``columns``, unless it is a remark.

        ``doubt`` says what about its values suggests so.
        """
        if not is_a_remark(self.titles[at]):
            cure = f"Head it {' or '.join(map(repr, columns))} to have it read, or else 'note'"
            self.fault(f"column {excerpt(self.titles[at])} {doubt}, but is not read. {cure}")

    def _where(self, number: int | None = None) -> str:
        """Return the location of row ``number``, or else of the header, for a message."""
        number = self._number(self._header) if number is None else number
        return self.place if number == UNNUMBERED else f"{self.place}, row {number}"

    def warn_once(self, row: "Row", column: str, cause: str) -> None:
        """Warn of ``cause`` at a cell, unless the table has had the same warning, numbers aside."""
        kind = re.sub(r"[0-9.,:]+", "", cause)
        if kind not in self._warned:
            self._warned.add(kind)
            warn(f"{row.place(column)}: {cause}")

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __iter__(self) -> Iterator["Row"]:
        """Yield each row that holds anything in a known column."""
        known = list(self.columns.values())
        for number, row in zip(self.numbers, self.rows, strict=True):
            if any(cells.text(row[at]) for at in known):
                yield Row(self, number, row)

    def _number(self, index: int) -> int:
        """Return the row number that the user sees for the grid's row ``index``."""
        return self._grid.numbers[index] if self._grid.numbers else index + 1

    @cached_property
    def _body(self) -> list[int]:
        """List the indices of the grid's rows below the header, skipping blanks and its repeats."""
        rows, below = self._grid.rows, range(self._header + 1, len(self._grid.rows))
        head, text = rows[self._header] if rows else (), cells.text
        return [k for k in below if (row := rows[k]) != head and any(map(text, row))]

    @cached_property
    def numbers(self) -> list[int]:
        """List the row number that the user sees for each of `rows`."""
        return list(map(self._number, self._body))

    @cached_property
    def rows(self) -> list[Cells]:
        """List the rows of data, each padded with empty cells to the table's width."""
        rows = map(self._grid.rows.__getitem__, self._body)
        return [row if len(row) == self.width else _padded(row, self.width) for row in rows]

    def texts(self, at: int) -> list[str]:
        """Return the text of each row's cell in the column at position ``at``."""
        if at not in self._texts:
            self._texts[at] = [cells.text(row[at]) for row in self.rows]
        return self._texts[at]

    def title(self, column: str) -> str:
        """Return the header of ``column`` as the user wrote it, or its name if it is absent."""
        return self.titles[self.columns[column]] if column in self else column

    def chosen(self, column: str) -> tuple[int, ...]:
        """Return the positions of the headers that the user has chosen for ``column``, if any."""
        return _headed(self.titles, self._headers[column]) if column in self._headers else ()

    def used(self, columns: Iterable[int]) -> None:
        """Mark the columns at the positions ``columns`` as read, so that none is called ignored."""
        self._used.update(columns)

    def unused(self) -> list[int]:
        """Return the positions of the columns that hold data but have not been read."""
        return [at for at in range(self.width) if at not in self._used and any(self.texts(at))]

    def check(self, quietly: bool = False) -> None:
        """Record unreadable cells, surplus cells and repeated columns, once the table is read.

        Unless ``quietly``, also warn of ignored columns that may matter.
        """
        if self.broken:
            return
        for row, at, what in self._grid.unreadable:
            if row == self._header or (row > self._header and at in self._used):
                cell = f"{column_letters(at + 1)}{self._number(row)}"
                self._faults.add(f"{self.place}, cell {cell}", f"it holds {what}")
        taken = [self.titles[at].casefold() for at in self._used]
        for at in self.unused():
            first = next(n for n, text in zip(self.numbers, self.texts(at), strict=True) if text)
            if at >= self._named and self._grid.delimited:
                self.fault("more cells than the header has; is a quote missing?", first)
                break
            if self.titles[at] and self.titles[at].casefold() in taken:
                self.fault(f"there are two columns {excerpt(self.titles[at])}")
            elif not quietly:
                self._warn_of(at, first)

    def _warn_of(self, at: int, first: int) -> None:
        """Warn of the ignored column ``at`` if it looks misspelt, may hold a rule or has no header.

        ``first`` is the number of the first row in which the column holds anything.
        """
        title, where = self.titles[at], self._where()
        absent = {cells.key(name): name for name in self._schema.optional if name not in self}
        if near := get_close_matches(self.keys[at], absent, n=1, cutoff=0.8):
            warn(f"{where}: column {excerpt(title)} is ignored (did you mean {absent[near[0]]!r}?)")
        elif suggests_a_rule(title) or (self._schema.of_rules and title and not is_a_remark(title)):
            warn(f"{where}: column {excerpt(title)} is ignored, though it may carry a rule")
        elif not title and at > max(self._used, default=at):
            cell = f"{column_letters(at + 1)}{first}"
            warn(f"{self.place}: cell {cell} and any below it have no header, and are ignored")

    def account(self) -> str:
        """Describe which header each column was read from, and which headers were ignored."""
        read = (
            name if self.keys[at] == cells.key(name) else f"{name} from {excerpt(self.titles[at])}"
            for name, at in self.columns.items()
            if at in self._used
        )
        ignored = [excerpt(self.titles[at]) for at in self.unused() if self.titles[at]]
        return ", ".join(read) + (f"; ignored {', '.join(ignored[:8])}" if ignored else "")


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a `Table`, with the number that the user sees. Cells are read by column name."""

    table: Table
    number: int
    cells: Cells

    def cell(self, column: str) -> object:
        """Return the raw cell in ``column``, or an empty string if the table has no such column."""
        at = self.table.columns.get(column)
        return "" if at is None else self.cells[at]

    def text(self, column: str) -> str:
        """Return the text of the cell in ``column``, which is empty if there is no such column."""
        return cells.text(self.cell(column))

    def is_blank(self, column: str) -> bool:
        """Say whether the cell in ``column`` is absent, empty or a placeholder, such as N/A."""
        return cells.is_nothing(self.cell(column))

    def place(self, column: str) -> str:
        """Return the location of the cell in ``column``, for a message."""
        title = excerpt(self.table.title(column))
        return f"{self.table.place}, row {self.number}, column {title}"

    def fault(self, column: str, cause: object) -> None:
        """Record an error in the cell in ``column``."""
        self.table._faults.add(self.place(column), cause)

    def name(self, column: str) -> str:
        """Return the text of the cell in ``column``, and record an error if it is empty."""
        if not (name := self.text(column)):
            self.fault(column, "the cell is empty")
        return name

    def need(self, column: str, parse: Callable[[object], T]) -> T | None:
        """Parse the cell in ``column``, or record an error and return None if empty or invalid."""
        try:
            return parse(self.cell(column)) if self.name(column) else None
        except CellError as error:
            self.fault(column, error)
            return None

    def get(self, column: str, parse: Callable[[object], T], default: T) -> T:
        """Parse the optional cell in ``column``, or return ``default`` if it is blank or invalid.

        An invalid cell is recorded as an error.
        """
        value = None if self.is_blank(column) else self.need(column, parse)
        return default if value is None else value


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
