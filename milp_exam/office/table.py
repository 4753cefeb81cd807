"""A grid of cells, read as a table: where its header is, and where each fault lies."""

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
"""The number of a header that the user sees in no row, such as that of a frame."""


@dataclass(frozen=True)
class Grid:
    place: str
    rows: Sequence[Cells]
    first_row: int = 1
    """The number that the user sees beside the first row."""
    delimited: bool = False
    numbers: Sequence[int] | None = None
    """In place of ``first_row``, for rows that were made from another layout."""
    unreadable: Sequence[tuple[int, int, str]] = ()
    """The row and the column, from 0, of each cell that holds an error, and which."""
    hidden: bool = False
    file: Path | None = None


class Faults:
    """Everything that is wrong, so that it can be told in one go."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.count = 0

    def add(self, place: str, cause: object) -> None:
        self.count += 1
        if self.count <= _MOST_FAULTS:
            self.messages.append(f"{printable(place)}: {cause}")

    def raise_any(self) -> None:
        if self.count == 1:
            raise InputError(self.messages[0])
        if self.count:
            rest = [f"and {self.count - _MOST_FAULTS:,} more"] if self.count > _MOST_FAULTS else []
            raise InputError(
                "\n  ".join([f"{self.count:,} things are wrong:", *self.messages, *rest])
            )


def find_header(
    rows: Sequence[Cells], schema: Schema, headers: Mapping[str, str] | None = None
) -> tuple[int, dict[str, int]]:
    """The row that names the most columns, and where each is. ``headers`` are the user's choice."""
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
    """The column with this header, or those whose headers it joins with +."""
    for form in (lambda cell: cells.text(cell).casefold()), cells.key:
        titles = list(map(form, row))
        for parts in [header], header.split("+"):
            if all(form(part) in titles for part in parts):
                return tuple(titles.index(form(part)) for part in parts)
    return ()


def _with_joined(grid: Grid, header: int, source: tuple[int, ...]) -> tuple[Grid, int]:
    """The grid with one more column, which joins these, and its position."""
    width, rows = max(map(len, grid.rows[header:])), list(grid.rows[:header])
    for row in grid.rows[header:]:
        texts = [cells.text(row[at]) for at in source if at < len(row)]
        joined = "+".join(texts) if len(rows) == header else " ".join(filter(None, texts))
        rows.append([*row, *[""] * (width - len(row)), joined])
    return replace(grid, rows=rows), width


