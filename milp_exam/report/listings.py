"""A timetable as rows of text, with days, times and room names, for reports and published lists."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from milp_exam.instance import Instance
from milp_exam.model.calendar import days
from milp_exam.model.name_order import alphabetical, natural
from milp_exam.model.papers import StartAndEnd, exam_times
from milp_exam.model.records import Period, Sitting
from milp_exam.office.sheets import guarded
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import Door, door_lists


class Listing(NamedTuple):
    """One exam's row in the public timetable. It reveals nobody's adjustment."""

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
    time = period.session or guarded(period.start)
    return f"{day_of(period)}, {time}" if time else day_of(period)


def clock_texts(times: StartAndEnd) -> tuple[str, str]:
    """Return a start and an end as ``HH:MM``, or as empty strings where they are unknown."""
    return guarded(times[0]), guarded(times[1])


def usual_times(instance: Instance, timetable: Timetable) -> list[tuple[str, str]]:
    """Return each exam's start and end as ``HH:MM``, for a student with no extra time."""
    exams = (
        Sitting.of(exam, duration=exam.duration - exam.extra_minutes, extra_minutes=0)
        for exam in instance.exams
    )
    usual = replace(instance, exams=tuple(exams), rights=())
    return list(map(clock_texts, exam_times(usual, timetable)))


def start_on_the_door(door: Door, usual: Sequence[tuple[str, str]]) -> str:
    """Return the start to show for a sitting, which reveals no extra time in an earlier paper.

    ``usual`` is the result of `usual_times`.
    """
    return (clock_texts(door.times) if door.separate else usual[door.exam])[0]


def listings(instance: Instance, timetable: Timetable) -> list[Listing]:
    """Return a row of the public timetable for each exam that has a period, in order of time.

    Where there are enrolments, an exam that nobody sits is left out.
    """
    exams, public, rows = instance.exams, _public_rooms(instance, timetable), []
    for e, (start, end) in enumerate(usual_times(instance, timetable)):
        exam, p = exams[e], int(timetable.periods[e])
        is_sat = not instance.students or any(exams[f].headcount for f in instance.sittings_of(e))
        if exam.is_first and is_sat and p != NOWHERE:
            names = (instance.rooms[r].name for r in public[exam.name])
            used = () if instance.has_seat_limit_only else filter(None, dict.fromkeys(names))
            day, rooms = day_of(instance.periods[p]), "; ".join(used)
            start = instance.periods[p].session or start
            rows.append(Listing(exam.name, exam.title, exam.department, day, start, end, rooms, p))
    day_number, is_timed = days(instance), not any(x.session for x in instance.periods)
    rows.sort(
        key=lambda row: (
            day_number[row.period],
            row.start if is_timed else row.period,
            natural(alphabetical(row.exam)),
        )
    )
    return rows


def _public_rooms(instance: Instance, timetable: Timetable) -> dict[str, list[int]]:
    """Map each exam's name to the rooms of its ordinary candidates.

    An exam that has none shows the rooms of the others, as a blank would give them away.
    """
    ranked = defaultdict[str, list[tuple[tuple[bool, bool], int]]](list)
    for door in (door for door in door_lists(instance, timetable) if not door.separate):
        exam = instance.exams[door.exam]
        is_empty = bool(exam.students) and not door.students
        ranked[exam.name].append(((is_empty, exam.own_sitting), door.room))
    return {
        name: [r for rank, r in rooms if rank == min(rooms)[0] and r != NOWHERE]
        for name, rooms in ranked.items()
    }
