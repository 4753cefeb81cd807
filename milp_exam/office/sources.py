"""The search for each of the office's tables in a folder, a workbook or a single file.

A table is found by the user's choice, by its name, or by its columns, in that order.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from milp_exam.office import cells, sheets
from milp_exam.office.columns import SCHEMAS, Schema
from milp_exam.office.faults import Faults
from milp_exam.office.grid import Grid
from milp_exam.office.kinds import (
    ANY_TABLE,
    ENDINGS,
    has_columns,
    has_sizes,
    kind_of,
    stem_of,
    table_of,
)
from milp_exam.office.settings import Settings, read_settings
from milp_exam.office.table import Table
from milp_exam.support.arguments import option, together
from milp_exam.support.backups import is_backup
from milp_exam.support.errors import InputError
from milp_exam.support.messages import warn
from milp_exam.support.text import listing


@dataclass
class Sources:
    """The files or worksheets of an instance, as grids of raw cells, sorted by what they hold.

    A workbook in a folder lends its name to its first worksheet. The others are ``FILE:SHEET``.
    """

    grids: dict[str, list[Grid]]
    """The grids that hold each table, keyed by the table's name."""
    class_lists: dict[str, Grid] = field(default_factory=dict)
    """Each exam's list of students, keyed by exam, where each has its own file or worksheet."""
    unread: dict[str, Grid] = field(default_factory=dict)
    """The grids that are not used for any table, keyed by the name of the file or worksheet."""
    skipped: list[str] = field(default_factory=list)
    """The places of what was not even opened, as the user said or as it cannot be."""
    faults: Faults = field(default_factory=Faults)

    def whole_of(self, name: str) -> str:
        """Return the name of the workbook of the worksheet ``name`` if none of it is read."""
        book = name.partition(":")[0]
        return book if book in self.unread else name


def find_sources(path: Path, overrides: Mapping[str, object], timetable: Path | None) -> Sources:
    """Load the folder, workbook or file at ``path``, and decide which table each part holds.

    A single text file holds the enrolments. ``overrides`` take precedence over the settings table.
    The ``timetable`` that a command was given is no table, even if it lies among them.
    """
    if path.is_dir():
        return _in_folder(path, overrides, timetable)
    if path.suffix.lower() in sheets.WORKBOOKS:
        return _in_workbook(path, overrides)
    settings = _settings(None, overrides)
    if not all(_is_among(path.name, [x]) for names in settings.table_files.values() for x in names):
        raise InputError(f"{path}: {option('table')} is for a folder or a workbook")
    grid = sheets.read_csv(
        path, SCHEMAS["enrolments"], sheets.code_page_of([path], settings.encoding)
    )
    sources = Sources({table: [grid] for table in ("enrolments", *settings.table_files)})
    beside = [x for x in table_files(path.parent, strict=False).values() if x.name != path.name]
    sources.skipped = [str(x) for x in beside if _is_among(x.name, settings.ignored_files)]
    sources.unread = {
        x.name: Grid(str(x), [], name=x.name) for x in beside if str(x) not in sources.skipped
    }
    return sources


def doubt_the_rest_of_the_folder(path: Path, sources: Sources) -> None:
    """Record a doubt if the one file at ``path`` lies beside other tables, which were not read."""
    others = [name for name in sources.unread if table_of(name) not in sources.grids]
    sources.skipped += [grid.place for grid in sources.unread.values()]
    sources.unread.clear()
    if others:
        cause = f"{listing('file', others)} beside it would not be read. To read every table, name"
        alone = together(*(("ignore", name) for name in others))
        sources.faults.doubt(
            str(path), f"{cause} the folder {str(path.parent)!r} instead", {alone: "reads it alone"}
        )


def _settings(grid: Grid | None, overrides: Mapping[str, object]) -> Settings:
    """Read the settings that guide the search. Faults are left for the full reading to report."""
    return read_settings(Table(grid, SCHEMAS["settings"]), overrides)


def _in_workbook(path: Path, overrides: Mapping[str, object]) -> Sources:
    """Find the tables among all worksheets or, if some fail to load, among those named as one."""
    try:
        grids = sheets.read_workbook(path, lambda _: True)[0]
    except InputError as error:
        grids = sheets.read_workbook(path, lambda name: bool(table_of(name)))[0]
        warn(f"{error}. So only the sheets with a table's name are read")
    return _sorted_out(path, grids, list(grids), overrides, [])


