"""Kernel helpers that split an exam over several rooms.

Its students in one room are a *piece*, which is seated like an exam. The first piece has the exam's
own index.
"""

import numpy as np

from milp_exam.engines.annealing.rooms import (
    entry_cost,
    room_cost,
    seat,
    slot_breach,
    unseat,
)
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline


@inline
def piece(t: Tables, e: int, k: int) -> int:
    """Return the index of the record for exam e's students in its k-th room, counted from 0."""
    return int(t.exams[e].pieces + k - 1) if k else e


@only_with_extras(0.0)
@outline
def spread(t: Tables, s: State, e: int, p: int, first_room: int) -> float:
    """Seat exam e greedily in one or more rooms of period p. Return the rise in penalised cost.

    The first room is ``first_room``, or the cheapest if that is −1.
    """
    exam, added = t.exams[e], 0.0
    left = exam["size"] + 0
    for k in range(exam.most):
        best, best_take, least = -1, left, np.inf
        wanted, more = left - max(exam.fewest - k - 1, 0), exam.most - k - 1
        for choice in t.choices[e, : exam.n_rooms]:
            if k == 0 and choice.cost >= least and not t.rooms_may_repay:
                break
            r, free = choice.room, s.slots[p, choice.room].free
            if _has_room(t, s, e, k, r) or (k == 0 and 0 <= first_room != r):
                continue
            apart = _further(t, s, e, k, r)
            free = min(free, t.detail.offered[e, r] if t.has_detail else free)
            take = min(wanted, free) if more and free > 0 else wanted
            key = choice.cost + apart + entry_cost(t, s, e, p, r, take)
            # Assume that the remaining students go into rooms like this one.
            rooms_to_come = (left - take) / take
            if rooms_to_come > 0:
                key += (t.split_cost + choice.cost + 0.01) * max(1.0, rooms_to_come)
                key += s.room_price[r] * max(0.0, rooms_to_come - more)
            if key < least:
                best, best_take, least = r, take, key
        added += _seat_piece(t, s, e, k, p, best, best_take)
        left -= best_take
        if not left:
            break
    return added


@inline
def _has_room(t: Tables, s: State, e: int, k: int, r: int) -> bool:
    """Tell whether room r is among the first k rooms of exam e."""
    taken = False
    for earlier in range(k):
        taken |= s.seat[piece(t, e, earlier)].room == r
    return taken


@inline
def _further(t: Tables, s: State, e: int, k: int, r: int) -> int:
    """Return the cost of splitting and of distance if exam e adds room r to its first k rooms."""
    if k == 0:
        return 0
    cost = t.split_cost + (_distances(t, s, e, k, r) if len(t.distance) else 0)
    if t.has_detail:
        cost += t.detail.count_cost[e, k + 1] - t.detail.count_cost[e, k]
    return int(min(cost, 2**30))


@outline
def _distances(t: Tables, s: State, e: int, k: int, r: int) -> int:
    """Return the rise in exam e's distance cost if room r follows its first k rooms.

    That cost is the sum over the exam's pairs of rooms, or their mean under UniTime's room rules.
    """
    pairs, rise = k * (k + 1) // 2 if t.has_detail else 1, 0
    for i in range(k):
        room = s.seat[piece(t, e, i)].room
        rise += t.distance[r, room] // pairs
        for j in range(i if t.has_detail else 0):
            apart = t.distance[room, s.seat[piece(t, e, j)].room]
            rise += apart // pairs - apart // (pairs - k)
    return rise


@inline
def _seat_piece(t: Tables, s: State, e: int, k: int, p: int, r: int, students: int) -> float:
    """Seat ``students`` of exam e in its k-th room r, in period p. Return the penalised delta."""
    s.seat[piece(t, e, k)]["size"] = students
    return seat(t, s, piece(t, e, k), p, r, room_cost(t, e, r) + _further(t, s, e, k, r))


@only_with_extras(0.0)
@outline
def lift(t: Tables, s: State, e: int, p: int, remember: bool) -> float:
    """Take exam e out of all its rooms in period p. Return the rise in cost, which is at most 0.

    With ``remember``, its rooms and their numbers of students are saved for `put_back`.
    """
    rise = 0.0
    for k in range(t.exams[e].most):
        part = piece(t, e, k)
        if remember:
            s.kept[part, 0], s.kept[part, 1] = s.seat[part].room, s.seat[part]["size"]
        if s.seat[part].room >= 0:
            rise += unseat(t, s, part, p)
            s.seat[part].room = -1
    return rise


@only_with_extras(0.0)
@outline
def put_back(t: Tables, s: State, e: int, p: int) -> float:
    """Seat exam e in period p, split over rooms as saved in ``s.kept``. Return the rise in cost."""
    added = 0.0
    for k in range(t.exams[e].most):
        room, students = s.kept[piece(t, e, k), 0], s.kept[piece(t, e, k), 1]
        if room >= 0:
            added += _seat_piece(t, s, e, k, p, room, students)
    return added


@only_with_extras(False)
@outline
def respread(t: Tables, s: State, e: int, p: int, first_room: int, slack: float) -> bool:
    """Split exam e afresh, starting from ``first_room``, and say whether the new rooms were kept.

    They are kept if the rise in cost is within ``slack``.
    """
    if lift(t, s, e, p, True) + spread(t, s, e, p, first_room) <= slack:
        return True
    lift(t, s, e, p, False)
    put_back(t, s, e, p)
    return False


@only_with_extras(0.0)
@outline
def further_relief(t: Tables, s: State, e: int, p: int) -> float:
    """Return the most that exam e could save by leaving its rooms after the first, in period p."""
    total = 0.0
    for k in range(1, t.exams[e].most):
        place = s.seat[piece(t, e, k)]
        if place.room >= 0:
            slot = s.slots[p, place.room]
            short, broken = slot_breach(slot)
            total += place.cost + t.mixing_cost + short * slot.seat_price
            total += (broken > 0) * s.room_price[place.room]
            total += t.detail.slot_cost[p, place.room] if t.has_detail else 0
    return total
