"""When each exam starts and ends, by the clock."""

import datetime as dt

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays
from milp_exam.problem.timetable import NOWHERE, Timetable


def later(time: dt.time, minutes: int) -> dt.time:
    return (dt.datetime.combine(dt.date.min, time) + dt.timedelta(minutes=int(minutes))).time()


def exam_times(
    instance: InstanceData, timetable: Timetable
) -> list[tuple[dt.time | None, dt.time | None]]:
    """By exam. One with no duration ends with its period."""
    times: list[tuple[dt.time | None, dt.time | None]] = []
    for exam, p, delay in zip(instance.exams, timetable.periods, delays(instance), strict=True):
        if p == NOWHERE or (opens := instance.periods[p].start) is None:
            times.append((None, None))
        else:
            minutes = delay + exam.duration if exam.duration else instance.periods[p].duration
            times.append((later(opens, delay), later(opens, minutes) if minutes else None))
    return times
