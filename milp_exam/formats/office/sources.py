"""Finding the tables in a folder, a workbook or one file: by their names, or else their columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from milp_exam.formats.backups import is_backup
from milp_exam.formats.messages import warn
from milp_exam.formats.office import cells, sheets
from milp_exam.formats.office.columns import SCHEMAS, TIMETABLE, Schema, suggests_a_rule
from milp_exam.formats.office.layouts import headers
from milp_exam.formats.office.settings import read_settings
from milp_exam.formats.office.table import Faults, Grid, Table, find_header
from milp_exam.support.errors import InputError
from milp_exam.support.text import suggestion

T = TypeVar("T")

_TABLE_OF = {word: name for name, schema in SCHEMAS.items() for word in schema.names.split()}
_ANY = Schema("", {}, {k: v for s in SCHEMAS.values() for k, v in s.every_column.items()})
_WRITTEN = {"exam", "student", "date", "start", "period", "room", "part", "students", "duration"}
"""The columns of the timetables that we write, which often lie beside the tables."""


@dataclass
class Sources:
    grids: dict[str, Grid]
    class_lists: dict[str, Grid] = field(default_factory=dict)
    """By exam, where each has a sheet or a file of its own."""
    unread: list[str] = field(default_factory=list)


def find_sources(path: Path, overrides: Mapping[str, object]) -> Sources:
    if path.is_dir() or path.suffix.lower() in sheets.WORKBOOKS:
        sources = _in_folder(path, overrides) if path.is_dir() else _in_workbook(path)
        grids = sources.grids
        # Invigilators who are each given an exam are its staff.
        if (
            "invigilators" in grids
            and "staff" not in grids
            and _has(grids["invigilators"], "staff")
        ):
            grids["staff"] = grids.pop("invigilators")
        return sources
    code_page = sheets.code_page_of([path], _encoding(None, overrides))
    for table, file in table_files(path.parent, strict=False).items():
        if table != "enrolments" and file.name != path.name:
            warn(f"{file}: it is not read; to read every table, name the folder")
    return Sources({"enrolments": sheets.read_csv(path, SCHEMAS["enrolments"], code_page)})


def _has(grid: Grid, table: str) -> bool:
    """It has the columns that this table needs."""
    return SCHEMAS[table].required.keys() <= find_header(grid.rows, SCHEMAS[table])[1].keys()


def _encoding(settings: Grid | None, overrides: Mapping[str, object]) -> str | None:
    return read_settings(Table(settings, SCHEMAS["settings"], Faults()), overrides).encoding


def _in_workbook(path: Path) -> Sources:
    found, names = sheets.read_workbook(path, is_table_name)
    tables = _by_name(path, zip(names, names, strict=True), strict=True)
    sources, others = Sources({t: found[name] for t, name in tables.items()}), {}
    if strangers := set(names) - found.keys():
        try:
            others = sheets.read_workbook(path, strangers.__contains__)[0]
        except InputError as error:
            warn(f"{error}. So only the sheets with a table's name are read")
    return _by_content(sources, others)


def _in_folder(folder: Path, overrides: Mapping[str, object]) -> Sources:
    files, grids = table_files(folder), {}
    others = [file for file in _files(folder) if file not in files.values()]
    if "settings" in files:
        grids["settings"] = _read(files.pop("settings"), SCHEMAS["settings"], lambda: "latin-1")
    read = [*files.values(), *others * ("enrolments" not in files)]
    texts = [file for file in read if file.suffix.lower() in sheets.DELIMITED]
    code_page = sheets.code_page_of(texts, _encoding(grids.get("settings"), overrides))
    grids |= {name: _read(file, SCHEMAS[name], code_page) for name, file in files.items()}
    strangers = {}
    for file in (file for file in others if not file.name.lower().endswith(".students.csv")):
        try:
            unicode_or_latin = code_page if file in texts else partial(str, "latin-1")
            strangers[file.stem] = _read(file, _ANY, unicode_or_latin)
        except InputError as error:
            warn(f"{error}. It is not read")
    return _by_content(Sources(grids), strangers)


def _read(file: Path, schema: Schema, code_page: Callable[[], str]) -> Grid:
    if file.suffix.lower() in sheets.DELIMITED:
        return sheets.read_csv(file, schema, code_page)
    first, *rest = sheets.read_workbook(file, lambda _: False)[1]
    if rest and schema is not _ANY:
        warn(f"{file}: only its first sheet, {first!r}, is read")
    return sheets.read_workbook(file, first.__eq__)[0][first]


def _files(folder: Path) -> list[Path]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    endings = *sheets.DELIMITED, *sheets.WORKBOOKS
    return [f for f in files if f.suffix.lower() in endings and not is_backup(f)]


def table_files(folder: Path, strict: bool = True) -> dict[str, Path]:
    """A workbook counts only for a table that has no text file."""
    files = _files(folder)
    texts, books = (
        _by_name(folder, ((f.stem, f) for f in files if f.suffix.lower() in endings), strict)
        for endings in (sheets.DELIMITED, sheets.WORKBOOKS)
    )
    return books | texts


def is_table_name(name: str) -> bool:
    return cells.key(name) in _TABLE_OF


def _by_name(source: Path, candidates: Iterable[tuple[str, T]], strict: bool) -> dict[str, T]:
    tables: dict[str, T] = {}
    for name, candidate in candidates:
        table = _TABLE_OF.get(cells.key(name))
        if table and tables.setdefault(table, candidate) != candidate and strict:
            raise InputError(
                f"{source}: both '{tables[table]}' and '{candidate}' could be the {table} table"
            )
    return tables


def _by_content(sources: Sources, strangers: Mapping[str, Grid]) -> Sources:
    """A stranger stands in for a table that is missing, if it alone has that table's columns."""
    kinds = {name: _kind(grid) for name, grid in strangers.items()}
    lists = "enrolments" not in sources.grids and "enrolments" not in kinds.values()
    for name, grid in strangers.items():
        kind = kinds[name]
        sole = kind not in sources.grids and [*kinds.values()].count(kind) == 1
        if kind == "class list" and lists:
            sources.class_lists[cells.text(name)] = grid
        elif kind in ("enrolments", "periods", "rooms") and sole and not grid.hidden:
            sources.grids[kind] = grid
            if kind == "rooms":
                warn(f"{grid.place}: it is read as the rooms table")
        else:
            sources.unread.append(grid.place)
            near = suggestion(name.lower(), SCHEMAS.keys() - sources.grids.keys())
            if kind not in ("timetable", "") or (near and kind != "timetable"):
                looks = f", though it looks like {kind}" if kind in SCHEMAS else ""
                cure = near or (
                    f". To have it read, put its rows in the table {kind!r}" if looks else ""
                )
                warn(f"{grid.place}: {name!r} names no table, and is ignored{looks}{cure}")
    for grid in (*sources.grids.values(), *sources.class_lists.values()):
        if grid.hidden:
            warn(f"{grid.place}: this sheet is hidden, but it is read")
    return sources


