"""Finding the tables in a folder, a workbook or one file: as told, by name, or by their columns."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from milp_exam.formats.backups import is_backup
from milp_exam.formats.messages import warn
from milp_exam.formats.office import cells, sheets
from milp_exam.formats.office.columns import SCHEMAS, Schema
from milp_exam.formats.office.kinds import ANY_TABLE, has_columns, kind_of
from milp_exam.formats.office.settings import Settings, read_settings
from milp_exam.formats.office.table import Faults, Grid, Table
from milp_exam.support.errors import InputError
from milp_exam.support.spelling import option
from milp_exam.support.text import listing, suggestion

T = TypeVar("T")
_TABLE_OF = {word: name for name, schema in SCHEMAS.items() for word in schema.names.split()}


@dataclass
class Sources:
    grids: dict[str, Grid]
    class_lists: dict[str, Grid] = field(default_factory=dict)
    """By exam, where each has a sheet or a file of its own."""
    unread: dict[str, Grid] = field(default_factory=dict)
    """By the name of the file or sheet."""


def find_sources(path: Path, overrides: Mapping[str, object]) -> Sources:
    if path.is_dir():
        return _sorted_out(path, *_in_folder(path, overrides), overrides)
    if path.suffix.lower() in sheets.WORKBOOKS:
        return _sorted_out(path, *_in_workbook(path), overrides)
    settings = _settings(None, overrides)
    if settings.files:
        raise InputError(f"{path}: {option('table')} is for a folder or a workbook")
    code_page = sheets.code_page_of([path], settings.encoding)
    for table, file in table_files(path.parent, strict=False).items():
        if table != "enrolments" and file.name != path.name:
            warn(f"{file}: it is not read; to read every table, name the folder")
    return Sources({"enrolments": sheets.read_csv(path, SCHEMAS["enrolments"], code_page)})


def _settings(grid: Grid | None, overrides: Mapping[str, object]) -> Settings:
    return read_settings(Table(grid, SCHEMAS["settings"], Faults()), overrides)


Found = tuple[dict[str, Grid], list[str]]
"""Each file or sheet by its name, and the names of those that may be a table by that alone."""


def _in_workbook(path: Path) -> Found:
    try:
        found = sheets.read_workbook(path, lambda _: True)[0]
    except InputError as error:
        found = sheets.read_workbook(path, is_table_name)[0]
        warn(f"{error}. So only the sheets with a table's name are read")
    return found, list(found)


def _in_folder(folder: Path, overrides: Mapping[str, object]) -> Found:
    named, found = table_files(folder, strict=False), {}
    if "settings" in named:
        found[named["settings"].name] = _read(
            named["settings"], SCHEMAS["settings"], lambda: "latin-1"
        )
    settings = _settings(next(iter(found.values()), None), overrides)
    files = [file for file in _files(folder) if not file.name.lower().endswith(".students.csv")]
    told = [file for file in files if _is_among(file.name, settings.files.values())]
    wanted = [*named.values(), *told] if "enrolments" in named and not settings.headers else files
    texts = [file for file in wanted if file.suffix.lower() in sheets.DELIMITED]
    code_page = sheets.code_page_of(texts, settings.encoding)
    for file in (file for file in files if file.name not in found):
        table = next((table for table, own in named.items() if own == file), None)
        try:
            decoding = code_page if file in texts else partial(str, "latin-1")
            found[file.name] = _read(file, SCHEMAS[table] if table else ANY_TABLE, decoding)
        except InputError as error:
            if table or file in told:
                raise
            warn(f"{error}. It is not read")
    # A workbook counts only for a table that has no text file.
    forms = set(map(_table_and_form, named.values()))
    return found, [file.name for file in files if _table_and_form(file) in forms]


def _table_and_form(file: Path) -> tuple[str | None, bool]:
    return _TABLE_OF.get(cells.key(file.stem)), file.suffix.lower() in sheets.DELIMITED


def _read(file: Path, schema: Schema, code_page: Callable[[], str]) -> Grid:
    if file.suffix.lower() in sheets.DELIMITED:
        return sheets.read_csv(file, schema, code_page)
    first, *rest = sheets.read_workbook(file, lambda _: False)[1]
    if rest and schema is not ANY_TABLE:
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
                f"{source}: both '{tables[table]}' and '{candidate}' could be the {table} table. "
                f"Say which, as in {option('table', f'{table}={candidate}')}"
            )
    return tables


def _stem(name: str) -> str:
    return (
        Path(name).stem if name.lower().endswith((*sheets.DELIMITED, *sheets.WORKBOOKS)) else name
    )


def _is_among(name: str, given: Iterable[str]) -> bool:
    own = name.casefold(), _stem(name).casefold()
    return any(each.casefold() in own or Path(each).name.casefold() == own[0] for each in given)


def _sorted_out(
    source: Path, found: dict[str, Grid], by_name: list[str], overrides: Mapping[str, object]
) -> Sources:
    """The user's word comes first, then a table's name, and then its columns."""
    own = next(
        (name for name in by_name if _TABLE_OF.get(cells.key(_stem(name))) == "settings"), ""
    )
    settings, chosen = _settings(found.get(own), overrides), {}
    for table, given in settings.files.items():
        if not (names := [name for name in found if _is_among(name, [given])]):
            known = ", ".join(map(repr, found)) or "nothing"
            raise InputError(f"{source}: there is no {given!r} for the {table}; it holds {known}")
        chosen[table] = names[0]
    free = (
        n
        for n in by_name
        if n not in chosen.values() and _TABLE_OF.get(cells.key(_stem(n))) not in chosen
    )
    chosen |= _by_name(source, ((_stem(name), name) for name in free), strict=True)
    for table, headers in settings.headers.items():
        if table in SCHEMAS and table not in settings.files:
            having = [name for name, grid in found.items() if has_columns(grid, table, headers)]
            spare = [name for name in having if name not in chosen.values()]
            if chosen.get(table) not in having and len(having := spare or having) == 1:
                chosen = {t: name for t, name in chosen.items() if name != having[0]} | {
                    table: having[0]
                }
    sources = Sources({table: found[name] for table, name in chosen.items()})
    grids = sources.grids
    # Invigilators who are each given an exam are its staff.
    if (
        "invigilators" in grids
        and "staff" not in grids
        and has_columns(grids["invigilators"], "staff")
    ):
        grids["staff"] = grids.pop("invigilators")
    _by_content(
        sources, {name: grid for name, grid in found.items() if name not in chosen.values()}
    )
    if "enrolments" not in grids and not sources.class_lists:
        misnamed = [
            t for t in ("students", "exams") if t in grids and kind_of(grids[t]) == "enrolments"
        ]
        if len(misnamed) == 1 and misnamed[0] not in settings.files:
            grids["enrolments"] = grids.pop(misnamed[0])
        elif len(found) == len(sources.unread) == 1:
            grids["enrolments"] = sources.unread.popitem()[1]
    for grid in (*grids.values(), *sources.class_lists.values()):
        if grid.hidden:
            warn(f"{grid.place}: this sheet is hidden, but it is read")
    return sources


def _by_content(sources: Sources, strangers: Mapping[str, Grid]) -> None:
    """A stranger stands in for a table that is missing, if it alone has that table's columns."""
    kinds = {name: kind_of(grid) for name, grid in strangers.items()}
    lists = "enrolments" not in sources.grids and "enrolments" not in kinds.values()
    listed = sum(len(strangers[name].rows) for name, kind in kinds.items() if kind == "class list")
    if [*kinds.values()].count("class list") == 1 and len(strangers) > 1:
        # One list beside a larger file is more likely a side file than a session of one exam.
        lists &= all(len(grid.rows) <= listed for grid in strangers.values())
    for name, grid in strangers.items():
        kind = kinds[name]
        sole = kind not in sources.grids and [*kinds.values()].count(kind) == 1
        if kind == "class list" and lists:
            sources.class_lists[cells.text(_stem(name))] = grid
        elif kind in ("enrolments", "periods", "rooms") and sole and not grid.hidden:
            sources.grids[kind] = grid
            if kind == "rooms":
                warn(f"{grid.place}: it is read as the rooms table")
        else:
            sources.unread[name] = grid
    titles = {tuple(Table(grid, ANY_TABLE, Faults()).keys) for grid in sources.class_lists.values()}
    if len(titles) > 1 or len(sources.class_lists) == 1:
        place, names = (
            next(iter(sources.class_lists.values())).place,
            map(repr, sources.class_lists),
        )
        warn(
            f"{place}: the enrolments are taken to be a list of students for "
            f"{listing('exam', names)}. "
            f"If one table holds them all, give {option('table', 'enrolments=NAME')}"
        )


