"""The search for each of the office's tables in a folder, a workbook or a single file.

A table is found by the user's choice, by its name, or by its columns, in that order.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from milp_exam.office import cells, sheets
from milp_exam.office.columns import SCHEMAS, TIMETABLE, Schema, suggests_a_rule
from milp_exam.office.enrolment_columns import EXAMS, NAME, PLAIN, STUDENTS, kind_rank
from milp_exam.office.settings import Settings, read_settings
from milp_exam.office.table import Grid, Table, find_header
from milp_exam.support.arguments import option
from milp_exam.support.backups import is_backup
from milp_exam.support.errors import InputError
from milp_exam.support.messages import warn
from milp_exam.support.text import listing, suggestion

ANY_TABLE = Schema("", {}, {k: v for s in SCHEMAS.values() for k, v in s.every_column.items()})
"""A schema with the columns of every table, for finding the header of an unknown one."""
_WRITTEN = {"exam", "student", "date", "start", "period", "room", "part", "students", "duration"}
"""The columns of the timetables that we write, which are often saved beside the input tables."""
_OTHER_OUTPUTS = {"invigilator", "date", "room"}, {"from_period", "to_period"}, {"build_seconds"}


def has_our_columns(titles: Sequence[str]) -> bool:
    """Say whether ``titles`` are the headers of a timetable that this package wrote."""
    return {"exam", "room"} <= set(titles) <= _WRITTEN and len(titles) > 2


def has_columns(grid: Grid, table: str, named: Mapping[str, str] | None = None) -> bool:
    """Say whether ``grid`` has the required columns of the table with the name ``table``.

    If the user has ``named`` headers for some columns, look for those columns instead.
    """
    wanted = named or SCHEMAS[table].required
    return wanted.keys() <= find_header(grid.rows, SCHEMAS[table], named)[1].keys()


def kind_of(grid: Grid) -> str:
    """Classify a file or worksheet by its columns.

    Return a table's name, such as "rooms"; "class list" for one exam's students; "output" for a
    file that this package wrote; "some rule" if a header suggests a constraint; or else "".
    """
    table = Table(grid, ANY_TABLE)
    titles = [title for title in table.titles if title]

    def has(schema: Schema, *columns: str) -> bool:
        return all(set(schema.words(column)) & set(table.keys) for column in columns)

    if has_our_columns(titles) or any(columns <= set(titles) for columns in _OTHER_OUTPUTS):
        return "output"
    exams = any(kind_rank(title, EXAMS) <= NAME for title in titles)
    if any(kind_rank(title, STUDENTS) <= PLAIN for title in titles):
        return "enrolments" if exams or _has_marks(table) else "class list"
    if not exams and has(SCHEMAS["rooms"], "room", "seats"):
        return "rooms"
    if not exams and has(TIMETABLE, "date", "start") and not has(TIMETABLE, "room"):
        return "periods"
    for name in "rules", "staff", "limits", "exams":
        if has(SCHEMAS[name], *SCHEMAS[name].required):
            return name
    return "some rule" if any(map(suggests_a_rule, titles)) else ""


def _has_marks(table: Table) -> bool:
    """Say whether the table looks like a student × exam matrix.

    That takes three or more columns with a digit in the header, and only 0, 1, x or blanks below.
    """
    coded = (at for at, title in enumerate(table.titles) if re.search("[0-9]", title))
    return sum(set(table.texts(at)[:200]) <= {"", "0", "1", "x", "X"} for at in coded) > 2


def _has_sizes(grid: Grid) -> bool:
    """Say whether ``grid`` lists each exam once, with a number of students and not their names."""
    table = Table(grid, SCHEMAS["exams"])
    if "exam" not in table or "size" not in table:
        return False
    exams, sizes = (table.texts(table.columns[column]) for column in ("exam", "size"))
    return len(set(exams)) == len(exams) and all(x.isdigit() for x in sizes if x)


def contents(name: str, grid: Grid) -> str:
    """Describe a file or worksheet for a message, by its headers and a few values of each."""
    return f"{name} has {Table(grid, ANY_TABLE).sample()}"


Named = TypeVar("Named", str, Path)
_ENDINGS = *sheets.DELIMITED, *sheets.WORKBOOKS
_TABLE_OF = {word: name for name, schema in SCHEMAS.items() for word in schema.names.split()}


@dataclass
class Sources:
    """The files or worksheets of an instance, as grids of raw cells, sorted by what they hold."""

    grids: dict[str, Grid]
    """The grid that holds each table, keyed by the table's name."""
    class_lists: dict[str, Grid] = field(default_factory=dict)
    """Each exam's list of students, keyed by exam, where each has its own file or worksheet."""
    unread: dict[str, Grid] = field(default_factory=dict)
    """The grids that are not used for any table, keyed by the name of the file or worksheet."""


