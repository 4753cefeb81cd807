"""Kernel helpers that propose the annealer's changes of period, without making them.

A proposal writes a step for each group (exams that share a period) that moves into ``s.steps``. It
returns the number of steps (0 if there is no move) and their delta in period costs and clash
penalties. ``slack`` is the largest rise in cost that the Metropolis test would accept. Drawing it
first lets most moves be refused from the delta tables alone, before any room is touched.
"""

import numpy as np

from milp_exam.engines.annealing.limits import limit_relief
from milp_exam.engines.annealing.links import cache_link
from milp_exam.engines.annealing.periods import (
    clashes_in,
    day_chain,
    lateness,
    may_trade,
    period_within,
    plan,
)
from milp_exam.engines.annealing.records import Move
from milp_exam.engines.annealing.room_sets import further_relief
from milp_exam.engines.annealing.rooms import random_choice, random_occupant, room_relief
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline
from milp_exam.runtime.simd import WIDTH, add_vector, lowest_bit, random_below

EXPONENTIAL = -np.log((np.arange(4096) + 0.5) / 4096)
"""4,096 quantiles of the exponential distribution, for the Metropolis test.

A random one, times the temperature, is the largest rise in cost that a move may make.
"""

_WHOLE = 8
"""The number of steps in 4,096 that swap two whole periods or, one time in four, two whole days."""
ROOM_TRADE, ROOM_SHIFT, ROOM_SWAP = range(3)
"""The styles of a room change: two rooms trade all exams, one exam moves, or two exams swap.

Any higher number is a swap too.
"""
CHAIN_PATIENCE = 6
"""How far a growing Kempe chain's delta may pass the acceptable rise before it is abandoned.

It is a multiple of the temperature. Some margin is needed, as later groups may lower the delta.
"""


@inline
def random_move(t: Tables, s: State) -> int:
    """Draw a kind of move from the problem's mix of moves."""
    return int(t.mix[random_below(s.seed, len(t.mix))])


@inline
def or_whole(move: int, bits: int) -> int:
    """Return ``move``, a kind of move, or rarely a swap of two whole periods or days instead.

    The choice is made by the lowest 12 of the random ``bits``.
    """
    if bits & 4095 >= _WHOLE:
        return move
    return Move.WHOLE_PERIODS if bits & 3 else Move.WHOLE_DAYS


@inline
def propose(
    t: Tables, s: State, g: int, move: int, allowance: float, patience: float
) -> tuple[int, float, bool]:
    """Write a move of kind ``move``, led by exam group g, into ``s.steps``, but do not make it.

    ``allowance`` is the largest delta that would be accepted, and guides the choice of periods. A
    Kempe chain is abandoned once its delta passes ``allowance`` + ``patience``. Returns the number
    of groups that move (0 if no move was found), the delta, and whether whole periods are swapped.
    """
    p, whole = s.period[g], move >= Move.WHOLE_PERIODS
    if move == Move.TOW and t.links.n_ties[g]:
        count, change = tow(t, s, g, allowance)
        return count, change, False
    if move in (Move.SHIFT, Move.TOW):
        count, change = shift(t, s, g, allowance)
        return count, change, False
    if move == Move.EJECT_NEIGHBOUR:
        victim, price = _any_neighbour(t, s, g)
    else:
        # A good move has a group that gains by it, so g tries only periods that suit g itself.
        q = period_within(t, s, g, np.inf if whole else _priced(s, g, p) + allowance, 0, p)
        if q < 0:
            return 0, 0.0, False
        tied = t.has_user and move == Move.KEMPE and t.user.tied[g]
        if (tied or move == Move.WHOLE_DAYS) and may_trade(t, p, q):
            count, change = day_chain(t, s, g, q, whole)
            return count, change, whole
        if move != Move.EJECT_BLOCKER:
            partner = rival(t, s, g, q) if move == Move.PAIRED_KEMPE else -1
            limit = min(t.barred / 4, np.inf if whole else allowance + patience)
            count, change = kempe(t, s, g, q, partner, whole, limit)
            return count, change, whole
        victim, price = _in_the_way(t, s, g, q), s.clash[g, q]
    if victim < 0:
        return 0, 0.0, False
    count, change = eject(t, s, g, victim, price, allowance)
    return count, change, False


@inline
def relief(t: Tables, s: State, g: int) -> float:
    """Return the most that exam group g could save by moving, beyond what the delta table shows.

    That table holds each group's cost by period. It omits precedences, rooms, and some limit
    constraints.
    """
    total = float(lateness(t, s, g, True))
    if t.n_rooms:
        for k in range(t.groups[g].exams, t.groups[g + 1].exams):
            total += room_relief(t, s, t.members[k], s.period[g])
            if t.exams[t.members[k]].most > 1:
                total += further_relief(t, s, t.members[k], s.period[g])
    if t.has_limits and t.limits.uncached[g]:
        total += limit_relief(t, s, g)
    return total


