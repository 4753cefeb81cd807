"""From a folder or workbook to an instance."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from milp_exam.formats.office import cells, people, places, rules, sheets
from milp_exam.formats.office.columns import LAYOUTS
from milp_exam.formats.office.settings import DEFAULT_WEIGHTS, read_settings
from milp_exam.formats.office.table import Faults, Grid, Table
from milp_exam.formats.office.times import Times
from milp_exam.formats.text import warn
from milp_exam.problem.errors import InputError
from milp_exam.problem.idle import idle_settings
from milp_exam.problem.instance import ANY_ROOM, Instance, Room, suggestion
from milp_exam.problem.weights import is_hard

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
    weights, times = DEFAULT_WEIGHTS, Times(periods, settings.date_order)
    rooms = places.read_rooms(table["rooms"], times)
    students = people.read_students(table["students"], enrolments.students, times, rooms)
    max_rooms = settings.weights.get("max_rooms", weights.max_rooms)
    context = people.Context(enrolments, times, rooms, students.rights, max_rooms)
    exams = people.read_exams(table["exams"], context)
    may_clash = not is_hard(settings.weights.get("clash", weights.clash))
    relations = rules.read_rules(table["rules"], exams, enrolments, may_clash)
    staff = rules.read_staff(table["staff"], exams, times)
    limits = rules.read_limits(table["limits"], exams, bool(rooms))
    if any(r.extra_time for r in students.rights.values()) and not any(x.duration for x in exams):
        warn(f"{table['students'].place}: exams have no durations, so extra time adds no minutes")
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
    instance = Instance(
        exams=tuple(exams),
        periods=tuple(periods),
        students=tuple(enrolments.students),
        rooms=tuple(rooms),
        rules=tuple(relations),
        weights=weights,
        needs=students.needs,
        cohorts=students.cohorts,
        student_names=students.names,
        rights=tuple(students.rights.values()),
        staff=tuple(staff),
        limits=tuple(limits),
        name=name,
    ).with_weights(**settings.weights)
    changed = (n for n in settings.weights if getattr(instance.weights, n) != getattr(weights, n))
    for sentence in idle_settings(instance, (name for name in changed if name not in overrides)):
        warn(f"{table['settings'].place}: {sentence}")
    for sentence in idle_settings(instance, overrides.keys() & settings.weights.keys()):
        warn(sentence)
    return instance
