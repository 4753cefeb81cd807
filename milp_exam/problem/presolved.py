"""The presolved problem, on groups of exams that share a period, which the engines solve."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, are_among, split_by
from milp_exam.problem.features import Feature, features_of
from milp_exam.problem.limits import Limit, prices_of_pairs
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.students import Students
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import UserRows, settle


@dataclass(frozen=True, eq=False)
class Presolved:
    """The tables that the engines solve, for a whole problem or for a subproblem.

    Exams that must share a period form a *group*. Periods are given to groups, and rooms to exams.
    """

    group: Ints
    """The index of each exam's group (exams that must share a period)."""
    allowed: Bools
    """The periods that each exam group may take, as a mask by group × period."""
    period_cost: Ints
    """The cost of putting an exam group in a period, indexed by group × period."""
    clashes: Ints
    """The conflict graph: sorted pairs of exam groups that cannot share a period, smaller first."""
    order: Ints
    """The precedences, as pairs (earlier exam group, later one). Each is also a conflict edge."""
    pair_costs: tuple[PairRule, ...]
    """The costs on the periods of two exam groups. Rules with equal pairs and weights are summed.

    Rules whose cost students bear come first, and otherwise the heaviest come first.
    """
    seating: Seating
    room_cost: Ints
    """The cost of putting an exam in a room, indexed by exam × room."""
    day: Ints
    """The day of each period, numbered from 0."""
    shortlist: Ints | None = None
    """The only placements that may be used, as rows (exam, period, room), or None for all."""
    students: Students | None = None
    """The tables of each student's own penalty. They are present only where fairness is sought."""
    limits: tuple[Limit, ...] = ()
    """The linear constraints that cap counts of exams, students or rooms. They name exams."""
    pair_bans: tuple[PairRule, ...] = ()
    """The banned period pairs of two exam groups that conflicts and precedences do not imply."""
    user: UserRows | None = None
    """The user's own constraints, if any."""
    left_out: frozenset[str] = frozenset()
    """The kinds of rule in the original problem that presolve does not know, and so has dropped."""

    @property
    def n_groups(self) -> int:
        return int(self.allowed.shape[0])

    @property
    def n_periods(self) -> int:
        return int(self.allowed.shape[1])

    @cached_property
    def members(self) -> list[Ints]:
        """List the exams of each group (exams that must share a period)."""
        return split_by(self.group, self.n_groups)

    @cached_property
    def leader(self) -> Ints:
        """Return the first exam of each group (exams that must share a period)."""
        return np.unique(self.group, return_index=True)[1]

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """Return the conflict graph as a symmetric 0/1 matrix by exam group × group."""
        return self.both_ways(self.clashes, np.ones(len(self.clashes), dtype=np.int64))

    @cached_property
    def priced_clashes(self) -> Ints:
        """List rows (exam group, other group, approximate cost if they share a period).

        These are the clashes that are allowed at a penalty. A soft limit constraint has their exact
        cost.
        """
        return prices_of_pairs(self.limits, self.group)

    @cached_property
    def clash_prices(self) -> sparse.csr_array:
        """Return a symmetric matrix of the approximate cost if two exam groups share a period."""
        return self.both_ways(self.priced_clashes[:, :2], self.priced_clashes[:, 2])

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Return a 0/1 matrix of the pairs of exam groups that a conflict, cost or ban connects."""
        pairs = pairs_of((*self.pair_costs, *self.pair_bans))
        tied = self.adjacency + self.clash_prices + self.both_ways(pairs, np.ones_like(pairs[:, 0]))
        return sparse.csr_array(tied > 0, dtype=np.int64)

    @cached_property
    def weighted_degree(self) -> Ints:
        """Return, for each exam group, the total weight of its pairs in the spacing costs."""
        total = np.zeros(self.n_groups, dtype=np.int64)
        for term in self.pair_costs:
            np.add.at(total, term.pairs, term.weight[:, None])
        return total

    @cached_property
    def features(self) -> frozenset[str]:
        """Return the kinds of rule that the problem has beyond those of the benchmarks."""
        on_pairs = {
            Feature.LOOSE_PAIRS: not all(map(self.is_on_clashes, self.pair_costs)),
            Feature.PAIR_BANS: any(len(rule.pairs) for rule in self.pair_bans),
        }
        present = {feature for feature, has in on_pairs.items() if has}
        return features_of(self, _KNOWN_FIELDS) | present | self.left_out

    def is_on_clashes(self, rule: PairRule) -> bool:
        """Tell whether no pair of ``rule`` may share a period, and it has no cost for doing so."""
        return not rule.cost.diagonal().any() and bool(self.clashing(rule.pairs).all())

    def base(self) -> "Presolved":
        """Return a relaxation with only the kinds of rule that the benchmarks have.

        It is built from those rules' fields alone, so that no other field can be carried over.
        """
        if not self.features:
            return self
        return Presolved(
            group=self.group,
            allowed=self.allowed,
            period_cost=self.period_cost,
            clashes=self.clashes,
            order=self.order,
            pair_costs=on_edges(self.pair_costs, self.clashes),
            seating=self.seating.base(),
            room_cost=self.room_cost,
            day=self.day,
        )

    def costless(self) -> "Presolved":
        """Return a copy with the hard rules alone, in which every timetable costs 0."""
        detail = self.seating.detail and self.seating.detail.costless()
        seating = replace(self.seating, mixing_cost=0, split_cost=0, distance=None, detail=detail)
        seating = replace(seating, company=None)
        return replace(
            self,
            period_cost=0 * self.period_cost,
            room_cost=0 * self.room_cost,
            pair_costs=(),
            seating=seating,
            limits=tuple(limit for limit in self.limits if limit.hard),
            user=self.user and self.user.costless(),
        )

    def clashing(self, pairs: Ints) -> Bools:
        """Mark those ``pairs`` of exam groups that may not share a period."""
        return are_among(pairs, self.clashes)

    def keeps_limits(self, timetable: Timetable) -> bool:
        """Tell whether ``timetable`` keeps the pair bans, the hard limits and the user's rules.

        Conflicts, precedences and the capacities of rooms are not checked.
        """
        if any(len(rule.broken(timetable.periods[self.leader])) for rule in self.pair_bans):
            return False
        if any(limit.excess(timetable).any() for limit in self.limits if limit.hard):
            return False
        return not self.user or not len(settle(self.user, timetable).broken)

    def groups_of(self, exams: Bools) -> Bools:
        """Mark the exam groups that hold any of the marked ``exams``."""
        return np.bincount(self.group, exams, self.n_groups) > 0

    def both_ways(self, pairs: Ints, weight: Ints) -> sparse.csr_array:
        """Return a symmetric matrix with each ``weight`` at its pair of exam groups."""
        one_way = sparse.csr_array((weight, pairs.T), shape=(self.n_groups, self.n_groups))
        return one_way + one_way.T

    def places(self) -> Ints:
        """List the possible placements as sorted rows (exam, period, room)."""
        if self.shortlist is not None:
            return self.shortlist
        exams, periods = np.nonzero(self.allowed[self.group])
        row, rooms = np.nonzero(self.seating.fits(exams, periods))
        return np.column_stack([exams[row], periods[row], rooms])

    def cost_of(self, timetable: Timetable) -> int:
        """Return the value of the MIP's objective for a complete, feasible ``timetable``."""
        period, seating = timetable.periods[self.leader], self.seating
        cost = sum(term.weight @ term.cost[*period[term.pairs].T] for term in self.pair_costs)
        cost += self.period_cost[np.arange(self.n_groups), period].sum()
        if seating.n_rooms:
            exam, _, room, _ = timetable.seatings(seating.size).T
            cost += self.room_cost[exam, room].sum() + sum(seating.splitting(timetable))
            cost += seating.detail_cost(timetable) + seating.straying(timetable)
            cost += seating.mixing(seating.held(timetable)) - seating.mixing(seating.hosted)
        user_cost = settle(self.user, timetable).cost if self.user else 0
        return int(cost) + user_cost + sum(limit.cost(timetable) for limit in self.limits)

    @property
    def contradictory(self) -> bool:
        """Tell whether some exam group has no allowed period, which proves infeasibility."""
        return not self.allowed.any(axis=1).all()


_KNOWN_FIELDS = (
    "group allowed period_cost clashes order pair_costs seating room_cost day shortlist students "
    "limits pair_bans user left_out"
)


def on_edges(rules: Iterable[PairRule], edges: Ints) -> tuple[PairRule, ...]:
    """Restrict the cost ``rules`` to the pairs in ``edges``, with no cost for sharing a period.

    A rule that has no pair left is dropped.
    """
    kept = (rule.only(are_among(rule.pairs, edges)).off_diagonal() for rule in rules)
    return tuple(rule for rule in kept if len(rule.pairs))