def find_sources(path: Path, overrides: Mapping[str, object]) -> Sources:
    """Load the folder, workbook or file at ``path``, and decide which table each part holds.

    A single text file holds the enrolments. ``overrides`` take precedence over the settings table.
    """
    if path.is_dir():
        return _in_folder(path, overrides)
    if path.suffix.lower() in sheets.WORKBOOKS:
        return _in_workbook(path, overrides)
    settings = _settings(None, overrides)
    if settings.files:
        raise InputError(f"{path}: {option('table')} is for a folder or a workbook")
    code_page = sheets.code_page_of([path], settings.encoding)
    for table, file in table_files(path.parent, strict=False).items():
        if table != "enrolments" and file.name != path.name:
            warn(f"{file}: it is not read; to read every table, name the folder")
    return Sources({"enrolments": sheets.read_csv(path, SCHEMAS["enrolments"], code_page)})


def _settings(grid: Grid | None, overrides: Mapping[str, object]) -> Settings:
    """Read the settings that guide the search. Faults are left for the full reading to report."""
    return read_settings(Table(grid, SCHEMAS["settings"]), overrides)


def _in_workbook(path: Path, overrides: Mapping[str, object]) -> Sources:
    """Find the tables among all worksheets or, if some fail to load, among those named as one."""
    try:
        grids = sheets.read_workbook(path, lambda _: True)[0]
    except InputError as error:
        grids = sheets.read_workbook(path, is_table_name)[0]
        warn(f"{error}. So only the sheets with a table's name are read")
    return _sorted_out(path, grids, list(grids), overrides)


def _in_folder(folder: Path, overrides: Mapping[str, object]) -> Sources:
    """Find the tables in ``folder``. An unreadable file that is no table only causes a warning."""
    named, grids = table_files(folder, strict=False), {}
    if file := named.get("settings"):
        grids[file.name] = _read(file, SCHEMAS["settings"], lambda: "latin-1")
    settings = _settings(next(iter(grids.values()), None), overrides)
    files = [file for file in _files(folder) if not file.name.lower().endswith(".students.csv")]
    told = [file for file in files if _is_among(file.name, settings.files.values())]
    wanted = [*named.values(), *told] if "enrolments" in named and not settings.headers else files
    texts = [file for file in wanted if file.suffix.lower() in sheets.DELIMITED]
    code_page = sheets.code_page_of(texts, settings.encoding)
    for file in (file for file in files if file.name not in grids):
        table = next((table for table, path in named.items() if path == file), None)
        try:
            decoding = code_page if file in texts else lambda: "latin-1"
            grids[file.name] = _read(file, SCHEMAS[table] if table else ANY_TABLE, decoding)
        except InputError as error:
            if table or file in told:
                raise
            warn(f"{error}. It is not read")
    # A workbook's name identifies a table only if no text file has that table's name.
    forms = set(map(_table_and_form, named.values()))
    by_name = [file.name for file in files if _table_and_form(file) in forms]
    return _sorted_out(folder, grids, by_name, overrides)


