"""Kernel helpers that update the loads of linear limit constraints, move by move.

A limit's *owner*, such as a class of students, has a constraint load ≤ cap for each *cell*, such as
a day. These form a *block*, with one penalty weight. What a small block would charge each of its
exam groups in each period is *cached*: it is part of the delta table ``s.cost``, so that proposals
take it into account, and is also kept apart in ``s.limit_cost``. The cached cost is only an
estimate, so a move's true delta in every limit is computed before the move is accepted.
"""

from typing import Any

import numpy as np

from milp_exam.engines.annealing.links import cache_link
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.annealing.user_rows import ALL, HARD, book, user_period, user_room
from milp_exam.runtime.jit import inline, only_with_extras, outline

_STALE = 0.15
"""The relative change in a constraint's penalty weight after which the delta table is updated."""


@only_with_extras(0.0)
@outline
def move_load(t: Tables, s: State, g: int, p: int, q: int, caching: bool) -> float:
    """Update the constraints' loads as exam group g goes from period p to q (−1 for unplaced).

    This covers the limit constraints on periods, and the user's constraints. Returns the rise in
    penalised cost. With ``caching``, the other groups' rows of the delta table ``s.cost`` are
    updated too.
    """
    limits, rise = t.limits, 0.0
    for entry in limits.by_group[limits.group_first[g] : limits.group_first[g + 1]]:
        origin = limits.when[entry.when, p] if p >= 0 else -1
        target = limits.when[entry.when, q] if q >= 0 else -1
        for side in range(2 if origin != target else 0):
            cell, amount = (target, entry.coefficient) if side else (origin, -entry.coefficient)
            if cell >= 0:
                before = s.over[entry.cells + cell]
                after = s.over[entry.cells + cell] = before + amount
                if max(before, after) + entry.reach > 0:
                    rise += book(t, s, entry.owner, max(after, 0) - max(before, 0))
                    if caching and entry.reach:
                        _update_cache(t, s, entry, cell, before, after)
    for side in range(2 * t.has_user):
        period, sign = (p, -1) if side else (q, 1)
        rise += user_period(t, s, g, period, sign) if period >= 0 else 0.0
    return rise


@only_with_extras(0.0)
@outline
def room_load(t: Tables, s: State, e: int, p: int, r: int, sign: int) -> float:
    """Add exam e in period p and room r to the limit constraints, or remove it if ``sign`` is −1.

    The user's constraints on rooms are updated too. Returns the rise in penalised cost.
    """
    limits, rise = t.limits, 0.0
    for entry in limits.by_exam[limits.exam_first[e] : limits.exam_first[e + 1]]:
        when, where = limits.when[entry.when, p], limits.where[entry.where, r]
        if when >= 0 and where >= 0:
            owner, before = limits.owners[entry.owner], s.over[entry.cells + when + where]
            after = s.over[entry.cells + when + where] = before + sign * entry.coefficient
            if owner.run:
                at = owner.counts + (when + where) // owner.run
                opened = int(after > 0) - int(before > 0)
                before = s.over[at]
                after = s.over[at] = before + opened
            rise += book(t, s, entry.owner, max(after, 0) - max(before, 0))
    return rise + (user_room(t, s, e, p, r, sign) if t.has_user else 0.0)


@inline
def _update_cache(t: Tables, s: State, moved: Any, cell: int, before: int, after: int) -> None:
    """Update the costs by period of the other exam groups in a constraint whose load changed.

    ``moved`` is the term that changed the load. ``cell`` is the set of periods, such as a day, that
    the constraint is on. ``before`` and ``after`` are its load less its cap.
    """
    limits, price = t.limits, s.cached_price[moved.owner]
    owner = limits.owners[moved.owner]
    for entry in limits.entries[owner.entries : owner.end if price else 0]:
        if entry.group != moved.group:
            load, amount = _group_load(t, s, entry, cell), entry.coefficient
            change = _charge(after - load, amount) - _charge(before - load, amount)
            if change:
                span = limits.spans[entry.when, cell]
                for p in range(span[0], span[1]):
                    if limits.when[entry.when, p] == cell:
                        s.cost[entry.group, p] += price * change
                        s.limit_cost[entry.group, p] += price * change


