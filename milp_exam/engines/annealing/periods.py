"""Kernel helpers that place exam groups in periods, and plan moves between days.

Clashes and precedences may be broken, at a penalty. A move between two days needs days of equal
length, whose periods are paired one to one.
"""

import numpy as np

from milp_exam.engines.annealing.limits import move_load
from milp_exam.engines.annealing.links import move_links
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.runtime.jit import inline, outline
from milp_exam.runtime.simd import (
    WIDTH,
    add_vector,
    count_bits,
    lowest_bit,
    random_below,
    vector_within,
)


@inline
def plan(s: State, k: int, g: int, target: int) -> None:
    """Record, as step k of the move being proposed, that exam group g goes to period ``target``."""
    step = s.steps[k]
    step.group, step.origin, step.target = g, s.period[g], target


@outline
def relocate(t: Tables, s: State, g: int, p: int, q: int) -> None:
    """Move exam group g from period p (−1 if unplaced) to q, without changing its exams' rooms.

    The running totals are updated, and so are its neighbours' costs and clash penalties by period.
    """
    tally, arcs = s.tally[0], t.arcs[t.groups[g].arcs : t.groups[g + 1].arcs]
    tally.penalty += s.cost[g, q] - (s.cost[g, p] if p >= 0 else 0)
    if t.has_limits:
        # move_load adds the limits' true cost, so take out the table's estimate of it.
        tally.penalty -= s.limit_cost[g, q] - (s.limit_cost[g, p] if p >= 0 else 0)
        move_load(t, s, g, p, q, True)
    # move_links adds the links' true cost, so take out what the table charged for them.
    charged = move_links(t, s, g, p, q)
    tally.penalty -= charged
    if t.pays_by_pairs and s.clash[g, q] + s.clash[g, max(p, 0)]:
        for arc in arcs:
            there = s.period[arc.other]
            if there >= 0 and arc.edge < len(t.edge_cost) and t.edge_cost[arc.edge] > 0:
                tally.penalty += t.edge_cost[arc.edge] * (int(there == q) - int(there == p))
    tally.violation -= lateness(t, s, g, False)
    s.period[g] = q
    tally.violation += lateness(t, s, g, False)
    tally.violation += clashes_in(t.forbidden, s, g, q)
    tally.violation -= clashes_in(t.forbidden, s, g, p) if p >= 0 else 0
    s.occupants[q, g >> 6] ^= 1 << (g & 63)
    if p >= 0:
        s.occupants[p, g >> 6] ^= 1 << (g & 63)
    for at in range(0, s.cost.shape[1], WIDTH):
        # Pair costs span only a few periods, so most SIMD vectors of a long row do not change.
        if t.reaches[q, at // WIDTH] or (p >= 0 and t.reaches[p, at // WIDTH]):
            for layer in range(len(t.layers)):
                add_vector(s.change, layer, -1, s.change, layer, at)
                add_vector(s.change, layer, 1, t.layers[layer], q, at)
                add_vector(s.change, layer, -1 if p >= 0 else 0, t.layers[layer], max(p, 0), at)
            for arc in arcs:
                add_vector(s.cost, arc.other, arc.weight, s.change, arc.layer, at)
    for arc in arcs:
        other, weight, layer, price = arc.other, arc.weight, arc.layer, s.edge_price[arc.edge]
        s.clash[other, q] += price
        s.shared[layer, other, q] += weight
        if p >= 0:
            s.clash[other, p] -= price
            s.shared[layer, other, p] -= weight


@inline
def clashes_in(neighbours: np.ndarray, s: State, g: int, p: int) -> int:
    """Count the exam groups in period p that are adjacent to group g in the graph ``neighbours``.

    The graph has one bit set for each group, and must be part of the conflict graph.
    """
    count = 0
    if s.clash[g, p] > 0:
        for word in range(s.occupants.shape[1]):
            count += count_bits(neighbours[g, word] & s.occupants[p, word])
    return count


@inline
def overrun(s: State, earlier: int, later: int) -> int:
    """Return by how many periods exam group ``earlier`` is too late to precede ``later``, or 0."""
    p, q = s.period[earlier], s.period[later]
    return int(p - q + 1) if p >= q >= 0 else 0


@inline
def lateness(t: Tables, s: State, g: int, priced: bool) -> int:
    """Sum the periods by which exam group g's precedences are broken.

    With ``priced``, each precedence's number of periods is multiplied by its penalty weight.
    """
    total = 0
    for k in range(t.groups[g].rules, t.groups[g + 1].rules):
        rule = t.rules[k]
        price = int(s.rule_price[rule.index]) if priced else 1
        total += price * overrun(s, rule.earlier, rule.later)
    return total


@inline
def period_within(t: Tables, s: State, g: int, limit: float, clash_factor: int, avoid: int) -> int:
    """Draw a period other than ``avoid`` that costs exam group g at most ``limit``, or return −1.

    The cost includes the penalty weights of g's clashes if ``clash_factor`` is 1, and not if it is
    0. All acceptable periods are found at once by vector comparison, and are equally likely.
    """
    level = int(min(limit, t.barred // 2))
    count = 0
    for block in range(len(s.masks)):
        mask = vector_within(s.cost, s.clash, clash_factor, g, block * WIDTH, level)
        if block == avoid // WIDTH:
            mask &= ~(1 << (avoid % WIDTH))
        s.masks[block] = mask
        count += count_bits(mask)
    if count == 0:
        return -1
    rank, block = random_below(s.seed, count), 0
    while rank >= count_bits(s.masks[block]):
        rank -= count_bits(s.masks[block])
        block += 1
    mask = s.masks[block]
    for _ in range(rank):
        mask &= mask - 1
    return int(block * WIDTH + lowest_bit(mask))


@inline
def may_trade(t: Tables, p: int, q: int) -> bool:
    """Tell whether periods p and q are on different days that have equally many periods."""
    return bool(t.days[p, 0] != t.days[q, 0] and t.days[p, 1] == t.days[q, 1])


@outline
def day_chain(t: Tables, s: State, g: int, q: int, whole: bool) -> tuple[int, float]:
    """Plan to move exam group g to period q on another day, with the related groups of its day.

    Groups are related if they share variables of the user's constraints. As in a Kempe chain,
    groups that they would clash with go the other way. With ``whole``, the two days swap all their
    groups. Returns (groups moved, delta), with none moved if a group would get a period that it may
    not take.
    """
    p, length = s.period[g], t.days[q, 1]
    for word in range(len(s.unseen)):
        s.unseen[word] = 0
        for k in range(length):
            s.unseen[word] |= s.occupants[t.days[p, 0] + k, word]
            s.unseen[word] |= s.occupants[t.days[q, 0] + k, word]
    plan(s, 0, g, q)
    s.unseen[g >> 6] ^= 1 << (g & 63)
    done, count = 0, 1
    while done < count:
        h, origin, target = s.steps[done].group, s.steps[done].origin, s.steps[done].target
        done += 1
        if s.cost[h, target] >= t.barred // 2:
            return 0, 0.0
        for word in range(len(s.unseen)):
            reached = -1 if whole else t.neighbours[h, word] & s.occupants[target, word]
            for k in range(0 if whole else length):
                reached |= t.user.ties[h, word] & s.occupants[t.days[origin, 0] + k, word]
            reached &= s.unseen[word]
            s.unseen[word] ^= reached
            while reached:
                linked = 64 * word + lowest_bit(reached)
                plan(s, count, linked, _partner(t, p, q, s.period[linked]))
                count += 1
                reached &= reached - 1
    return count, _change(t, s, count, p, q)


@inline
def _partner(t: Tables, p: int, q: int, period: int) -> int:
    """Return where ``period`` goes when the days of periods p and q swap their exams.

    The two days are equally long, and are rotated against each other so that p goes to q.
    """
    near, other = (p, q) if t.days[period, 0] == t.days[p, 0] else (q, p)
    first, length = t.days[other, 0], t.days[other, 1]
    return int(first + (other - first + period - near + length) % length)


@inline
def _change(t: Tables, s: State, count: int, p: int, q: int) -> float:
    """Return the delta of the planned move of ``count`` exam groups between the days of p and q.

    The delta table assumes that a group's neighbours stay put, so pairs that both move are
    corrected. Each such pair is met from both ends, and gets half of its correction at each.
    """
    change = 0.0
    for step in s.steps[:count]:
        g, origin, target = step.group, step.origin, step.target
        change += s.cost[g, target] - s.cost[g, origin] - s.clash[g, origin]
        for arc in t.arcs[t.groups[g].arcs : t.groups[g + 1].arcs]:
            at, cost = s.period[arc.other], t.layers[t.mirror[arc.layer]]
            near = t.days[at, 0] == t.days[p, 0] or t.days[at, 0] == t.days[q, 0]
            if near and not s.unseen[arc.other >> 6] & (1 << (arc.other & 63)):
                to = _partner(t, p, q, at)
                correction = (cost[to, target] + cost[at, origin]) / 2 - cost[at, target]
                change += arc.weight * correction
                change += s.edge_price[arc.edge] * (at == origin)
    return change