def _table_and_form(file: Path) -> tuple[str | None, bool]:
    """Return (the table that the file is named after or None, whether it is a text file)."""
    return _table_of(file), file.suffix.lower() in sheets.DELIMITED


def _read(file: Path, schema: Schema, code_page: Callable[[], str]) -> Grid:
    """Read a delimited text file, or the first worksheet of a workbook."""
    if file.suffix.lower() in sheets.DELIMITED:
        return sheets.read_csv(file, schema, code_page)
    first, *rest = sheets.read_workbook(file, lambda _: False)[1]
    if rest and schema is not ANY_TABLE:
        warn(f"{file}: only its first sheet, {first!r}, is read")
    return sheets.read_workbook(file, first.__eq__)[0][first]


def _files(folder: Path) -> list[Path]:
    """List the text files and workbooks in ``folder``, except hidden, lock and backup files."""
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return [f for f in files if f.suffix.lower() in _ENDINGS and not is_backup(f)]


def table_files(folder: Path, strict: bool = True) -> dict[str, Path]:
    """Map each table to the file in ``folder`` that is named after it, preferring text files.

    If ``strict``, raise when two text files, or two workbooks, are named after the same table.
    """
    files = _files(folder)
    texts = _by_name(folder, (f for f in files if f.suffix.lower() in sheets.DELIMITED), strict)
    books = _by_name(folder, (f for f in files if f.suffix.lower() in sheets.WORKBOOKS), strict)
    return books | texts


def is_table_name(name: str) -> bool:
    """Say whether ``name`` is a table's name, or a synonym of one."""
    return cells.key(name) in _TABLE_OF


def _table_of(name: str | Path) -> str | None:
    """Return the table that a file or worksheet is named after, if any."""
    return _TABLE_OF.get(cells.key(name.stem if isinstance(name, Path) else _stem(name)))


def _by_name(source: Path, candidates: Iterable[Named], strict: bool) -> dict[str, Named]:
    """Map each table to the file or worksheet among ``candidates`` that is named after it.

    If ``strict``, raise when two candidates are named after the same table.
    """
    tables: dict[str, Named] = {}
    for candidate in candidates:
        table = _table_of(candidate)
        if table and tables.setdefault(table, candidate) != candidate and strict:
            raise InputError(
                f"{source}: both '{tables[table]}' and '{candidate}' could be the {table} table. "
                f"Say which, as in {option('table', f'{table}={candidate}')}"
            )
    return tables


def _stem(name: str) -> str:
    """Return the name of a file or worksheet without the extension of a table's file."""
    return Path(name).stem if name.lower().endswith(_ENDINGS) else name


def _is_among(name: str, given: Iterable[str]) -> bool:
    """Say whether a file or worksheet is among those ``given``, with or without its extension."""
    spellings = name.casefold(), _stem(name).casefold()
    return any(
        choice.casefold() in spellings or Path(choice).name.casefold() == spellings[0]
        for choice in given
    )


