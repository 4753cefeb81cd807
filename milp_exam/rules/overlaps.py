"""The rules on periods that overlap, and on rooms that something else still holds or fills."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from milp_exam.model.absences import is_ever_away
from milp_exam.model.calendar import overlapping, spans
from milp_exam.model.enrolments import sizes
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import may_run_over, roomless, seats_held
from milp_exam.model.room_types import floor_plan
from milp_exam.model.statements import breach
from milp_exam.model.weights import cost_of, is_hard
from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows, ranked_cells
from milp_exam.problem.pairs import PairRule
from milp_exam.rules.rooms import closing_times, open_seats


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
        for ranked in ranked_cells(held):
            entries.append(entry_rows(0, seated[length == k], when=len(patterns)))
            patterns.append(np.where(ranked == NO_CELL, NO_CELL, cell[ranked]))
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


def closing_rooms(instance: InstanceData) -> Iterator[Limit]:
    """Yield the constraints that no exam runs past its period until its room is unavailable."""
    seated = np.flatnonzero(may_run_over(instance) & ~roomless(instance))
    if not len(seated) or not any(map(is_ever_away, instance.rooms)):
        return
    is_open, closes = open_seats(instance) >= 0, closing_times(instance)
    lengths, length = np.unique(seats_held(instance)[seated], return_inverse=True)
    barred = [is_open & (closes < minutes) for minutes in lengths.tolist()]
    owners = np.array([table.any() for table in barred], dtype=bool)
    if not owners.any():
        return
    n_periods, n_rooms = is_open.shape
    yield Limit(
        "room_closes",
        entry_rows((np.cumsum(owners) - 1)[length], seated, where=0)[owners[length]],
        n_rooms * np.arange(n_periods)[None],
        np.where(np.array(barred)[owners], 0, len(seated)).reshape(-1, is_open.size),
        None,
        ("no exam still runs when its room becomes unavailable",),
        where=np.arange(n_rooms)[None],
    )


def _still_held(instance: InstanceData, exams: Ints) -> tuple[Ints, Bools]:
    """Work out when ``exams`` hold their rooms beyond their own periods.

    Return each exam's class of length, and a mask by that class × p × q of where an exam in period
    p still holds its room as period q starts.
    """
    (start, end), runs_over = spans(instance), instance.weights.overrun | may_run_over(instance)
    lengths, length = np.unique((seats_held(instance) * runs_over)[exams], return_inverse=True)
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
