"""All the costs and bans between each two exam groups, added up into one table for the pair."""

from collections import defaultdict

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved

Pair = tuple[int, int]
"""Two exam groups, the smaller first."""
Terms = tuple[tuple[int, bool, int], ...]
"""The rules on one pair, each as (its position, whether it lists the pair backwards, weight)."""


class PairTables:
    """The pair rules, conflicts and precedences of a problem, sorted by the pair that they join."""

    def __init__(self, problem: Presolved) -> None:
        count = problem.n_periods
        self._rules = (
            *problem.pair_costs,
            *problem.pair_bans,
            PairRule.banning("clash", problem.clashes, np.eye(count, dtype=bool)),
            PairRule.banning("order", problem.order, np.tri(count, dtype=bool)),
        )
        terms = defaultdict[Pair, Terms](tuple)
        for k, rule in enumerate(self._rules):
            for (g, h), weight in zip(rule.pairs.tolist(), rule.weight.tolist(), strict=True):
                terms[min(g, h), max(g, h)] += ((k, g > h, weight),)
        self.terms = dict(terms)
        """The rules on each pair that has any. Pairs with equal terms have equal tables."""
        self.clashes = set(map(tuple, problem.clashes.tolist()))

    def total(self, terms: Terms) -> tuple[Ints, Bools]:
        """Return the cost of a pair with these ``terms``, and its bans, by period × period."""
        cost = np.zeros(self._rules[-1].cost.shape, dtype=np.int64)
        banned = cost > 0
        for k, backwards, weight in terms:
            rule, turn = self._rules[k], np.transpose if backwards else np.asarray
            if rule.banned is None:
                cost += weight * turn(rule.cost)
            else:
                banned |= turn(rule.banned)
        return cost, banned


def either_way(rule: PairRule) -> Ints:
    """Return the symmetric table of what ``rule`` charges a pair in the cheaper of its orders."""
    return np.minimum(rule.cost, rule.cost.T)
