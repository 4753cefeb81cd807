"""The checker of a dual decomposition, which sees every pair rule, period cost and precedence.

The penalty is written as a sum of parts, and each part is minimised on its own:

    a clique   multiplier · (one rule's table, over all its pairs) + Σ price[period of a member]
    a pair     all its rules − the cliques' share of them + a price on each of its two periods
    a group    its period costs and cheapest rooms − the prices of its cliques and pairs

The parts add up to the penalty whatever the multipliers and prices are, so the sum of their minima
is a lower bound. Limits and the user's own costs are never negative, and are dropped.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np

from milp_exam.problem.arrays import Ints, ints
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import CliquePart, Decomposition
from milp_exam.proof.checks import groups_named, require, within
from milp_exam.proof.pair_tables import Pair, PairTables, Terms, either_way
from milp_exam.proof.windows import NEVER, Window, count_states, least_costs, reach_of, window_of

SCALE = 2**16
"""The integer that stands for one unit of cost in a decomposition's multipliers and prices."""
MOST_COST, MOST_MEMBERS, MOST_MEMORY, MOST_STATES, MOST_PARTS = 2**28, 64, 8, 5000, 2**14
"""Limits that keep every sum within 64 bits, and every table small."""
_MOST_WORK, _MOST_ENTRIES = 10**10, 10**7
"""The most array operations that a check may take, and the most entries in one of its tables."""


def for_students(problem: Presolved) -> Presolved:
    """Return ``problem`` without the pair costs that `beyond_students` has."""
    return replace(problem, pair_costs=tuple(x for x in problem.pair_costs if x.is_on_students))


def beyond_students(problem: Presolved) -> Presolved:
    """Return ``problem`` with no costs but the pair costs that students do not bear."""
    others = tuple(rule for rule in problem.pair_costs if not rule.is_on_students)
    return replace(problem.costless(), pair_costs=others)


def group_costs(problem: Presolved) -> Ints:
    """Return each exam group's cost in each period, with the cheapest room of each of its exams."""
    cost, usable = problem.period_cost.copy(), problem.seating.usable
    cheapest = problem.room_cost.min(axis=1, where=usable, initial=NEVER)
    np.add.at(cost, problem.group, np.where(usable.any(axis=1), cheapest, 0)[:, None])
    return cost


def has_small_costs(problem: Presolved) -> bool:
    """Tell whether no exam group or pair can cost so much that the checker's sums overflow."""
    on_a_pair = sum(
        2 * int(x.weight.max(initial=0)) * int(x.cost.max()) for x in problem.pair_costs
    )
    return max(on_a_pair, int(group_costs(problem).max())) < MOST_COST


def prove_decomposition(problem: Presolved, proof: Decomposition) -> Fraction:
    """Return the lower bound that ``proof`` gives for ``problem``, or raise `CertificateError`."""
    require(has_small_costs(problem), "the costs are too large for a decomposition")
    require(len(proof.cliques) + len(proof.pairs) <= MOST_PARTS, "it has too many parts")
    parts = _Parts(problem)
    alike = defaultdict[tuple[int, int, bool, int], list[CliquePart]](list)
    for clique in proof.cliques:
        may_share = parts.take_out(clique)
        alike[clique.rule, clique.memory, may_share, len(clique.exams)].append(clique)
    bound = sum(parts.least_of(cliques, *shape) for shape, cliques in alike.items())
    bound += sum(parts.pair(*pair) for pair in proof.pairs)
    return Fraction(bound + parts.rest(), SCALE)


