"""The one rule for when a solver's word is a proof.

A solver takes 10⁻⁶ for 0. Where one coefficient of a row is a million times another, that hides a
whole unit, and it reports wrong optima and wrong infeasibility. So its bound, and its claims of
optimality and infeasibility, count only if:

- within each row, the largest coefficient is at most `MOST_RATIO` times the smallest;
- no cost is above `MOST_COST`, and no right-hand side or objective value above `MOST_VALUE`;
- it was told to close the gap entirely, and the bound is the one that it reports.

A program is rescaled to meet this where it can be. Where it cannot, solutions are still used, as
the evaluator scores them, but nothing is claimed.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.engines.mip.outcome import Outcome, whole_bound
from milp_exam.problem.arrays import Bools, Floats

MOST_RATIO, MOST_COST, MOST_VALUE = 2e4, 1e7, 1e9


@dataclass(frozen=True, eq=False)
class Program:
    """A mixed-integer program in matrix form, over the variables v.

    It minimises offset + unit·(cost·v), with matrix·v within the (lower, upper) bounds ``rows``,
    and v within the bounds ``columns``.
    """

    cost: Floats
    matrix: sparse.csr_array
    rows: tuple[Floats, Floats]
    columns: tuple[Floats, Floats]
    integer: Bools
    offset: float = 0.0
    unit: float = 1.0

    @property
    def size(self) -> dict[str, Any]:
        """Count the variables, rows and nonzero coefficients."""
        rows, variables = self.matrix.shape
        return {"variables": variables, "rows": rows, "nonzeros": self.matrix.nnz}

    def extremes(self) -> tuple[Floats, Floats]:
        """Return the smallest and the largest absolute coefficient of each row, as two arrays."""
        filled = np.diff(self.matrix.indptr) > 0
        sizes, first = np.abs(self.matrix.data), self.matrix.indptr[:-1][filled]
        least, most = np.ones((2, len(filled)))
        if len(sizes):
            least[filled] = np.minimum.reduceat(sizes, first)
            most[filled] = np.maximum.reduceat(sizes, first)
        return least, most

    @property
    def has_sound_rows(self) -> bool:
        """Tell whether coefficients and right-hand sides are where solvers are reliable."""
        least, most = self.extremes()
        sides = np.abs(np.concatenate(self.rows))
        return bool(
            (most <= MOST_RATIO * least).all()
            and (most <= MOST_COST).all()
            and (least >= 1 / MOST_RATIO).all()
            and (sides[np.isfinite(sides)] <= MOST_VALUE).all()
        )

    @property
    def has_sound_costs(self) -> bool:
        """Tell whether every cost is small enough for a solver's proof to be trusted."""
        return bool((np.abs(self.cost) <= MOST_COST).all())

    def rescaled(self) -> "Program":
        """Return an equivalent program with numbers nearer the range where solvers are reliable.

        Rows with extreme coefficients are divided by a power of two. Integer costs that are too
        large are divided by their greatest common divisor.
        """
        least, most = self.extremes()
        program, extreme = self, (most > MOST_RATIO) | (least < 1 / MOST_RATIO)
        if extreme.any():
            factor = np.where(extreme, 2.0 ** -np.floor(np.log2(least)), 1.0)
            matrix = sparse.csr_array(sparse.diags_array(factor) @ self.matrix)
            rows = self.rows[0] * factor, self.rows[1] * factor
            program = replace(self, matrix=matrix, rows=rows)
        paid = self.cost != 0
        if self.has_sound_costs or not self.integer[paid].all() or (self.cost % 1).any():
            return program
        unit = math.gcd(*map(int, np.unique(self.cost)))
        return replace(program, cost=self.cost / unit, unit=self.unit * unit)

    def capped(self) -> "Program | None":
        """Return a relaxation with huge costs cut to a trusted size, or None if that is unsafe."""
        large = np.abs(self.cost) > MOST_COST
        if (self.cost[large] < 0).any() or (self.columns[0][large] < 0).any():
            return None
        return replace(self, cost=np.minimum(self.cost, MOST_COST))


def believed(program: Program, found: bool, bound: float, finished: bool) -> Outcome:
    """Turn a solver's result into an `Outcome` that claims only what can be trusted.

    ``bound`` is the solver's lower bound on cost·v, or infinity if it reports infeasibility.
    """
    sound = program.has_sound_rows and program.has_sound_costs
    if not sound or MOST_VALUE < abs(bound) < math.inf or math.isnan(bound) or bound == -math.inf:
        return Outcome(found, -math.inf, proved=False, finished=finished)
    if program.unit != 1 and 0 < bound < math.inf:
        bound = whole_bound(bound)
    elif program.unit != 1:
        bound -= 1
    return Outcome(found, program.offset + program.unit * bound, finished, finished)
