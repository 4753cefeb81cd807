"""Annealing moves between two days of equal length, whose periods are paired one to one."""

from milp_exam.engines.annealing.periods import plan
from milp_exam.engines.annealing.state import State, Tables
from milp_exam.runtime.jit import inline, outline
from milp_exam.runtime.simd import lowest_bit


@inline
def may_trade(t: Tables, p: int, q: int) -> bool:
    """Tell whether periods p and q are on different days that have equally many periods."""
    return bool(t.days[p, 0] != t.days[q, 0] and t.days[p, 1] == t.days[q, 1])


@outline
def day_chain(t: Tables, s: State, g: int, q: int, whole: bool) -> tuple[int, float]:
    """Plan to move group g to period q on another day, with the groups of its day tied to it.

    Groups are tied if they share variables of the user's constraints. As in a Kempe chain, groups
    that they would clash with go the other way. With ``whole``, the two days swap all their groups.
    Returns (step count, delta), with no steps if a group would get a period that it may not take.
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
    """Map ``period`` to the other day, by the cyclic shift that pairs period p with period q."""
    near, other = (p, q) if t.days[period, 0] == t.days[p, 0] else (q, p)
    first, length = t.days[other, 0], t.days[other, 1]
    return int(first + (other - first + period - near + length) % length)


@inline
def _change(t: Tables, s: State, count: int, p: int, q: int) -> float:
    """Return the delta of the ``count`` planned steps between the days of periods p and q.

    The cost table assumes that neighbours stay put, so pairs that both move are corrected. Each
    such pair is met from both ends, and gets half of its correction at each.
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
                change += arc.weight * (
                    (cost[to, target] + cost[at, origin]) / 2 - cost[at, target]
                )
                change += s.edge_price[arc.edge] * (at == origin)
    return change
