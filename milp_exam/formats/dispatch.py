"""Reading and writing instances and timetables, in the format that a file's ending calls for.

Reading also applies the ``without`` option, which closes a date, a period or a room with no edit to
the input files. What is closed stays in the instance, so the other periods keep their distances,
and timetables that use it can still be read.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType

from milp_exam.formats import itc, losses, toronto
from milp_exam.formats.italian import reader as italian_reader
from milp_exam.formats.italian import solutions as italian
from milp_exam.formats.italian.document import is_json
from milp_exam.formats.stored_options import Reading, read_with_stored
from milp_exam.formats.unitime import reader as unitime_reader
from milp_exam.formats.unitime import timetables as unitime
from milp_exam.instance import Instance
from milp_exam.office import reader, timetable_reader, timetable_writer, writer
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.period_layouts import from_options, from_slots
from milp_exam.office.settings import parse_setting
from milp_exam.office.sheets import DELIMITED, WORKBOOKS
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.catalogue import idle_settings
from milp_exam.rules.rooms import may_be_split
from milp_exam.scoring.evaluate import require_fit
from milp_exam.support.arguments import checked, option
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, require_writable
from milp_exam.support.messages import few_warnings, warn
from milp_exam.unitime.approximation import LOST, nearest_office

_TORONTO = ".stu", ".crs"
_PAIRED = ".exm", ".slo"
"""The endings of the Toronto variant whose ``.stu`` file has one enrolment on each line."""
_TABULAR = *WORKBOOKS, *DELIMITED


def _ending(path: Path) -> str:
    """Return the ending of ``path`` in lower case, or "" if it is a folder."""
    return "" if path.is_dir() else path.suffix.lower()


def is_toronto(path: Path) -> bool:
    """Return whether ``path`` has the ending of one of a Toronto benchmark's files."""
    return _ending(path) in (*_TORONTO, *_PAIRED)


@checked
@few_warnings()
def read(
    path: PathName,
    *,
    periods: int | None = None,
    seats: int | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    settings: Mapping[str, object] | None = None,
    days: str | None = None,
    sittings: str | None = None,
    without: Iterable[str] = (),
    timetable: PathName | None = None,
    reopen: Iterable[str] = (),
) -> Instance:
    """Read an instance from a workbook, CSV files, or a UniTime or benchmark file.

    Args:
        path: The file, whose ending gives the format, or a folder of CSV files. A lone CSV file
            holds enrolments.
        periods: The number of periods, for a Toronto file.
        seats: The most students in each period, for a Toronto file or tables with no rooms.
        date_order, encoding: Values for the settings of the same names.
        settings: Values that override the settings table, or a UniTime file's parameters. A key
            such as ``enrolments.student`` says which column is which. ``ignore``, ``only`` and
            ``TABLE.file`` may each have a list.
        days, sittings: The dates and the start times from which to make the periods, such as
            ``2027-05-17..2027-05-28`` and ``9:00,14:00``.
        without: Dates, periods or rooms to close.
        timetable: A timetable of the instance. The options that it stores apply, unless they are
            given anew. Its own dates and times are the periods, if nothing else gives any.
        reopen: The closures that the timetable stores and that have ended, or such settings.

    Returns:
        The instance. Its ``provenance`` says how the files were understood.

    Raises:
        InputError: The input cannot be used, or reads in more than one way.
    """
    single = {"periods": periods, "seats": seats, "days": days, "sittings": sittings}
    switches = {"date_order": date_order, "encoding": encoding}
    new = Reading(
        settings={
            name: x for name, x in (switches | dict(settings or {})).items() if x is not None
        },
        without=tuple(map(str, [without] if isinstance(without, str) else without)),
        single={name: str(value) for name, value in single.items() if value is not None},
    )
    beside = Path(timetable) if timetable and _ending(Path(timetable)) in _TABULAR else None
    reopened = [reopen] if isinstance(reopen, str) else [*reopen]
    return read_with_stored(partial(_by_format, Path(path), beside), new, beside, reopened)


