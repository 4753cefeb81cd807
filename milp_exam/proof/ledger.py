"""The checker's exact Lagrangian bound: the penalty minus a certificate's weighted cuts.

The penalty is Σ weight·c over pairs of groups (exams that share a period), where c is the cost of
the pair's two periods, plus each group's period cost and each exam's room cost. Its other terms,
such as limits and room sets, are never negative and are dropped (`Presolved.base`). Each cut says
that some sum of this form is at least a right-hand side. Subtract each cut, times its multiplier,
from the penalty. The penalty is then at least the weighted right-hand sides plus the residual, and
the residual is at least its cheapest choice for each pair, group and exam.

A clash that is priced rather than forbidden may violate a cut. The cut then gains a term for each
pair that shares a period, large enough to keep it valid, which is subtracted from the clash's
price.
"""

from collections import defaultdict
from itertools import combinations, combinations_with_replacement

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.proof import right_hand_sides
from milp_exam.proof.certificate import (
    DENOMINATOR,
    UNIT,
    Certificate,
    PackingCut,
    SeatCut,
    SemidefiniteCut,
    SpacingCut,
    SpectralCut,
)
from milp_exam.proof.checks import groups_named, require, within
from milp_exam.proof.relaxing import for_cuts, soft_conflicts
from milp_exam.proof.right_hand_sides import MAX_PERIOD_PRICE, MAX_SEATS, is_semidefinite
from milp_exam.proof.semidefinite import MOST_ROWS, least_cost
from milp_exam.proof.slots import MOST_COST, Slots, slots_of
from milp_exam.support.errors import CertificateError

MAX_SPECTRAL_GROUPS = 2000


def spacing_costs(problem: Presolved) -> tuple[Ints, Ints, Ints]:
    """Return the main spacing rule's pairs of exam groups, weights and period × period costs.

    That is the first rule with pair costs, and the others are left out. Where the order of two
    exams matters, the cost is that of the cheaper order.
    """
    if not problem.pair_costs:
        nothing = np.zeros((problem.n_periods, problem.n_periods), dtype=np.int64)
        return problem.clashes[:0], nothing[0, :0], nothing
    term = problem.pair_costs[0]
    return np.sort(term.pairs, axis=1), term.weight, np.minimum(term.cost, term.cost.T)


def cost_range(cost: Ints) -> tuple[int, int]:
    """Return the least and greatest of the period × period costs ``cost`` off the diagonal."""
    apart = cost[~np.eye(len(cost), dtype=bool)].tolist() or [0]
    return min(apart), max(apart)