def has_our_columns(titles: Sequence[str]) -> bool:
    """They are those of a timetable that we wrote."""
    return {"exam", "room"} <= set(titles) <= _WRITTEN and len(titles) > 2


def _kind(grid: Grid) -> str:
    """The table that its columns fit, a class list, a timetable, some rule, or nothing."""
    table = Table(grid, _ANY, Faults())
    titles = [title for title in table.titles if title]
    stems = set(map(headers.stem, titles))

    def has(schema: Schema, *columns: str) -> bool:
        return all(set(schema.words(column)) & set(table.keys) for column in columns)

    if has_our_columns(titles):
        return "timetable"
    students = any(headers.STUDENTS.get(stem, 9) <= headers.PLAIN for stem in stems)
    exams = any(headers.EXAMS.get(stem, 9) <= headers.NAME for stem in stems)
    if students:
        return "enrolments" if exams else "class list"
    if not exams and has(SCHEMAS["rooms"], "room", "seats"):
        return "rooms"
    if not exams and has(TIMETABLE, "date", "start") and not has(TIMETABLE, "room"):
        return "periods"
    for name in "rules", "staff", "limits", "exams":
        if has(SCHEMAS[name], *SCHEMAS[name].required):
            return name
    return "some rule" if any(map(suggests_a_rule, titles)) else ""
