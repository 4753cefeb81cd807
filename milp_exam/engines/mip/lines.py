"""The block that holds one line of the breakdown, for a user to cap or to weigh.

The formulations only push their costs down. These variables are pinned from both sides, so any
row may use them. They rest on ``in_period`` and ``in_room`` alone, which `extend` has too.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Model
from milp_exam.problem.limits import NO_CELL, Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Problem


def line_names(tables: Problem) -> list[str]:
    terms = *tables.period_terms, *tables.room_terms
    unseen = {x.name for x in tables.limits if x.price and not x.is_additive} | {"own_cost"}
    names = [rule.line for rule in tables.pair_rules if rule.line]
    names += [term.name for term in terms] + [x.name for x in tables.limits if x.price]
    return [name for name in dict.fromkeys(names) if name not in unseen]


def line_rows(tables: Problem, name: str) -> int:
    """About how many rows `breakdown_line` makes."""
    terms = (term for term in tables.pair_rules if term.line == name)
    by_pairs = sum(2 * len(t.pairs) * (len(np.unique(t.cost)) - 1) for t in terms)
    return by_pairs * tables.n_periods + sum(
        3 * x.cap.size for x in tables.limits if x.name == name
    )


def breakdown_line(block: Block, model: Model, tables: Problem, name: str) -> Any:
    block.on, block.over = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Integers)
    block.pinned, paid = pyo.ConstraintList(), []
    for terms, chosen in (tables.period_terms, model.in_period), (tables.room_terms, model.in_room):
        for cost in (term.cost for term in terms if term.name == name):
            paid += [int(cost[e, k]) * chosen[e, k] for e, k in np.argwhere(cost).tolist()]
    for term in (term for term in tables.pair_rules if term.line == name):
        paid += _by_pairs(block, model.in_period, term)
    for limit in (limit for limit in tables.limits if limit.name == name and limit.price):
        paid += _by_excess(block, model.in_period, limit)
    return pyo.quicksum(paid)


def _by_pairs(block: Block, x: Any, term: PairRule) -> list[Any]:
    """on = 1 if the pair costs a level v or more: x[i,p] + near − 1 ≤ on ≤ 1 − x[i,p] + near,
    where near = Σ x[j,q] over the q with cost[p,q] ≥ v.
    """
    paid, levels = [], np.union1d(term.cost, [0]).tolist()
    for below, level in pairwise(levels):
        costly = [np.flatnonzero(row >= level).tolist() for row in term.cost]
        for (i, j), weight in zip(term.pairs.tolist(), term.weight.tolist(), strict=True):
            paid.append(weight * (level - below) * (on := block.on.add()))
            for p, periods in enumerate(costly):
                near = sum(x[j, q] for q in periods)
                block.pinned.add(on >= x[i, p] + near - 1)
                block.pinned.add(on <= 1 - x[i, p] + near)
    return paid


def _by_excess(block: Block, x: Any, limit: Limit) -> list[Any]:
    """over = max(0, load − cap), with on = 1 where that is the second."""
    loads: dict[tuple[int, int], list[Any]] = defaultdict(list)
    most, paid = Counter[tuple[int, int]](), []
    for owner, exam, coefficient, when, _ in limit.entries.tolist():
        cells = limit.when[when].tolist()
        for cell in set(cells) - {NO_CELL}:
            most[owner, cell] += coefficient
            loads[owner, cell] += [
                coefficient * x[exam, p] for p, k in enumerate(cells) if k == cell
            ]
    for (owner, cell), terms in loads.items():
        if (room := most[owner, cell] - (cap := int(limit.cap[owner, cell]))) > 0:
            over, on, load = block.over.add(), block.on.add(), sum(terms)
            over.bounds = 0, room
            for row in over >= load - cap, over <= load - cap * on, over <= room * on:
                block.pinned.add(row)
            paid.append(int(limit.prices[owner]) * over)
    return paid