class Table:
    """With no grid, or no usable header, it has no rows."""

    def __init__(
        self,
        grid: Grid | None,
        schema: Schema,
        faults: Faults,
        headers: Mapping[str, str] | None = None,
        strict: bool = True,
    ) -> None:
        """Unless ``strict``, it is for a layout to say which columns are needed."""
        self._grid, self._faults, self._schema = grid or Grid("", []), faults, schema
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
        self._named = len(body[0]) if body else 0
        self.titles = (
            [*map(cells.text, body[0]), *[""] * (self.width - self._named)] if body else []
        )
        self.keys = list(map(cells.key, self.titles))
        self._used = {*self.columns.values(), *parts} if strict else set()
        self._texts: dict[int, list[str]] = {}
        self._warned: set[str] = set()
        missing = [name for name in schema.required if name not in self.columns and strict]
        missing += [
            name for name in self._headers if name not in self.columns and name not in missing
        ]
        if missing:
            self.lacks(missing)
            self._grid = Grid(self.place, [])

    def lacks(self, columns: Sequence[str]) -> None:
        """Record the fault, unless the table is empty."""
        if any(any(map(cells.text, row)) for row in self._grid.rows) and not self.broken:
            wanted = " or ".join(repr(self._headers.get(name, name)) for name in columns)
            table = self._schema.names.partition(" ")[0].replace("byexam", "timetable")
            cure = " ".join(option("column", f"{table}.{name}=HEADER") for name in columns)
            self.fault(f"there is no column {wanted}, only {self.sample()}. Say which with {cure}")

    def require_within_limit(self, noun: str) -> None:
        """Raise, before any row is parsed, if there are more than `maxima.MOST` allows."""
        if cause := excess(noun, len(self.numbers)):
            raise InputError(f"{printable(self.place)}: {cause}")

    def sample(self) -> str:
        """The headers, each with its first few values."""

        def described(at: int) -> str:
            below = self._grid.rows[self._header + 1 : self._header + 30]
            texts = dict.fromkeys(cells.text(row[at]) for row in below if at < len(row))
            some = ", ".join([excerpt(text)[1:-1] for text in texts if text][:3])
            return excerpt(self.titles[at]) + (f" ({some})" if some else "")

        return ", ".join([described(at) for at, title in enumerate(self.titles) if title][:12])

    def spelled_as(self, column: str, known: Collection[str]) -> Callable[[str], str]:
        """A name that is joined from columns is spelled as the known one that it matches."""
        keys = Counter(map(cells.key, known)) if column in self.joined else {}
        spelling = {cells.key(name): name for name in known if keys and keys[cells.key(name)] == 1}
        return lambda name: name if name in known else spelling.get(cells.key(name), name)

    def fault(self, cause: object, number: int | None = None, at: int | None = None) -> None:
        """Of the header, unless a row is given."""
        self.broken |= number is None
        column = "" if at is None else f", column {excerpt(self.titles[at])}"
        self._faults.add(self._where(number) + column, cause)

    def _where(self, number: int | None = None) -> str:
        """Name a row, or else the header."""
        number = self._number(self._header) if number is None else number
        return self.place if number == UNNUMBERED else f"{self.place}, row {number}"

    def warn_once(self, row: "Row", column: str, cause: str) -> None:
        kind = re.sub(r"[0-9.,:]+", "", cause)
        if kind not in self._warned:
            self._warned.add(kind)
            warn(f"{row.place(column)}: {cause}")

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __iter__(self) -> Iterator["Row"]:
        """The rows that hold anything in a known column."""
        known = list(self.columns.values())
        for number, row in zip(self.numbers, self.rows, strict=True):
            if any(cells.text(row[at]) for at in known):
                yield Row(self, number, row)

    def _number(self, index: int) -> int:
        return self._grid.numbers[index] if self._grid.numbers else index + self._grid.first_row

    @cached_property
    def _body(self) -> list[int]:
        """The rows below the header, but for empty ones and repeats of the header."""
        rows, below = self._grid.rows, range(self._header + 1, len(self._grid.rows))
        head, text = rows[self._header] if rows else (), cells.text
        return [k for k in below if (row := rows[k]) != head and any(map(text, row))]

    @cached_property
    def numbers(self) -> list[int]:
        return list(map(self._number, self._body))

    @cached_property
    def rows(self) -> list[Cells]:
        rows = map(self._grid.rows.__getitem__, self._body)
        return [r if len(r) == self.width else [*r, *[""] * (self.width - len(r))] for r in rows]

    def texts(self, at: int) -> list[str]:
        if at not in self._texts:
            self._texts[at] = [cells.text(row[at]) for row in self.rows]
        return self._texts[at]

    def title(self, column: str) -> str:
        return self.titles[self.columns[column]] if column in self else column

    def chosen(self, column: str) -> tuple[int, ...]:
        """The columns that the user has named for it."""
        return _headed(self.titles, self._headers[column]) if column in self._headers else ()

    def used(self, columns: Iterable[int]) -> None:
        self._used.update(columns)

    def unused(self) -> list[int]:
        """The columns that hold anything, and are not read."""
        return [at for at in range(self.width) if at not in self._used and any(self.texts(at))]

    def check(self, quietly: bool = False) -> None:
        """Once it is read: record the cells that could not be, and warn of what was passed over."""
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
        """Which column gave what."""
        read = (
            name if self.keys[at] == cells.key(name) else f"{name} from {excerpt(self.titles[at])}"
            for name, at in self.columns.items()
            if at in self._used
        )
        ignored = [excerpt(self.titles[at]) for at in self.unused() if self.titles[at]]
        return ", ".join(read) + (f"; ignored {', '.join(ignored[:8])}" if ignored else "")


@dataclass(frozen=True, slots=True)
class Row:
    table: Table
    number: int
    cells: Cells

    def cell(self, column: str) -> object:
        at = self.table.columns.get(column)
        return "" if at is None else self.cells[at]

    def place(self, column: str) -> str:
        title = excerpt(self.table.title(column))
        return f"{self.table.place}, row {self.number}, column {title}"

    def fault(self, column: str, cause: object) -> None:
        self.table._faults.add(self.place(column), cause)

    def name(self, column: str) -> str:
        """The text of a cell that must not be empty."""
        if not (name := cells.text(self.cell(column))):
            self.fault(column, "the cell is empty")
        return name

    def need(self, column: str, parse: Callable[[object], T]) -> T | None:
        """The parsed cell, or None once its fault is on record."""
        try:
            return parse(self.cell(column)) if self.name(column) else None
        except CellError as error:
            self.fault(column, error)
            return None

    def get(self, column: str, parse: Callable[[object], T], default: T) -> T:
        value = None if cells.is_nothing(self.cell(column)) else self.need(column, parse)
        return default if value is None else value


def dates_by_order(rows: Sequence[Row], column: str) -> dict[str, list[dt.date | None]]:
    """The column under each order of day and month that all of its cells allow."""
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