def doubts_about_unread(sources: Sources, exams: Collection[str], enrolments: int) -> Iterator[str]:
    """A sentence for each file or sheet that is not read, but looks as if it matters."""
    for name, grid in sources.unread.items():
        if (kind := kind_of(grid)) == "output":
            continue
        looks, cure = "", suggestion(_stem(name).lower(), SCHEMAS.keys() - sources.grids.keys())
        if kind in SCHEMAS:
            looks = f", though it looks like {kind}"
            cure = cure or f". To have it read, give {option('table', f'{kind}={name}')}"
        elif len(grid.rows) > enrolments + 1 and enrolments:
            looks = ", though it has more rows than there are enrolments"
            cure = cure or f". If it holds them, give {option('table', f'enrolments={name}')}"
        elif codes := _codes_in(grid, exams):
            looks = f", though it names {listing('exam', codes, 3)}, and so may carry a rule"
        if kind or looks or cure:
            yield f"{grid.place}: {_stem(name)!r} names no table, and is ignored{looks}{cure}"


def _codes_in(grid: Grid, exams: Collection[str]) -> list[str]:
    """Bare numbers do not count, as any table has some."""
    texts = dict.fromkeys(cells.text(cell) for row in grid.rows[:5000] for cell in row)
    words = (word for text in texts for word in (text, *cells.items(text), *text.split()))
    return [word for word in dict.fromkeys(words) if word in exams and not word.isdigit()]