@inline
def _group_load(t: Tables, s: State, entry: Any, cell: int) -> int:
    """Return the load that the exam group of the term ``entry`` now puts on one limit constraint.

    ``cell`` is the set of periods, such as a day, that the constraint is on.
    """
    p, load = s.period[entry.group], 0
    for kin in t.limits.entries[entry.kin : entry.kin_end if p >= 0 else 0]:
        load += kin.coefficient * (t.limits.when[kin.when, p] == cell)
    return load


@inline
def _charge(over: int, amount: int) -> int:
    """Return the rise in violation if a constraint with load − cap = ``over`` gains ``amount``."""
    return max(over + amount, 0) - max(over, 0)


@only_with_extras()
@outline
def cache_price(t: Tables, s: State, o: int) -> None:
    """Bring the delta table ``s.cost`` up to date with the penalty weight of constraint block o.

    A block is constraints that share a weight, such as one student's cap for each day. Nothing is
    done while the weight that the table reflects is nearly right.
    """
    limits, change = t.limits, np.int64(s.limit_price[o]) - s.cached_price[o]
    if abs(change) <= _STALE * s.cached_price[o]:
        return
    s.cached_price[o] += change
    for side in range(2 if limits.first_link <= o < limits.first_user else 0):
        link = t.links.by_owner[o - limits.first_link, side]
        cache_link(t, s, link, s.period[link.group], change)
    for entry in limits.entries[limits.owners[o].entries : limits.owners[o].end]:
        for p in range(t.n_periods if entry.reach else 0):
            cell = limits.when[entry.when, p]
            if cell >= 0 and s.over[entry.cells + cell] + entry.reach > 0:
                others = s.over[entry.cells + cell] - _group_load(t, s, entry, cell)
                charge = change * _charge(others, entry.coefficient)
                s.cost[entry.group, p] += charge
                s.limit_cost[entry.group, p] += charge


@only_with_extras(0.0)
@outline
def limit_relief(t: Tables, s: State, g: int) -> float:
    """Estimate the most that moving exam group g could save in constraints the delta table omits.

    Those are the user's constraints, and the limit constraints that are on rooms or have many
    terms.
    """
    limits, total = t.limits, float(s.user.relief[g, ALL])
    for entry in limits.by_group[limits.group_first[g] : limits.group_first[g + 1]]:
        total += 0.0 if entry.reach else _relief(s, entry)
    for k in range(t.groups[g].exams, t.groups[g + 1].exams):
        e = t.members[k]
        for entry in limits.by_exam[limits.exam_first[e] : limits.exam_first[e + 1]]:
            total += _relief(s, entry)
    return total


@inline
def _relief(s: State, entry: Any) -> float:
    """Estimate the most saved by removing ``entry``, one exam's term in a limit constraint."""
    return float(min(s.excess[entry.owner], abs(entry.coefficient)) * s.cached_price[entry.owner])


@only_with_extras(False)
@inline
def strains_a_hard_limit(t: Tables, s: State, g: int) -> bool:
    """Tell whether exam group g breaks a hard limit constraint, pair ban or user constraint."""
    limits, strains = t.limits, bool(s.user.relief[g, HARD] > 0)
    for entry in limits.by_group[limits.group_first[g] : limits.group_first[g + 1]]:
        if s.excess[entry.owner] and limits.owners[entry.owner].hard:
            cell = limits.when[entry.when, s.period[g]]
            strains |= entry.coefficient < 0 or (cell >= 0 and s.over[entry.cells + cell] > 0)
    for link in t.links.by_group[t.links.first[g] : t.links.first[g + 1]]:
        strains |= s.excess[link.owner] > 0 and limits.owners[link.owner].hard > 0
    for k in range(t.groups[g].exams, t.groups[g + 1].exams):
        e = t.members[k]
        for entry in limits.by_exam[limits.exam_first[e] : limits.exam_first[e + 1]]:
            strains |= s.excess[entry.owner] > 0 and limits.owners[entry.owner].hard > 0
    return strains