@inline
def _priced(s: State, g: int, p: int) -> float:
    """Return exam group g's cost in period p, plus the penalty weights of its clashes there."""
    return float(s.cost[g, p]) + float(s.clash[g, p])


@inline
def shift(t: Tables, s: State, g: int, slack: float) -> tuple[int, float]:
    """Plan to move exam group g to a random period that raises the cost by at most ``slack``.

    Returns the number of groups moved, which is 0 if there is no such period, and the delta.
    """
    p = s.period[g]
    q = period_within(t, s, g, _priced(s, g, p) + slack, 1, p)
    if q < 0:
        return 0, 0.0
    plan(s, 0, g, q)
    return 1, _priced(s, g, q) - _priced(s, g, p)


@inline
def _any_neighbour(t: Tables, s: State, g: int) -> tuple[int, int]:
    """Draw a neighbour of exam group g in the conflict graph, biased to heavy edges.

    Returns the neighbour, or −1 if g has none or it is in g's period, and the penalty weight of a
    clash between the two. The pair's weight under each table of pair costs is written to
    ``s.bond``, for `eject`.
    """
    first, end = t.groups[g].arcs, t.groups[g + 1].arcs
    if first == end:
        return -1, 0
    k = first + random_below(s.seed, random_below(s.seed, end - first) + 1)
    other = t.arcs[k].other
    while k > first and t.arcs[k - 1].other == other:
        k -= 1
    price = _bond(t, s, other, k, end)
    return -1 if s.period[other] == s.period[g] else int(other), price


@inline
def _bond(t: Tables, s: State, other: int, k: int, end: int) -> int:
    """Write the pair weights of one edge to ``s.bond``, and return the penalty weight of its clash.

    The edge's arcs lead to exam group ``other``. They start at index k, and end by index ``end``.
    """
    price = 0
    for layer in range(len(t.layers)):
        s.bond[layer] = 0
    while k < end and t.arcs[k].other == other:
        s.bond[t.arcs[k].layer] += t.arcs[k].weight
        price += s.edge_price[t.arcs[k].edge]
        k += 1
    return price


@inline
def _in_the_way(t: Tables, s: State, g: int, q: int) -> int:
    """Return the one exam group that blocks group g from period q, or −1 if no single one does.

    That is g's only neighbour in q or, if it has none there, a group in a room that g could use.
    The pair's weight under each table of pair costs is written to ``s.bond``, for `eject`.
    """
    clashing, blocker = clashes_in(t.neighbours, s, g, q), -1
    if clashing > 1:
        return -1
    for layer in range(len(t.layers)):
        s.bond[layer] = 0
    if clashing == 0:
        return rival(t, s, g, q)
    for layer in range(len(t.layers)):
        s.bond[t.mirror[layer]] += s.shared[layer, g, q]
    for word in range(s.occupants.shape[1]):
        common = t.neighbours[g, word] & s.occupants[q, word]
        if common != 0:
            blocker = 64 * word + lowest_bit(common)
    return blocker


@inline
def eject(t: Tables, s: State, g: int, victim: int, price: int, slack: float) -> tuple[int, float]:
    """Plan to move exam group g into the period of group ``victim``, and that one elsewhere.

    ``price`` is the penalty weight of a clash between the two, and ``s.bond`` must hold their
    weight under each table of pair costs. Returns (groups moved, delta), with none moved if no such
    move raises the cost by at most ``slack``.
    """
    p, q = s.period[g], s.period[victim]
    change = _priced(s, g, q) - _priced(s, g, p) - price
    if change > slack:
        return 0, 0.0
    _preview(t, s, victim, p, q, price, 1)
    here = _priced(s, victim, q) - price
    target = period_within(t, s, victim, here + slack - change + relief(t, s, victim), 1, q)
    change += _priced(s, victim, max(target, 0)) - here
    _preview(t, s, victim, p, q, price, -1)
    if target < 0:
        return 0, 0.0
    plan(s, 0, g, q)
    plan(s, 1, victim, target)
    return 2, change


