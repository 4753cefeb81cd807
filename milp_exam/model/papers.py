"""Papers that are sat back to back, and the times at which each exam starts and ends.

A *run* is a set of exams, here called papers, that ``back_to_back`` rules put one after another in
one period. The run's largest paper is its *host*. The others are *guests*, which use its seats.
"""

import datetime as dt
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.arrays import Bools, Ints, ints, pair_array
from milp_exam.problem.graph import component_labels
from milp_exam.problem.timetable import NOWHERE, Share, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing


def runs(instance: InstanceData) -> list[list[int]]:
    """List the runs of back-to-back papers, each as its papers in the order in which they are sat.

    A paper is given by the position of its first sitting. Raise `InputError` if the
    ``back_to_back`` rules form a cycle.
    """
    pairs = pair_array((r.exam, r.other) for r in instance.rules if r.kind == "back_to_back")
    if not len(pairs):
        return []
    order: TopologicalSorter[int] = TopologicalSorter()
    for first, second in pairs.tolist():
        order.add(second, first)
    label, by_run = component_labels(len(instance.exams), pairs), defaultdict(list)
    try:
        for e in order.static_order():
            by_run[label[e]].append(e)
    except CycleError as error:
        names = listing("exam", dict.fromkeys(instance.exams[e].name for e in error.args[1]))
        raise InputError(f"{instance.name}: back_to_back puts {names} in a circle") from None
    return list(by_run.values())


def delays(instance: InstanceData, extra_time: bool = True) -> Ints:
    """Return how many minutes after the start of its period each exam starts.

    Only a paper that follows another back to back is delayed. With ``extra_time``, a sitting also
    waits for those of its students who have extra time in an earlier paper.
    """
    exams, delay = instance.exams, np.zeros(len(instance.exams), dtype=np.int64)
    for run in runs(instance):
        usual, earlier = 0, list[int]()
        for first in run:
            for e in instance.sittings_of(first):
                students = set(exams[e].students if extra_time else ())
                waits = (f for f in earlier if not students.isdisjoint(exams[f].students))
                delay[e] = max([usual, *(delay[f] + exams[f].duration for f in waits)])
            usual += exams[first].duration - exams[first].extra_minutes
            earlier += instance.sittings_of(first)
    return delay


def minutes_needed(instance: InstanceData) -> Ints:
    """Return the length of period that each exam needs, in minutes.

    This includes any back-to-back papers before the exam. Extra time is left out if the setting
    ``overrun`` lets it run past the period.
    """
    overrun = bool(instance.weights.overrun)
    lengths = ints(exam.duration - overrun * exam.extra_minutes for exam in instance.exams)
    return delays(instance, extra_time=not overrun) + lengths


def _may_take_no_seats(instance: InstanceData) -> bool:
    """Tell whether the instance has a placeholder room, in which an exam can take no seats."""
    return instance.has_seat_limit_only or len(instance.real_rooms) < len(instance.rooms)


def hosts(instance: InstanceData) -> dict[int, int]:
    """Map each guest paper to its host: the largest paper that it is sat back to back with.

    A guest uses its host's seats, and takes no room of its own. A paper that is divided into even
    parts, or needs no room, is neither a guest nor a host.
    """
    exams, host_of = instance.exams, dict[int, int]()
    if _may_take_no_seats(instance):
        for run in runs(instance):
            whole = [
                e
                for e in run
                if exams[e].room_type.casefold() != "none"
                and [f for f in instance.sittings_of(e) if not exams[f].own_sitting] == [e]
            ]
            host = max(whole, key=lambda e: exams[e].headcount, default=0)
            host_of |= {e: host for e in whole if e != host}
    return host_of


def roomless(instance: InstanceData) -> Bools:
    """Mark the exams that take no seats, as they need no room or use another paper's seats."""
    marks = np.array([exam.room_type.casefold() == "none" for exam in instance.exams])
    marks &= _may_take_no_seats(instance)
    marks[list(hosts(instance))] = True
    return marks


def as_seated(instance: InstanceData, timetable: Timetable) -> Timetable:
    """Return ``timetable`` as students see it, with back-to-back papers in the largest's rooms."""
    shares = {e: _borrowed(instance, timetable, e, host) for e, host in hosts(instance).items()}
    if not shares:
        return timetable
    splits = {**timetable.splits, **shares}
    return Timetable(timetable.periods, timetable.rooms, splits, timetable.student_rooms)


def _borrowed(instance: InstanceData, timetable: Timetable, guest: int, host: int) -> list[Share]:
    """Share the students of the paper ``guest`` among the rooms of ``host``, whose seats it uses.

    Return pairs (room, number of students). Where possible, students keep the room that they were
    told before.
    """
    if host not in timetable.splits:
        return [(int(timetable.rooms[host]), instance.exams[guest].headcount)]
    exam, seats = instance.exams[guest], dict(timetable.splits[host])
    told = Counter(timetable.student_rooms.get((exam.name, s)) for s in exam.students)
    taken = {room: min(told[room], count) for room, count in seats.items()}
    for room in sorted(seats, key=lambda room: not told[room]):
        taken[room] += min(seats[room] - taken[room], exam.headcount - sum(taken.values()))
    return [share for share in taken.items() if share[1]] or [(min(seats), 0)]


def later(time: dt.time, minutes: int) -> dt.time:
    """Return the time of day that is ``minutes`` after ``time``."""
    return (dt.datetime.combine(dt.date.min, time) + dt.timedelta(minutes=int(minutes))).time()


def exam_times(
    instance: InstanceData, timetable: Timetable
) -> list[tuple[dt.time | None, dt.time | None]]:
    """Return each exam's start and end time in ``timetable``, with None for one that is unknown.

    An exam with no duration ends with its period.
    """
    times: list[tuple[dt.time | None, dt.time | None]] = []
    for exam, p, delay in zip(instance.exams, timetable.periods, delays(instance), strict=True):
        if p == NOWHERE or (opens := instance.periods[p].start) is None:
            times.append((None, None))
        else:
            minutes = delay + exam.duration if exam.duration else instance.periods[p].duration
            times.append((later(opens, delay), later(opens, minutes) if minutes else None))
    return times
