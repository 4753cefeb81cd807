"""Moves between two days of equal length, each period with its partner in the other day."""

from milp_exam.engines.annealing.periods import plan
from milp_exam.engines.annealing.state import State, Tables
from milp_exam.runtime.jit import inline, outline
from milp_exam.runtime.simd import lowest_bit


@inline
def may_trade(t: Tables, p: int, q: int) -> bool:
    return bool(t.days[p, 0] != t.days[q, 0] and t.days[p, 1] == t.days[q, 1])


@outline
def day_chain(t: Tables, s: State, g: int, q: int, whole: bool) -> tuple[int, float]:
    """A group goes to period q, and takes along those of its day that user constraints tie it to.

    As in a Kempe chain, those in their way go the other way. With ``whole``, all of both days do.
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
            found = -1 if whole else t.neighbours[h, word] & s.occupants[target, word]
            for k in range(0 if whole else length):
                found |= t.user.ties[h, word] & s.occupants[t.days[origin, 0] + k, word]
            found &= s.unseen[word]
            s.unseen[word] ^= found
            while found:
                linked = 64 * word + lowest_bit(found)
                plan(s, count, linked, _partner(t, p, q, s.period[linked]))
                count += 1
                found &= found - 1
    return count, _change(t, s, count, p, q)


@inline
def _partner(t: Tables, p: int, q: int, period: int) -> int:
    """The period of the other day that stands to q as this one does to p, or the other way."""
    own, other = (p, q) if t.days[period, 0] == t.days[p, 0] else (q, p)
    first, length = t.days[other, 0], t.days[other, 1]
    return int(first + (other - first + period - own + length) % length)


@inline
def _change(t: Tables, s: State, count: int, p: int, q: int) -> float:
    """The table takes each neighbour to stay put. Pairs that both move are met from both ends."""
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
