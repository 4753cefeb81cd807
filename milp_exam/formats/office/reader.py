"""From a folder or workbook to an instance."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from milp_exam.formats.office import cells, people, places, sheets
from milp_exam.formats.office.columns import LAYOUTS
from milp_exam.formats.office.settings import DEFAULT_WEIGHTS, read_settings
from milp_exam.formats.office.table import Faults, Grid, Table
from milp_exam.formats.text import warn
from milp_exam.problem.errors import InputError
from milp_exam.problem.instance import ANY_ROOM, Instance, Room, suggestion

T = TypeVar("T")

_TABLE_OF = {word: name for name, layout in LAYOUTS.items() for word in layout.names.split()}


def read_instance(path: Path, overrides: Mapping[str, object]) -> Instance:
    if not path.is_dir():
        found, names = sheets.read_workbook(path, lambda name: cells.key(name) in _TABLE_OF)
        grids = {
            table: found[name]
            for table, name in _tables(path, zip(names, names, strict=True)).items()
        }
        return assemble(path.stem, str(path), grids, overrides)
    files = table_files(path)
    grids = {}
    if "settings" in files:
        grids["settings"] = sheets.read_csv(
            files.pop("settings"), LAYOUTS["settings"], lambda: "latin-1"
        )
    given = read_settings(Table(grids.get("settings"), LAYOUTS["settings"], Faults()), overrides)
    code_page = sheets.code_page_of(list(files.values()), given.encoding)
    grids |= {name: sheets.read_csv(file, LAYOUTS[name], code_page) for name, file in files.items()}
    return assemble(path.resolve().name, str(path), grids, overrides)


def table_files(folder: Path) -> dict[str, Path]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return _tables(folder, ((f.stem, f) for f in files if f.suffix.lower() in sheets.DELIMITED))


def is_table_name(name: str) -> bool:
    return cells.key(name) in _TABLE_OF


def _tables(source: Path, candidates: Iterable[tuple[str, T]]) -> dict[str, T]:
    tables: dict[str, T] = {}
    strangers = []
    for name, candidate in candidates:
        table = _TABLE_OF.get(cells.key(name))
        if table is None:
            strangers.append(name)
        elif tables.setdefault(table, candidate) != candidate:
            raise InputError(
                f"{source}: both '{tables[table]}' and '{candidate}' could be the {table} table"
            )
    for name in strangers:
        if near := suggestion(name.lower(), LAYOUTS.keys() - tables.keys()):
            warn(f"{source}: {name!r} is not the name of a table, and is ignored{near}")
    return tables


def assemble(
    name: str, source: str, grids: Mapping[str, Grid], overrides: Mapping[str, object]
) -> Instance:
    """Read every table, even after a fault, so that all faults are told at once."""
    faults = Faults()
    table = {name: Table(grids.get(name), layout, faults) for name, layout in LAYOUTS.items()}
    settings = read_settings(table["settings"], overrides)
    periods = places.read_periods(table["periods"], settings.date_order)
    enrolments = people.read_enrolments(table["enrolments"])
    for needed, content in ("enrolments", enrolments.sitting), ("periods", periods):
        if not content and not table[needed].broken:
            columns = ", ".join(LAYOUTS[needed].required)
            absent = f"there is no table '{needed}', with columns {columns}"
            faults.add(
                table[needed].place or source, "it has no rows" if needed in grids else absent
            )
    if not periods or not enrolments.sitting:
        faults.raise_any()
    for grid in (grid for grid in grids.values() if grid.delimited and not grid.rows):
        warn(f"{grid.place}: the file is empty")
    period_positions = {period.name: p for p, period in enumerate(periods)}
    rooms = places.read_rooms(table["rooms"], period_positions)
    exams = people.read_exams(table["exams"], enrolments, period_positions, rooms)
    rules = people.read_rules(table["rules"], exams, enrolments)
    cohorts, needs = people.read_students(table["students"], enrolments.students)
    weights = DEFAULT_WEIGHTS
    if settings.seat_limit or any(period.seats is not None for period in periods):
        periods = [
            p if p.seats is not None else replace(p, seats=settings.seat_limit) for p in periods
        ]
        if len(rooms) > 1:
            faults.add(
                source, "a seat limit takes the place of the rooms table; give only one of the two"
            )
        elif not rooms:
            everyone = len(enrolments.students)
            rooms = [Room(ANY_ROOM, max(everyone if p.seats is None else p.seats for p in periods))]
            weights = replace(weights, mixed_durations=0)
    faults.raise_any()
    return Instance(
        exams=tuple(exams),
        periods=tuple(periods),
        students=tuple(enrolments.students),
        rooms=tuple(rooms),
        rules=tuple(rules),
        weights=weights,
        needs=needs,
        cohorts=cohorts,
        name=name,
    ).with_weights(**settings.weights)
