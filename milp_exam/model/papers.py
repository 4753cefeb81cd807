"""Papers that are sat back to back, and the times at which each exam starts and ends."""

import datetime as dt
from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import NO_ROOM
from milp_exam.problem.arrays import Bools, Ints, ints, pair_array
from milp_exam.problem.graph import component_labels
from milp_exam.problem.timetable import NOWHERE, Share, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import listing


def runs(instance: InstanceData) -> list[list[int]]:
    """The papers that rules join, by the positions of their first sittings, in the order sat."""
    pairs = pair_array((r.exam, r.other) for r in instance.rules if r.kind == "back_to_back")
    if not len(pairs):
        return []
    order: TopologicalSorter[int] = TopologicalSorter()
    for first, second in pairs.tolist():
        order.add(second, first)
    label, found = component_labels(len(instance.exams), pairs), defaultdict(list)
    try:
        for e in order.static_order():
            found[label[e]].append(e)
    except CycleError as error:
        names = listing("exam", dict.fromkeys(instance.exams[e].name for e in error.args[1]))
        raise InputError(f"{instance.name}: back_to_back puts {names} in a circle") from None
    return list(found.values())


def sittings_of(instance: InstanceData, first: int) -> range:
    last = first + 1
    while last < len(instance.exams) and instance.exams[last].part > 1:
        last += 1
    return range(first, last)


def first_sittings(instance: InstanceData) -> Ints:
    """Return, by sitting, the position of the first sitting of its exam."""
    return ints(e - max(exam.part - 1, 0) for e, exam in enumerate(instance.exams))


def delays(instance: InstanceData, extra_time: bool = True) -> Ints:
    """By exam: the minutes after the start of its period at which it starts."""
    exams, delay = instance.exams, np.zeros(len(instance.exams), dtype=np.int64)
    for run in runs(instance):
        usual, earlier = 0, list[int]()
        for first in run:
            for e in sittings_of(instance, first):
                students = set(exams[e].students if extra_time else ())
                waits = (f for f in earlier if not students.isdisjoint(exams[f].students))
                delay[e] = max([usual, *(delay[f] + exams[f].duration for f in waits)])
            usual += exams[first].duration - exams[first].extra_minutes
            earlier += sittings_of(instance, first)
    return delay


def minutes_needed(instance: InstanceData) -> Ints:
    """By exam: how long its period must be."""
    overrun = bool(instance.weights.overrun)
    lengths = ints(exam.duration - overrun * exam.extra_minutes for exam in instance.exams)
    return delays(instance, extra_time=not overrun) + lengths


def hosts(instance: InstanceData) -> dict[int, int]:
    """By paper that takes no room of its own: the largest of its run, whose seats it uses."""
    exams, found = instance.exams, dict[int, int]()
    if instance.has_seat_limit_only or any(room.name == NO_ROOM for room in instance.rooms):
        for run in runs(instance):
            whole = [
                e
                for e in run
                if exams[e].room_type.casefold() != "none"
                and [f for f in sittings_of(instance, e) if not exams[f].own_sitting] == [e]
            ]
            host = max(whole, key=lambda e: len(exams[e].students), default=0)
            found |= {e: host for e in whole if e != host}
    return found


def roomless(instance: InstanceData) -> Bools:
    """By exam: it takes no seats, as it needs no room or uses another paper's."""
    marks = np.array([exam.room_type.casefold() == "none" for exam in instance.exams])
    marks &= instance.has_seat_limit_only or any(room.name == NO_ROOM for room in instance.rooms)
    marks[list(hosts(instance))] = True
    return marks


def as_seated(instance: InstanceData, timetable: Timetable) -> Timetable:
    """Return the timetable as students meet it: each paper of a run has seats of the largest."""
    shares = {e: _borrowed(instance, timetable, e, host) for e, host in hosts(instance).items()}
    if not shares:
        return timetable
    splits = {**timetable.splits, **shares}
    return Timetable(timetable.periods, timetable.rooms, splits, timetable.student_rooms)


def _borrowed(instance: InstanceData, timetable: Timetable, guest: int, host: int) -> list[Share]:
    """Seat a paper in its host's rooms. Students keep a room that they were told, if they can."""
    if host not in timetable.splits:
        return [(int(timetable.rooms[host]), len(instance.exams[guest].students))]
    exam, seats = instance.exams[guest], dict(timetable.splits[host])
    told = Counter(timetable.student_rooms.get((exam.name, s)) for s in exam.students)
    taken = {room: min(told[room], count) for room, count in seats.items()}
    for room in sorted(seats, key=lambda room: not told[room]):
        taken[room] += min(seats[room] - taken[room], len(exam.students) - sum(taken.values()))
    return [share for share in taken.items() if share[1]] or [(min(seats), 0)]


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
