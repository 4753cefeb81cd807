"""A timetable as rows of text, with days, times and room names, for reports and published lists."""

from dataclasses import replace
from typing import NamedTuple

from milp_exam.instance import Instance
from milp_exam.model.calendar import days
from milp_exam.model.papers import as_seated, exam_times
from milp_exam.model.records import Period, Sitting
from milp_exam.office.sheets import guarded
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import alphabetical, natural


class Listing(NamedTuple):
    """One exam's row in the public timetable. It omits rooms that only separate sittings use."""

    exam: str
    title: str
    department: str
    day: str
    start: str
    end: str
    rooms: str
    period: int


def day_of(period: Period) -> str:
    """Return the label of a period's day: ``Mon 17 May 2027``, ``Day 3`` or ``Period 7``."""
    if period.date:
        return f"{period.date:%a} {period.date.day} {period.date:%b %Y}"
    return f"Period {period.name}" if period.day is None else f"Day {period.day}"


def day_and_time(period: Period) -> str:
    """Return the label of a period's day, followed by its start time if it has one."""
    return day_of(period) + ("" if period.start is None else f", {period.start:%H:%M}")


def clock_texts(instance: Instance, timetable: Timetable) -> list[tuple[str, str]]:
    """Return each exam's start and end as ``HH:MM``, or as empty strings where they are unknown."""
    return [(guarded(start), guarded(end)) for start, end in exam_times(instance, timetable)]


def usual_times(instance: Instance, timetable: Timetable) -> list[tuple[str, str]]:
    """Return each exam's start and end as ``HH:MM``, for a student with no extra time."""
    exams = (
        Sitting.of(exam, duration=exam.duration - exam.extra_minutes, extra_minutes=0)
        for exam in instance.exams
    )
    return clock_texts(replace(instance, exams=tuple(exams), rights=()), timetable)


def listings(instance: Instance, timetable: Timetable) -> list[Listing]:
    """Return a row of the public timetable for each exam that has a period, in order of time."""
    exams, seated, rows = instance.exams, as_seated(instance, timetable), []
    for e, (start, end) in enumerate(usual_times(instance, timetable)):
        exam, p = exams[e], int(timetable.periods[e])
        if exam.is_first and p != NOWHERE:
            shared = (f for f in instance.sittings_of(e) if not exams[f].own_sitting)
            names = (instance.rooms[r].name for f in shared for r in seated.rooms_of(f))
            used = () if instance.has_seat_limit_only else filter(None, dict.fromkeys(names))
            day, rooms = day_of(instance.periods[p]), "; ".join(used)
            rows.append(Listing(exam.name, exam.title, exam.department, day, start, end, rooms, p))
    day_number = days(instance)
    rows.sort(key=lambda row: (day_number[row.period], row.start, natural(alphabetical(row.exam))))
    return rows
