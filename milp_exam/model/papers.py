"""Papers that are sat back to back, and the times at which each exam starts and ends.

A *run* is a set of exams, here called papers, that ``back_to_back`` rules put one after another in
one period. The run's largest paper is its *host*. The others are *guests*, which use its seats.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.name_order import share_out, student_ranks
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


def run_labels(instance: InstanceData) -> list[int]:
    """Label each sitting, so that two have one label only if their papers are back to back."""
    label = list(range(len(instance.exams)))
    for run in runs(instance):
        for e in (e for paper in run for e in instance.sittings_of(paper)):
            label[e] = run[0]
    return label


def delays(instance: InstanceData, extra_time: bool = True) -> Ints:
    """Return how many minutes after the start of its period each exam starts.

    A paper is delayed if it follows another back to back, or if a UniTime file says so. With
    ``extra_time``, a sitting also waits for its students' extra time in an earlier paper.
    """
    exams, offset = instance.exams, instance.unitime.start_offsets() if instance.unitime else {}
    delay = ints(offset.get(exam.name, 0) for exam in exams)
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


def ends(instance: InstanceData) -> Ints:
    """Return how many minutes after the start of its period each exam ends, or 0 if unknown."""
    durations = ints(exam.duration for exam in instance.exams)
    return (delays(instance) + durations) * (durations > 0)


def may_run_over(instance: InstanceData) -> Bools:
    """Mark the exams that may end after their period: by extra time, or as it is open-ended."""
    is_open = any(period.open_ended for period in instance.periods)
    return np.array(
        [is_open or (instance.weights.overrun and x.own_sitting) for x in instance.exams]
    )


def _may_take_no_seats(instance: InstanceData) -> bool:
    """Tell whether the instance has a placeholder room, in which an exam can take no seats."""
    return instance.has_seat_limit_only or len(instance.real_rooms) < len(instance.rooms)


def hosts(instance: InstanceData) -> dict[int, int]:
    """Map each guest paper to its host: the largest paper that it is sat back to back with.

    A guest uses its host's seats, and takes no room of its own. A paper that is divided into even
    parts, or needs no room, is neither a guest nor a host. Own sittings keep their own seats, but a
    student who sits alone stays in one room for all the papers.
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
            alone = defaultdict(list)
            for e in (e for paper in run for e in instance.sittings_of(paper)):
                if exams[e].alone and exams[e].room_type.casefold() != "none":
                    alone[exams[e].students].append(e)
            for papers in whole, *alone.values():
                host = max(papers, key=lambda e: exams[e].headcount, default=0)
                host_of |= {e: host for e in papers if e != host}
    return host_of


def roomless(instance: InstanceData) -> Bools:
    """Mark the exams that take no seats, as they need no room or use another paper's seats."""
    marks = np.array([exam.room_type.casefold() == "none" for exam in instance.exams])
    marks &= _may_take_no_seats(instance)
    marks[list(hosts(instance))] = True
    return marks


def overrunning_ends(instance: InstanceData) -> Ints:
    """Return the minute of its period at which each exam ends, or 0 if it may not run over."""
    return ends(instance) * may_run_over(instance)


def seats_held(instance: InstanceData) -> Ints:
    """Return the minute of its period until which each exam holds its seats, or 0 if unknown.

    That is when it ends, or when a paper that uses its seats does, if that one may run over.
    """
    until, overrunning = ends(instance), overrunning_ends(instance)
    for guest, host in hosts(instance).items():
        until[host] = max(until[host], overrunning[guest])
    return until


def as_seated(instance: InstanceData, timetable: Timetable) -> Timetable:
    """Return ``timetable`` as students see it, with back-to-back papers in the largest's rooms."""
    if not (host := hosts(instance)):
        return timetable
    told = {**timetable.student_rooms, **dict(_staying_put(instance, timetable, host))}
    timetable = replace(timetable, student_rooms=told)
    shares = {e: tuple(_borrowed(instance, timetable, e, f)) for e, f in host.items()}
    return replace(timetable, splits={**timetable.splits, **shares})


def _staying_put(
    instance: InstanceData, timetable: Timetable, host: dict[int, int]
) -> Iterator[tuple[tuple[str, int], int]]:
    """Yield ((guest paper, student), room) to keep students in their room of a split ``host``.

    A paper whose students were already told their rooms is left as it is.
    """
    exams, split = instance.exams, {e: f for e, f in host.items() if f in timetable.splits}
    rank = student_ranks(instance) if split else []
    for guest, larger in ((exams[e], f) for e, f in split.items()):
        if not any((guest.name, s) in timetable.student_rooms for s in guest.students):
            shares = timetable.splits[larger]
            seated = share_out(exams[larger].name, exams[larger].students, shares, timetable, rank)
            for (room, _), students in zip(shares, seated, strict=True):
                yield from (((guest.name, s), room) for s in {*students} & {*guest.students})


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


StartAndEnd = tuple[dt.time | None, dt.time | None]
"""The times of day at which a sitting starts and ends, each None if it is unknown."""


def start_and_end(instance: InstanceData, e: int, p: int, delay: int) -> StartAndEnd:
    """Return the times of exam ``e``, if it starts ``delay`` minutes into period ``p``.

    An exam with no duration ends with its period, if that has an end.
    """
    if p == NOWHERE or (opens := instance.periods[p].known_start) is None:
        return None, None
    duration = instance.exams[e].duration
    period = instance.periods[p]
    minutes = delay + duration if duration else period.duration * (not period.open_ended)
    return later(opens, delay), later(opens, minutes) if minutes else None


def exam_times(instance: InstanceData, timetable: Timetable) -> list[StartAndEnd]:
    """Return each exam's start and end time in ``timetable``."""
    places = enumerate(zip(timetable.periods, delays(instance), strict=True))
    return [start_and_end(instance, e, p, delay) for e, (p, delay) in places]