@only_with_extras((0, 0.0))
@outline
def tow(t: Tables, s: State, g: int, slack: float) -> tuple[int, float]:
    """Plan to move exam group g as if one of its ties were cut, and the tied group after it.

    Returns (groups moved, delta), with none moved if no such move raises the cost by at most
    ``slack``. As for every move, the delta leaves out what `between_movers` adds.
    """
    tie = t.links.by_group[t.links.first[g] + random_below(s.seed, t.links.n_ties[g])]
    back = t.links.by_owner[tie.owner - t.limits.first_link, 1 - tie.table % 2]
    towed, weight = tie.other, s.cached_price[tie.owner]
    p, origin = s.period[g], s.period[towed]
    here = _priced(s, g, p)
    cache_link(t, s, back, origin, -weight)
    q = period_within(t, s, g, here + slack, 1, p)
    slack -= _priced(s, g, max(q, 0)) - here
    cache_link(t, s, back, origin, weight)
    if q < 0:
        return 0, 0.0
    k, end = t.groups[g].arcs, t.groups[g + 1].arcs
    while k < end and t.arcs[k].other != towed:
        k += 1
    price = _bond(t, s, towed, k, end)
    _preview(t, s, towed, p, q, price, 1)
    cache_link(t, s, tie, p, -weight)
    limit = _priced(s, towed, origin) + slack + relief(t, s, towed)
    cache_link(t, s, tie, q, weight)
    target = period_within(t, s, towed, limit, 1, origin)
    cache_link(t, s, tie, q, -weight)
    cache_link(t, s, tie, p, weight)
    change = _priced(s, g, q) - here + _priced(s, towed, max(target, 0)) - _priced(s, towed, origin)
    _preview(t, s, towed, p, q, price, -1)
    if target < 0:
        return 0, 0.0
    plan(s, 0, g, q)
    plan(s, 1, towed, target)
    return 2, change


@inline
def _preview(t: Tables, s: State, victim: int, p: int, q: int, price: int, sign: int) -> None:
    """Update exam group ``victim``'s costs by period, as if a neighbour went from period p to q.

    No other group's costs change. ``price`` is the penalty weight of a clash between the two, and
    ``s.bond`` holds their pair weights. A ``sign`` of 1 updates, and −1 undoes that.
    """
    s.clash[victim, p] -= sign * price
    s.clash[victim, q] += sign * price
    for layer in range(len(t.layers)):
        weight = sign * s.bond[layer]
        if weight:
            for at in range(0, s.cost.shape[1], WIDTH):
                add_vector(s.cost, victim, weight, t.layers[layer], q, at)
                add_vector(s.cost, victim, -weight, t.layers[layer], p, at)


@inline
def rival(t: Tables, s: State, g: int, q: int) -> int:
    """Draw a room that exam group g could use. Return a group in it in period q, or −1 if none."""
    if not t.n_rooms:
        return -1
    first, end = t.groups[g].exams, t.groups[g + 1].exams
    e = t.members[first + random_below(s.seed, end - first)]
    occupant = random_occupant(s, q, random_choice(t, s, e).room)
    return int(t.exams[occupant].group) if occupant >= 0 else -1


@inline
def kempe(
    t: Tables, s: State, g: int, q: int, partner: int, whole: bool, limit: float
) -> tuple[int, float]:
    """Plan a Kempe chain that moves exam group g to period q. Return (groups moved, delta).

    Every group that conflicts connect to g within the two periods changes sides. If ``partner`` is
    a group in q, and not −1, its chain is swapped too, which may free seats that the first needs.
    With ``whole``, the two periods swap all their groups. No group moves if the delta passes
    ``limit`` as the chain grows.
    """
    p, count = s.period[g], 1
    for word in range(len(s.unseen)):
        s.unseen[word] = s.occupants[p, word] | s.occupants[q, word]
    plan(s, 0, g, q)
    s.unseen[g >> 6] ^= 1 << (g & 63)
    if partner >= 0:
        plan(s, 1, partner, p)
        s.unseen[partner >> 6] ^= 1 << (partner & 63)
        count = 2
    done, change = 0, 0.0
    while done < count:
        h, origin, target = s.steps[done].group, s.steps[done].origin, s.steps[done].target
        done += 1
        change += s.cost[h, target] - s.cost[h, origin]
        # The table assumes that neighbours stay put, but those in these two periods move as well.
        for layer in range(len(t.layers)):
            change += s.shared[layer, h, target] * t.layers[layer, p, q]
            change -= s.shared[layer, h, origin] * t.layers[layer, origin, target]
        if change > limit:
            return 0, 0.0
        for word in range(len(s.unseen)):
            reached = s.unseen[word] & (-1 if whole else t.neighbours[h, word])
            s.unseen[word] ^= reached
            while reached:
                linked = 64 * word + lowest_bit(reached)
                plan(s, count, linked, p + q - s.period[linked])
                count += 1
                reached &= reached - 1
    return count, change
