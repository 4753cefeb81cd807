"""The rooms table."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from milp_exam.formats.messages import excerpt
from milp_exam.formats.office import cells
from milp_exam.formats.office.table import Row, Table
from milp_exam.formats.office.times import Times
from milp_exam.problem.instance import Room
from milp_exam.problem.weights import MAX_WEIGHT


def read_rooms(table: Table, times: Times) -> list[Room]:
    """Rooms of one name in several buildings are known by their building too."""
    if "seats" not in table and not ("rows" in table and "columns" in table):
        table.lacks(["seats"])
        return []
    buildings = defaultdict[str, set[str]](set)
    for row in table:
        buildings[cells.text(row.cell("room"))].add(cells.text(row.cell("building")))

    def name_of(row: Row) -> str:
        name, building = row.name("room"), cells.text(row.cell("building"))
        return f"{building} {name}".strip() if len(buildings[name]) > 1 else name

    return [
        Room(
            name,
            _seats(row),
            row.get("penalty", partial(cells.whole, most=MAX_WEIGHT), 0),
            cells.text(row.cell("room_type")),
            row.get("unavailable_periods", times.chosen, frozenset()),
            cells.text(row.cell("building")),
            _coordinates(row),
        )
        for name, row in named_rows(table, "room", name_of)
    ]


def _seats(row: Row) -> int:
    if "seats" in row.table:
        return row.need("seats", cells.whole) or 0
    few = partial(cells.whole, most=10_000)
    return (row.need("rows", few) or 0) * (row.need("columns", few) or 0)


def _coordinates(row: Row) -> tuple[float, float] | None:
    if all(cells.is_nothing(row.cell(column)) for column in ("latitude", "longitude")):
        return None
    north = row.need("latitude", partial(cells.degrees, most=90))
    return north or 0.0, row.need("longitude", partial(cells.degrees, most=180)) or 0.0


def named_rows(
    table: Table, column: str, name_of: Callable[[Row], str] | None = None
) -> Iterator[tuple[str, Row]]:
    """Rows by their name. A row may be repeated as it is, but not with other values."""
    seen: dict[str, Row] = {}
    for row in table:
        name = name_of(row) if name_of else row.name(column)
        if cells.is_total(name):
            row.fault(column, f"this looks like a total, not a {column}; remove the row")
        elif name in seen and list(seen[name].cells) != list(row.cells):
            row.fault(column, f"{column} {excerpt(name)} is already in row {seen[name].number}")
        elif name and name not in seen:
            seen[name] = row
            yield name, row
