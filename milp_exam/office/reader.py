"""The reader that assembles an instance from an exam office's tables, in a folder or a workbook."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice, starmap
from pathlib import Path

from milp_exam.model.instance_data import AnyInstance
from milp_exam.model.weights import FOR_SOME_STUDENTS, is_hard
from milp_exam.office import people, places, rules
from milp_exam.office.clues import Session
from milp_exam.office.grid import Grid
from milp_exam.office.kinds import contents, kind_of
from milp_exam.office.period_layouts import as_slots, example_options
from milp_exam.office.period_references import Times
from milp_exam.office.periods import read_periods
from milp_exam.office.plausibility import judge_pair_counts
from milp_exam.office.settings import DEFAULT_WEIGHTS
from milp_exam.office.sheets import DELIMITED
from milp_exam.office.sources import Sources, doubt_the_rest_of_the_folder, find_sources
from milp_exam.office.students import read_students
from milp_exam.office.tables import Tables
from milp_exam.office.timetable_periods import periods_in
from milp_exam.rules.catalogue import SETTINGS, idle_settings
from milp_exam.support.arguments import option, together
from milp_exam.support.messages import few_warnings, warn

_ON_STUDENTS = "clash", *(name for name, setting in SETTINGS.items() if setting.is_on_students)
_SIZES = "To plan before enrolment, give the exams a column 'size'"


def read_instance(
    kind: type[AnyInstance],
    path: Path,
    overrides: Mapping[str, object],
    periods: Grid | None = None,
    timetable: Path | None = None,
    usual_periods: Grid | None = None,
) -> AnyInstance:
    """Read the tables at ``path`` as an instance of the class ``kind``.

    ``overrides`` take precedence over the settings table. ``periods``, if given, replaces the
    periods table. With neither, they are the ``usual_periods``, or the times of the ``timetable``.
    """
    sources = find_sources(path, overrides, timetable)
    if periods and "periods" in sources.grids:
        place = sources.grids["periods"][0].place
        warn(f"{place}: it is not read, as {option('days')} makes the periods")
        sources.skipped.append(place)
    if made := periods or (None if "periods" in sources.grids else usual_periods):
        sources.grids["periods"] = [made]
    if path.suffix.lower() in DELIMITED and not path.is_dir():
        doubt_the_rest_of_the_folder(path, sources)
    name = path.resolve().name if path.is_dir() else path.stem
    return assemble(kind, name, str(path), sources, overrides, timetable)


def _is_before_enrolment(table: Tables, sources: Sources) -> bool:
    """Tell whether the tables are meant to have no enrolments, and have not merely lost them.

    They must list the exams, and no unread file may look like enrolments. Exams with no sizes must
    have rules, and then there may be no sign of students, nor any unread file.
    """
    if not table["exams"].rows or table["enrolments"].rows or table["students"].rows:
        return False
    unread = set(map(kind_of, sources.unread.values())) - {"output", "timetable"}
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
    if not (
        others := sources.unread
        or {x.name: x for xs in sources.grids.values() for x in xs if x.name}
    ):
        return cause
    largest = max(others, key=lambda name: len(others[name].rows))
    cure = f"Name it, as in {option('table', f'enrolments={largest}')}"
    if (several := [x for x in others if kind_of(others[x]) == "enrolments"])[1:]:
        cure += (
            f", or read several, as in {together(*(('table', f'enrolments={x}') for x in several))}"
        )
    cure += f". {_SIZES}" * ("exams" in sources.grids)
    return "\n    ".join([f"{cause}. {cure}", *islice(starmap(contents, others.items()), 8)])


@few_warnings()
def assemble(
    kind: type[AnyInstance],
    name: str,
    source: str,
    sources: Sources,
    overrides: Mapping[str, object],
    timetable: Path | None = None,
) -> AnyInstance:
    """Build an instance of the class ``kind``, called ``name``, from the tables in ``sources``.

    Reading goes on after a fault, so that one `InputError` reports them all. ``source`` names the
    input in messages, and ``overrides`` take precedence over the settings table.
    """
    table, faults = Tables(source, sources, overrides), sources.faults
    settings = table.settings
    enrolments = people.read_enrolments(
        table.enrolments, settings.lists, table["exams"], table["students"]
    )
    has_exams = bool(enrolments.sitting) or _is_before_enrolment(table, sources)
    is_derived = timetable is not None and "periods" not in sources.grids
    if timetable and is_derived and has_exams:
        listed = (*enrolments.sitting, *(row.text("exam") for row in table["exams"]))
        table["periods"] = periods_in(
            timetable, dict.fromkeys(listed), settings.choices("timetable"), faults
        )
    periods = read_periods(table["periods"], settings.date_order)
    if not has_exams and not table["enrolments"].broken:
        faults.add(table["enrolments"].place or source, _why_missing("enrolments", sources))
    if not periods and not table["periods"].broken and (has_exams or not is_derived):
        faults.add(table["periods"].place or source, _why_missing("periods", sources))
    if not periods or not has_exams:
        table.check()
        faults.raise_any()
    weights, times = DEFAULT_WEIGHTS, Times(periods, settings.date_order, settings.far_dates)
    rooms = places.read_rooms(table["rooms"], times)
    students = read_students(
        table["students"], enrolments.students, times, rooms, settings.extra_time_unit
    )
    if not enrolments.sitting and "size" not in table["exams"] and any(x.seats for x in rooms):
        cause = "rooms have seats, but no table 'enrolments' says how many each exam needs"
        faults.add(source, f"{cause}. {_SIZES}, with 0 for an exam that needs no seats")
    max_rooms = settings.weights.get("max_rooms", weights.max_rooms)
    room_names = places.room_names(table["rooms"], rooms)
    context = people.Context(
        enrolments,
        times,
        rooms,
        students.rights,
        max_rooms,
        room_names,
    )
    exams, unsat = people.read_exams(table["exams"], context)
    exams = rules.read_preferences(table["preferences"], exams, times, room_names, unsat)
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
    if travel and any(period.session for period in periods):
        faults.add(table["travel"].place, "travel needs periods with times, and not only sessions")
    from_pairs = any(found.from_pairs for _, found in table.enrolments)
    if from_pairs:
        counts_seats = any(x.seats is not None for x in periods) or any(
            x.count == "students" for x in limits
        )
        judge_pair_counts(table.enrolments[0][0], table["rooms"], counts_seats)
    table.check()
    names = [*(exam.name for exam in exams), *unsat]
    table.judge_the_unread(
        Session.of(names, enrolments.students, rooms, [*staff, *invigilators], periods)
    )
    faults.raise_any()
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
        title=settings.title,
        time_zone=settings.time_zone,
        provenance=replace(
            table.provenance(unsat, from_pairs),
            options=(("slots", as_slots(periods)),) if is_derived else (),
            numbered=frozenset(
                () if "period" in table["periods"] else (periods[p].name for p in times.named)
            ),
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
