"""The block that models one line of the penalty's breakdown, for a user to cap or to weigh.

A formulation's cost variables are bounded only from below. The variables here are bounded from both
sides, so they are exact in any constraint or objective. They depend only on ``in_period`` and
``in_room``, which the model given to `extend` has too.
"""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Model
from milp_exam.engines.mip.students import exact_excess
from milp_exam.problem.limits import NO_CELL, Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Problem


def line_names(tables: Problem) -> list[str]:
    """List the named parts of the penalty, one for each soft rule, that can be modelled exactly."""
    terms = *tables.period_terms, *tables.room_terms
    unseen = {x.name for x in tables.limits if x.price and not x.is_additive} | {"own_cost"}
    names = [rule.line for rule in tables.pair_rules if rule.line]
    names += [term.name for term in terms] + [x.name for x in tables.limits if x.price]
    return [name for name in dict.fromkeys(names) if name not in unseen]


def line_rows(tables: Problem, name: str) -> int:
    """Estimate how many constraints it takes to model the soft rule ``name``'s cost exactly."""
    terms = (term for term in tables.pair_rules if term.line == name)
    by_pairs = sum(2 * len(t.pairs) * (len(np.unique(t.cost)) - 1) for t in terms)
    by_limits = sum(3 * limit.cap.size for limit in tables.limits if limit.name == name)
    return by_pairs * tables.n_periods + by_limits


def breakdown_line(block: Block, model: Model, tables: Problem, name: str) -> Any:
    """Return an expression that equals the part of the penalty due to the soft rule ``name``.

    The variables and constraints that it needs are added to ``block``.
    """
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
    """Return terms whose sum is exactly the cost of the pair rule ``term``.

    For each pair of exams (i, j) and cost level v, the binary ``on`` is 1 exactly if the pair costs
    v or more:

        x[i,p] + near − 1 ≤ on ≤ 1 − x[i,p] + near, for each period p

    x[i,p] is 1 if i is in p, and near = Σ x[j,q] over the periods q with cost[p,q] ≥ v.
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
    """Return terms whose sum is exactly the cost of exceeding the soft constraints ``limit``.

    ``x[e,p]`` is 1 if exam e is in period p.
    """
    loads: dict[tuple[int, int], list[Any]] = defaultdict(list)
    most, paid = Counter[tuple[int, int]](), []
    for owner, exam, coefficient, when, _ in limit.entries.tolist():
        cells = limit.when[when].tolist()
        for cell in set(cells) - {NO_CELL}:
            most[owner, cell] += coefficient
            periods = [p for p, k in enumerate(cells) if k == cell]
            loads[owner, cell] += [coefficient * x[exam, p] for p in periods]
    for (owner, cell), terms in loads.items():
        if most[owner, cell] > (cap := int(limit.cap[owner, cell])):
            over = exact_excess(block, sum(terms), cap, most[owner, cell], block.on.add())
            paid.append(int(limit.prices[owner]) * over)
    return paid
