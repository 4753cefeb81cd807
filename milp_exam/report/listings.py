"""A timetable as rows of text, with days, times and room names, for reports and published lists."""

from collections import Counter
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

UNDISCLOSED = "See your own timetable"
"""What stands for the rooms of an exam that the public is not told."""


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


def times_of(instance: Instance, door: Door) -> tuple[str, str]:
    """Return a sitting's start and end as text. A session with no times stands for its start."""
    start, end = clock_texts(door.times)
    return instance.periods[door.period].session or start, end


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
    exams, public, rows = instance.exams, public_rooms(instance, timetable), []
    for e, (start, end) in enumerate(usual_times(instance, timetable)):
        exam, p = exams[e], int(timetable.periods[e])
        is_sat = not instance.students or any(exams[f].headcount for f in instance.sittings_of(e))
        if exam.is_first and is_sat and p != NOWHERE:
            day, rooms = day_of(instance.periods[p]), public[exam.name]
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


def public_rooms(instance: Instance, timetable: Timetable) -> dict[str, str]:
    """Map each exam's name to the rooms that anyone may be told, which reveal no adjustment.

    They are those of its ordinary candidates. With none, they are any that classes use too. An exam
    with neither only points to the student's own timetable, and so does every second ordinary exam
    that is as small, so that this gives nobody away.
    """
    exams, doors = instance.exams, [x for x in door_lists(instance, timetable) if not x.separate]
    attended = [door for door in doors if door.students or not exams[door.exam].students]
    ordinary = [door for door in attended if not exams[door.exam].own_sitting]
    has_a_class, usual = {exams[x.exam].name for x in ordinary}, {door.room for door in ordinary}
    rooms: dict[str, dict[int, None]] = {exam.name: {} for exam in exams}
    for door in doors:
        exam = exams[door.exam]
        if exam.name in has_a_class:
            is_shown = not exam.own_sitting and bool(door.students or not exam.students)
        else:
            is_shown = door.room in usual or not exam.own_sitting
        rooms[exam.name] |= {door.room: None} if is_shown else {}
    size = Counter[str]()
    for exam in exams:
        size[exam.name] += exam.headcount
    hidden = [name for name, shown in rooms.items() if not shown]
    smallest = max((max(size[name], 2) for name in hidden), default=-1)
    hidden += [name for name in sorted(has_a_class) if size[name] <= smallest][::2]
    names = [*(room.name for room in instance.rooms), ""]
    if not instance.rooms or instance.has_seat_limit_only:
        return dict.fromkeys(rooms, "")
    texts = {
        name: "; ".join(filter(None, (names[r] for r in shown))) for name, shown in rooms.items()
    }
    return texts | dict.fromkeys(hidden, UNDISCLOSED)