def _in_folder(folder: Path, overrides: Mapping[str, object], timetable: Path | None) -> Sources:
    """Find the tables in ``folder``. An unreadable file that is no table only causes a warning."""
    named, grids = table_files(folder, strict=False), dict[str, Grid]()
    if (file := named.get("settings")) and not _is_among(
        file.name, _settings(None, overrides).ignored_files
    ):
        grids |= _read(file, SCHEMAS["settings"], lambda: "latin-1")
    settings = _settings(next(iter(grids.values()), None), overrides)
    files = [file for file in _files(folder) if not file.name.lower().endswith(".students.csv")]
    files = [file for file in files if not timetable or file.resolve() != timetable.resolve()]
    skipped = [file for file in files if _is_among(file.name, settings.ignored_files)]
    files = [file for file in files if file not in skipped]
    chosen = [name.partition(":")[0] for names in settings.table_files.values() for name in names]
    told = [file for file in files if _is_among(file.name, chosen)]
    wanted = [*named.values(), *told] if "enrolments" in named and not settings.headers else files
    texts = [x for x in wanted if x.suffix.lower() in sheets.DELIMITED and x not in skipped]
    code_page = sheets.code_page_of(texts, settings.encoding)
    for file in (file for file in files if file.name not in grids):
        table = next((table for table, path in named.items() if path == file), None)
        try:
            decoding = code_page if file in texts else lambda: "latin-1"
            grids |= _read(file, SCHEMAS[table] if table else ANY_TABLE, decoding)
        except InputError as error:
            if table or file in told:
                raise
            warn(f"{error}. It is not read")
            skipped.append(file)
    # A workbook's name identifies a table only if no text file has that table's name.
    as_text = {table_of(x.name) for x in files if x.suffix.lower() in sheets.DELIMITED}
    by_name = [
        x.name
        for x in files
        if x.suffix.lower() in sheets.DELIMITED or table_of(x.name) not in as_text
    ]
    return _sorted_out(folder, grids, [x for x in by_name if x in grids], overrides, skipped)


def _read(file: Path, schema: Schema, code_page: Callable[[], str]) -> dict[str, Grid]:
    """Read a delimited text file, or the worksheets of a workbook, unless it is our timetable."""
    if file.suffix.lower() in sheets.DELIMITED:
        return {file.name: sheets.read_csv(file, schema, code_page)}
    names = sheets.read_workbook(file, lambda _: False)[1]
    wanted = names[:1] if names[0] == "by exam" else names
    found = sheets.read_workbook(file, wanted.__contains__)[0].items()
    named = {f"{file.name}:{sheet}" if k else file.name: x for k, (sheet, x) in enumerate(found)}
    return {name: replace(grid, name=name) for name, grid in named.items()}


def _files(folder: Path) -> list[Path]:
    """List the text files and workbooks in ``folder``, except hidden, lock and backup files."""
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return [f for f in files if f.suffix.lower() in ENDINGS and not is_backup(f)]


def table_files(folder: Path, strict: bool = True) -> dict[str, Path]:
    """Map each table to the file in ``folder`` that is named after it, preferring text files.

    If ``strict``, raise when two text files, or two workbooks, are named after the same table.
    """
    files, faults, tables = _files(folder), Faults(), dict[str, str]()
    for endings in sheets.WORKBOOKS, sheets.DELIMITED:
        tables |= _by_name(folder, (x.name for x in files if x.suffix.lower() in endings), faults)
    if strict:
        faults.raise_any()
    return {table: folder / name for table, name in tables.items()}


def _by_name(source: Path, candidates: Iterable[str], faults: Faults) -> dict[str, str]:
    """Map each table to the first file or worksheet named after it. A second one is a doubt."""
    tables: dict[str, str] = {}
    for name in candidates:
        if (table := table_of(name)) and (first := tables.setdefault(table, name)) != name:
            options = {together(*(("table", f"{table}={x}") for x in (first, name))): "reads both"}
            options |= {option("ignore", x): "passes that one over" for x in (name, first)}
            faults.doubt(str(source), f"both {first!r} and {name!r} could be the {table}", options)
    return tables


def _is_among(name: str, given: Iterable[str]) -> bool:
    """Say whether a file or worksheet is among those ``given``, with or without its extension."""
    spellings = name.casefold(), stem_of(name).casefold(), name.partition(":")[2].casefold()
    return any(
        choice.casefold() in spellings or Path(choice).name.casefold() == spellings[0]
        for choice in given
    )