def _by_format(path: Path, timetable: Path | None, stored: Reading, new: Reading) -> Instance:
    """Read the instance by its format, with all of the options but the closures."""
    settings, single = (stored + new).settings, (stored + new).single
    if unitime.is_xml(path):
        if new.single or new.settings.keys() & {"date_order", "encoding"}:
            cause = f"a UniTime file is read as it is; only {option('set')} changes it"
            raise InputError(f"{path}: {cause}")
        return unitime_reader.read_instance(path, settings)
    given = {parse_setting(name, value)[0]: value for name, value in settings.items()}
    parsed = dict(parse_setting(name, value) for name, value in given.items())
    periods, seats = (int(single[x]) if x in single else None for x in ("periods", "seats"))
    seats = parsed.get("seat_limit", seats)
    tabular = path.is_dir() or _ending(path) in _TABULAR
    makes_periods = bool(new.single.keys() & {"days", "sittings"})
    if not tabular and (makes_periods or any(map(_is_for_tables, parsed))):
        named = ", ".join(map(option, ("days", "sittings", "column", "ignore")))
        raise InputError(f"{path}: {named} and {option('only')} are for an office's tables")
    if is_toronto(path):
        return _with_settings(toronto.read_instance(path, periods, seats), parsed)
    if "periods" in new.single or (seats is not None and not tabular):
        named = f"{option('periods')} and {option('seats')}"
        raise InputError(f"{path}: {named} are for Toronto files; this has its own")
    if _ending(path) == ".exam":
        return _with_settings(itc.read_instance(path), parsed)
    if is_json(path) and not tabular:
        return _with_settings(italian_reader.read_instance(path), parsed)
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if not tabular:
        raise InputError(
            f"{path}: an instance is an .xml, .json, .exam, .stu, .crs or .exm file, a workbook, a "
            "CSV file of enrolments, or the folder that holds its CSV files"
        )
    made = from_slots(single["slots"], str(timetable)) if "slots" in single else None
    if single.keys() & {"days", "sittings"}:
        made = from_options(single.get("days"), single.get("sittings"))
    instead, usual = (made, None) if makes_periods else (None, made)
    return reader.read_instance(
        Instance, path, {"seat_limit": seats} | given, instead, timetable, usual
    )


def _is_for_tables(setting: str) -> bool:
    return "." in setting or setting in ("ignore", "only")


def _with_settings(instance: Instance, parsed: Mapping[str, object]) -> Instance:
    """Apply the weights among the ``parsed`` settings, and warn of any that can have no effect."""
    weights = {name: value for name, value in parsed.items() if hasattr(instance.weights, name)}
    instance = instance.with_weights(**weights) if weights else instance
    pages = {name: str(parsed[name]) for name in ("title", "time_zone") if name in parsed}
    instance = replace(instance, **pages) if pages else instance  # type: ignore[arg-type]
    for sentence in idle_settings(instance, weights):
        warn(sentence)
    return instance


@checked
def write(instance: Instance, path: PathName) -> list[str]:
    """Save an instance in the format that the ending of ``path`` gives.

    Args:
        instance: The instance to save.
        path: An ``.exam``, ``.stu`` or ``.xlsx`` file, or a folder for CSV files. An instance
            that was read from UniTime can also be written as ``.xml``.

    Returns:
        A description of each part of the instance that the format cannot hold, and of each
        file, column or row that was passed over when it was read.

    Raises:
        InputError: The ending is unknown, or the file cannot be written.
    """
    return [*_written(instance, Path(path)), *instance.provenance.unread]


def _written(instance: Instance, path: Path) -> list[str]:
    """Write ``instance`` to ``path``, and list what that format cannot hold."""
    if unitime.is_xml(path):
        unitime.write_timetable(None, path, instance)
        return []
    if instance.unitime:
        return [*LOST, *_written(nearest_office(instance), path)]
    if (ending := _ending(path)) == ".exam":
        itc.write_instance(instance, path)
        return losses.lost_in_itc(instance)
    if ending in _TORONTO:
        toronto.write_instance(instance, path)
        return losses.lost_in_toronto(instance)
    if ending in ("", ".xlsx"):
        writer.write_instance(instance, path)
        return writer.lost_in_tables(instance)
    raise InputError(f"{path}: an instance is written as .exam, .stu, .xlsx, or a folder")


