"""Column generation over days, at one node of the branching tree.

It covers a *core*: a subset of the groups (exams that share a period). Each group's *price* is its
Lagrange multiplier, scaled by UNIT.
"""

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
"""The speed of the exact pricing search, `solve_dolls`, in steps per second."""
_SMOOTHING = 0.8
"""The weight of the best prices so far when mixed with the master's duals, which oscillate."""
_STARTS, _STEPS = 10, 6000
"""The annealing runs in one round of pricing for a kind of day, and the moves in each."""
_LAST_EFFORT = 12
"""The factor on the number of annealing runs in the rounds that confirm convergence."""
_CLOSE = 0.0002
"""The relative gap between the estimated bound and the master's value at which generation ends."""


@dataclass(frozen=True, eq=False)
class Proved:
    """A node's lower bound, established by exact pricing, with its leaf of the certificate."""

    bound: Fraction
    leaf: DayLeaf
    steps: int
    """The search steps that the checker needs to verify the bound."""


class Generation:
    """Column generation with dual smoothing, for the ``core`` groups under the given branches."""

    def __init__(
        self, days: Days, master: Master, core: Bools, branches: list[Branch], seed: int
    ) -> None:
        self._days, self._master, self._branches = days, master, branches
        self._groups, self._random = np.flatnonzero(core), np.random.default_rng(seed)
        self._options = [days.options(day, self._groups, branches)[:2] for day in days.kinds]
        self.prices, self.estimate, self.value = np.zeros(len(core)), -np.inf, np.inf
        """The best price of each group, the bound estimated for those, and the master's value."""
        self.steps = np.inf
        """The search steps that the last call of `prove` took; infinite if it did not finish."""
        master.restrict(core, branches)

    def converge(self, start: Floats, enough: float, deadline: float) -> None:
        """Generate columns by heuristic pricing, beginning at the group prices ``start``.

        Stop when the prices seem optimal, when the estimated bound reaches ``enough``, or at
        ``deadline``.
        """
        self.prices, self.estimate, effort = start, -np.inf, 1
        smoothing = 1.0
        while clock.now() < deadline:
            self.value, duals, thresholds = self._master.solve()
            prices = np.zeros_like(duals)
            prices[self._groups] = (smoothing * self.prices + (1 - smoothing) * duals)[self._groups]
            improving = sum(
                self._price(k, prices, duals, threshold, effort)
                for k, threshold in enumerate(thresholds)
            )
            self.estimate = self._estimate(self.prices) if smoothing < 1 else -np.inf
            if (estimate := self._estimate(prices)) > self.estimate:
                self.prices, self.estimate = prices, estimate
            if self.estimate >= min(enough, (1 - _CLOSE) * self.value - 1) or not (
                improving or smoothing
            ):
                if effort > 1:
                    return
                effort = _LAST_EFFORT
            elif improving and self.estimate < (1 - 100 * _CLOSE) * self.value:
                effort = 1
            smoothing = _SMOOTHING if improving or smoothing == 1 else max(0, smoothing - 0.3)

    def _estimate(self, prices: Floats) -> float:
        """Estimate the Lagrangian bound at ``prices``, assuming the master has the best columns."""
        master, gains = self._master, np.zeros(len(self._master.counts))
        gain = np.where(master.open, (master.at != OUT) @ prices - master.cost, 0)
        np.maximum.at(gains, master.kind, gain)
        return float(master.cover * prices.sum() - master.counts @ gains)

    def _price(self, k: int, prices: Floats, duals: Floats, threshold: float, effort: int) -> int:
        """Anneal at ``prices`` to find columns for day kind ``k``, and add them to the master.

        Return how many have a negative reduced cost: their gain at ``duals`` exceeds ``threshold``.
        ``effort`` multiplies the number of annealing runs.
        """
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
        """Add each distinct selection of options to the master, as a column of day kind ``k``.

        ``unpriced`` and ``at`` are what `Days.options` returned for ``groups``. Return the new
        columns and their costs.
        """
        distinct = list(
            {selection.tobytes(): selection for selection in selections if len(selection)}.values()
        )
        columns, cost = (
            np.full((len(distinct), self._master.n_groups), OUT),
            np.zeros(len(distinct)),
        )
        for c, selection in enumerate(distinct):
            columns[c, groups] = at[selection].max(axis=0)
            cost[c] = (
                np.triu(unpriced.cost[np.ix_(selection, selection)], 1).sum()
                - unpriced.gain[selection].sum()
            )
        self._master.add(k, columns, cost)
        return columns, cost

    def prove(self, budget: int) -> Proved | None:
        """Price exactly at the best prices, and return the lower bound that this proves.

        Return None if it takes more than ``budget`` steps. The best columns met join the master.
        """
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
        bound = days.value(whole[groups], [of_kind[0] for of_kind in hints])
        leaf = DayLeaf(days.problem.leader[groups].tolist(), whole[groups].tolist(), hints)
        return Proved(bound, leaf, budget - left)

    def promised(self) -> float:
        """Return the best prices' estimated bound, times UNIT and without `Days.constant`."""
        return self.estimate + (1 - self._master.cover) * self.prices.sum()


def _search_order(days: Days, groups: Ints, prices: Ints) -> Ints:
    """Order ``groups`` for exact pricing, each the most tightly coupled to those before it.

    Two groups are coupled by a conflict or a pair cost, valued at up to the lower of their prices.
    """
    problem, lesser = days.problem, np.minimum.outer(prices[groups], prices[groups])
    ties = 1.0 * lesser * problem.adjacency[groups][:, groups].toarray()
    for term in problem.pair_costs:
        weight = problem.both_ways(term.pairs, term.weight)[groups][:, groups].toarray()
        ties += np.minimum(UNIT * weight * term.cost.max(), lesser)
    return groups[most_tied_first(ties)]