def _sorted_out(
    source: Path,
    found: dict[str, Grid],
    by_name: list[str],
    overrides: Mapping[str, object],
    skipped: list[Path],
) -> Sources:
    """Assign the grids ``found`` to tables: by the user's choice, then by name, then by columns.

    ``by_name`` lists the files or worksheets that their name alone may identify as a table.
    ``skipped`` are the files that were not opened.
    """
    settings_name = next((name for name in by_name if table_of(name) == "settings"), "")
    settings, sources = _settings(found.get(settings_name), overrides), Sources({})
    every = [*found, *(file.name for file in skipped)]
    for given in settings.ignored_files:
        if not any(_is_among(name, [given]) for name in every):
            cause = f"there is no {given!r} to ignore; {_holding(every)}"
            sources.faults.absent(given, str(source), cause)
    ignored = [name for name in found if _is_among(name, settings.ignored_files)]
    sources.skipped = [*map(str, skipped), *(found.pop(name).place for name in ignored)]
    chosen = _as_the_user_says(source, found, settings)
    taken = {name for names in chosen.values() for name in names}
    free = [x for x in by_name if x in found and x not in taken and table_of(x) not in chosen]
    chosen |= {table: [name] for table, name in _by_name(source, free, sources.faults).items()}
    for table, headers in settings.headers.items():
        if table in SCHEMAS and table not in settings.table_files:
            having = [name for name, grid in found.items() if has_columns(grid, table, headers)]
            spare = [name for name in having if [name] not in chosen.values()]
            if not {*chosen.get(table, ())} & {*having} and len(having := spare or having) == 1:
                chosen = {t: names for t, names in chosen.items() if names != having} | {
                    table: having
                }
    grids = sources.grids = {t: [found[name] for name in names] for t, names in chosen.items()}
    # An invigilators table that gives each person an exam is really the staff table.
    if "staff" not in grids and any(has_columns(x, "staff") for x in grids.get("invigilators", ())):
        grids["staff"] = grids.pop("invigilators")
    taken = {name for names in chosen.values() for name in names} | {
        x for x in free if table_of(x) in grids and table_of(x) not in settings.headers
    }
    strangers = {name: grid for name, grid in found.items() if name not in taken and grid.rows}
    _by_content(sources, strangers)
    if "enrolments" not in grids and not sources.class_lists:
        present = (table for table in ("students", "exams") if table in grids)
        misnamed = [table for table in present if kind_of(grids[table][0]) == "enrolments"]
        if len(misnamed) == 1 and misnamed[0] not in settings.table_files:
            grids["enrolments"] = grids.pop(misnamed[0])
        elif len(found) == len(sources.unread) == 1:
            grids["enrolments"] = [sources.unread.popitem()[1]]
    for grid in (*(x for some in grids.values() for x in some), *sources.class_lists.values()):
        if grid.hidden:
            warn(f"{grid.place}: this sheet is hidden, but it is read")
    return sources


def _holding(names: Iterable[str]) -> str:
    return f"it holds {', '.join(map(repr, names)) or 'nothing'}"


def _as_the_user_says(
    source: Path, found: Iterable[str], settings: Settings
) -> dict[str, list[str]]:
    """Map each table for which the user has chosen files or worksheets to their names."""
    chosen: dict[str, list[str]] = {}
    for table, given in (
        (table, x) for table, names in settings.table_files.items() for x in names
    ):
        if (name := next((name for name in found if _is_among(name, [given])), None)) is None:
            raise InputError(f"{source}: there is no {given!r} for the {table}; {_holding(found)}")
        chosen[table] = list(dict.fromkeys([*chosen.get(table, ()), name]))
    return chosen


def _by_content(sources: Sources, strangers: Mapping[str, Grid]) -> None:
    """Add the ``strangers`` (grids with no table's name) to ``sources``, judging by their columns.

    A stranger becomes a missing table of enrolments, periods, rooms, or exams with their sizes, if
    it alone has those columns. With no enrolments table, a list of students becomes one exam's.
    """
    kinds = {name: kind_of(grid) for name, grid in strangers.items()}
    tally = Counter(kinds.values())
    has_enrolments = any(kind_of(x) == "enrolments" for x in sources.grids.get("students", ()))
    lists = "enrolments" not in sources.grids and not tally["enrolments"] and not has_enrolments
    listed = sum(len(strangers[name].rows) for name, kind in kinds.items() if kind == "class list")
    if tally["class list"] == 1 and len(strangers) > 1:
        # A lone student list beside a larger file is more likely a side file than the only exam.
        lists &= all(len(grid.rows) <= listed for grid in strangers.values())
    for name, grid in strangers.items():
        kind = kinds[name]
        sole = kind not in sources.grids and tally[kind] == 1 and not grid.hidden
        if kind == "class list" and lists:
            sources.class_lists[cells.text(stem_of(name.rpartition(":")[2]))] = grid
        elif sole and (
            kind in ("enrolments", "periods", "rooms") or (kind == "exams" and has_sizes(grid))
        ):
            sources.grids[kind] = [grid]
        else:
            sources.unread[name] = grid
