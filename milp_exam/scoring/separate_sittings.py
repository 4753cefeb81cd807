"""The list of separate sittings that users see: those that are placed, and those still needed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from milp_exam.model.completion import have_overlaps
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Period
from milp_exam.model.statements import when
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.diaries import Diaries, Stay
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, listing


def separate_sittings(diaries: Diaries) -> list[dict[str, Any]]:
    """List the entries of `Evaluation.separate_sittings`, by student."""
    wanted = [(x.student, x.stay.exam, None) for x in diaries.missed]
    placed = [
        (x.student, x.exam, stay)
        for x, stay in zip(diaries.timetable.separate, diaries.separate, strict=True)
    ]
    return [_entry(diaries, *each) for each in sorted([*wanted, *placed], key=lambda x: x[:2])]


def _entry(diaries: Diaries, student: int, e: int, stay: Stay | None) -> dict[str, Any]:
    """Describe a student's separate sitting of exam ``e``, which is ``stay`` if it has a place."""
    instance, usual = diaries.instance, diaries.classes.get(e)
    at_once, reason = list(_at_once(diaries, student, usual)), None
    if usual and diaries.is_away(diaries.rights.get(student), usual):
        reason = "absence"
    period = instance.periods[stay.period] if stay else Period("")
    has_room = stay and stay.rooms and not instance.has_seat_limit_only
    return {
        "student": instance.students[student],
        "exam": instance.exams[e].name,
        "placed": stay is not None,
        "date": period.date and str(period.date),
        "start": None if period.known_start is None else f"{period.start:%H:%M}",
        "room": instance.rooms[stay.rooms[0]].name if stay and has_room else None,
        "sat_in": period.name or None,
        "reason": reason or ("clash" if at_once[1:] else None),
        "period": usual and instance.periods[usual.period].name,
        "exams": at_once,
    }


def _at_once(diaries: Diaries, student: int, usual: Stay | None) -> Iterator[str]:
    """Yield the names of the student's exams that are at the time of the class ``usual``."""
    for stay in diaries.classes_of(student) if usual else ():
        if usual and (stay == usual or diaries.are_at_once(stay, usual)):
            yield diaries.instance.exams[stay.exam].name


def in_words(entry: Mapping[str, Any], periods: Sequence[Period]) -> str:
    """Put one of the `separate_sittings` into a line for the user."""
    time = {x.name: when(x) for x in periods if x.name in (entry["period"], entry["sat_in"])}
    if entry["placed"]:
        room = f", room {entry['room']}" if entry["room"] else ""
        return f"{entry['student']}: exam {entry['exam']} in period {time[entry['sat_in']]}{room}"
    away = ", when they are unavailable" * (entry["reason"] == "absence")
    exams = listing("exam", [entry["exam"]] if away else entry["exams"])
    return f"{entry['student']}: {exams} in period {time[entry['period']]}{away}"


def why_not_to_hand_out(instance: InstanceData, timetable: Timetable) -> str | None:
    """Say who would be handed an exam that they cannot attend, and what to do, or return None."""
    if timetable.listing and timetable.listing.stale:
        return timetable.listing.stale
    if instance.provenance.from_pairs:
        return "its students are made up from counts of pairs. Give a row for each enrolment"
    if instance.weights.overlaps is False and have_overlaps(instance.periods):
        really = Diaries(
            replace(instance, weights=replace(instance.weights, overlaps=None)), timetable
        )
        for stay, student, rivals in _overlaps(really):
            both = listing("exam", (instance.exams[x.exam].name for x in (*rivals, stay)))
            cure = "Turn the setting overlaps on, and repair the timetable"
            return f"{both} of student {instance.students[student]} overlap in time. {cure}"
    if not (missed := (diaries := Diaries(instance, timetable)).missed):
        return None
    first = in_words(
        _entry(diaries, missed[0].student, missed[0].stay.exam, None), instance.periods
    )
    return (
        f"{counted(len(missed), 'separate sitting')} still {'need' if missed[1:] else 'needs'} a "
        f"time and a room, as for student {first}. Run repair with {option('max_moves', 0)}, and "
        "save its timetable as .csv or .xlsx. If that finds no place, add a period or a room, or "
        f"repair with the setting {missed[0].reason} hard, so that the class moves"
    )


def require_attendable(instance: InstanceData, timetable: Timetable) -> None:
    """Raise `InputError` if any student would be handed an exam that they cannot attend."""
    if cause := why_not_to_hand_out(instance, timetable):
        raise InputError(f"the timetable cannot be handed out: {cause}")


def _overlaps(diaries: Diaries) -> Iterator[tuple[Stay, int, list[Stay]]]:
    """Yield (sitting, student, earlier sittings) where a student's exams overlap in real time."""
    for student in diaries.pressed_students():
        stays = diaries.of_student(student)
        for k, stay in enumerate(stays):
            if rivals := [x for x in stays[:k] if stay.start < x.end and x.period != stay.period]:
                yield stay, student, rivals
