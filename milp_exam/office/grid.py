"""The raw cells of a file, a worksheet or a data frame, and the search for their header."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from milp_exam.office import cells
from milp_exam.office.columns import Schema

Cells = Sequence[object]

_HEADER_WITHIN = 40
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
    name: str = ""
    """The name by which an option refers to the file or worksheet."""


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
            columns |= {name: at[0]} if (at := headed(row, header)) else {}
        for name in (name for name in schema.every_column if name not in (headers or {})):
            named = (keys.index(word) for word in schema.words(name) if word in keys)
            if (k := next((k for k in named if k not in columns.values()), None)) is not None:
                columns[name] = k
        # A title such as "Exam" names a column too, but the header below it is wider.
        if (merit := (len(columns), sum(map(bool, keys)) > 1)) > most:
            best, most = (number, columns), merit
    return best


def headed(row: Cells, header: str) -> tuple[int, ...]:
    """Return the positions in ``row`` of ``header``, or of its parts if it joins several with +.

    Return an empty tuple if there is no match.
    """
    for form in (lambda cell: cells.text(cell).casefold()), cells.key:
        titles = list(map(form, row))
        for parts in [header], header.split("+"):
            if all(form(part) in titles for part in parts):
                return tuple(titles.index(form(part)) for part in parts)
    return ()


def padded(row: Cells, width: int) -> Cells:
    """Return ``row``, extended to ``width`` with empty cells."""
    return [*row, *[""] * (width - len(row))]


def with_joined(grid: Grid, header: int, source: tuple[int, ...]) -> tuple[Grid, int]:
    """Append a column that joins the texts of the columns ``source``, from row ``header`` down.

    Return (the new grid, the position of that column).
    """
    width, rows = max(map(len, grid.rows[header:])), list(grid.rows[:header])
    for row in grid.rows[header:]:
        texts = [cells.text(row[at]) for at in source if at < len(row)]
        joined = "+".join(texts) if len(rows) == header else " ".join(filter(None, texts))
        rows.append([*padded(row, width), joined])
    return replace(grid, rows=rows), width


def blanked(grid: Grid, columns: Collection[int]) -> Grid:
    """Return ``grid`` with nothing in these ``columns``, so that the others keep their letters."""
    rows = [["" if at in columns else cell for at, cell in enumerate(row)] for row in grid.rows]
    return replace(grid, rows=rows, unreadable=[x for x in grid.unreadable if x[1] not in columns])
