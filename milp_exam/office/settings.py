"""The reader of the settings table, which holds penalty weights and options for reading."""

import codecs
import re
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from milp_exam.model.records import Choices
from milp_exam.model.weights import AS_NEEDED, MAY_BE_HARD, Price, Weights
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.columns import EVERY_SCHEMA, SCHEMAS
from milp_exam.office.table import Table
from milp_exam.support.messages import excerpt
from milp_exam.support.text import suggestion

FORMAT_VERSION = 4
_ADD_UP = "ignore", "only"
"""The settings whose values on the command line add to those in the table."""

_BY_THE_SECOND_EXAM = (1, 2, 3) * 3
DEFAULT_WEIGHTS = Weights(
    two_in_a_row=10,
    two_in_a_day=5,
    overnight=5,
    period_spread=(2, 2, 2),
    mixed_durations=10,
    two_in_a_row_difficulty=_BY_THE_SECOND_EXAM,
    two_in_a_day_difficulty=_BY_THE_SECOND_EXAM,
    period_spread_difficulty=_BY_THE_SECOND_EXAM,
    max_rooms=AS_NEEDED,
    room_split=10,
)
"""The default penalty weights. They follow Schutman's Edinburgh model wherever it gives one."""


@dataclass(frozen=True)
class Settings:
    """The parsed settings table, with the user's overrides applied."""

    weights: dict[str, Any]
    """The fields of `Weights` that the user has set, keyed by name."""
    date_order: str | None = None
    encoding: str | None = None
    seat_limit: int | None = None
    names: str = ""
    lists: bool | None = None
    extra_time_unit: str = ""
    far_dates: bool = False
    renumbered: bool = False
    title: str = ""
    time_zone: str = ""
    format_version: int | None = None
    """The version of the tables, if this package wrote them."""
    headers: dict[str, dict[str, str]] = field(default_factory=dict)
    """The header that the user has chosen for a column, keyed by table and then by column."""
    files: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The files or worksheets that the user has chosen for a table, keyed by table."""
    ignore: tuple[str, ...] = ()
    """The files, the worksheets and each ``TABLE.COLUMN`` to pass over."""
    only: tuple[tuple[str, str, str], ...] = ()
    """The (table, column, value) of the rows that count."""

    @property
    def table_files(self) -> dict[str, tuple[str, ...]]:
        """Return those of `files` that are for the instance's own tables."""
        return {table: names for table, names in self.files.items() if table in SCHEMAS}

    @property
    def ignored_files(self) -> list[str]:
        """List those of `ignore` that name a file or a worksheet, and not a column."""
        return [name for name in self.ignore if not _column_in(name)]

    def choices(self, table: str) -> Choices:
        """Return what the settings say about how to read the table of this name."""
        columns = filter(None, map(_column_in, self.ignore))
        only: dict[str, tuple[str, ...]] = {}
        for column, value in (each[1:] for each in self.only if each[0] == table):
            only[column] = *only.get(column, ()), value
        return Choices(
            headers=self.headers.get(table, {}),
            ignored=tuple(column for of, column in columns if of == table),
            only=only,
            sheets=self.files.get(table, ()),
            date_order=self.date_order,
            renumbered=self.renumbered,
            names=self.names,
            stored=table in SCHEMAS and (self.format_version or FORMAT_VERSION) < FORMAT_VERSION,
        )


def read_settings(table: Table, overrides: Mapping[str, object]) -> Settings:
    """Parse the settings table, and then apply those ``overrides`` that are not None."""
    values, seen = dict[str, Any](), dict[str, int]()
    for row in table:
        name = row.need("name", setting_name)
        if name is None or not row.text("value"):
            continue
        may_repeat = name in _ADD_UP or name.endswith(".file")
        if seen.setdefault(name, row.number) != row.number and not may_repeat:
            row.fault("name", f"{name} is already set in row {seen[name]}")
        if (value := row.need("value", _PARSERS[name])) is not None:
            values[name] = values.get(name, ()) + value if may_repeat else value
    for name, value in (parse_setting(*item) for item in overrides.items() if item[1] is not None):
        values[name] = values.get(name, ()) + value if name in _ADD_UP else value
    files = {x: values.pop(f"{x}.file") for x in EVERY_SCHEMA if f"{x}.file" in values}
    switches = {x.name: values.pop(x.name) for x in fields(Settings) if x.name in values}
    headers: dict[str, dict[str, str]] = {}
    for name in [name for name in values if "." in name]:
        table_name, column = name.split(".")
        headers.setdefault(table_name, {})[column] = values.pop(name)
    return Settings(values, **switches, headers=headers, files=files)


def parse_setting(name: str, cell: object) -> tuple[str, Any]:
    """Parse a setting given outside any table, and return (its standard name, its value)."""
    with cells.located(f"setting {name}"):
        return (known := setting_name(name)), _PARSERS[known](cell)


def setting_name(cell: object) -> str:
    """Return the standard name of the setting that the cell names, or raise `CellError`."""
    known = {cells.key(name): name for name in _PARSERS}
    if (key := cells.key(cell).replace("enrollment", "enrolment")) not in known:
        name = cells.text(cell)
        raise CellError(f"unknown setting {excerpt(name)}{suggestion(name, _PARSERS)}")
    return known[key]


def _several(cell: object) -> tuple[str, ...]:
    """Parse a setting that may be repeated: a text, or in Python a list of them."""
    return tuple(map(cells.text, cell if isinstance(cell, list | tuple) else [cell]))


