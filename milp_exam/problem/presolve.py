"""Presolve, which tightens a `Problem` into a `Presolved` without losing any feasible timetable.

Exams that must share a period become one *group*. Periods are then given to groups, and rooms to
exams. Presolve also derives the conflict graph and the precedences from the pair rules, and closes
the periods that a group cannot take.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import (
    Bools,
    Ints,
    are_among,
    edge_set,
    pair_array,
    split_by,
    sum_by_pair,
)
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Feature, Support, features_of
from milp_exam.problem.graph import component_labels
from milp_exam.problem.limits import Limit, prices_of_pairs
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.students import Students
from milp_exam.problem.tables import Problem, Seating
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
        """Tell whether ``rule`` is only on conflicting pairs, and its cost's diagonal is 0."""
        return not rule.cost.diagonal().any() and bool(self.clashing(rule.pairs).all())

    def base(self) -> "Presolved":
        """Return a relaxation with only the kinds of rule that the benchmarks have.

        It is built from those rules' fields alone, so that no other field can be carried over.
        """
        if not self.features:
            return self
        rules = on_edges(self.pair_costs, self.clashes)
        by_group = self.allowed, self.period_cost, self.clashes, self.order, rules
        return Presolved(self.group, *by_group, self.seating.base(), self.room_cost, self.day)

    def costless(self) -> "Presolved":
        """Return a copy with the hard rules alone, in which every timetable costs 0."""
        detail = self.seating.detail and self.seating.detail.costless()
        return replace(
            self,
            period_cost=0 * self.period_cost,
            room_cost=0 * self.room_cost,
            pair_costs=(),
            seating=replace(
                self.seating, mixing_cost=0, split_cost=0, distance=None, detail=detail
            ),
            limits=tuple(limit for limit in self.limits if limit.hard),
            user=self.user and self.user.costless(),
        )

    def clashing(self, pairs: Ints) -> Bools:
        """Mark those ``pairs`` of exam groups that may not share a period."""
        return are_among(pairs, self.clashes)

    def keeps_limits(self, timetable: Timetable) -> bool:
        """Tell whether ``timetable`` keeps the period-pair bans, hard caps and user's rules."""
        if any(len(rule.broken(timetable.periods[self.leader])) for rule in self.pair_bans):
            return False
        if any(limit.excess(timetable).any() for limit in self.limits if limit.hard):
            return False
        return not self.user or not len(settle(self.user, timetable).broken)

    def limit_cost(self, timetable: Timetable) -> int:
        """Return the cost of ``timetable`` under the soft limit constraints and the user's own."""
        user_cost = settle(self.user, timetable).cost if self.user else 0
        return user_cost + sum(limit.cost(timetable) for limit in self.limits)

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
            cost += seating.detail_cost(timetable)
            cost += seating.mixing(seating.held(timetable)) - seating.mixing(seating.hosted)
        return int(cost) + self.limit_cost(timetable)

    @property
    def contradictory(self) -> bool:
        """Tell whether some exam group has no allowed period, which proves infeasibility."""
        return not self.allowed.any(axis=1).all()


_KNOWN_FIELDS = (
    "group allowed period_cost clashes order pair_costs seating room_cost day shortlist students "
    "limits pair_bans user left_out"
)
_CARRIED_OVER = ON_PERIODS | ON_ROOMS
_BY_SEATS = Support("presolve by seats", ON_PERIODS | ON_ROOMS)
"""The kinds of extra rule under which presolve may still reason from seats.

It then closes the periods in which an exam fits no room, and adds a clash between exam groups that
need the largest room and cannot share it.
"""


