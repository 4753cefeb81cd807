"""Column generation for a lower bound, in which a column is the timetable of a single day.

The master LP chooses columns that cover the exam groups (exams that share a period) at least cost.
It may cover only a subset of them, the *core*, which is a relaxation. Days with identical costs,
rules and seats are of one *kind*, and share their columns. The pricing subproblem seeks the column
of a kind with the greatest *gain*: the sum of its groups' *prices* (Lagrangian multipliers) minus
its cost. Costs and prices are multiplied by UNIT, so that the checker can work in integers.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from milp_exam.engines.days.pricing import good_selections
from milp_exam.engines.highs import HighsError, new_highs, run_lp
from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.graph import most_tied_first
from milp_exam.proof.certificate import UNIT, DayLeaf
from milp_exam.proof.days import OUT, Branch, Days, priced
from milp_exam.proof.selection import Options, solve_dolls
from milp_exam.runtime.worker import clock

_MOST_COLUMNS_A_ROW = 14
"""The most columns that the master LP keeps for each constraint with a non-zero dual."""


class Master:
    """The restricted master LP, which picks single-day timetables (columns) to cover all exams.

    It has a covering constraint for each exam group, and caps the columns of each kind (set of
    identical days) at the number of such days. By column, ``kind`` is its kind of day, ``cost`` its
    cost times UNIT, and ``use`` its value in the last solution. ``at[column, group]`` is the
    group's period within the day, or −1 if the column does not hold it.
    """

    def __init__(self, days: Days, costliest: float) -> None:
        """Start with no columns, and a slack variable of cost ``costliest`` for each exam group.

        The slack keeps the LP feasible, and caps the dual of the group's covering constraint.
        """
        self._days, self._costliest = days, costliest
        self.n_groups = n = days.problem.n_groups
        self.counts = np.array([len(day.alike) for day in days.kinds])
        self.at, self.kind = np.zeros((0, n), dtype=np.int16), np.zeros(0, dtype=np.int64)
        self.cost, self.use = np.zeros(0), np.zeros(0)
        self._highs = new_highs(
            cost=np.full(n, costliest),
            matrix=sparse.eye_array(n + len(self.counts), n),
            rows=(np.zeros(n + len(self.counts)), np.append(np.full(n, np.inf), self.counts)),
            columns=(np.zeros(n), np.full(n, np.inf)),
            integer=np.zeros(n, dtype=bool),
            options={"simplex_strategy": 4, "presolve": "off"},
        )
        self.cover = 1.0
        """The right-hand side of the covering constraints.

        A value just under 1 favours few and low duals, which make exact pricing far quicker.
        """
        self.open = np.zeros(0, dtype=bool)
        """Whether each column satisfies the current branching decisions."""

    def copy(self) -> "Master":
        """Return a new master LP with the same columns, free of this one's branching decisions."""
        other = Master(self._days, self._costliest)
        for kind in np.unique(self.kind).tolist():
            other.add(kind, self.at[self.kind == kind].astype(int), self.cost[self.kind == kind])
        return other

    def allow(self, counts: Ints) -> None:
        """Let the LP use at most ``counts[k]`` columns for the k-th set of identical days."""
        self.counts = counts
        for kind, count in enumerate(counts.tolist()):
            self._highs.changeRowBounds(self.n_groups + kind, 0, count)

    def restrict(self, core: Bools, branches: list[Branch]) -> None:
        """Require the LP to cover only the exam groups marked in ``core``, and apply ``branches``.

        Each branch says that two groups are on the same day, or on different days. The columns that
        break one are fixed at 0.
        """
        for g, wanted in enumerate(core.tolist()):
            self._highs.changeRowBounds(g, wanted * self.cover, np.inf)
        inside, broken = self.at != OUT, np.zeros(len(self.at), dtype=bool)
        for g, h, one_day in branches:
            broken |= inside[:, g] != inside[:, h] if one_day else inside[:, g] & inside[:, h]
        self.open = ~broken
        count, upper = len(broken), np.where(broken, 0, np.inf)
        index = np.arange(self.n_groups, self.n_groups + count, dtype=np.int32)
        self._highs.changeColsBounds(count, index, np.zeros(count), upper)

    def add(self, kind: int, at: Ints, cost: Floats) -> None:
        """Add single-day timetables as columns, for the set of identical days numbered ``kind``.

        ``at`` is each exam group's period within the day, or −1 if it is absent, by column × group.
        ``cost`` is each column's cost times UNIT.
        """
        of_kind = np.tile(np.arange(len(self.counts)) == kind, (len(at), 1))
        entries = sparse.csr_array(np.column_stack([at != OUT, of_kind]))
        first, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        lower, upper, ones = np.zeros(len(at)), np.full(len(at), np.inf), np.ones(entries.nnz)
        self._highs.addCols(len(at), cost, lower, upper, entries.nnz, first, rows, ones)
        self.at, self.cost = np.vstack([self.at, at.astype(np.int16)]), np.append(self.cost, cost)
        self.kind = np.append(self.kind, np.full(len(at), kind))
        self.use = np.pad(self.use, (0, len(at)))
        self.open = np.append(self.open, np.ones(len(at), dtype=bool))

    def solve(self) -> tuple[float, Floats, Floats]:
        """Solve the LP, and return its value and the duals of its two families of constraints.

        Those are the covering constraints, by exam group, and the caps on columns, by set of
        identical days. A new column improves the LP if its groups' duals minus its cost exceed the
        dual of its cap. If there are too many columns, those with the highest reduced costs are
        deleted.
        """
        run_lp(self._highs)
        solution, n = self._highs.getSolution(), self.n_groups
        if not (solution.value_valid and solution.dual_valid):
            raise HighsError(f"HiGHS did not solve the LP of days: {self._highs.status_in_words()}")
        value, duals = self._highs.getInfo().objective_function_value, np.array(solution.row_dual)
        self.use, reduced = np.array(solution.col_value[n:]), np.array(solution.col_dual[n:])
        if len(reduced) > (most := _MOST_COLUMNS_A_ROW * max(40, int(np.count_nonzero(duals)))):
            kept = reduced <= max(np.sort(reduced)[most // 2], 1e-6)
            self._highs.deleteCols(int((~kept).sum()), (n + np.flatnonzero(~kept)).astype(np.int32))
            self.at, self.kind, self.cost = self.at[kept], self.kind[kept], self.cost[kept]
            self.use, self.open = self.use[kept], self.open[kept]
        return value, duals[:n].clip(0), (-duals[n:]).clip(0)


STEPS_A_SECOND = 4 * 10**8
"""The speed of the exhaustive search that solves the pricing subproblem, in steps a second."""
_SMOOTHING = 0.8
"""The weight of the best multipliers so far when mixed with the master's oscillating duals."""
_STARTS, _STEPS = 10, 6000
"""The annealing runs in one heuristic solve of a pricing subproblem, and the moves in each."""
_LAST_EFFORT = 12
"""The factor on the number of annealing runs in the rounds that confirm convergence."""
_CLOSE = 0.0002
"""The relative gap between the estimated bound and the master's value at which generation ends."""


@dataclass(frozen=True, eq=False)
class Proved:
    """A lower bound for one node of the branch-and-price tree, with the data to certify it."""

    bound: Fraction
    leaf: DayLeaf
    steps: int
    """The search steps that the checker needs to verify the bound."""


class Generation:
    """Column generation at one node of the branch-and-price tree, with dual smoothing.

    It adds single-day timetables as columns to ``master``, which is first restricted to the exam
    groups marked in ``core`` and to the branching decisions ``branches``. `converge` finds good
    Lagrangian multipliers by heuristic pricing, and `prove` turns them into a valid lower bound by
    exact pricing.
    """

    def __init__(
        self, days: Days, master: Master, core: Bools, branches: list[Branch], seed: int
    ) -> None:
        self._days, self._master, self._branches = days, master, branches
        self._groups, self._random = np.flatnonzero(core), np.random.default_rng(seed)
        self._options = [days.options(day, self._groups, branches)[:2] for day in days.kinds]
        self.prices, self.estimate, self.value = np.zeros(len(core)), -np.inf, np.inf
        """The best multiplier of each exam group, their estimated bound, and the master's value."""
        self.steps = np.inf
        """The search steps that the last exact pricing took; infinite if it did not finish."""
        master.restrict(core, branches)

    def converge(self, start: Floats, enough: float, deadline: float) -> None:
        """Improve the Lagrangian multipliers from ``start``, adding columns by heuristic pricing.

        The best are kept in ``prices``. Stop when they seem optimal, when their estimated lower
        bound (times UNIT, without the constant cost) reaches ``enough``, or at ``deadline``.
        """
        self.prices, self.estimate, effort = start, -np.inf, 1
        smoothing = 1.0
        while clock.now() < deadline:
            self.value, duals, thresholds = self._master.solve()
            prices = np.zeros_like(duals)
            prices[self._groups] = (smoothing * self.prices + (1 - smoothing) * duals)[self._groups]
            improving = 0
            for k, threshold in enumerate(thresholds):
                improving += self._price(k, prices, duals, threshold, effort)
            self.estimate = self._estimate(self.prices) if smoothing < 1 else -np.inf
            if (estimate := self._estimate(prices)) > self.estimate:
                self.prices, self.estimate = prices, estimate
            is_close = self.estimate >= min(enough, (1 - _CLOSE) * self.value - 1)
            if is_close or not (improving or smoothing):
                if effort > 1:
                    return
                effort = _LAST_EFFORT
            elif improving and self.estimate < (1 - 100 * _CLOSE) * self.value:
                effort = 1
            smoothing = _SMOOTHING if improving or smoothing == 1 else max(0, smoothing - 0.3)

    def _estimate(self, prices: Floats) -> float:
        """Estimate the Lagrangian bound at the multipliers ``prices``, from known columns only.

        It is too high if a better column exists, so it proves nothing.
        """
        master, gains = self._master, np.zeros(len(self._master.counts))
        gain = np.where(master.open, (master.at != OUT) @ prices - master.cost, 0)
        np.maximum.at(gains, master.kind, gain)
        return float(master.cover * prices.sum() - master.counts @ gains)

    def _price(self, k: int, prices: Floats, duals: Floats, threshold: float, effort: int) -> int:
        """Solve the pricing subproblem of the k-th set of identical days by simulated annealing.

        The search uses the smoothed multipliers ``prices``, and every column that it finds is added
        to the master LP. Return how many have a negative reduced cost at the LP's true ``duals``,
        where ``threshold`` is the dual of the cap on such days. ``effort`` multiplies the number of
        runs.
        """
        (unpriced, at), master, random = self._options[k], self._master, self._random
        options = priced(unpriced, at, prices[self._groups].astype(np.int64))
        known = np.flatnonzero((master.kind == k) & (master.use > 1e-9))
        starts = np.zeros((_STARTS * effort, len(at)), dtype=bool)
        for row, column in zip(starts[len(starts) // 2 :], random.permutation(known), strict=False):
            row[:] = ((at == master.at[column, self._groups]) | (at == OUT)).all(axis=1)
        steps = _STEPS * (1 + (effort > 1))
        selections = good_selections(options, starts, steps, int(random.integers(2**63)))
        clock.spend(1e-3 + 5e-8 * len(starts) * steps)
        columns, cost = self._add(k, unpriced, at, self._groups, selections)
        return int(((columns != OUT) @ duals - cost > threshold + 1e-3).sum())

    def _add(
        self, k: int, unpriced: Options, at: Ints, groups: Ints, selections: list[Ints]
    ) -> tuple[Ints, Floats]:
        """Turn solutions of a pricing subproblem into columns, and add them to the master LP.

        ``unpriced`` is the subproblem of the k-th set of identical days, with zero multipliers.
        Each of ``selections`` lists the rows of ``at`` that one solution chose, and each such row
        gives periods to some of the exam ``groups``. Return the distinct columns, as periods by
        column × group, and their costs.
        """
        distinct = {selection.tobytes(): selection for selection in selections if len(selection)}
        columns = np.full((len(distinct), self._master.n_groups), OUT)
        cost = np.zeros(len(distinct))
        for c, selection in enumerate(distinct.values()):
            columns[c, groups] = at[selection].max(axis=0)
            pair_costs = np.triu(unpriced.cost[np.ix_(selection, selection)], 1)
            cost[c] = pair_costs.sum() - unpriced.gain[selection].sum()
        self._master.add(k, columns, cost)
        return columns, cost

    def prove(self, budget: int) -> Proved | None:
        """Compute the true Lagrangian bound at the best multipliers, by exact pricing.

        Return None if the exhaustive search takes more than ``budget`` steps. Either way, the best
        columns that it finds are added to the master LP.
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
        """Return the lower bound that exact pricing will prove if the heuristic missed no column.

        It is multiplied by UNIT, and leaves out the constant cost that every timetable pays.
        """
        return self.estimate + (1 - self._master.cover) * self.prices.sum()


def _search_order(days: Days, groups: Ints, prices: Ints) -> Ints:
    """Order exam ``groups`` so that the exhaustive search of a pricing subproblem prunes early.

    Each group is the one most tightly coupled to those before it. Two groups are coupled by a
    conflict or a pair cost, valued at up to the lower of their Lagrangian multipliers, ``prices``.
    """
    problem, lesser = days.problem, np.minimum.outer(prices[groups], prices[groups])
    ties = 1.0 * lesser * problem.adjacency[groups][:, groups].toarray()
    for term in problem.pair_costs:
        weight = problem.both_ways(term.pairs, term.weight)[groups][:, groups].toarray()
        ties += np.minimum(UNIT * weight * term.cost.max(), lesser)
    return groups[most_tied_first(ties)]
