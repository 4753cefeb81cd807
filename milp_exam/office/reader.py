"""The reader that assembles an instance from an exam office's tables, in a folder or a workbook."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice, starmap
from pathlib import Path

from milp_exam.model.instance_data import AnyInstance
from milp_exam.model.records import Provenance
from milp_exam.model.weights import FOR_SOME_STUDENTS, is_hard
from milp_exam.office import people, places, rules
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.enrolment_columns import title
from milp_exam.office.enrolment_layouts import as_they_stand, enrolments_in, one_exam
from milp_exam.office.period_layouts import example_options, reshaped
from milp_exam.office.periods import read_periods
from milp_exam.office.plausibility import doubts, judge_students
from milp_exam.office.settings import DEFAULT_WEIGHTS, read_settings
from milp_exam.office.sources import Sources, contents, find_sources, kind_of, warn_of_unread
from milp_exam.office.students import read_students
from milp_exam.office.table import Faults, Grid, Table
from milp_exam.office.times import Times
from milp_exam.rules.catalogue import SETTINGS, idle_settings
from milp_exam.support import text
from milp_exam.support.arguments import option
from milp_exam.support.messages import few_warnings, warn

_SETTLE = "To settle a reading, convert it: the plain tables are read with no guess"
_ON_STUDENTS = "clash", *(name for name, setting in SETTINGS.items() if setting.is_on_students)
_SIZES = "To plan before enrolment, give the exams a column 'size'"


def read_instance(
    kind: type[AnyInstance],
    path: Path,
    overrides: Mapping[str, object],
    periods: Grid | None = None,
) -> AnyInstance:
    """Read the tables at ``path`` as an instance of the class ``kind``.

    ``overrides`` take precedence over the settings table. ``periods``, if given, replaces the
    periods table.
    """
    sources = find_sources(path, overrides)
    if periods and "periods" in sources.grids:
        place = sources.grids["periods"].place
        warn(f"{place}: it is not read, as {option('days')} makes the periods")
    sources.grids |= {"periods": periods} if periods else {}
    name = path.resolve().name if path.is_dir() else path.stem
    return assemble(kind, name, str(path), sources, overrides)


class _Tables(dict[str, Table]):
    """An instance's tables, keyed by name, with the settings read and the layouts recognised."""

    def __init__(self, sources: Sources, faults: Faults, overrides: Mapping[str, object]) -> None:
        grids, self.layouts = sources.grids, dict[str, str]()
        self["settings"] = Table(grids.get("settings"), SCHEMAS["settings"], faults)
        self.settings = read_settings(self["settings"], overrides)

        def table(name: str, grid: Grid | None) -> Table:
            headers = self.settings.headers.get(name) if grid else None
            return Table(grid, SCHEMAS[name], faults, headers, strict=name != "enrolments")

        self.update({name: table(name, grids.get(name)) for name in SCHEMAS if name != "settings"})
        for name in self.settings.headers.keys() - grids.keys() - {"timetable", "enrolments"}:
            warn(f"a column of {name} is named, but there is no such table")
        if reshaping := reshaped(self["periods"]):
            self["periods"].check()
            self.layouts["periods"] = reshaping[0]
            self["periods"] = Table(reshaping[1], SCHEMAS["periods"], faults)
        known = {row.text("exam") for row in self["exams"]}
        lists = {exam: table("enrolments", grid) for exam, grid in sources.class_lists.items()}
        recognised = [(listing, one_exam(listing, exam)) for exam, listing in lists.items()]
        if (whole := self["enrolments"]).rows:
            plain = self.settings.plain and "enrolments" not in self.settings.headers
            recognised = [(whole, (plain and as_they_stand(whole)) or enrolments_in(whole, known))]
        self.enrolments = [(listing, layout) for listing, layout in recognised if layout]
        for listing, layout in self.enrolments:
            listing.used((*layout.student, *layout.exam, *layout.others))
            judge_students(listing, layout)
            sides = {"student": layout.student, "exam": layout.exam}
            listing.columns = {name: source[-1] for name, source in sides.items() if source}
            several = {noun: title(listing, source) for noun, source in sides.items() if source[1:]}
            joined = (f", {noun}s joined from {titles!r}" for noun, titles in several.items())
            self.layouts["enrolments"] = layout.layout + "".join(joined)

    def check(self) -> None:
        """Record the unreadable cells of every table, and warn of the columns that were ignored."""
        others = (table for name, table in self.items() if name != "enrolments")
        for table in (*others, *(listing for listing, _ in self.enrolments)):
            table.check()

    def account(self) -> Iterator[str]:
        """Yield a line for each table that was read, with its source, layout and columns."""
        for name in SCHEMAS:
            table = (
                self.enrolments[0][0] if name == "enrolments" and self.enrolments else self[name]
            )
            more = len(self.enrolments) - 1 if name == "enrolments" else 0
            if table.rows:
                place = table.place + (f" and {more} more" if more else "")
                parts = filter(None, (self.layouts.get(name), table.account()))
                yield f"{name}: {place}: {'; '.join(parts)}"


def _is_before_enrolment(table: _Tables, sources: Sources) -> bool:
    """Tell whether the tables are meant to have no enrolments, and have not merely lost them.

    They must list the exams, and no unread file may look like enrolments. Exams with no sizes must
    have rules, and then there may be no sign of students, nor any unread file.
    """
    if not table["exams"].rows or table["enrolments"].rows or table["students"].rows:
        return False
    unread = set(map(kind_of, sources.unread.values())) - {"output"}
    if "size" in table["exams"]:
        return not unread & {"enrolments", "class list"}
    prices = (table.settings.weights.get(name) for name in _ON_STUDENTS)
    if unread or "enrolments" in sources.grids or any(x not in (None, 0, (), (0,)) for x in prices):
        return False
    return any(table[name].rows for name in ("rules", "preferences"))


