"""Kernel helpers that keep the costs of links, the pairs of sparse pair rules, move by move.

`link_tables` says which rules those are. The delta table ``s.cost`` has each link's exact cost for
a move of one of its two exam groups, so only a move of both needs a correction.
"""

from typing import Any

from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.annealing.user_rows import book
from milp_exam.runtime.jit import inline, only_with_extras, outline
from milp_exam.runtime.simd import WIDTH, add_vector


@only_with_extras(0)
@outline
def move_links(t: Tables, s: State, g: int, p: int, q: int) -> int:
    """Update the links of exam group g, and their other ends' costs, as g goes from period p to q.

    p is −1 if g was unplaced. Returns the rise in penalised cost.
    """
    rise = 0
    for link in t.links.by_group[t.links.first[g] : t.links.first[g + 1]]:
        there, price = s.period[link.other], s.cached_price[link.owner]
        more = t.links.tables[link.table, q, there] - s.excess[link.owner] if there >= 0 else 0
        book(t, s, link.owner, more)
        rise += more * price
        cache_link(t, s, link, p, -price)
        cache_link(t, s, link, q, price)
    return rise


@inline
def cache_link(t: Tables, s: State, link: Any, period: int, price: int) -> None:
    """Add to the delta table what one group of a pair would pay while the other is in ``period``.

    The group in ``period`` is ``link.group``, and the row that changes is that of ``link.other``.
    ``price`` is the pair's weight, and is negative to take the cost out again.
    """
    if period >= 0:
        span = t.links.spans[link.table, period]
        for at in range(span[0], span[1], WIDTH):
            add_vector(s.cost, link.other, price, t.links.tables[link.table], period, at)


@only_with_extras(0.0)
@outline
def between_movers(t: Tables, s: State, count: int) -> float:
    """Return what the delta table misses of the first ``count`` moves in ``s.steps``.

    That is on the links whose exam groups both move, since the table assumes that one stays put.
    """
    missed = 0.0
    for k in range(count):
        g, p, q = s.steps[k].group, s.steps[k].origin, s.steps[k].target
        end = t.links.first[g + 1] if k else 0
        for link in t.links.by_group[t.links.first[g] : end]:
            to = s.destination[link.other]
            if to >= 0:
                cost, at = t.links.tables[link.table], s.period[link.other]
                both = float(cost[q, to]) - cost[q, at] - cost[p, to] + cost[p, at]
                missed += both * s.cached_price[link.owner]
        s.destination[g] = q
    for k in range(count):
        s.destination[s.steps[k].group] = -1
    return missed
