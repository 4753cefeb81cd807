"""A cutting-plane method for the linear relaxation, using HiGHS's simplex solver."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.cuts import Cuts
from milp_exam.engines.bounds.estimate import Estimate
from milp_exam.engines.highs import add_rows, lp_solution, new_highs
from milp_exam.runtime.worker import clock


def cutting_planes(cuts: Cuts, deadline: float) -> Iterator[Estimate]:
    """Alternate LP solves with separation, and yield the multipliers of each round.

    Stop at ``deadline``, or when no violated cut is found.
    """
    relaxation = cuts.relaxation
    n_totals = relaxation.totals.shape[0]
    highs = new_highs(
        cost=relaxation.cost,
        matrix=relaxation.totals,
        rows=(np.ones(n_totals), np.ones(n_totals)),
        columns=(relaxation.lower, relaxation.upper),
        integer=np.zeros(len(relaxation.cost), dtype=bool),
        options={},
    )
    known, barren = 0, 0
    most = max(100, relaxation.n_pairs // 6)
    while (left := deadline - clock.now()) > 0 and barren < 4:
        add_rows(
            highs, sparse.csr_array(relaxation.rows[known:]), relaxation.records["rhs"][known:]
        )
        if (solution := lp_solution(highs, left)) is None:
            return
        # Any non-negative multipliers give a bound, even the duals of an unfinished solve.
        relaxation.records["multiplier"] = np.array(solution.row_dual[n_totals:]).clip(0)
        yield Estimate(relaxation.value(relaxation.cost), relaxation.records.copy())
        point = np.array(solution.col_value)
        stale = relaxation.forget(patience=3)
        highs.deleteRows(len(stale), (stale + n_totals).astype(np.int32))
        known = len(relaxation.records)
        if cuts.separate(point, tries=10 * most, most=most):
            barren = 0
        elif cuts.cliques.complete:
            barren += 1
        else:
            cuts.cliques.add_shape()
