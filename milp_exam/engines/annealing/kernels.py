"""The annealer's compiled entry points: greedy placement, Metropolis sweeps and weight decay."""

import numpy as np

from milp_exam.engines.annealing.attempts import attempt, change_room
from milp_exam.engines.annealing.limits import cache_price, move_load, strains_a_hard_limit
from milp_exam.engines.annealing.moves import (
    CHAIN_PATIENCE,
    EXPONENTIAL,
    or_whole,
    propose,
    random_move,
    relief,
)
from milp_exam.engines.annealing.periods import clashes_in, lateness, overrun, relocate
from milp_exam.engines.annealing.records import Move
from milp_exam.engines.annealing.room_sets import lift, piece, put_back, spread
from milp_exam.engines.annealing.rooms import cheapest_room, room_cost, seat, slot_breach
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.annealing.user_rows import apportion_blame
from milp_exam.runtime.jit import inline, kernel, outline, referenced
from milp_exam.runtime.simd import random_below, random_bits

_FOCUS, _SETTLING_FOCUS = 0.1, 0.9
"""The share of moves aimed at exams in violation: while annealing, and while constructing."""
_PRICE_RISE = 0.05
"""The relative rise per round in the penalty weight of a clash or a broken limit constraint.

The weights of other hard rules rise a third as fast.
"""
CLASH_MARGIN = 1.5
"""The least penalty weight of a forbidden clash, as a multiple of what clashing could save."""


@kernel
def fill(t: Tables, s: State, periods: np.ndarray, rooms: np.ndarray, urgency: np.ndarray) -> None:
    """Place every exam group greedily, by saturation degree, where it adds the least cost.

    Groups with a period in ``periods`` (−1 for none) go there, before all others. Exams keep their
    room in ``rooms`` if they can use it, and a split exam takes the rooms saved for it in
    ``s.kept``. ``urgency`` has a number from 0 to 1 for each group, which breaks ties in the order
    of placing, and is overwritten.
    """
    t, s = referenced(t), referenced(s)
    for owner in range(len(s.excess)):
        cache_price(t, s, owner)
    for g in range(len(s.period)):
        for p in range(t.n_periods):
            urgency[g] += s.cost[g, p] >= t.barred // 2
    given = 0
    for _ in range(len(s.period)):
        while given < len(periods) and (periods[given] < 0 or s.period[given] >= 0):
            given += 1
        g = given
        if given == len(periods):
            g = 0
            for other in range(len(urgency)):
                g = other if urgency[other] > urgency[g] else g
        p = periods[g] if periods[g] >= 0 else _cheapest_period(t, s, g)
        for a in range(t.groups[g].arcs, t.groups[g + 1].arcs):
            other = t.arcs[a].other
            urgency[other] += s.clash[other, p] == 0 and s.cost[other, p] < t.barred // 2
        urgency[g] = -np.inf
        relocate(t, s, g, -1, p)
        if t.n_rooms:
            for k in range(t.groups[g].exams, t.groups[g + 1].exams):
                e = t.members[k]
                if t.exams[e].most > 1:
                    put_back(t, s, e, p) if s.kept[e, 0] >= 0 else spread(t, s, e, p, -1)
                    continue
                room, cost = rooms[e], room_cost(t, e, rooms[e])
                if cost < 0:
                    choice = t.choices[e, cheapest_room(t, s, e, p)[0]]
                    room, cost = choice.room, choice.cost
                seat(t, s, e, p, room, cost)
    _remember(t, s)


@inline
def _cheapest_period(t: Tables, s: State, g: int) -> int:
    """Return the allowed period in which unplaced exam group g adds the least penalised cost."""
    best, least = 0, np.inf
    for p in range(t.n_periods):
        if s.cost[g, p] < t.barred // 2:
            s.period[g] = p
            cost = float(s.cost[g, p]) + s.clash[g, p] + lateness(t, s, g, True)
            for k in range(t.groups[g].exams, t.groups[g + 1].exams):
                e = t.members[k]
                if t.exams[e].most > 1:
                    cost += spread(t, s, e, p, -1)
                    lift(t, s, e, p, False)
                elif t.n_rooms:
                    cost += cheapest_room(t, s, e, p)[1]
            if t.has_limits and t.limits.uncached[g]:
                cost += move_load(t, s, g, -1, p, False) - s.limit_cost[g, p]
                move_load(t, s, g, p, -1, False)
            if cost < least:
                best, least = p, cost
    s.period[g] = -1
    return best


