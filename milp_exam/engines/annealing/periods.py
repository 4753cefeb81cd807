"""Kernel helpers that move groups between periods and keep the delta tables up to date.

Clashes and precedences may be broken, at a price.
"""

import numpy as np

from milp_exam.engines.annealing.limits import move_load
from milp_exam.engines.annealing.state import State, Tables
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
    """Record, as step k of the move on trial, that group g goes to period ``target``."""
    step = s.steps[k]
    step.group, step.origin, step.target = g, s.period[g], target


@outline
def relocate(t: Tables, s: State, g: int, p: int, q: int) -> None:
    """Move group g from period p (−1: unplaced) to q, and update the totals and delta tables."""
    tally, arcs = s.tally[0], t.arcs[t.groups[g].arcs : t.groups[g + 1].arcs]
    tally.penalty += s.cost[g, q] - (s.cost[g, p] if p >= 0 else 0)
    if t.has_limits:
        # move_load adds the limits' true cost, so take out the table's estimate of it.
        tally.penalty -= s.limit_cost[g, q] - (s.limit_cost[g, p] if p >= 0 else 0)
        move_load(t, s, g, p, q, True)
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
    """Count the groups in period p that are in group g's bit set of ``neighbours``."""
    count = 0
    if s.clash[g, p] > 0:
        for word in range(s.occupants.shape[1]):
            count += count_bits(neighbours[g, word] & s.occupants[p, word])
    return count


@inline
def overrun(s: State, earlier: int, later: int) -> int:
    """Return by how many periods group ``earlier`` is too late to precede ``later``, or 0."""
    p, q = s.period[earlier], s.period[later]
    return int(p - q + 1) if p >= q >= 0 else 0


@inline
def lateness(t: Tables, s: State, g: int, priced: bool) -> int:
    """Sum the periods by which group g's precedences are broken, at their prices if ``priced``."""
    total = 0
    for k in range(t.groups[g].rules, t.groups[g + 1].rules):
        rule = t.rules[k]
        price = int(s.rule_price[rule.index]) if priced else 1
        total += price * overrun(s, rule.earlier, rule.later)
    return total


@inline
def period_within(t: Tables, s: State, g: int, limit: float, clash_factor: int, avoid: int) -> int:
    """Draw a period other than ``avoid`` that costs group g at most ``limit``, or return −1.

    The prices of clashes count ``clash_factor`` times. All acceptable periods are found at once by
    vector comparison, so no step is wasted on the others.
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
