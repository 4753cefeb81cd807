"""Kernel helpers that seat exams in rooms, and keep the running costs and violations of rooms.

A *slot* is one room in one period. Its rules may be broken at a penalty, including its capacity and
UniTime's rules for sharing rooms (`RoomDetail`).
"""

from typing import Any

import numpy as np

from milp_exam.engines.annealing.limits import room_load
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline
from milp_exam.runtime.simd import random_below

SEATS_PER_BREACH = 20
"""The number of missing seats that count as one broken room rule.

An overfull room costs its penalty weight once, and once more for each this many seats too few.
"""


@inline
def _short(excess: int) -> int:
    """Return the violation of a room with ``excess`` students too many, in units of missing seats.

    Any excess also counts as one broken rule, which is worth a fixed number of seats.
    """
    return SEATS_PER_BREACH + excess if excess > 0 else 0


@only_with_extras(0)
@inline
def sharing_breach(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
    """Return the rise in violation of UniTime's room rules if exam e joins room r in period p.

    ``students`` is how many of the exam's students go there, and e is the index of the whole exam,
    not of a part. Violation is measured in missing seats, with a fixed number for a broken rule.
    """
    if t.exams[e].exclusive or t.detail.unlimited[r] or s.slots[p, r].first < 0:
        return _short(students - t.detail.offered[e, r])
    return _among_others(t, s, e, p, r, students)


@outline
def _among_others(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
    """Return the rise in violation if ``students`` of exam e join occupied room r in period p.

    It counts each exam there that may not share with exam e, and the rise in missing seats.
    """
    detail, seats = t.detail, t.detail.offered[e, r]
    rise, load, least, piece = 0, 0, 2**30, s.slots[p, r].first
    while piece >= 0:
        other, theirs = t.exams[piece].whole, s.seat[piece]["size"]
        if not t.exams[other].exclusive:
            whole = students == t.exams[e]["size"] and theirs == t.exams[other]["size"]
            fitting = whole and detail.mates[detail.party[e], detail.party[other]]
            rise += 0 if fitting else SEATS_PER_BREACH
            load, least = load + theirs, min(least, detail.offered[other, r])
        piece = s.seat[piece].next
    return rise + _short(load + students - min(least, seats)) - _short(load - least)


@only_with_extras(0)
@outline
def straying(t: Tables, s: State, e: int, p: int, r: int) -> int:
    """Return what e, an exam or part of one, adds to the cost of own sittings among other classes.

    That is in room r in period p, whether or not e is seated there yet.
    """
    own, has_class, has_its_class, apart, its_apart = t.company[e], False, False, 0, 0
    other = s.slots[p, r].first
    while other >= 0:
        there = t.company[other]
        if other != e and there.is_class:
            has_class = True
            has_its_class |= there.paper == own.paper
        elif other != e and there.is_own and own.is_class and _is_apart(t, s, other, e, p, r):
            apart += there.paper != own.paper
            its_apart += there.paper == own.paper
        other = s.seat[other].next
    if own.is_class:
        return int(t.stray_cost * (-its_apart if has_class else apart))
    return t.stray_cost if own.is_own and has_class and not has_its_class else 0


@inline
def _is_apart(t: Tables, s: State, own: int, ignored: int, p: int, r: int) -> bool:
    """Tell whether room r in period p holds no class of the sitting ``own``, ``ignored`` aside."""
    other, is_apart = s.slots[p, r].first, True
    while other >= 0:
        there = t.company[other]
        is_apart &= other == ignored or not there.is_class or there.paper != t.company[own].paper
        other = s.seat[other].next
    return is_apart


@inline
def breach(slot: Any, free: int, exams: int, exclusives: int, kinds: int) -> tuple[int, int]:
    """Return the violations that ``slot``, one room in one period, would have with these counts.

    The counts are of free seats, exams, exams that need a room alone, and distinct durations. The
    first number returned is the seats missing, if the room may overfill at a cost per seat. The
    second is the violation of hard rules, measured in seats, with a fixed number for each broken
    rule. It includes the missing seats if the room may not overfill.
    """
    short = -free if free < 0 and exams > 0 else 0
    broken = SEATS_PER_BREACH * (exams - 1 if exclusives > 0 else slot.unmixed * max(kinds - 1, 0))
    if short and slot.seat_price == 0:
        return 0, broken + slot.sharing_breach + SEATS_PER_BREACH + short
    return short, broken + slot.sharing_breach


@inline
def slot_breach(slot: Any) -> tuple[int, int]:
    """Return the current violations of ``slot``, which is one room in one period.

    They are (seats missing if the room may overfill, violation of hard rules measured in seats).
    """
    return breach(slot, slot.free, slot.exams, slot.exclusives, slot.kinds)


@inline
def breach_price(s: State, slot: Any, r: int, short: int, broken: int) -> float:
    """Return the penalty that the search pays for violations in ``slot``, room r in one period.

    ``short`` is the seats missing if the room may overfill, and ``broken`` is the violation of hard
    rules, measured in seats.
    """
    return float(slot.seat_price * short + s.room_price[r] * broken * (1 / SEATS_PER_BREACH))


@inline
def _minds_rooms(t: Tables, e: int) -> bool:
    """Tell whether a limit constraint or user constraint may depend on the rooms of exam e."""
    return t.has_room_limits and (t.has_user or t.limits.exam_first[e] < t.limits.exam_first[e + 1])


@inline
def seat(t: Tables, s: State, e: int, p: int, r: int, cost: int) -> float:
    """Seat e in room r in period p. Return the rise in cost, with the penalties of broken rules.

    e is an exam, or one room's part of a split exam. ``cost`` is what it pays for that room.
    """
    exam, slot, place = t.exams[e], s.slots[p, r], s.seat[e]
    before = slot_breach(slot)
    place.room, place.cost, place.previous, place.next = r, cost, -1, slot.first
    if t.has_detail:
        slot.sharing_breach += sharing_breach(t, s, exam.whole, p, r, place["size"])
        cost += t.detail.slot_cost[p, r]
    cost += straying(t, s, e, p, r) if t.stray_cost else 0
    if slot.first >= 0:
        s.seat[slot.first].previous = e
    slot.first = e
    slot.free -= place["size"]
    slot.exams += 1
    slot.exclusives += exam.exclusive
    s.kinds[p, r, exam.kind] += 1
    if s.kinds[p, r, exam.kind] == 1:
        slot.kinds += 1
        cost += t.mixing_cost if slot.kinds > 1 else 0
    limited = room_load(t, s, exam.whole, p, r, 1) if t.has_room_limits else 0.0
    return limited + _book(s, slot, r, cost, before)


@inline
def unseat(t: Tables, s: State, e: int, p: int) -> float:
    """Take e, an exam or part of one, out of its room in period p. Return the penalised delta."""
    exam, place = t.exams[e], s.seat[e]
    r, cost = place.room, np.int64(place.cost)
    slot = s.slots[p, r]
    before = slot_breach(slot)
    if place.previous >= 0:
        s.seat[place.previous].next = place.next
    else:
        slot.first = place.next
    if place.next >= 0:
        s.seat[place.next].previous = place.previous
    if t.has_detail:
        slot.sharing_breach -= sharing_breach(t, s, exam.whole, p, r, place["size"])
        cost += t.detail.slot_cost[p, r]
    cost += straying(t, s, e, p, r) if t.stray_cost else 0
    slot.free += place["size"]
    slot.exams -= 1
    slot.exclusives -= exam.exclusive
    s.kinds[p, r, exam.kind] -= 1
    if s.kinds[p, r, exam.kind] == 0:
        cost += t.mixing_cost if slot.kinds > 1 else 0
        slot.kinds -= 1
    limited = room_load(t, s, exam.whole, p, r, -1) if t.has_room_limits else 0.0
    return limited + _book(s, slot, r, int(-cost), before)


@inline
def _book(s: State, slot: Any, r: int, cost: int, before: tuple[int, int]) -> float:
    """Add ``cost``, and the change in a room's violations, to the search's running totals.

    ``slot`` is room r in one period, and ``before`` is what `slot_breach` gave for it before the
    change. Returns the rise in penalised cost.
    """
    tally, after = s.tally[0], slot_breach(slot)
    short, broken = after[0] - before[0], after[1] - before[1]
    tally.penalty += cost
    tally.violation += short + broken
    tally.short += short
    return cost + breach_price(s, slot, r, short, broken)


@inline
def entry_cost(t: Tables, s: State, e: int, p: int, r: int, students: int) -> float:
    """Return the rise in penalised cost if ``students`` of exam e joined room r in period p.

    The exam's own cost for that room is left out, and nothing is changed.
    """
    exam, slot = t.exams[e], s.slots[p, r]
    new = slot.exams > 0 and s.kinds[p, r, exam.kind] == 0
    exclusives = slot.exclusives + exam.exclusive
    short, broken = breach(slot, slot.free - students, slot.exams + 1, exclusives, slot.kinds + new)
    cost = float(t.mixing_cost if new else 0)
    if t.has_detail:
        broken += sharing_breach(t, s, e, p, r, students)
        cost += t.detail.slot_cost[p, r]
    cost += straying(t, s, e, p, r) if t.stray_cost else 0
    if _minds_rooms(t, e):
        cost += room_load(t, s, e, p, r, 1)
        room_load(t, s, e, p, r, -1)
    before = slot_breach(slot)
    return cost + breach_price(s, slot, r, short - before[0], broken - before[1])


@inline
def cheapest_room(t: Tables, s: State, e: int, p: int) -> tuple[int, float]:
    """Find exam e's cheapest room in period p. Return (its index in ``t.choices[e]``, delta)."""
    best, least = 0, np.inf
    for k in range(t.exams[e].n_rooms):
        choice = t.choices[e, k]
        if choice.cost >= least and not t.rooms_may_repay:
            break
        cost = choice.cost + entry_cost(t, s, e, p, choice.room, t.exams[e]["size"])
        if cost < least:
            best, least = k, cost
    return best, least


@inline
def room_relief(t: Tables, s: State, e: int, p: int) -> float:
    """Return the most that exam e could save by leaving its room in period p for an ideal one."""
    exam, place = t.exams[e], s.seat[e]
    slot = s.slots[p, place.room]
    alone = slot.kinds > 1 and s.kinds[p, place.room, exam.kind] == 1
    saving = place.cost - t.choices[e, 0].cost + (t.mixing_cost if alone else 0)
    saving += t.detail.slot_cost[p, place.room] if t.has_detail else 0
    saving += max(straying(t, s, e, p, place.room), 0) if t.stray_cost else 0
    short, broken = slot_breach(slot)
    return saving + breach_price(s, slot, place.room, min(short, place["size"]), broken)


@inline
def random_choice(t: Tables, s: State, e: int) -> Any:
    """Draw a (room, cost) record for exam e, biased to cheap and tightly fitting rooms."""
    return t.choices[e, random_below(s.seed, random_below(s.seed, t.exams[e].n_rooms) + 1)]


@inline
def random_occupant(s: State, p: int, r: int) -> int:
    """Draw an exam, or part of one, that sits in room r in period p. Return −1 if there is none."""
    e = s.slots[p, r].first
    for _ in range(random_below(s.seed, s.slots[p, r].exams)):
        e = s.seat[e].next
    return int(e)


@inline
def room_cost(t: Tables, e: int, r: int) -> int:
    """Return what room r costs exam e, or −1 if the exam cannot use that room."""
    for k in range(t.exams[e].n_rooms):
        if t.choices[e, k].room == r:
            return int(t.choices[e, k].cost)
    return -1