class Ledger:
    """The lower bound that a certificate's cuts prove, and the residual costs that they leave.

    The constructor checks and subtracts every cut. ``rhs`` then holds the bound, split into
    spacing, periods and rooms, and ``forced_by`` each clique or star cut's share of it. All amounts
    are Python integers, scaled by DENOMINATOR.
    """

    def __init__(self, problem: Presolved, certificate: Certificate) -> None:
        floors = soft_conflicts(problem).tolist()
        self.clash_price = {(g, h): price * DENOMINATOR for g, h, price in floors}
        self.problem = problem = for_cuts(problem)
        self.period_prices = certificate.tolls
        for period_price in self.period_prices:
            is_complete = len(period_price) == problem.n_periods
            require(is_complete, "a period price does not price every period")
            within(period_price, MAX_PERIOD_PRICE, "period price")
        pairs, weights, self.cost = spacing_costs(problem)
        self.rhs = dict.fromkeys(("spacing", "periods", "rooms"), 0)
        self.weight = dict.fromkeys(map(tuple, problem.clashes.tolist()), 0)
        for (g, h), weight in zip(pairs.tolist(), weights.tolist(), strict=True):
            self.weight[g, h] += weight * DENOMINATOR
        self.period_cost = problem.period_cost.astype(object) * DENOMINATOR
        self.room_cost = problem.room_cost.astype(object) * DENOMINATOR
        self.priced: dict[tuple[int, int], int] = defaultdict(int)
        """The total multiplier of each (exam group, index of a vector of period coefficients)."""
        self.minima = right_hand_sides.minima_for(UNIT * self.cost)
        self.forced_by = [self.spacing(cut) for cut in certificate.spacing]
        for packing in certificate.packing:
            self.packing(packing)
        for seats in certificate.seats:
            self.seats(seats)
        for spectral in certificate.spectral:
            self.spectral(spectral)
        for semidefinite in certificate.squares:
            self.semidefinite(semidefinite)
        self.close()

    def spacing(self, cut: SpacingCut) -> int:
        """Subtract a clique or star cut from the costs, and return its bound on the spacing cost.

        The cut is UNIT·Σ pair cost + Σ coefficient[period] ≥ the least value of that sum over
        distinct periods.
        """
        groups = self._clique(cut.centres + cut.leaves, cut.multiplier)
        within([cut.period_price], len(self.period_prices), "period price")
        for k, g in enumerate(groups):
            self.priced[g, cut.period_price] += cut.multiplier
            for h in groups[k + 1 :] if k < len(cut.centres) else ():
                self.weight[min(g, h), max(g, h)] -= cut.multiplier * UNIT
        *fewer, least = self._least(cut, self.period_prices[cut.period_price])
        rhs = cut.multiplier * least
        unpriced = cut.multiplier * self._least(cut, [0] * self.problem.n_periods)[-1]
        if self.clash_price:
            # With j clashes, all but j of the groups are in distinct periods. A clash between two
            # centres of a star is charged the whole right-hand side.
            savings = [-((rest - least) // j) for j, rest in enumerate(fewer[::-1], 1)]
            per_clash = cut.multiplier * max([0, *savings])
            self._charge(groups, per_clash)
            if cut.leaves:
                self._charge(groups[: len(cut.centres)], max(0, rhs - per_clash))
        self.rhs["spacing"] += unpriced
        self.rhs["periods"] += rhs - unpriced
        return unpriced

    def _charge(self, groups: list[int], amount: int) -> None:
        """Subtract ``amount`` from the clash penalty, if any, of each pair of exam ``groups``."""
        for pair in combinations(sorted(groups), 2):
            if pair in self.clash_price:
                self.clash_price[pair] -= amount

    def _least(self, cut: SpacingCut, period_price: list[int]) -> list[int]:
        """Return the right-hand sides of the star ``cut`` with 0, 1, … and then all its leaves.

        ``period_price`` is the cut's coefficient on each period. For a clique, which has no leaves,
        count its exam groups instead.
        """
        centres = len(cut.centres) if cut.leaves else None
        if centres is not None:
            tractable = right_hand_sides.star_is_tractable(len(period_price), centres)
            require(tractable, "a star has too many centres, or none")
        least, size = self.minima(tuple(period_price), centres), len(cut.leaves or cut.centres)
        require(size < len(least), "a cut has too many exams")
        return least[: size + 1]

    def packing(self, cut: PackingCut) -> None:
        """Subtract from the costs a cut that allows a clique one exam in each of some periods."""
        groups = self._clique(cut.groups, cut.multiplier)
        periods = sorted(set(within(cut.periods, self.problem.n_periods, "period")))
        self.period_cost[np.ix_(groups, periods)] += cut.multiplier
        self.rhs["periods"] -= cut.multiplier * len(periods)
        self._charge(groups, cut.multiplier)

    def seats(self, cut: SeatCut) -> None:
        """Subtract a knapsack cut: −(value of the exams in its places) ≥ −(the most that fits).

        The places are some periods or some rooms, and an exam's value depends on its size.
        """
        seating = self.problem.seating
        require(cut.multiplier >= 0, "a multiplier is negative")
        has_places = seating.n_rooms and bool(cut.periods) != bool(cut.rooms)
        require(has_places, "a seat cut has no places")
        require(len(set(cut.sizes)) == len(cut.sizes) == len(cut.values), "a seat cut is malformed")
        require(min(cut.sizes, default=0) > 0, "a seat cut values exams that take no seats")
        within(cut.values, 2**40, "value")
        periods = sorted(set(within(cut.periods, self.problem.n_periods, "period")))
        rooms = sorted(set(within(cut.rooms, seating.n_rooms, "room")))
        seats = seating.seats[periods] if periods else seating.seats[:, rooms]
        seats = seats.clip(0, seating.size.sum()).ravel()
        require(seats.max() <= MAX_SEATS, "a room is too large to check")
        most = right_hand_sides.most_value(cut.sizes, np.array([cut.values]), int(seats.max()))[0]
        self.rhs["periods" if periods else "rooms"] -= cut.multiplier * sum(most[seats].tolist())
        value = dict(zip(cut.sizes, cut.values, strict=True))
        for exam, size in enumerate(seating.size.tolist()):
            if size in value:
                self.period_cost[self.problem.group[exam], periods] += cut.multiplier * value[size]
                self.room_cost[exam, rooms] += cut.multiplier * value[size]

    def spectral(self, cut: SpectralCut) -> None:
        """Check and subtract a spectral cut: Σ S[g,h]·(K[period of g, period of h] − mean) ≥ 0.

        The cut holds because both S and K − mean are positive semidefinite. Off its diagonal, K is
        UNIT times the pair costs F, so it is UNIT·c for exam groups that conflict. For other groups
        it lies between 0 and ``cut.diagonal``, and the worse end is taken.
        """
        groups = self._distinct(cut.groups, MAX_SPECTRAL_GROUPS, "the spectral groups are amiss")
        is_complete = len(cut.rows) == len(cut.columns) == len(cut.entries)
        require(is_complete, "the spectral cut is malformed")
        within(cut.rows + cut.columns, len(groups), "position")
        within(map(abs, [cut.diagonal, cut.mean, *cut.entries]), 2**56, "spectral entry")
        kernel = UNIT * self.cost + cut.diagonal * np.eye(len(self.cost), dtype=np.int64)
        require(kernel.max() == cut.diagonal, "the spectral kernel's diagonal is too small")
        require(is_semidefinite(kernel - cut.mean), "the spectral kernel is not semidefinite")
        matrix = np.zeros((len(groups), len(groups)), dtype=np.int64)
        matrix[cut.rows, cut.columns] = cut.entries
        matrix = np.tril(matrix) + np.tril(matrix, -1).T
        require(is_semidefinite(matrix), "the spectral multipliers are not semidefinite")
        rows, columns = np.nonzero(np.tril(matrix))
        entries = matrix[rows, columns] * np.where(rows == columns, 1, 2)
        for i, j, entry in zip(rows.tolist(), columns.tolist(), entries.tolist(), strict=True):
            pair = min(groups[i], groups[j]), max(groups[i], groups[j])
            self.rhs["spacing"] += entry * cut.mean
            if pair in self.weight:
                self.weight[pair] -= entry * UNIT
                self._charge(list(pair), entry * cut.diagonal)
            else:
                self.rhs["spacing"] -= max(entry, 0) * cut.diagonal

    def semidefinite(self, cut: SemidefiniteCut) -> None:
        """Check a semidefinite cut, and subtract it from the costs.

        The cut is Σ weight·pair cost − Σ coefficient[exam group, period] ≥ rhs.
        """
        groups = self._distinct(cut.exams, MOST_ROWS, "the semidefinite cut's groups are amiss")
        require(cut.unit >= 0, "a multiplier is negative")
        pairs = [(min(pair), max(pair)) for pair in combinations_with_replacement(groups, 2)]
        clash = np.array([pair in self.weight for pair in pairs])
        allowed = self.problem.allowed[groups]
        rhs, weight, period_price, lost = least_cost(cut, clash, self.cost, allowed)
        for k in np.flatnonzero(clash).tolist() if self.clash_price else ():
            self._charge(list(pairs[k]), cut.unit * int(lost[k]))
        for k in np.flatnonzero(weight).tolist():
            self.weight[pairs[k]] -= cut.unit * int(weight[k])
        least = period_price.min(axis=1, keepdims=True)
        self.rhs["spacing"] += cut.unit * (rhs + int(least.sum()))
        self.period_cost[groups] += cut.unit * (period_price - least).astype(object)

    def close(self) -> None:
        """Complete the bound by adding the least residual cost of each pair, exam group and exam.

        Those minima are taken out of the residual period and room costs.
        """
        least, most = cost_range(self.cost)
        for (g, k), multiplier in self.priced.items():
            self.period_cost[g] -= multiplier * np.array(self.period_prices[k], dtype=object)
        for pair, w in self.weight.items():
            self.rhs["spacing"] += min(w * least, w * most, self.clash_price.get(pair, w * most))
        self.rhs["periods"] += _take_out_minima(self.period_cost, self.problem.allowed)
        self.rhs["rooms"] += _take_out_minima(self.room_cost, self.problem.seating.usable)

    def slots(self) -> Slots | None:
        """Return a knapsack problem for each room and period, on the residual costs rounded down.

        Return None if there are no rooms, or the problems are too large to check.
        """
        left = (cost * UNIT // DENOMINATOR for cost in (self.period_cost, self.room_cost))
        by_period, by_room = (cost.clip(0, MOST_COST).astype(np.int64) for cost in left)
        return slots_of(self.problem, by_period, by_room)

    def _distinct(self, exams: list[int], most: int, cause: str) -> list[int]:
        """Return the exam groups of ``exams``, which must be distinct and 1 to ``most`` in number.

        Otherwise raise CertificateError with the message ``cause``.
        """
        groups: list[int] = groups_named(self.problem, exams).tolist()
        require(0 < len(set(groups)) == len(groups) <= most, cause)
        return groups

    def _clique(self, exams: list[int], multiplier: int) -> list[int]:
        """Return the exam groups of ``exams``. Check that all conflict and ``multiplier`` ≥ 0."""
        require(multiplier >= 0, "a multiplier is negative")
        groups: list[int] = groups_named(self.problem, exams).tolist()
        if not all(map(self.weight.__contains__, combinations(sorted(groups), 2))):
            raise CertificateError(f"the exams at positions {exams[:40]} do not all clash")
        return groups


def _take_out_minima(costs: np.ndarray, usable: Bools) -> int:
    """Subtract from each row of ``costs`` its least ``usable`` entry, and return their sum."""
    minima = [min(row[ok], default=0) for row, ok in zip(costs, usable, strict=True)]
    costs -= np.array(minima, dtype=object)[:, None]
    return sum(minima)
