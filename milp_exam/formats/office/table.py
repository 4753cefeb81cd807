"""A grid of cells, read as a table: where its header is, and where each fault lies."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeVar

from milp_exam.formats.office import cells
from milp_exam.formats.office.cells import CellError
from milp_exam.formats.office.columns import Layout
from milp_exam.formats.text import excerpt, warn
from milp_exam.problem.errors import InputError

T = TypeVar("T")
Cells = Sequence[object]

_HEADER_WITHIN, _MOST_FAULTS = 40, 100


@dataclass(frozen=True)
class Grid:
    place: str
    rows: Sequence[Cells]
    first_row: int = 1
    """The number that the user sees beside the first row."""
    delimited: bool = False


class Faults:
    """Everything that is wrong, so that it can be told in one go."""

    def __init__(self) -> None:
        self.messages: list[str] = []
        self.count = 0

    def add(self, place: str, cause: object) -> None:
        self.count += 1
        if self.count <= _MOST_FAULTS:
            self.messages.append(f"{place}: {cause}")

    def raise_any(self) -> None:
        if self.count == 1:
            raise InputError(self.messages[0])
        if self.count:
            rest = [f"and {self.count - _MOST_FAULTS:,} more"] * (self.count > _MOST_FAULTS)
            raise InputError(
                "\n  ".join([f"{self.count:,} things are wrong:", *self.messages, *rest])
            )


def find_header(rows: Sequence[Cells], layout: Layout) -> tuple[int, dict[str, int]]:
    """The row that names the most columns, and where each column is."""
    best: tuple[int, dict[str, int]] = 0, {}
    for number, row in enumerate(rows[:_HEADER_WITHIN]):
        keys, columns = [cells.key(cell) for cell in row], dict[str, int]()
        for name, others in (layout.required | layout.optional).items():
            named = (
                keys.index(word) for word in (cells.key(name), *others.split()) if word in keys
            )
            if (at := next((at for at in named if at not in columns.values()), None)) is not None:
                columns[name] = at
        # A title such as "Exam" names a column too, but the header below it is wider.
        wider = sum(map(bool, keys)) > 1 == sum(map(bool, map(cells.key, rows[best[0]])))
        if len(columns) > len(best[1]) or (len(columns) == len(best[1]) > 0 and wider):
            best = number, columns
    return best


class Table:
    """With no grid, or no usable header, it has no rows."""

    def __init__(self, grid: Grid | None, layout: Layout, faults: Faults) -> None:
        self._grid, self._faults = grid or Grid("", []), faults
        self.place = self._grid.place
        self._header, self._columns = find_header(self._grid.rows, layout)
        self._titles = list(map(cells.text, self._grid.rows[self._header])) if self._columns else []
        missing = [name for name in layout.required if name not in self._columns]
        self.broken = bool(missing) and any(any(map(cells.text, row)) for row in self._grid.rows)
        if self.broken:
            filled = (row for row in self._grid.rows if any(map(cells.text, row)))
            first: Cells = self._titles or next(filled)
            found = ", ".join(excerpt(cells.text(cell)) for cell in first[:12])
            where = f"{self.place}, row {self._header + self._grid.first_row}"
            faults.add(where, f"there is no column {' or '.join(map(repr, missing))}, only {found}")
        if missing:
            self._grid = Grid(self.place, [])
        else:
            self._check_header(layout)

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def __iter__(self) -> Iterator["Row"]:
        """The rows that hold anything in a known column, except repeats of the header."""
        rows, known = self._grid.rows, list(self._columns.values())
        for index in range(self._header + 1, len(rows)):
            row = rows[index]
            if len(row) > len(self._titles) and any(map(cells.text, row[len(self._titles) :])):
                if self._grid.delimited:
                    where = f"{self.place}, row {index + self._grid.first_row}"
                    self._faults.add(where, "more cells than the header has; is a quote missing?")
                    continue
            elif len(row) < len(self._titles):
                row = [*row, *[""] * len(self._titles)]
            if row != rows[self._header] and any(cells.text(row[at]) for at in known):
                yield Row(self, index + self._grid.first_row, row)

    def title(self, column: str) -> str:
        return self._titles[self._columns[column]]

    def _check_header(self, layout: Layout) -> None:
        keys, where = (
            [cells.key(t) for t in self._titles],
            f"{self.place}, row {self._header + self._grid.first_row}",
        )
        absent = {cells.key(name): name for name in layout.optional if name not in self}
        taken = [self.title(name).casefold() for name in self._columns]
        for at, title in enumerate(self._titles):
            if at in self._columns.values():
                continue
            if title.casefold() in taken:
                self._faults.add(where, f"there are two columns {excerpt(title)}")
            elif near := get_close_matches(keys[at], absent, n=1, cutoff=0.8):
                meant = absent[near[0]]
                warn(f"{where}: column {excerpt(title)} is ignored (did you mean {meant!r}?)")


@dataclass(frozen=True, slots=True)
class Row:
    table: Table
    number: int
    cells: Cells

    def cell(self, column: str) -> object:
        at = self.table._columns.get(column)
        return "" if at is None else self.cells[at]

    def place(self, column: str) -> str:
        title = self.table.title(column) if column in self.table else column
        return f"{self.table.place}, row {self.number}, column {excerpt(title)}"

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
