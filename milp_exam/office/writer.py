"""The writer of an instance as an exam office's tables, in a folder of CSV files or a workbook."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict, astuple
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path

from milp_exam.model.absences import Absentee
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import later
from milp_exam.model.records import Exam, Rights
from milp_exam.model.sittings import undivided
from milp_exam.model.weights import AS_NEEDED
from milp_exam.office import sheets
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.grid import Cells
from milp_exam.office.names import twins
from milp_exam.office.period_references import ONLY, Times
from milp_exam.office.settings import FORMAT_VERSION
from milp_exam.office.sources import table_files
from milp_exam.support.errors import InputError
from milp_exam.support.files import create, make_folder
from milp_exam.support.folders import rewriting
from milp_exam.unitime.approximation import LOST, nearest_office

_PERSONAL = "enrolments", "students", "staff", "invigilators"


def tables_of(instance: InstanceData) -> dict[str, list[Cells]]:
    """Return the instance's tables, keyed by name. Each is a header followed by its rows."""
    headers = {name: [*schema.required, *schema.optional] for name, schema in SCHEMAS.items()}
    if all(period.session for period in instance.periods):
        headers["periods"][headers["periods"].index("start")] = "session"
    return {name: [headers[name], *rows] for name, rows in _tables(instance).items()}


def write_instance(instance: InstanceData, path: Path) -> None:
    """Write the instance as a workbook if ``path`` ends in .xlsx, or else as a folder of CSVs."""
    tables = tables_of(instance)
    if path.suffix.lower() == ".xlsx":
        sheets.write_workbook(path, tables)
        return
    make_folder(path)
    for name, file in table_files(path).items():
        if file.name != f"{name}.csv" and file.suffix.lower() in sheets.DELIMITED:
            raise InputError(f"{file}: it would be taken for the {name} table; use another folder")
    with rewriting(path) as stage:
        for name, rows in tables.items():
            create(stage / f"{name}.csv", sheets.csv_bytes(rows), private=name in _PERSONAL)


def _tables(instance: InstanceData) -> dict[str, list[Cells]]:
    """Return the rows of each table, without a header, in the column order of its schema."""
    exams, students, periods = instance.exams, instance.students, instance.periods
    if _needs_dates(instance):
        periods = instance.dated_periods()
    rights = {right.student: right for right in instance.rights}
    needs: dict[int, list[str]] = {}
    for student, need in instance.needs:
        needs.setdefault(student, []).append(need)

    def named(chosen: Iterable[int] | None) -> str:
        return "; ".join(periods[p].name for p in sorted(chosen or ()))

    times = Times(periods)

    def away(who: Absentee) -> str:
        """Format an absence so that it is read back as just these periods and departures."""
        later_in = {p for p, minutes in who.unavailable_from if 0 < minutes < periods[p].duration}
        whole = who.unavailable_periods - later_in
        moments = (
            f"{periods[p].date or ''} {later(start, minutes):%H:%M}".strip()
            for p, minutes in sorted(who.unavailable_from)
            if minutes and (start := periods[p].start) is not None
        )
        items = "; ".join(filter(None, dict.fromkeys([named(whole), *moments])))
        is_literal = any(times.overlapping([p]) != {p} for p in whole)
        return ONLY + items if is_literal else items

    def rooms(chosen: Iterable[int] | None) -> str:
        return "; ".join(instance.rooms[r].name for r in sorted(chosen or ()))

    def student_row(s: int) -> Cells:
        cohort = instance.cohorts[s] if instance.cohorts else ""
        name = instance.student_names[s] if instance.student_names else ""
        right, wishes = rights.get(s, Rights(s)), "; ".join(needs.get(s, ()))
        owed = _extra_time(right), right.room_type, away(right), "yes" if right.alone else ""
        return students[s], cohort, wishes, name, *owed

    divided = (list(parts) for _, parts in groupby(exams, key=lambda exam: exam.name))
    whole = [(undivided(parts, rights), sum(not x.own_sitting for x in parts)) for parts in divided]
    are_open = all(period.open_ended for period in periods)
    everyone = instance.cohorts or instance.student_names
    described = range(len(students)) if everyone else sorted({*needs, *rights})
    return {
        "enrolments": [(students[s], exam.name) for exam in exams for s in exam.students],
        "periods": [
            (
                *(
                    p.date or p.day,
                    p.session or _start(p.start),
                    None if are_open else _minutes(p.duration),
                ),
                *(p.name, p.penalty, p.seats, "" if p.available else "no"),
            )
            for p in periods
        ],
        "exams": [
            (
                exam.name,
                _minutes(exam.duration),
                exam.room_type,
                exam.difficulty,
                named(exam.allowed_periods),
                ("yes" if exam.exclusive else ""),
                max(1, even_parts),
                exam.title,
                exam.department,
                exam.max_rooms,
                rooms(exam.allowed_rooms),
                exam.campus,
                None if exam.students else exam.size,
            )
            for exam, even_parts in whole
        ],
        "rooms": [
            (
                r.name,
                r.seats,
                r.room_type,
                r.penalty,
                away(r),
                r.building,
                *(r.coordinates or (None, None)),
                r.campus,
                "yes" if r.reserved else "",
                r.invigilators,
                "; ".join(r.members),
            )
            for r in instance.real_rooms
        ],
        "rules": [
            (
                *(exams[r.exam].name, r.kind, exams[r.other].name, r.penalty),
                *(r.at_least, r.at_most, r.unit if r.has_distance else ""),
            )
            for r in instance.rules
        ],
        "preferences": [
            (exam.name, penalty, named(periods), rooms(chosen))
            for exam, _ in whole
            for penalty, periods, chosen in _preferences(exam)
        ],
        "students": list(map(student_row, described)),
        "staff": [
            (person.name, name, away(person))
            for person in instance.staff
            for name in [exams[e].name for e in person.exams] or [""]
        ],
        "limits": [astuple(limit) for limit in instance.limits],
        "travel": [(x.origin, x.destination, f"{x.minutes} min") for x in instance.travel],
        "invigilators": [
            (
                x.name,
                x.max_duties,
                away(x),
                x.campus,
                x.max_duties_per_day,
                "yes" if x.senior else "",
            )
            for x in instance.invigilators
        ],
        "settings": [
            *((name, _setting(name, value)) for name, value in asdict(instance.weights).items()),
            ("date_order", ""),
            ("seat_limit", ""),
            *([("names", "exact")] if _has_twins(instance) else []),
            *((x, value) for x in ("title", "time_zone") if (value := getattr(instance, x))),
            ("format_version", str(FORMAT_VERSION)),
        ],
    }


