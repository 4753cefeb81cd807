"""The master LP of column generation over days.

It covers the chosen groups with columns, and uses each kind of day at most as often as it occurs.
"""

import numpy as np
from scipy import sparse

from milp_exam.engines.highs import HighsError, new_highs, run_lp
from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.proof.days import OUT, Branch, Days

_MOST_COLUMNS_A_ROW = 14


class Master:
    """The restricted master LP, a set covering in which each column is one way to fill a day.

    ``at[column, group]`` is the group's period within that day, or OUT. ``kind``, ``cost`` and
    ``use`` hold each column's kind of day, cost times UNIT, and value in the last solution.
    """

    def __init__(self, days: Days, costliest: float) -> None:
        """Start with no columns. An uncovered group costs ``costliest``, which caps its dual."""
        self._days, self._dearest = days, costliest
        self.n_groups = n = days.problem.n_groups
        self.counts = np.array([day.count for day in days.kinds])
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
        """Return a new master with the same columns, and no branches or other restrictions."""
        other = Master(self._days, self._dearest)
        for kind in np.unique(self.kind).tolist():
            other.add(kind, self.at[self.kind == kind].astype(int), self.cost[self.kind == kind])
        return other

    def allow(self, counts: Ints) -> None:
        """Limit the number of days of each kind that may be used to ``counts``."""
        self.counts = counts
        for kind, count in enumerate(counts.tolist()):
            self._highs.changeRowBounds(self.n_groups + kind, 0, count)

    def restrict(self, core: Bools, branches: list[Branch]) -> None:
        """Require only the ``core`` groups to be covered, by columns that obey ``branches``."""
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
        """Add a column for each row of ``at``, all for this ``kind`` of day, at the given costs."""
        entries = sparse.csr_array(
            np.column_stack([at != OUT, np.tile(np.arange(len(self.counts)) == kind, (len(at), 1))])
        )
        first, rows = entries.indptr[:-1].astype(np.int32), entries.indices.astype(np.int32)
        bounds = np.zeros(len(at)), np.full(len(at), np.inf)
        self._highs.addCols(len(at), cost, *bounds, entries.nnz, first, rows, np.ones(entries.nnz))
        self.at, self.cost = np.vstack([self.at, at.astype(np.int16)]), np.append(self.cost, cost)
        self.kind, self.use = (
            np.append(self.kind, np.full(len(at), kind)),
            np.pad(self.use, (0, len(at))),
        )
        self.open = np.append(self.open, np.ones(len(at), dtype=bool))

    def solve(self) -> tuple[float, Floats, Floats]:
        """Solve the LP, and return its value, the groups' duals and the day kinds' duals.

        The dual of a kind of day is what a new column must gain to improve the LP. If there are too
        many columns, those with the highest reduced costs are deleted.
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