def _why_missing(table: str, sources: Sources) -> str:
    """Explain why ``table``, which is "periods" or "enrolments", gave nothing, and what to do."""
    if table in sources.grids:
        return "it has no rows"
    if table == "periods":
        cure = f"Or make the periods with options such as {example_options()}"
        return f"there is no table 'periods', with columns date, start, duration. {cure}"
    cause = "there is no table 'enrolments', with columns student, exam"
    if "exams" in sources.grids and not sources.unread:
        return f"{cause}. {_SIZES}"
    if not (others := sources.unread or sources.grids):
        return cause
    largest = max(others, key=lambda name: len(others[name].rows))
    cure = f"Name it, as in {option('table', f'enrolments={largest}')}"
    cure += f". {_SIZES}" * ("exams" in sources.grids)
    return "\n    ".join([f"{cause}. {cure}", *islice(starmap(contents, others.items()), 8)])


@few_warnings()
def assemble(
    kind: type[AnyInstance],
    name: str,
    source: str,
    sources: Sources,
    overrides: Mapping[str, object],
) -> AnyInstance:
    """Build an instance of the class ``kind``, called ``name``, from the tables in ``sources``.

    Reading goes on after a fault, so that one `InputError` reports them all. ``source`` names the
    input in messages, and ``overrides`` take precedence over the settings table.
    """
    faults, grids = Faults(), sources.grids
    table = _Tables(sources, faults, overrides)
    settings = table.settings
    periods = read_periods(table["periods"], settings.date_order)
    enrolments = people.read_enrolments(table.enrolments)
    has_exams = bool(enrolments.sitting) or _is_before_enrolment(table, sources)
    for needed, content in ("enrolments", has_exams), ("periods", periods):
        if not content and not table[needed].broken:
            faults.add(table[needed].place or source, _why_missing(needed, sources))
    warn_of_unread(sources, enrolments.sitting)
    for sentence in doubts(enrolments.sitting, settings.plain):
        warn(f"{table.enrolments[0][0].place}: {sentence}. {_SETTLE}")
    if not periods or not has_exams:
        table.check()
        faults.raise_any()
    for grid in (grid for grid in grids.values() if grid.delimited and not grid.rows):
        warn(f"{grid.place}: the file is empty")
    weights, times = DEFAULT_WEIGHTS, Times(periods, settings.date_order)
    rooms = places.read_rooms(table["rooms"], times)
    students = read_students(table["students"], enrolments.students, times, rooms)
    if not enrolments.sitting and "size" not in table["exams"] and any(x.seats for x in rooms):
        cause = "rooms have seats, but no table 'enrolments' says how many each exam needs"
        faults.add(source, f"{cause}. {_SIZES}, with 0 for an exam that needs no seats")
    max_rooms = settings.weights.get("max_rooms", weights.max_rooms)
    context = people.Context(enrolments, times, rooms, students.rights, max_rooms)
    exams, unsat = people.read_exams(table["exams"], context)
    exams = rules.read_preferences(table["preferences"], exams, times, rooms, unsat)
    may_clash = not is_hard(settings.weights.get("clash", weights.clash))
    relations = rules.read_rules(table["rules"], exams, enrolments, may_clash, unsat)
    staff = rules.read_staff(table["staff"], exams, times, unsat)
    limits = rules.read_limits(table["limits"], exams, bool(rooms), unsat)
    travel = places.read_travel(table["travel"], exams, rooms)
    invigilators = places.read_invigilators(table["invigilators"], times, rooms)
    if settings.seat_limit or any(period.seats is not None for period in periods):
        limit = settings.seat_limit
        periods = [replace(p, seats=limit) if p.seats is None else p for p in periods]
        if len(rooms) > 1:
            cause = "a seat limit takes the place of the rooms table; give only one of the two"
            faults.add(source, cause)
        elif not rooms:
            weights = replace(weights, mixed_durations=0)
    table.check()
    faults.raise_any()
    passed_over = [grid.place for grid in sources.unread.values()][:8]
    unread = [f"not read: {', '.join(passed_over)}"] if passed_over else []
    left_out = [f"left out, as nobody sits them: {text.listing('exam', unsat)}"] if unsat else []
    files = (grid.file for grid in (*grids.values(), *sources.class_lists.values()))
    paths = tuple(dict.fromkeys(file.resolve() for file in files if file))
    headers = settings.headers.get("timetable", {})
    instance = kind(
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
        travel=tuple(travel),
        invigilators=tuple(invigilators),
        name=name,
        provenance=Provenance(
            (*table.account(), *left_out, *unread), headers, paths, frozenset(unsat)
        ),
    ).with_weights(**settings.weights)
    changed = (n for n in settings.weights if getattr(instance.weights, n) != getattr(weights, n))
    # A table may well keep its prices for rights that nobody has in this session.
    stated = (n for n in changed if n not in overrides and not n.startswith(FOR_SOME_STUDENTS))
    for sentence in idle_settings(instance, stated):
        warn(f"{table['settings'].place}: {sentence}")
    for sentence in idle_settings(instance, overrides.keys() & settings.weights.keys()):
        warn(sentence)
    return instance