@kernel
def sweep(
    t: Tables, s: State, draw: np.ndarray, temperature: float, rounds: int, settling: bool
) -> None:
    """Anneal at one ``temperature`` for ``rounds`` rounds, each of about four moves per exam group.

    The group that leads a move is drawn uniformly from the list ``draw``. Each round ends by
    raising the penalty weights of broken hard rules. With ``settling``, the aim is only
    feasibility: most moves are of groups in violation, and the call returns once there is none.
    """
    t, s = referenced(t), referenced(s)
    focus = _SETTLING_FOCUS if settling else _FOCUS
    for _ in range(rounds):
        for _ in range(max(8, len(s.period) // 8)):
            if settling and s.tally[0].violation == 0:
                return
            # Steps come in batches of one kind of move, which helps branch prediction.
            move = random_move(t, s)
            for _ in range(32):
                _step(t, s, draw, temperature, focus, move)
            _remember(t, s)
        if t.has_user:
            apportion_blame(t, s)
        _raise_prices(t, s)


@inline
def _step(
    t: Tables, s: State, draw: np.ndarray, temperature: float, focus: float, move: int
) -> None:
    """Try one Metropolis move of kind ``move``, led by a random exam group from ``draw``.

    With probability ``focus``, the group is drawn from those in violation instead, if any are.
    """
    bits, tally = random_bits(s.seed), s.tally[0]
    slack = temperature * EXPONENTIAL[bits & 4095]
    move = or_whole(move, bits >> 12)
    if tally.violation > 0 and tally.suspects > 0 and (bits >> 24) < 256 * focus:
        g = s.suspects[random_below(s.seed, tally.suspects)]
    else:
        g = draw[random_below(s.seed, len(draw))]
    if move == Move.ROOM_CHANGE:
        change_room(t, s, g, slack, random_below(s.seed, 4))
        return
    allowance = slack + relief(t, s, g)
    count, change, whole = propose(t, s, g, move, allowance, CHAIN_PATIENCE * temperature)
    s.move_counts[g, 0] += 1
    if count and attempt(t, s, count, slack - change, whole):
        s.move_counts[g, 1] += 1


@inline
def _remember(t: Tables, s: State) -> None:
    """Save the current timetable in ``s.best`` if it is feasible and the cheapest so far.

    The count of feasible visits also rises if the only violations are seats missing in rooms that
    are allowed to overfill.
    """
    tally = s.tally[0]
    if tally.violation == tally.short:
        tally.feasible += 1
        if tally.violation == 0 and tally.penalty < tally.best:
            tally.best = tally.penalty
            for e in range(len(t.exams)):
                s.best[0, e], s.best[1, e] = s.period[t.exams[e].group], s.seat[e].room
                s.best[2, e] = s.seat[e]["size"]


@outline
def _raise_prices(t: Tables, s: State) -> None:
    """Raise the penalty weight of each broken hard rule, and list the exam groups in violation."""
    tally = s.tally[0]
    tally.suspects = 0
    if tally.violation == 0:
        return
    strained = False
    for owner in t.limits.hard:
        if s.excess[owner]:
            strained = True
            s.limit_price[owner] = min(s.limit_price[owner] * (1 + _PRICE_RISE), t.price_cap)
            cache_price(t, s, owner)
    for g in range(len(s.period)):
        p = s.period[g]
        suspect = not tally.clashes_relaxed and clashes_in(t.forbidden, s, g, p) > 0
        if suspect:
            for a in range(t.groups[g].arcs, t.groups[g + 1].arcs):
                other, edge = t.arcs[a].other, t.arcs[a].edge
                price = s.edge_price[edge]
                if other > g and s.period[other] == p and price > 0 and t.edge_cost[edge] < 0:
                    more = min(int(price * _PRICE_RISE) + 1, t.price_cap - price)
                    s.edge_price[edge] += more
                    s.clash[g, p] += more
                    s.clash[other, p] += more
        for k in range(t.groups[g].rules, t.groups[g + 1].rules):
            rule = t.rules[k]
            if overrun(s, rule.earlier, rule.later):
                _mark_up(t, s.rule_price, rule.index)
                suspect = True
        if t.n_rooms:
            for k in range(t.groups[g].exams, t.groups[g + 1].exams):
                for position in range(t.exams[t.members[k]].most):
                    place = s.seat[piece(t, t.members[k], position)]
                    if place.room >= 0:
                        short, broken = slot_breach(s.slots[p, place.room])
                        suspect = suspect or short + broken > 0
                        if short and place.previous < 0:
                            s.overfull[p, place.room] += 1
                        if broken and place.previous < 0:
                            _mark_up(t, s.room_price, place.room)
        if suspect or (strained and strains_a_hard_limit(t, s, g)):
            s.suspects[tally.suspects] = g
            tally.suspects += 1


@inline
def _mark_up(t: Tables, prices: np.ndarray, k: int) -> None:
    """Slightly raise ``prices[k]``, the penalty weight of a broken precedence or room rule."""
    prices[k] = min(prices[k] * (1 + _PRICE_RISE / 3), t.price_cap)


@kernel
def lower_prices(t: Tables, s: State, factor: float, lowest: float) -> None:
    """Multiply every hard rule's penalty weight by ``factor``, but keep it at least ``lowest``.

    A forbidden clash has a higher floor, so that clashing never pays by saving pair costs. An
    allowed clash is reset to its true cost. While Lagrangian multipliers set the weights of
    clashes, those are left alone. The table of clash penalties, ``s.clash``, is then rebuilt.
    """
    t, s = referenced(t), referenced(s)
    lowest = min(max(lowest, 1.0), t.price_cap)
    for edge in range(0 if s.tally[0].clashes_relaxed else len(s.edge_price) - 1):
        if t.edge_cost[edge] < 0:
            least = min(lowest + CLASH_MARGIN * t.edge_weight[edge], t.price_cap)
            s.edge_price[edge] = max(least, s.edge_price[edge] * factor)
        else:
            s.edge_price[edge] = t.edge_cost[edge]
    for owner in t.limits.hard:
        least = max(1.0, lowest * t.limits.owners[owner].least_price / 100)
        s.limit_price[owner] = max(least, s.limit_price[owner] * factor)
        cache_price(t, s, owner)
    for prices in s.rule_price, s.room_price:
        for k in range(len(prices)):
            prices[k] = max(lowest, prices[k] * factor)
    for g in range(len(s.period)):
        for p in range(t.n_periods):
            s.clash[g, p] = 0
        for a in range(t.groups[g].arcs, t.groups[g + 1].arcs):
            s.clash[g, s.period[t.arcs[a].other]] += s.edge_price[t.arcs[a].edge]
