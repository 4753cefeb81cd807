"""The cutting-plane method for the linear relaxation, and the certificate that its duals give.

`Cuts` bundles the relaxation with its separators. `cutting_planes` solves it by HiGHS's simplex
method, and reports each round's multipliers as an `Estimate`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from milp_exam.engines.bounds.cliques import CliqueCuts
from milp_exam.engines.bounds.relaxation import PACKING, SPACING, Relaxation
from milp_exam.engines.bounds.seats import SeatCuts
from milp_exam.engines.highs import add_rows, lp_solution, new_highs
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import (
    DENOMINATOR,
    UNIT,
    Certificate,
    PackingCut,
    SemidefiniteCut,
    SpacingCut,
    SpectralCut,
)
from milp_exam.proof.relaxing import for_cuts
from milp_exam.runtime.worker import clock


@dataclass(frozen=True, eq=False)
class Estimate:
    """A dual solution of a relaxation, with the lower bound that it gives before verification."""

    value: float
    """The lower bound in floating point. Users only ever see the verifier's exact figure."""
    records: np.ndarray
    """The linear cuts and their multipliers, as a structured array with one record for each cut."""
    spectral: SpectralCut | None = None
    semidefinite: SemidefiniteCut | None = None


class Cuts:
    """A problem's linear relaxation, with its separators of clique cuts and of seat cuts."""

    def __init__(self, problem: Presolved, seed: int) -> None:
        self.relaxation = Relaxation(for_cuts(problem))
        self.cliques = CliqueCuts(self.relaxation, seed)
        self.seats = SeatCuts(self.relaxation)

    def separate(self, point: Floats, tries: int, most: int) -> int:
        """Add cuts that ``point`` violates, and return their number.

        ``tries`` is about how many cliques to grow, and ``most`` limits the clique cuts added.
        """
        return self.seats.separate(point) + self.cliques.separate(point, tries, most)

    def certificate(self, estimate: Estimate) -> Certificate:
        """Build a certificate from the linear cuts and any semidefinite cuts of ``estimate``.

        The linear cuts' multipliers are rounded down to integers over DENOMINATOR, which barely
        lowers the bound.
        """
        certificate = Certificate(
            tolls=[period_price.tolist() for period_price in self.cliques.period_prices],
            spectral=[estimate.spectral] if estimate.spectral else [],
            squares=[estimate.semidefinite] if estimate.semidefinite else [],
        )
        records = estimate.records[estimate.records["multiplier"] * DENOMINATOR >= UNIT]
        exams = self.relaxation.problem.leader[records["members"]].tolist()
        described = records[["family", "centres", "size", "detail", "multiplier"]].tolist()
        for members, record in zip(exams, described, strict=True):
            family, centres, size, detail, multiplier = record
            whole = int(multiplier * DENOMINATOR)
            if family == SPACING:
                cut = SpacingCut(whole // UNIT, detail, members[:centres], members[centres:size])
                certificate.spacing.append(cut)
            elif family == PACKING:
                periods = self.relaxation.periods.classes[detail].tolist()
                certificate.packing.append(PackingCut(whole, periods, members[:size]))
            else:
                seats = self.seats.cuts[detail]
                certificate.seats.append(seats._replace(multiplier=whole // seats.multiplier))
        return certificate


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
        add_rows(highs, relaxation.rows[known:], relaxation.records["rhs"][known:])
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