def _column_in(name: str) -> tuple[str, str] | None:
    """Split ``TABLE.COLUMN`` in two. Return None for anything else, such as a file's name."""
    table, _, column = name.partition(".")
    table = cells.key(table).replace("enrollment", "enrolment")
    is_a_file = re.search(r"\.(csv|tsv|txt|xls[xm]?|ods)(:|$)", name, re.I)
    return (table, column.strip()) if table in EVERY_SCHEMA and column and not is_a_file else None


def _only(cell: object) -> tuple[tuple[str, str, str], ...]:
    """Parse each ``TABLE.COLUMN=VALUE``. With no value, the rows whose cell is empty count."""
    parsed = []
    for name, equals, value in (text.partition("=") for text in _several(cell)):
        if not equals or not (column := _column_in(name)):
            raise cells.unexpected(name, "TABLE.COLUMN=VALUE, as in enrolments.status=Enrolled")
        parsed.append((*column, value.strip()))
    return tuple(parsed)


def _one_of(*words: str) -> Callable[[object], str]:
    """Return the parser of a setting that is one of these ``words``."""
    options, expected = {cells.key(word): word for word in words}, " or ".join(words)
    return partial(cells.choice, options=options, expected=expected)


def _price(cell: object) -> Price:
    """Parse a penalty: a whole number, or the word hard."""
    return "hard" if cells.key(cell) == "hard" else cells.weight(cell)


def _words(cell: object) -> list[str]:
    """Split a list of numbers or words at white space, punctuation and brackets."""
    return re.findall(r"[^\s,;/|()\[\]]+", cells.text(cell))


def _prices(cell: object) -> tuple[Price, ...]:
    """Parse a list of penalties. A lone 0 gives the empty tuple."""
    prices = tuple(map(_price, _words(cell)))
    return () if prices == (0,) else prices


def _in_days(cell: object) -> tuple[int, ...]:
    """Parse a limit such as "3 in 2" into (exams, days). A lone 0 gives the empty tuple."""
    if cells.text(cell) == "0":
        return ()
    pattern = r"([1-9][0-9]{0,2})(?: exams?)? ?(?:in|per) ?(?:any )?([1-9][0-9]{0,2})(?: days?)?"
    if not (match := re.fullmatch(pattern, cells.text(cell).lower())):
        raise cells.unexpected(cell, "exams and days, as in '3 in 2'")
    return int(match[1]), int(match[2])


def _max_rooms(cell: object) -> int:
    """Parse the most rooms for one exam: a whole number, or the words "as needed"."""
    return AS_NEEDED if cells.key(cell) == "asneeded" else cells.weight(cell, least=1)


def _spread(cell: object) -> int | tuple[Price, ...]:
    """Parse period_spread: either the widest gap that is penalised, or a penalty for each gap."""
    return cells.weight(cell) if re.fullmatch(r"[0-9]+(\.0+)?", cells.text(cell)) else _prices(cell)


def _matrix(cell: object) -> tuple[int, ...]:
    """Parse the nine entries of a 3 × 3 table of multipliers by exam difficulty, row by row."""
    if len(numbers := tuple(map(cells.weight, _words(cell)))) != 9 or max(numbers) > 1000:
        raise CellError("expected nine numbers up to 1,000, such as 1 2 3; 1 2 3; 1 2 3")
    return numbers


def _date_order(cell: object) -> str:
    """Parse an order of day, month and year into dmy, mdy or ymd."""
    orders = {order: order for order in cells.DATE_ORDERS}
    return cells.choice(cell, orders | {"dayfirst": "dmy", "monthfirst": "mdy"}, "dmy, mdy or ymd")


def _encoding(cell: object) -> str:
    """Parse the name of a text encoding into Python's standard name for it."""
    try:
        b" ".decode(name := codecs.lookup(cells.text(cell)).name, "ignore")
    except (LookupError, ValueError):
        raise cells.unexpected(cell, "a code page such as cp1250") from None
    return name


def _time_zone(cell: object) -> str:
    """Parse the name of a time zone."""
    try:
        return zoneinfo.ZoneInfo(cells.text(cell)).key
    except (KeyError, ValueError, OSError):
        raise cells.unexpected(cell, "a time zone such as Europe/Dublin") from None


def _version(cell: object) -> int:
    """Parse the tables' format version, and refuse one that is newer than this release."""
    if (version := cells.whole(cell, least=1)) > FORMAT_VERSION:
        raise CellError(f"this release reads tables up to version {FORMAT_VERSION}; upgrade it")
    return version


_PARSERS: dict[str, Callable[[object], Any]] = {
    **{
        w.name: _matrix if w.name.endswith("_difficulty") else cells.weight for w in fields(Weights)
    },
    **dict.fromkeys(MAY_BE_HARD, _price),
    "period_spread": _spread,
    "day_spread": _prices,
    "max_exams_in_days": _in_days,
    "max_rooms": _max_rooms,
    **dict.fromkeys(("no_mixed_durations", "overlaps", "overrun"), cells.flag),
    "students_per_invigilator": lambda cell: cells.weight(cell, least=1),
    "seat_limit": lambda cell: cells.whole(cell, least=1),
    "date_order": _date_order,
    "encoding": _encoding,
    "format_version": _version,
    "names": _one_of("exact", "loose"),
    "lists": cells.flag,
    "extra_time_unit": _one_of("percent", "minutes", "min/h", "hours", "factor"),
    "far_dates": cells.flag,
    "renumbered": cells.flag,
    "title": cells.text,
    "time_zone": _time_zone,
    "ignore": _several,
    "only": _only,
    **{f"{table}.file": _several for table in (*SCHEMAS, "timetable") if table != "settings"},
    **{
        f"{table}.{column}": cells.text
        for table, schema in EVERY_SCHEMA.items()
        for column in schema.every_column
        if table != "settings"
    },
}
"""The parser of each setting's value, keyed by the setting's name."""
