"""Column generation for one core of groups, at one node of the tree."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from milp_exam.engines.days.master import Master
from milp_exam.engines.days.pricing import good_selections
from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.graph import most_tied_first
from milp_exam.proof.certificate import UNIT, DayLeaf
from milp_exam.proof.days import OUT, Branch, Days, priced
from milp_exam.proof.selection import Options, solve_dolls
from milp_exam.runtime.worker import clock

STEPS_A_SECOND = 4 * 10**8
"""Of the exact search."""
_SMOOTHING = 0.8
"""Prices move only a little from the best so far towards the master's, which swing widely."""
_STARTS, _STEPS = 10, 6000
_LAST_EFFORT = 12
_CLOSE = 0.0002
"""It ends once the estimate of the bound is within this share of the master's value."""


@dataclass(frozen=True, eq=False)
class Proved:
    bound: Fraction
    leaf: DayLeaf
    steps: int
    """What it takes to check."""


class Generation:
    def __init__(
        self, days: Days, master: Master, core: Bools, branches: list[Branch], seed: int
    ) -> None:
        self._days, self._master, self._branches = days, master, branches
        self._groups, self._random = np.flatnonzero(core), np.random.default_rng(seed)
        self._options = [days.options(day, self._groups, branches)[:2] for day in days.kinds]
        self.prices, self.estimate, self.value = np.zeros(len(core)), -np.inf, np.inf
        """The best prices, the bound that they seem to give, and the master's value."""
        self.steps = np.inf
        """What the last proof took."""
        master.restrict(core, branches)

    def converge(self, start: Floats, enough: float, deadline: float) -> None:
        """Add columns until the prices seem the best, or seem to give ``enough``."""
        self.prices, self.estimate, effort = start, -np.inf, 1
        smoothing = 1.0
        while clock.now() < deadline:
            self.value, duals, thresholds = self._master.solve()
            prices = np.zeros_like(duals)
            prices[self._groups] = (smoothing * self.prices + (1 - smoothing) * duals)[self._groups]
            found = sum(
                self._price(k, prices, duals, threshold, effort)
                for k, threshold in enumerate(thresholds)
            )
            self.estimate = self._estimate(self.prices) if smoothing < 1 else -np.inf
            if (estimate := self._estimate(prices)) > self.estimate:
                self.prices, self.estimate = prices, estimate
            if self.estimate >= min(enough, (1 - _CLOSE) * self.value - 1) or not (
                found or smoothing
            ):
                if effort > 1:
                    return
                effort = _LAST_EFFORT
            elif found and self.estimate < (1 - 100 * _CLOSE) * self.value:
                effort = 1
            smoothing = _SMOOTHING if found or smoothing == 1 else max(0, smoothing - 0.3)

    def _estimate(self, prices: Floats) -> float:
        """The bound, if no day gains more than the master's best."""
        master, gains = self._master, np.zeros(len(self._master.counts))
        gain = np.where(master.open, (master.at != OUT) @ prices - master.cost, 0)
        np.maximum.at(gains, master.kind, gain)
        return float(master.cover * prices.sum() - master.counts @ gains)

    def _price(self, k: int, prices: Floats, duals: Floats, threshold: float, effort: int) -> int:
        """Search for days of one kind. Returns how many would lower the master's value."""
        (unpriced, at), master, random = self._options[k], self._master, self._random
        options = priced(unpriced, at, prices[self._groups].astype(np.int64))
        known = np.flatnonzero((master.kind == k) & (master.use > 1e-9))
        starts = np.zeros((_STARTS * effort, len(at)), dtype=bool)
        for row, column in zip(starts[len(starts) // 2 :], random.permutation(known), strict=False):
            row[:] = ((at == master.at[column, self._groups]) | (at == OUT)).all(axis=1)
        seed = int(random.integers(2**63))
        selections = good_selections(options, starts, _STEPS * (1 + (effort > 1)), seed)
        clock.spend(1e-3 + 5e-8 * len(starts) * _STEPS * (1 + (effort > 1)))
        columns, cost = self._add(k, unpriced, at, self._groups, selections)
        return int(((columns != OUT) @ duals - cost > threshold + 1e-3).sum())

    def _add(
        self, k: int, unpriced: Options, at: Ints, groups: Ints, selections: list[Ints]
    ) -> tuple[Ints, Floats]:
        distinct = list({own.tobytes(): own for own in selections if len(own)}.values())
        columns, cost = (
            np.full((len(distinct), self._master.n_groups), OUT),
            np.zeros(len(distinct)),
        )
        for c, own in enumerate(distinct):
            columns[c, groups] = at[own].max(axis=0)
            cost[c] = np.triu(unpriced.cost[np.ix_(own, own)], 1).sum() - unpriced.gain[own].sum()
        self._master.add(k, columns, cost)
        return columns, cost

    def prove(self, budget: int) -> Proved | None:
        """The true bound at the best prices, unless it takes over so many steps."""
        days, whole = self._days, self.prices.astype(np.int64)
        named = np.isin(np.arange(len(whole)), [branch[:2] for branch in self._branches])
        groups = self._groups[((whole > 0) | named)[self._groups]]
        groups = _search_order(days, groups if len(groups) else self._groups[:1], whole)
        hints, left = [], budget
        for k, day in enumerate(days.kinds):
            unpriced, at, label = days.options(day, groups, self._branches)
            dolls = np.zeros(label.max() + 2, dtype=np.int64)
            before = left
            left, best = solve_dolls(priced(unpriced, at, whole[groups]), dolls, before)
            clock.spend(0.01 + (before - left) / STEPS_A_SECOND)
            self._add(k, unpriced, at, groups, [best])
            self.steps = budget - left if left >= 0 else np.inf
            if left < 0:
                return None
            hints.append(dolls[:-1].tolist())
        bound = days.value(whole[groups], [own[0] for own in hints])
        leaf = DayLeaf(days.problem.leader[groups].tolist(), whole[groups].tolist(), hints)
        return Proved(bound, leaf, budget - left)

    def promised(self) -> float:
        """The bound that the best prices seemed to give, times UNIT, without the constant."""
        return self.estimate + (1 - self._master.cover) * self.prices.sum()


def _search_order(days: Days, groups: Ints, prices: Ints) -> Ints:
    """Next comes the group that most gets in the way of those before it."""
    problem, lesser = days.problem, np.minimum.outer(prices[groups], prices[groups])
    ties = 1.0 * lesser * problem.adjacency[groups][:, groups].toarray()
    for term in problem.pair_costs:
        weight = problem.both_ways(term.pairs, term.weight)[groups][:, groups].toarray()
        ties += np.minimum(UNIT * weight * term.cost.max(), lesser)
    return groups[most_tied_first(ties)]