def _sorted_out(
    source: Path, found: dict[str, Grid], by_name: list[str], overrides: Mapping[str, object]
) -> Sources:
    """Assign the grids ``found`` to tables: by the user's choice, then by name, then by columns.

    ``by_name`` lists the files or worksheets that their name alone may identify as a table.
    """
    settings_name = next((name for name in by_name if _table_of(name) == "settings"), "")
    settings, chosen = _settings(found.get(settings_name), overrides), {}
    for table, given in settings.files.items():
        if not (names := [name for name in found if _is_among(name, [given])]):
            known = ", ".join(map(repr, found)) or "nothing"
            raise InputError(f"{source}: there is no {given!r} for the {table}; it holds {known}")
        chosen[table] = names[0]
    free = (n for n in by_name if n not in chosen.values() and _table_of(n) not in chosen)
    chosen |= _by_name(source, free, strict=True)
    for table, headers in settings.headers.items():
        if table in SCHEMAS and table not in settings.files:
            having = [name for name, grid in found.items() if has_columns(grid, table, headers)]
            spare = [name for name in having if name not in chosen.values()]
            if chosen.get(table) not in having and len(having := spare or having) == 1:
                chosen = {t: name for t, name in chosen.items() if name != having[0]}
                chosen[table] = having[0]
    sources = Sources(grids := {table: found[name] for table, name in chosen.items()})
    # An invigilators table that gives each person an exam is really the staff table.
    if "staff" not in grids and (grid := grids.get("invigilators")) and has_columns(grid, "staff"):
        grids["staff"] = grids.pop("invigilators")
    _by_content(sources, {name: found[name] for name in found if name not in chosen.values()})
    if "enrolments" not in grids and not sources.class_lists:
        present = (table for table in ("students", "exams") if table in grids)
        misnamed = [table for table in present if kind_of(grids[table]) == "enrolments"]
        misnamed = [table for table in misnamed if not _has_sizes(grids[table])]
        if len(misnamed) == 1 and misnamed[0] not in settings.files:
            grids["enrolments"] = grids.pop(misnamed[0])
        elif len(found) == len(sources.unread) == 1:
            grids["enrolments"] = sources.unread.popitem()[1]
    for grid in (*grids.values(), *sources.class_lists.values()):
        if grid.hidden:
            warn(f"{grid.place}: this sheet is hidden, but it is read")
    return sources


def _by_content(sources: Sources, strangers: Mapping[str, Grid]) -> None:
    """Add the ``strangers`` (grids with no table's name) to ``sources``, judging by their columns.

    A stranger becomes a missing enrolments, periods or rooms table if it alone has those columns.
    With no enrolments table, a list of students becomes one exam's. The rest are left unread.
    """
    kinds = {name: kind_of(grid) for name, grid in strangers.items()}
    tally = Counter(kinds.values())
    lists = "enrolments" not in sources.grids and not tally["enrolments"]
    listed = sum(len(strangers[name].rows) for name, kind in kinds.items() if kind == "class list")
    if tally["class list"] == 1 and len(strangers) > 1:
        # A lone student list beside a larger file is more likely a side file than the only exam.
        lists &= all(len(grid.rows) <= listed for grid in strangers.values())
    for name, grid in strangers.items():
        kind = kinds[name]
        sole = kind not in sources.grids and tally[kind] == 1
        if kind == "class list" and lists:
            sources.class_lists[cells.text(_stem(name))] = grid
        elif kind in ("enrolments", "periods", "rooms") and sole and not grid.hidden:
            sources.grids[kind] = grid
            if kind == "rooms":
                warn(f"{grid.place}: it is read as the rooms table")
        else:
            sources.unread[name] = grid
    titles = {tuple(Table(grid, ANY_TABLE).keys) for grid in sources.class_lists.values()}
    if len(titles) > 1 or len(sources.class_lists) == 1:
        place = next(iter(sources.class_lists.values())).place
        exams = listing("exam", map(repr, sources.class_lists))
        cure = f"If one table holds them all, give {option('table', 'enrolments=NAME')}"
        warn(f"{place}: the enrolments are taken to be a list of students for {exams}. {cure}")


def warn_of_unread(sources: Sources, exams: Mapping[str, Collection[str]]) -> None:
    """Warn of each unread file or worksheet that looks as if it should be read.

    ``exams`` maps the name of each exam to its students.
    """
    enrolments = sum(map(len, exams.values()))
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
            warn(f"{grid.place}: {_stem(name)!r} names no table, and is ignored{looks}{cure}")


def _codes_in(grid: Grid, exams: Collection[str]) -> list[str]:
    """List the ``exams`` that ``grid`` mentions, except bare numbers, which any table contains."""
    texts = dict.fromkeys(cells.text(cell) for row in grid.rows[:5000] for cell in row)
    words = (word for text in texts for word in (text, *cells.items(text), *text.split()))
    return [word for word in dict.fromkeys(words) if word in exams and not word.isdigit()]
