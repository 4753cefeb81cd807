"""The linear relaxation bundled with its cut separators, and its conversion to a certificate."""

import numpy as np

from milp_exam.engines.bounds.cliques import CliqueCuts
from milp_exam.engines.bounds.relaxation import PACKING, SPACING, Relaxation
from milp_exam.engines.bounds.seats import SeatCuts
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.certificate import DENOMINATOR, UNIT, Certificate, PackingCut, SpacingCut
from milp_exam.proof.relaxing import for_cuts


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

    def certificate(self, records: np.ndarray) -> Certificate:
        """Build a certificate from the cuts in ``records``.

        Their multipliers are rounded down to integers over DENOMINATOR, which barely lowers the
        bound.
        """
        relaxation, certificate = self.relaxation, Certificate()
        certificate.tolls.extend(
            period_price.tolist() for period_price in self.cliques.period_prices
        )
        records = records[records["multiplier"] * DENOMINATOR >= UNIT]
        exams = relaxation.problem.leader[records["members"]].tolist()
        described = records[["family", "centres", "size", "detail", "multiplier"]].tolist()
        for members, (family, centres, size, detail, multiplier) in zip(
            exams, described, strict=True
        ):
            whole = int(multiplier * DENOMINATOR)
            if family == SPACING:
                cut = SpacingCut(whole // UNIT, detail, members[:centres], members[centres:size])
                certificate.spacing.append(cut)
            elif family == PACKING:
                periods = relaxation.periods.classes[detail].tolist()
                certificate.packing.append(PackingCut(whole, periods, members[:size]))
            else:
                seats = self.seats.cuts[detail]
                certificate.seats.append(seats._replace(multiplier=whole // seats.multiplier))
        return certificate
