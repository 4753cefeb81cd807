"""The block that models a cost on the distance between two exam groups through their order.

Where that cost is convex, the order of the groups decides nearly everything: once it is fixed, the
LP spreads them out almost at their true cost. So a branch on an order raises the bound, where a
branch on one group's period seldom does.
"""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, weighted
from milp_exam.problem.arrays import edge_set
from milp_exam.problem.graph import members_of, neighbour_sets
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolved import Presolved

_HIGHEST_COST = 10_000
"""The largest cost in a table that is modelled here, as its values become coefficients."""


def convex_rules(problem: Presolved) -> dict[int, PairRule]:
    """Select the pair costs that fall convexly with the distance, keyed by their position.

    A cost that falls in a single step is left out, as `spacing` models that tightly.
    """
    periods, rules = np.arange(problem.n_periods), {}
    distance = np.abs(periods[:, None] - periods)
    for k, rule in enumerate(problem.pair_costs):
        nearest, by_distance = int(problem.clashing(rule.pairs).all()), rule.cost[0]
        slopes = np.diff(by_distance[nearest:])
        is_by_distance = (rule.cost == by_distance[distance])[distance >= nearest].all()
        is_convex = (slopes <= 0).all() and (np.diff(slopes) >= 0).all()
        is_long = np.count_nonzero(slopes) > 1 and rule.cost.max() <= _HIGHEST_COST
        if len(rule.pairs) and is_by_distance and is_convex and is_long:
            rules[k] = rule
    return rules


def ordering(
    block: Block, problem: Presolved, decisions: Decisions, rules: Mapping[int, PairRule]
) -> None:
    """Charge each pair of exam groups (g, h) under the `convex_rules` a cost f(distance).

        t[g] = Σ_p p·x[g,p]
        d[g,h] ≤ t[h] − t[g] + M·(1 − before[g,h])
        d[g,h] ≤ t[g] − t[h] + M·before[g,h]
        c[g,h] ≥ f(a) + (f(a + 1) − f(a))·(d[g,h] − a), for each slope of f
        0 ≤ before[g,h] + before[h,k] − before[g,k] ≤ 1, for each triangle g < h < k

    x[g,p] is 1 if g is in period p, and t[g] is that period. before[g,h] is 1 if g comes first. The
    distance d is at least 1 if the two conflict, and is capped where no cost falls any more.
    """
    pairs = edge_set(np.sort(pairs_of(rules.values()), axis=1))
    listed, last = [(g, h) for g, h in pairs.tolist()], problem.n_periods - 1
    nearest = dict(zip(listed, problem.clashing(pairs).astype(int).tolist(), strict=True))
    reach = 1 + max(int(np.flatnonzero(np.diff(rule.cost[0]))[-1]) for rule in rules.values())
    t = block.t = pyo.Var(np.unique(pairs).tolist(), domain=pyo.Integers, bounds=(0, last))
    before = block.before = pyo.Var(listed, domain=pyo.Binary)
    d = block.d = pyo.Var(
        listed, domain=pyo.Integers, bounds=lambda _, g, h: (nearest[g, h], reach)
    )
    block.c = pyo.Var(pyo.Any, dense=False, domain=pyo.Integers)
    block.period = pyo.Constraint(
        list(t), rule=lambda _, g: weighted([*decisions.periods[g].items(), (-1, t[g])]) == 0
    )
    block.apart, block.tangent = pyo.ConstraintList(), pyo.ConstraintList()
    block.transitive, costs = pyo.ConstraintList(), []
    near = neighbour_sets(problem.n_groups, pairs)
    for g, h in listed:
        block.apart.add(d[g, h] <= t[h] - t[g] + (last + reach) * (1 - before[g, h]))
        block.apart.add(d[g, h] <= t[g] - t[h] + (last + reach) * before[g, h])
        for k in members_of(near[g] & near[h] & -(2 << h)):
            block.transitive.add(before[g, h] + before[h, k] - before[g, k] <= 1)
            block.transitive.add(before[g, h] + before[h, k] >= before[g, k])
    for k, rule in rules.items():
        f = rule.cost[0].tolist()
        for (g, h), weight in zip(rule.pairs.tolist(), rule.weight.tolist(), strict=True):
            pair, c = (min(g, h), max(g, h)), block.c[k, g, h]
            c.bounds = f[-1], f[nearest[pair]]
            for slope, a in {f[a + 1] - f[a]: a for a in range(nearest[pair], reach)}.items():
                block.tangent.add(c >= f[a] + slope * (d[pair] - a))
            decisions.pair_costs[k, g, h] = [(1, c)]
            costs.append((weight, c))
    block.cost = pyo.Expression(expr=weighted(costs))