def _needs_dates(instance: InstanceData) -> bool:
    """Tell whether the periods must get made-up dates, as nothing else would keep their order."""
    names = [period.name for period in instance.periods]
    is_bare = all((x.date, x.day, x.start) == (None, None, None) for x in instance.periods)
    numbered = [match for name in names if (match := re.fullmatch(r"(\D*)([0-9]{1,9})", name))]
    in_order = len(numbered) == len(names) and all(
        a[1] == b[1] and int(a[2]) < int(b[2]) for a, b in pairwise(numbered)
    )
    return any(period.day is None for period in instance.periods) and not (is_bare and in_order)


def _has_twins(instance: InstanceData) -> bool:
    """Tell whether two names of one kind are so alike that reading would take them for one."""
    records = instance.exams, instance.rooms, instance.staff, instance.invigilators
    columns = [instance.students, *([each.name for each in kind] for kind in records)]
    columns += [[x.building for x in instance.rooms], [x.campus for x in instance.rooms]]
    return any(twins(Counter(column)) for column in columns)


def _start(start: dt.time | None) -> dt.time | str | None:
    """Format a period's start, adding "am" to one so early that it could be in the afternoon."""
    return f"{start.hour or 12}:{start:%M} am" if start is not None and start.hour < 7 else start


def _preferences(exam: Exam) -> Iterator[tuple[int, frozenset[int], frozenset[int]]]:
    """Yield (penalty, periods, rooms) for each row of the exam's preferences.

    Equal preferences become one row at their total price, since a repeated row would count once.
    """
    total = Counter[tuple[frozenset[int], frozenset[int]]]()
    for wish in (wish for wish in exam.preferences if wish.periods or wish.rooms):
        total[wish.periods, wish.rooms] += wish.penalty
    return ((penalty, *places) for places, penalty in total.items())


def _extra_time(right: Rights) -> str:
    """Format a student's extra time exactly, or as "" if there is none."""
    share, per_hour = Fraction(right.extra_time), Fraction(right.extra_time) * 60 / 100
    in_share = f"{share}%"
    if share.denominator > 1 and per_hour.denominator == 1:
        in_share = f"{per_hour} min/h"
    elif 1000 % share.denominator == 0:
        in_share = f"{float(share):g}%"
    terms = (in_share, share), (f"{right.extra_minutes} min", right.extra_minutes)
    return " + ".join(words for words, amount in terms if amount)


def _minutes(duration: int) -> int | str:
    """Format a duration, adding "min" to one so short or so long that the reader would doubt it."""
    return f"{duration} min" if 0 < duration < 9 or duration > 12 * 60 else duration


def _setting(name: str, value: object) -> str:
    """Format the value of the weight ``name`` in the syntax of the settings table."""
    if value is None:
        return ""
    if name in ("no_mixed_durations", "overlaps", "overrun"):
        return "yes" if value else "no"
    if name == "max_rooms" and value == AS_NEEDED:
        return "as needed"
    if not isinstance(value, tuple):
        return str(value)
    if name in ("day_spread", "max_exams_in_days"):
        return (" " if name == "day_spread" else " in ").join(map(str, value)) or "0"
    if name != "period_spread":
        words = list(map(str, value or [1] * 9))
        return "; ".join(" ".join(words[k : k + 3]) for k in (0, 3, 6))
    if set(value) <= {1}:
        return str(len(value))
    # A lone number would be read as the widest gap, so a single price ends in a semicolon.
    return " ".join(map(str, value)) + (";" if len(value) == 1 else "")


def as_office_tables(instance: InstanceData) -> tuple[InstanceData, list[str]]:
    """Approximate ``instance`` by one that an exam office's CSV files or workbook can state.

    Return that instance, and a description of each thing that the tables lose.
    """
    nearest = nearest_office(instance) if instance.unitime else instance
    return nearest, [*(LOST if instance.unitime else ()), *lost_in_tables(nearest)]


def lost_in_tables(instance: InstanceData) -> list[str]:
    """List the parts of ``instance`` that the office's tables cannot hold, for a warning."""
    undated = instance.dated_periods() != instance.periods
    lost = {
        "periods with no date, which get a day each": undated and _needs_dates(instance),
        "that only some periods are open-ended": len({x.open_ended for x in instance.periods}) > 1,
        "that the students are made up from counts of pairs": instance.provenance.from_pairs,
        "own constraints": bool(instance.own),
        "pair costs": bool(instance.pair_costs),
    }
    return [what for what, is_lost in lost.items() if is_lost]