def presolve(problem: Problem) -> Presolved:
    """Merge same-period exams, derive conflicts and precedences, and close impossible periods.

    No feasible timetable of ``problem`` is lost.
    """
    by_seats = _BY_SEATS.covers(problem)
    group = component_labels(problem.n_exams, pairs_of(x for x in problem.pair_rules if x.joins))
    n_groups = int(group.max()) + 1
    room_cost = np.zeros(problem.seating.allowed.shape, dtype=np.int64)
    for term in problem.room_terms:
        room_cost += term.cost
    period_cost = np.zeros((n_groups, problem.n_periods), dtype=np.int64)
    for term in problem.period_terms:
        np.add.at(period_cost, group, term.cost)

    allowed = np.ones(period_cost.shape, dtype=bool)
    np.logical_and.at(allowed, group, problem.allowed)
    if by_seats:
        np.logical_and.at(allowed, group, has_a_room(problem.seating))
    rules = [rule.between_groups(group, allowed, period_cost) for rule in problem.pair_rules]
    order = np.unique(np.concatenate([pair_array([]), *(x.precedences for x in rules)]), axis=0)
    clashes = edge_set(pairs_of(x for x in rules if x.separates), _implied_order(order))
    allowed[clashes[clashes[:, 0] == clashes[:, 1], 0]] = False
    if by_seats:
        clashes = edge_set(clashes, _too_large_together(problem.seating, group))
    propagate_order(allowed, order)
    return Presolved(
        group=group,
        allowed=allowed,
        period_cost=period_cost,
        clashes=clashes[clashes[:, 0] != clashes[:, 1]],
        order=order,
        pair_costs=_merged(rules, n_groups, clashes),
        pair_bans=tuple(filter(None, map(_further_bans, rules))),
        seating=problem.seating,
        room_cost=room_cost,
        limits=tuple(limit for limit in problem.limits if limit.is_in_force),
        user=problem.user,
        day=problem.day,
        left_out=problem.features - _CARRIED_OVER,
    )


def on_edges(rules: Iterable[PairRule], edges: Ints) -> tuple[PairRule, ...]:
    """Restrict the cost ``rules`` to the pairs in ``edges``, with no cost for sharing a period.

    A rule that has no pair left is dropped.
    """
    kept = (rule.only(are_among(rule.pairs, edges)).off_diagonal() for rule in rules)
    return tuple(rule for rule in kept if len(rule.pairs))


def _further_bans(rule: PairRule) -> PairRule | None:
    """Return the bans of ``rule`` that its clashes and precedences do not imply, or None."""
    if rule.banned is None or not len(rule.pairs):
        return None
    n_periods, pairs, banned = len(rule.banned), rule.pairs, rule.banned
    if len(in_order := rule.precedences):
        banned = banned if in_order is pairs else banned.T
        pairs, banned = in_order, banned & ~np.tri(n_periods, dtype=bool)
    elif rule.separates:
        banned = banned & ~np.eye(n_periods, dtype=bool)
    if np.array_equal(banned, banned.T):
        pairs = np.sort(pairs, axis=1)
    return PairRule.banning(rule.name, np.unique(pairs, axis=0), banned) if banned.any() else None


def has_a_room(seating: Seating) -> Bools:
    """Mark, by exam × period, where the exam's allowed rooms could seat it if they were empty."""
    if not seating.n_rooms:
        return np.ones((len(seating.size), len(seating.seats)), dtype=bool)
    layouts, layout = np.unique(seating.seats, axis=0, return_inverse=True)
    fits = [(seating.allowed & (seating.size[:, None] <= seats)).any(axis=1) for seats in layouts]
    split = np.flatnonzero(seating.splittable)
    for seats, fit in zip(layouts, fits, strict=True):
        largest = -np.sort(-seating.offered(split, seats.clip(0)) * seating.allowed[split], axis=1)
        fit[split] = (
            largest.cumsum(axis=1)[np.arange(len(split)), seating.most[split] - 1]
            >= seating.size[split]
        )
    return np.column_stack(fits)[:, layout.ravel()]


def _implied_order(order: Ints) -> Ints:
    """Return the transitive closure of ``order``. An exam group on a cycle pairs with itself."""
    successors: dict[int, list[int]] = {}
    for earlier, later in order.tolist():
        successors.setdefault(earlier, []).append(later)
    closure = []
    for start in successors:
        reached, frontier = set[int](), [start]
        while frontier:
            new = set(successors.get(frontier.pop(), ())) - reached
            reached |= new
            frontier.extend(new)
        closure += [(start, later) for later in reached]
    return pair_array(closure)


