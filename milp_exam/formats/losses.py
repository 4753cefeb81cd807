"""The parts of an instance that each file format cannot hold, for warnings on writing it."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from milp_exam.formats import itc, toronto
from milp_exam.instance import Instance
from milp_exam.model.weights import FOR_SOME_STUDENTS
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.rooms import may_be_split
from milp_exam.support.arguments import option

_TOLD_OTHERWISE = (
    *("two_in_a_row", "two_in_a_day", "period_spread", "mixed_durations", "front_load"),
    *("clash", "overnight", "no_mixed_durations", "room_", "max_rooms", "students_per"),
    *FOR_SOME_STUDENTS,
)
"""The starts of the settings that ITC 2007 has, or whose loss has words of its own."""
_NOT_CARTERS = "clash", "max_rooms", "students_per", *FOR_SOME_STUDENTS
"""The starts of the settings that are ignored when weights are compared with Carter's.

They are on by default, and `_beyond_itc` reports the features behind them.
"""


def lost_in_itc(instance: Instance) -> list[str]:
    """List, in words, what is lost when ``instance`` is written in the ITC 2007 format."""
    named: list[Sequence[Any]] = [instance.exams, instance.periods, instance.rooms]
    numbered = all(x.name == str(k) for xs in named for k, x in enumerate(xs))
    lost = {
        "names, which become numbers": not numbered,
        "spread prices other than 1": bool(set(instance.weights.period_spread) - {1}),
        "periods with no date, which get a day each": instance.dated_periods() != instance.periods,
        "sessions with no times, which get some": any(x.session for x in instance.periods),
        "periods with no length, which get one": any(x.open_ended for x in instance.periods),
        "parts, which become exams in one period": any(exam.part for exam in instance.exams),
    }
    return _those(lost | _beyond_itc(instance))


def lost_in_toronto(instance: Instance) -> list[str]:
    """List, in words, what is lost when ``instance`` is written in the Toronto format."""
    exams, periods = instance.exams, instance.periods
    weights = {
        name: value
        for name, value in asdict(instance.weights).items()
        if value and not name.endswith("_difficulty") and not name.startswith(_NOT_CARTERS)
    }
    numbered = all(name == str(k + 1) for k, name in enumerate(instance.students))
    carters = {"period_spread": toronto.PROXIMITY.period_spread}
    lost = {
        f"the periods (give {option('periods', len(periods))} to read it)": True,
        "the names of exams": not toronto.can_hold([exam.label for exam in exams]),
        "the names of students": not numbered,
        "durations": any(exam.duration for exam in exams),
        "rooms": bool(instance.rooms),
        "rules": bool(instance.rules) or any(exam.exclusive or exam.part for exam in exams),
        "weights, which become Carter's": weights != carters,
    }
    return _those(lost | _beyond_itc(instance))


def lost_in_timetable(timetable: Timetable, path: Path) -> list[str]:
    """List, in words, what is lost when ``timetable`` is written in the format of ``path``."""
    lost = {
        "the separate sittings": bool(timetable.separate),
        "each student's room": bool(timetable.student_rooms),
        "the exams' lengths": bool(timetable.lengths),
    }
    unread = timetable.listing.unread if timetable.listing else ()
    return [*(() if path.suffix.lower() in (".csv", ".xlsx") else _those(lost)), *unread]


def _beyond_itc(instance: Instance) -> dict[str, bool]:
    """Map each feature that the ITC and Toronto formats lack to whether ``instance`` uses it."""
    exams, weights = instance.exams, instance.weights
    return {
        "allowed periods": any(exam.allowed_periods is not None for exam in exams),
        "closed periods": not all(period.available for period in instance.periods),
        "room types": any(exam.room_type for exam in exams),
        "difficulty": any(exam.difficulty != 1 for exam in exams),
        "unavailable rooms": any(room.unavailable_periods for room in instance.rooms),
        "seat limits of periods": any(
            p.seats is not None and p.seats < instance.rooms[0].seats for p in instance.periods
        ),
        "students' needs": bool(instance.needs),
        "cohorts": bool(instance.cohorts),
        "students' full names": bool(instance.student_names),
        "the titles and departments of exams": any(x.title or x.department for x in exams),
        "where rooms are": any(x.building or x.campus or x.coordinates for x in instance.rooms),
        "the invigilators that rooms need": any(x.invigilators is not None for x in instance.rooms),
        "the overnight weight": bool(weights.overnight),
        "the ban on mixed durations": bool(weights.no_mixed_durations),
        "allowed rooms": any(exam.allowed_rooms is not None for exam in exams),
        "exams in several rooms": may_be_split(instance),
        "staff": bool(instance.staff),
        "campuses and travel": any(exam.campus for exam in exams),
        "reserved rooms": any(room.reserved for room in instance.rooms),
        "invigilators": bool(instance.invigilators),
        "limits": bool(instance.limits),
        "own constraints": bool(instance.own),
        "pair costs": bool(instance.pair_costs),
        "students' rights": bool(instance.rights),
        "preferences": any(exam.preferences for exam in exams),
        "the sizes of exams with no students": any(x.size and not x.students for x in exams),
        "the members of rooms": any(room.members for room in instance.rooms),
        "soft rules, and rules on days, distances and rooms": not all(
            map(itc.can_hold, instance.rules)
        ),
        "weights that are hard, which become 0": any(
            "hard" in (value if isinstance(value, tuple) else [value])
            for name, value in vars(weights).items()
            if not name.startswith(("clash", *FOR_SOME_STUDENTS))
        ),
        "priced clashes": weights.clash != "hard",
        **{
            f"the setting {name}": bool(value)
            for name, value in vars(weights).items()
            if not name.startswith(_TOLD_OTHERWISE)
        },
    }


def _those(lost: dict[str, bool]) -> list[str]:
    """List the descriptions that ``lost`` maps to True."""
    return [what for what, is_lost in lost.items() if is_lost]
