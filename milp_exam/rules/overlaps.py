"""The rules that keep people and rooms busy elsewhere: overlaps, overruns, travel, joined rooms.

An *overrun* is extra time that runs past the end of its period.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from milp_exam.model.calendar import overlapping, spans
from milp_exam.model.enrolments import enrolments, shared_students, sizes
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, roomless
from milp_exam.model.records import Journey
from milp_exam.model.room_types import floor_plan
from milp_exam.model.statements import breach
from milp_exam.model.weights import cost_of, is_hard
from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.rooms import open_seats


def overlap_rule(instance: InstanceData, pairs: Ints, shared: Ints) -> Iterator[PairRule]:
    """Yield the rule that treats two exams in overlapping periods as a clash, if any overlap.

    ``pairs`` are the conflict graph's edges, and ``shared`` the number of students on each. The
    rule is hard or soft, as the setting ``clash`` is.
    """
    if (overlap := overlapping(instance)).any():
        if is_hard(clash := instance.weights.clash):
            statement = "exams that must be apart are not in periods that overlap"
            yield PairRule.banning("overlap", pairs, overlap, partial(breach, statement, False))
        elif price := cost_of(clash):
            yield PairRule(
                "overlap", pairs, shared, price * overlap, None, "overlap", per_student=1
            )


def journeys(instance: InstanceData) -> dict[tuple[str, str], Journey]:
    """Return the journeys in both directions, keyed by (origin, destination) in lower case."""
    back = (Journey(x.destination, x.origin, x.minutes) for x in instance.travel)
    return {(x.origin.casefold(), x.destination.casefold()): x for x in (*back, *instance.travel)}


def _ends(instance: InstanceData) -> Ints:
    """Return how many minutes after the start of its period each exam ends, or 0 if unknown."""
    durations = ints(exam.duration for exam in instance.exams)
    return (delays(instance) + durations) * (durations > 0)


def journey_rules(instance: InstanceData, staff: Ints) -> Iterator[PairRule]:
    """Yield bans on starting an exam before a person has finished another and travelled to it.

    The bans cover students, and the pairs of exams in ``staff``, which need the same member of
    staff.
    """
    if not (instance.weights.overrun or instance.travel):
        return
    exams, (start, end), trips = instance.exams, spans(instance), journeys(instance)
    sits = enrolments(instance, every_paper=True)
    pairs = edge_set(shared_students(sits)[0], staff)
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    campus, ends = [exam.campus.casefold() for exam in exams], _ends(instance).tolist()
    overruns = [instance.weights.overrun and exam.own_sitting for exam in exams]
    by_terms = defaultdict(list)
    for e, f in pairs.tolist():
        if (trip := trips.get((campus[e], campus[f]))) or overruns[e]:
            by_terms[ends[e], trip].append((e, f))
    by_bans: dict[tuple[str, bytes], tuple[Bools, list[tuple[int, int]]]] = {}
    for (minutes, trip), alike in by_terms.items():
        free = (start + minutes if minutes else end) + (trip.minutes if trip else 0)
        banned = (end[:, None] <= start) & (start < free[:, None])
        if banned.any():
            key = "travel" if trip else "overrun", banned.tobytes()
            by_bans.setdefault(key, (banned, []))[1].extend(alike)
    for (name, _), (banned, listed) in by_bans.items():
        complaint = _too_far if name == "travel" else partial(breach, _OVERRUN, True)
        yield PairRule.banning(name, pair_array(listed), banned, complaint)


_OVERRUN = "no student starts an exam while their extra time still runs"


def _too_far(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    """Say that there is too little time to travel from exam ``e`` to exam ``f``."""
    origin, destination = (instance.exams[x].campus.casefold() for x in (e, f))
    statement = f"there is time to travel: {journeys(instance)[origin, destination]}"
    return breach(statement, False, instance, timetable, e, f)


def rooms_in_use(instance: InstanceData) -> Iterator[Limit]:
    """Yield the constraints that no room is used while something else holds its floor.

    That may be an earlier period that has not ended, or a room that is made of this one. If the
    instance has a seat limit in place of rooms, they cap the seats in use as each period starts.
    """
    if not instance.rooms:
        return
    seated, is_joined = np.flatnonzero(~roomless(instance)), any(x.members for x in instance.rooms)
    length, holds = _still_held(instance, seated)
    if not (contested := np.flatnonzero(holds.any(axis=(0, 1)) | is_joined)).size:
        return
    cell = np.full(len(instance.periods), NO_CELL)
    cell[contested] = np.arange(len(contested))
    patterns, entries = [cell], [entry_rows(0, seated)]
    for k, held in enumerate(holds):
        for ranked in np.argsort(~held, axis=1, kind="stable").T[: held.sum(axis=1).max()]:
            entries.append(entry_rows(0, seated[length == k], when=len(patterns)))
            patterns.append(np.where(held[np.arange(len(held)), ranked], cell[ranked], NO_CELL))
    rows, when = np.concatenate(entries), np.array(patterns)
    if instance.has_seat_limit_only:
        rows[:, 2] = sizes(instance)[rows[:, 1]]
        seats = open_seats(instance)[contested].clip(0).T
        yield Limit("overlap", rows, when, seats, None, ("the seat limit holds at every moment",))
        return
    # A floor has a sum for each room that fills it, and for this period and the earlier ones.
    sides, earlier = 1 + int(holds.any()), np.arange(len(when))[:, None] > 0
    where, n_floors, n_users = _floors(instance, every_room=bool(holds.any()))
    rows = np.concatenate([np.insert(rows[:, :4], 4, k, axis=1) for k in range(len(where))])
    rules = ["a room is used by one period at a time"] * int(holds.any())
    rules += ["rooms with a part in common are not used at once"] * is_joined
    yield Limit(
        "room_in_use",
        rows,
        np.where(when == NO_CELL, NO_CELL, sides * n_users * n_floors * when + earlier),
        np.ones((1, len(contested) * n_floors), dtype=np.int64),
        None,
        (", and that ".join(rules),),
        where=np.where(where == NO_CELL, NO_CELL, sides * where),
        run=sides * n_users,
    )


def _still_held(instance: InstanceData, exams: Ints) -> tuple[Ints, Bools]:
    """Work out when ``exams`` hold their rooms beyond their own periods.

    Return each exam's class of length, and a mask by that class × p × q of where an exam in period
    p still holds its room as period q starts.
    """
    weights, (start, end) = instance.weights, spans(instance)
    lengths, length = np.unique(_ends(instance)[exams] * weights.overrun, return_inverse=True)
    until = np.maximum(start + lengths[:, None], end)[:, :, None]
    holds = (start[:, None] <= start) & (start < until) & ~np.eye(len(start), dtype=bool)
    return length, holds & (overlapping(instance) | (end[:, None] <= start))


def _floors(instance: InstanceData, every_room: bool) -> tuple[Ints, int, int]:
    """Number the pairs (floor, room that fills it), where a *floor* is a room with no members.

    Floors that no other room fills are left out, unless ``every_room``. Return a table whose k-th
    row has the number of each room's k-th pair or NO_CELL, the count of floors, and the most rooms
    that fill one. The pairs of one floor have consecutive numbers.
    """
    fills = floor_plan(instance)
    fills = fills[:, (fills.sum(axis=1) == 1) & (every_room | (fills.sum(axis=0) > 1))]
    n_users = int(fills.sum(axis=0).max())
    number = np.where(
        fills, n_users * np.arange(fills.shape[1]) + fills.cumsum(axis=0) - 1, NO_CELL
    )
    return np.sort(number, axis=1).T[::-1][: fills.sum(axis=1).max()], fills.shape[1], n_users