def propagate_order(allowed: Bools, order: Ints) -> None:
    """Close the periods that leave no time for an exam group's predecessors or successors.

    ``order`` has pairs (earlier, later). ``allowed`` is by group × period, and is changed in place.
    """
    earlier, later = order.T
    while True:
        before = allowed.sum()
        started = np.cumsum(allowed[earlier], axis=1) - allowed[earlier] > 0
        to_come = allowed[later].sum(axis=1)[:, None] - np.cumsum(allowed[later], axis=1) > 0
        np.logical_and.at(allowed, later, started)
        np.logical_and.at(allowed, earlier, to_come)
        if allowed.sum() == before:
            return


def _too_large_together(seating: Seating, group: Ints) -> Ints:
    """List the pairs of exam groups that would overflow the largest room if in one period.

    Only the exams that fit no other room, and cannot be split, are counted.
    """
    if not seating.n_rooms:
        return pair_array([])
    second, largest = np.sort(np.append(seating.seats.max(axis=0), -1))[-2:]
    confined = (seating.size > second) & ~seating.splittable
    need = np.zeros(group.max() + 1, dtype=np.int64)
    np.add.at(need, group[confined], np.where(seating.exclusive, largest, seating.size)[confined])
    present = np.flatnonzero(need)
    pairs = [
        (g, h)
        for g in np.flatnonzero(2 * need > largest).tolist()
        for h in present[need[g] + need[present] > largest].tolist()
        if g != h
    ]
    return pair_array(pairs)


def _merged(rules: list[PairRule], n_groups: int, clashes: Ints) -> tuple[PairRule, ...]:
    """Sum the costs of the ``rules`` that have the same pairs and weights into one rule each.

    Return the rules whose cost students bear first, and otherwise the heaviest first.
    """
    by_support: dict[tuple[bool, bytes, bytes], list[PairRule]] = {}
    for rule in (rule for rule in rules if rule.cost.any()):
        if rule.cost.diagonal().any() and are_among(rule.pairs, clashes).all():
            rule = rule.off_diagonal()
        for part in (part for part in _by_direction(rule, n_groups) if len(part.pairs)):
            key = part.is_on_students, part.pairs.tobytes(), part.weight.tobytes()
            by_support.setdefault(key, []).append(part)
    merged = [
        replace(
            alike[0],
            name="+".join(rule.name for rule in alike),
            line="+".join(rule.line for rule in alike),
            cost=np.sum([rule.cost for rule in alike], axis=0),
        )
        for alike in by_support.values()
    ]

    def importance(rule: PairRule) -> tuple[bool, float]:
        least = np.minimum(rule.cost, rule.cost.T)
        return rule.is_on_students, rule.weight.sum(dtype=float) * least.sum(dtype=float)

    return tuple(sorted((x for x in merged if x.cost.any()), key=importance, reverse=True))


def _by_direction(rule: PairRule, n_groups: int) -> Iterator[PairRule]:
    """Split the cost of ``rule`` into a symmetric rule, and one for the rest, which is directed.

    Each rule that is yielded lists a pair at most once.
    """
    rule = replace(rule.only(rule.weight > 0), banned=None)
    if np.array_equal(rule.cost, rule.cost.T):
        pairs, weight = sum_by_pair(np.sort(rule.pairs, axis=1), rule.weight)
        yield replace(rule, pairs=pairs, weight=weight)
        return
    directed = sparse.csr_array((rule.weight, rule.pairs.T), shape=(n_groups, n_groups))
    common = directed.minimum(directed.T)
    for part, cost in (
        (sparse.triu(common), rule.cost + rule.cost.T),
        (directed - common, rule.cost),
    ):
        entries = sparse.coo_array(part)
        pairs = np.column_stack(entries.coords).astype(np.int64)[entries.data > 0]
        pairs, weight = sum_by_pair(pairs, entries.data[entries.data > 0])
        yield replace(rule, pairs=pairs, weight=weight, cost=cost)