class _Parts:
    """The costs that are left of the penalty, as its parts are taken out one by one."""

    def __init__(self, problem: Presolved) -> None:
        self._problem, self._pairs, self._work = problem, PairTables(problem), 0
        self._tables = [either_way(rule) for rule in problem.pair_costs]
        self._tables.append(np.zeros((problem.n_periods,) * 2, dtype=np.int64))
        self._by_group = SCALE * group_costs(problem)
        self._taken = defaultdict[Pair, Counter[int]](Counter)
        """The cliques' total multiplier on each pair, by table."""
        self._done = set[Pair]()
        self._window = cache(self._new_window)

    def take_out(self, clique: CliquePart) -> bool:
        """Take out a clique's part, and tell whether any two of its exams may share a period."""
        groups, pairs = self._named(clique.exams)
        within([clique.rule], len(self._tables), "rule")
        within([clique.memory - 1], MOST_MEMORY, "memory")
        highest = max(1, int(self._tables[clique.rule].max()))
        within([clique.multiplier * highest], SCALE * MOST_COST, "multiplier")
        self._charge(groups, clique.prices)
        for pair in pairs if clique.multiplier else ():
            self._taken[pair][clique.rule] += clique.multiplier
        return not self._pairs.clashes.issuperset(pairs)

    def least_of(
        self, cliques: list[CliquePart], rule: int, memory: int, may_share: bool, size: int
    ) -> int:
        """Return a lower bound on the parts of some ``cliques``, which all have this shape."""
        window = self._window(rule, memory, may_share)
        entries = window.cost.shape[1] * len(cliques) * size
        require(entries <= _MOST_ENTRIES, "it is too large to check")
        self._spend((1 + memory * may_share) * len(window.cost) * (8 * entries + 3 * 10**4))
        groups = self._problem.group[[clique.exams for clique in cliques]]
        usable = self._problem.allowed[groups].any(axis=1)
        prices = np.where(usable, [clique.prices for clique in cliques], NEVER)
        least = least_costs(window, ints(x.multiplier for x in cliques), prices, size)
        return sum(map(_possible, least[:, size].tolist()))

    def pair(self, exams: list[int], prices: list[list[int]]) -> int:
        """Take out the part of a pair that has prices, and return its minimum."""
        groups, pairs = self._named(exams)
        require(pairs == [tuple(groups)] and len(prices) == 2, "a pair is malformed")
        require(pairs[0] not in self._done, "a pair is listed twice")
        self._done.add(pairs[0])
        for group, its_prices in zip(groups, prices, strict=True):
            self._charge([group], its_prices)
        left = self._left(*self._state_of(pairs[0])) + np.add.outer(*map(np.array, prices))
        return _possible(int(left[np.ix_(*self._problem.allowed[groups])].min()))

    def rest(self) -> int:
        """Return the least that is left of each exam group, and of each pair with no prices."""
        alike = Counter(map(self._state_of, self._taken.keys() - self._done))
        by_pairs = sum(count * _possible(int(self._left(*x).min())) for x, count in alike.items())
        by_groups = self._by_group.min(axis=1, where=self._problem.allowed, initial=NEVER)
        return by_pairs + int(sum(by_groups.tolist()))

    def _state_of(self, pair: Pair) -> tuple[Terms, tuple[tuple[int, int], ...]]:
        return self._pairs.terms.get(pair, ()), tuple(self._taken[pair].items())

    def _left(self, terms: Terms, taken: tuple[tuple[int, int], ...]) -> Ints:
        """Return a pair's costs less what the cliques have ``taken``, with NEVER where banned."""
        self._spend((len(terms) + len(taken)) * (self._problem.n_periods**2 + 5000))
        cost, banned = self._pairs.total(terms)
        left = SCALE * cost - sum(multiplier * self._tables[rule] for rule, multiplier in taken)
        return np.where(banned, NEVER, left)

    def _named(self, exams: list[int]) -> tuple[list[int], list[Pair]]:
        """Return the exam groups of ``exams``, which must be distinct, and all pairs of them."""
        groups: list[int] = groups_named(self._problem, exams).tolist()
        require(1 < len(set(groups)) == len(groups) <= MOST_MEMBERS, "a part's exams are amiss")
        self._spend(100 * len(groups) ** 2)
        return groups, list(combinations(sorted(groups), 2))

    def _charge(self, groups: list[int], prices: list[int]) -> None:
        """Subtract ``prices``, which are by period, from the costs of each of the ``groups``."""
        require(len(prices) == self._problem.n_periods, "a part does not price every period")
        within(map(abs, prices), SCALE * MOST_COST, "price")
        self._by_group[groups] -= prices

    def _new_window(self, rule: int, memory: int, may_share: bool) -> Window:
        states = count_states(reach_of(self._tables[rule]), memory, may_share)
        require(states <= MOST_STATES, "a clique's memory is too long")
        self._spend(states * (100 * self._problem.n_periods + 10**4 * memory))
        return window_of(self._tables[rule], memory, may_share)

    def _spend(self, work: int) -> None:
        self._work += work
        require(self._work <= _MOST_WORK, "it would take too long to check")


def _possible(cost: int) -> int:
    require(cost < NEVER // 2, "some exams cannot be placed, so there is nothing to bound")
    return cost
