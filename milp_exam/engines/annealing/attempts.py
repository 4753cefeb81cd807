"""Kernel helpers that finish costing a move that `moves` has proposed, and accept or undo it.

A proposal counts only period costs, pair costs and clashes. Here the deltas in rooms, precedences
and limit constraints are added, with those of links whose ends both move. The move is undone if
they exceed ``slack``, which is what is left of the largest rise in cost that the Metropolis test
would accept.
"""

from milp_exam.engines.annealing.limits import move_load
from milp_exam.engines.annealing.links import between_movers
from milp_exam.engines.annealing.moves import ROOM_SHIFT, ROOM_SWAP, ROOM_TRADE, relief
from milp_exam.engines.annealing.periods import lateness, relocate
from milp_exam.engines.annealing.room_sets import lift, put_back, respread, spread
from milp_exam.engines.annealing.rooms import (
    cheapest_room,
    random_choice,
    random_occupant,
    room_cost,
    seat,
    unseat,
)
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline
from milp_exam.runtime.simd import random_below


@inline
def attempt(t: Tables, s: State, count: int, slack: float, keep_rooms: bool) -> bool:
    """Try to move the first ``count`` exam groups in ``s.steps``. Return whether they were moved.

    They are moved if the costs of rooms, precedences and limit constraints rise by at most
    ``slack`` in all. Otherwise nothing changes. With ``keep_rooms``, each exam has the same rooms
    in its new period, and without it the cheapest ones.
    """
    slack -= between_movers(t, s, count) if count > 1 and len(t.links.by_group) else 0.0
    allowance = slack
    if slack < 0:
        for k in range(count):
            allowance += relief(t, s, s.steps[k].group)
        if allowance < 0:
            return False
    if t.has_limits:
        slack -= _try_loads(t, s, count, False)
    for k in range(count):
        step = s.steps[k]
        slack += lateness(t, s, step.group, True)
        s.period[step.group] = step.target
        slack -= lateness(t, s, step.group, True)
    accepted = _reseat(t, s, count, slack, keep_rooms) if t.n_rooms else slack >= 0
    for k in range(count):
        s.period[s.steps[k].group] = s.steps[k].origin
    if t.has_limits:
        _try_loads(t, s, count, True)
    if accepted:
        for k in range(count):
            relocate(t, s, s.steps[k].group, s.steps[k].origin, s.steps[k].target)
    return accepted


@only_with_extras(0.0)
@outline
def _try_loads(t: Tables, s: State, count: int, undoing: bool) -> float:
    """Apply the first ``count`` moves in ``s.steps`` to the limit constraints, or undo them.

    Returns the true delta in those constraints, less the estimate of it that the delta table gave.
    """
    surprise = 0.0
    for step in s.steps[:count]:
        p, q = (step.target, step.origin) if undoing else (step.origin, step.target)
        surprise += move_load(t, s, step.group, p, q, False)
        surprise -= s.limit_cost[step.group, q] - s.limit_cost[step.group, p]
    return surprise


@inline
def _reseat(t: Tables, s: State, count: int, slack: float, keep_rooms: bool) -> bool:
    """Seat the exams of the ``count`` exam groups being moved in their new periods, largest first.

    Returns True if the rise in cost is within ``slack``. Otherwise restores their old rooms.
    """
    moving = 0
    for k in range(count):
        g, origin = s.steps[k].group, s.steps[k].origin
        for position in range(t.groups[g].exams, t.groups[g + 1].exams):
            e, at = t.members[position], moving
            while at > 0 and t.exams[s.undo[at - 1].exam]["size"] < t.exams[e]["size"]:
                s.undo[at] = s.undo[at - 1]
                at -= 1
            was = s.undo[at]
            was.exam, was.period, was.room, was.cost = e, origin, s.seat[e].room, s.seat[e].cost
            several = t.exams[e].most > 1
            slack -= lift(t, s, e, origin, True) if several else unseat(t, s, e, origin)
            slack -= t.choices[e, 0].cost
            moving += 1
    seated = 0
    while seated < moving and (slack >= 0 or t.rooms_may_repay):
        was = s.undo[seated]
        e, q = was.exam, s.period[t.exams[was.exam].group]
        room, cost = was.room, was.cost
        if t.exams[e].most > 1:
            slack -= put_back(t, s, e, q) if keep_rooms else spread(t, s, e, q, -1)
        else:
            if not keep_rooms:
                choice = t.choices[e, cheapest_room(t, s, e, q)[0]]
                room, cost = choice.room, choice.cost
            slack -= seat(t, s, e, q, room, cost)
        slack += t.choices[e, 0].cost
        seated += 1
    if slack >= 0:
        return True
    for k in range(moving):
        was = s.undo[k]
        e, q = was.exam, s.period[t.exams[was.exam].group]
        if t.exams[e].most > 1:
            lift(t, s, e, q, False)
            put_back(t, s, e, was.period)
            continue
        if k < seated:
            unseat(t, s, e, q)
        seat(t, s, e, was.period, was.room, was.cost)
    return False


@inline
def change_room(t: Tables, s: State, g: int, slack: float, style: int) -> bool:
    """Try to move a random exam of exam group g to another room. Return whether it moved.

    ``style`` says whether the exam goes alone (`ROOM_SHIFT`), swaps with one exam there
    (`ROOM_SWAP`), or the two rooms exchange all their exams (`ROOM_TRADE`). An exam that is split
    over rooms is split afresh. The change is kept if it raises the cost by at most ``slack``.
    """
    first, end = t.groups[g].exams, t.groups[g + 1].exams
    e, p = t.members[first + random_below(s.seed, end - first)], s.period[g]
    origin, target = s.seat[e].room, random_choice(t, s, e).room
    if t.exams[e].most > 1 and (style == ROOM_SHIFT or s.seat[e]["size"] < t.exams[e]["size"]):
        return respread(t, s, e, p, target, slack)
    if origin == target:
        return False
    moving = 0
    for room in origin, target:
        if style == ROOM_TRADE:
            exam = s.slots[p, room].first
        elif room == origin:
            exam = e
        else:
            exam = random_occupant(s, p, room) if style >= ROOM_SWAP else -1
        while exam >= 0:
            if s.seat[exam]["size"] != t.exams[exam]["size"]:
                return False
            was, other_room = s.undo[moving], origin + target - room
            was.exam, was.room, was.cost = exam, other_room, room_cost(t, exam, other_room)
            if was.cost < 0:
                return False
            moving += 1
            exam = s.seat[exam].next if style == ROOM_TRADE else -1
    # Each pass swaps the exams' rooms with those in s.undo, so a second pass undoes the first.
    for undoing in range(2):
        for k in range(moving):
            was, place = s.undo[k], s.seat[s.undo[k].exam]
            room, cost = was.room, was.cost
            was.room, was.cost = place.room, place.cost
            slack -= unseat(t, s, was.exam, p)
            slack -= seat(t, s, was.exam, p, room, cost)
        if slack >= 0 or undoing:
            return not undoing
    return False