@checked
@few_warnings()
def read_timetable(instance: Instance, path: PathName, *, lenient: bool = False) -> Timetable:
    """Read a timetable from a file, whether or not it is feasible.

    Args:
        instance: The instance that the timetable belongs to.
        path: A ``.csv``, ``.xlsx``, ``.sln``, ``.sol``, ``.json`` or ``.xml`` file.
        lenient: Whether to warn, and not raise, if the instance lacks an exam, period or room.

    Returns:
        The timetable, with −1 for what the file leaves out.

    Raises:
        InputError: The file is malformed, or is of another instance.
    """
    if unitime.is_xml(path := Path(path)):
        return unitime.read_timetable(path, instance, lenient)
    tabular = path.suffix.lower() in _TABULAR
    form = timetable_reader if tabular else _timetable_format(instance, path)
    timetable: Timetable = form.read_timetable(path, instance, lenient)
    return timetable


@checked
def write_timetable(instance: Instance, timetable: Timetable, path: PathName) -> None:
    """Save a timetable in the format that the ending of ``path`` gives.

    Args:
        instance, timetable: The instance, and its timetable to save.
        path: A ``.csv``, ``.xlsx``, ``.sln``, ``.sol``, ``.json`` or ``.xml`` file.

    Raises:
        InputError: The format cannot hold the timetable, or the file cannot be written.
    """
    require_fit(instance, timetable)
    form = _timetable_format(instance, Path(path), bool(timetable.splits))
    form.write_timetable(timetable, Path(path), instance)
    if timetable.separate and form is not timetable_writer:
        warn(f"{path} cannot hold the separate sittings; to keep them, use .csv or .xlsx")


def save_progress(instance: Instance, timetable: Timetable, path: Path) -> None:
    """Write the timetable quickly, leaving out the slow extra listings of CSV and Excel output."""
    if _timetable_format(instance, path) is timetable_writer:
        timetable_writer.write_timetable(timetable, path, instance, views=False)
    else:
        write_timetable(instance, timetable, path)


def require_timetable_path(instance: Instance, path: PathName) -> None:
    """Raise `InputError` unless ``path`` is writable, in a format that suits ``instance``."""
    _timetable_format(instance, Path(path), may_be_split(instance))
    require_writable(Path(path))


def may_hold_both(path: Path) -> bool:
    """Return whether the format of ``path`` can hold an instance and its timetable in one file."""
    return unitime.is_xml(path)


def came_with_a_timetable(instance: Instance) -> bool:
    """Return whether the file that ``instance`` was read from also holds a timetable."""
    return unitime.has_assignments(instance)


def instance_files(path: Path) -> list[Path]:
    """List the files that `write` makes when it is given ``path``."""
    if (ending := _ending(path)) in _TORONTO:
        return [path.with_suffix(suffix) for suffix in _TORONTO]
    return [path] if ending else [path / f"{table}.csv" for table in SCHEMAS]


def timetable_files(path: Path) -> list[Path]:
    """List the files that `write_timetable` may make when it is given ``path``."""
    return [path, timetable_writer.students_file(path)] if path.suffix.lower() == ".csv" else [path]


def _timetable_format(instance: Instance, path: Path, split: bool = False) -> ModuleType:
    """Return the module that writes a timetable of ``instance`` in the format of ``path``.

    ``split`` says that an exam may have several rooms, which ``.sln`` and ``.sol`` cannot hold.
    """
    if unitime.is_xml(path):
        unitime.require_name(path, instance)
        return unitime
    benchmark = toronto if instance.family == "toronto" and len(instance.rooms) < 2 else itc
    formats = {".sln": itc, ".sol": benchmark, ".csv": timetable_writer, ".xlsx": timetable_writer}
    if is_json(path):
        italian.events_of(instance, path)
    form = italian if is_json(path) else formats.get(path.suffix.lower())
    if form is None:
        endings = ".sln, .sol, .csv, .xlsx, .json or .xml"
        raise InputError(f"{path}: a timetable's name must end in {endings}")
    if split and form is not timetable_writer:
        raise InputError(f"{path}: it has one room for each exam; for several, use .csv or .xlsx")
    return form
