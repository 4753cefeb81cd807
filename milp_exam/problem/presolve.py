"""Tighten the tables without losing a single feasible timetable.

Exams that must share a period become one *group*. Periods are given to groups, rooms to exams.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import (
    Bools,
    Ints,
    edge_set,
    pair_array,
    pair_keys,
    split_by,
    sum_by_pair,
)
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support, features_of
from milp_exam.problem.graph import component_labels
from milp_exam.problem.limits import Limit
from milp_exam.problem.students import Students
from milp_exam.problem.tables import PairTerm, Problem, Seating
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user.rows import UserRows
from milp_exam.problem.user.settling import settle


@dataclass(frozen=True, eq=False)
class Presolved:
    """The problem that the engines solve. It may also be a part of a larger one."""

    group: Ints
    """By exam."""
    allowed: Bools
    """By group × period."""
    period_cost: Ints
    """By group × period."""
    clashes: Ints
    """Pairs of groups, sorted, smaller first."""
    order: Ints
    """Pairs (earlier group, later group). Each is also a clash."""
    pair_terms: tuple[PairTerm, ...]
    """On groups, the heaviest first. Terms with the same pairs and weights are added into one."""
    seating: Seating
    room_cost: Ints
    """By exam × room."""
    day: Ints
    """By period."""
    shortlist: Ints | None = None
    """If given, the only rows (exam, period, room) that may be used."""
    students: Students | None = None
    """Only where fairness is sought."""
    limits: tuple[Limit, ...] = ()
    priced_clashes: Ints | None = None
    """Rows (group, group, about what their sharing a period costs). The true cost is in a limit."""
    user: UserRows | None = None
    clash_floors: Ints | None = None
    """Only in a relaxation: rows (group, group, the least that their sharing a period costs)."""
    left_out: frozenset[str] = frozenset()
    """The features of the `Problem` that presolve does not know, and so has not carried over."""

    @property
    def n_groups(self) -> int:
        return int(self.allowed.shape[0])

    @property
    def n_periods(self) -> int:
        return int(self.allowed.shape[1])

    @cached_property
    def members(self) -> list[Ints]:
        """The exams of each group."""
        return split_by(self.group, self.n_groups)

    @cached_property
    def leader(self) -> Ints:
        """The first exam of each group."""
        return np.unique(self.group, return_index=True)[1]

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """By group × group: 1 for a clash."""
        return self.both_ways(self.clashes, np.ones(len(self.clashes), dtype=np.int64))

    @cached_property
    def clash_prices(self) -> sparse.csr_array:
        """By group × group, where clashes have a price."""
        rows = np.zeros((0, 3), np.int64) if self.priced_clashes is None else self.priced_clashes
        return self.both_ways(rows[:, :2], rows[:, 2])

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """By group × group: 1 for a clash, forbidden or priced."""
        return sparse.csr_array((self.adjacency + self.clash_prices) > 0, dtype=np.int64)

    @cached_property
    def weighted_degree(self) -> Ints:
        """By group: the total weight of its pairs."""
        total = np.zeros(self.n_groups, dtype=np.int64)
        for term in self.pair_terms:
            np.add.at(total, term.pairs, term.weight[:, None])
        return total

    @cached_property
    def features(self) -> frozenset[str]:
        return features_of(self, _KNOWN_FIELDS) | self.left_out

    def base(self) -> "Presolved":
        """A relaxation with no feature. It is built from the base fields alone."""
        if not self.features:
            return self
        terms = self.clashing_only(self.pair_terms)
        by_group = self.allowed, self.period_cost, self.clashes, self.order, terms
        return Presolved(self.group, *by_group, self.seating.base(), self.room_cost, self.day)

    def clashing_only(self, terms: tuple[PairTerm, ...]) -> tuple[PairTerm, ...]:
        """The terms, on the pairs that may not share a period."""
        keys, found = pair_keys(self.clashes), []
        for term in terms:
            if (kept := np.isin(pair_keys(np.sort(term.pairs, axis=1)), keys)).any():
                found.append(PairTerm(term.name, term.pairs[kept], term.weight[kept], term.cost))
        return tuple(found)

    def costless(self) -> "Presolved":
        """The hard rules alone."""
        detail = self.seating.detail and self.seating.detail.costless()
        return replace(
            self,
            period_cost=0 * self.period_cost,
            room_cost=0 * self.room_cost,
            pair_terms=(),
            seating=replace(
                self.seating, mixing_cost=0, split_cost=0, distance=None, detail=detail
            ),
            limits=tuple(limit for limit in self.limits if limit.hard),
            user=self.user and self.user.costless(),
        )

    def clashing(self, pairs: Ints) -> Bools:
        """By pair of groups: they may not share a period."""
        if self.priced_clashes is None:
            return np.ones(len(pairs), dtype=bool)
        return np.isin(pair_keys(np.sort(pairs, axis=1)), pair_keys(self.clashes))

    def keeps_limits(self, timetable: Timetable) -> bool:
        """And the user's constraints."""
        if any(limit.excess(timetable).any() for limit in self.limits if limit.hard):
            return False
        return not self.user or not len(settle(self.user, timetable).broken)

    def limit_cost(self, timetable: Timetable) -> int:
        """With that of the user's constraints."""
        own = settle(self.user, timetable).cost if self.user else 0
        return own + sum(limit.cost(timetable) for limit in self.limits)

    def groups_of(self, exams: Bools) -> Bools:
        """By group: it holds one of the marked exams."""
        return np.bincount(self.group, exams, self.n_groups) > 0

    def both_ways(self, pairs: Ints, weight: Ints) -> sparse.csr_array:
        """Weights on pairs of groups as a symmetric matrix."""
        one_way = sparse.csr_array((weight, pairs.T), shape=(self.n_groups, self.n_groups))
        return one_way + one_way.T

    def places(self) -> Ints:
        """The rows (exam, period, room) that are open, sorted."""
        if self.shortlist is not None:
            return self.shortlist
        exams, periods = np.nonzero(self.allowed[self.group])
        row, rooms = np.nonzero(self.seating.fits(exams, periods))
        return np.column_stack([exams[row], periods[row], rooms])

    def cost_of(self, timetable: Timetable) -> int:
        """What the MIP's objective comes to for a whole, feasible timetable."""
        period, seating = timetable.periods[self.leader], self.seating
        cost = sum(term.weight @ term.cost[*period[term.pairs].T] for term in self.pair_terms)
        cost += self.period_cost[np.arange(self.n_groups), period].sum()
        if seating.n_rooms:
            exam, _, room, _ = timetable.seatings(seating.size).T
            cost += self.room_cost[exam, room].sum() + sum(seating.splitting(timetable))
            cost += seating.detail_cost(timetable)
            cost += seating.mixing(seating.held(timetable)) - seating.mixing(seating.hosted)
        return int(cost) + self.limit_cost(timetable)

    @property
    def contradictory(self) -> bool:
        """Some group has no period left, which proves that there is no timetable."""
        return not self.allowed.any(axis=1).all()


_KNOWN_FIELDS = (
    "group allowed period_cost clashes order pair_terms seating room_cost day shortlist students "
    "limits priced_clashes user left_out"
)
_CARRIED_OVER = ON_PERIODS | ON_ROOMS
_BY_SEATS = Support("presolve by seats", ON_PERIODS | ON_ROOMS)
"""Closing the periods in which an exam has no room, and keeping apart those that need one hall."""


def presolve(problem: Problem) -> Presolved:
    by_seats = _BY_SEATS.covers(problem)
    group = component_labels(problem.n_exams, problem.together)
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
    order = np.unique(group[problem.order], axis=0)
    clashes = edge_set(group[problem.clashes], _implied_order(order))
    allowed[clashes[clashes[:, 0] == clashes[:, 1], 0]] = False
    if by_seats:
        clashes = edge_set(clashes, _too_large_together(problem.seating, group))
    propagate_order(allowed, order)
    return Presolved(
        group=group,
        allowed=allowed,
        period_cost=period_cost,
        clashes=clashes[clashes[:, 0] != clashes[:, 1]],
        order=order[order[:, 0] != order[:, 1]],
        pair_terms=_merged(problem.pair_terms, group),
        seating=problem.seating,
        room_cost=room_cost,
        limits=tuple(limit for limit in problem.limits if limit.price != 0 and len(limit.cap)),
        priced_clashes=_priced_clashes(problem, group),
        user=problem.user,
        day=problem.day,
        left_out=problem.features - _CARRIED_OVER,
    )


def _priced_clashes(problem: Problem, group: Ints) -> Ints | None:
    if (rows := problem.priced_clashes) is None:
        return None
    pairs = np.sort(group[rows[:, :2]], axis=1)
    apart = pairs[:, 0] != pairs[:, 1]
    return np.column_stack(sum_by_pair(pairs[apart], rows[apart, 2]))


def has_a_room(seating: Seating) -> Bools:
    """By exam × period: the rooms that the exam may use could hold it."""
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
    """The transitive closure. A group on a cycle comes out paired with itself."""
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
    """Drop the periods that leave no time for a group's predecessors or successors."""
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
    """Pairs of groups whose exams that fit only the largest room cannot all sit in it."""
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


def _merged(terms: tuple[PairTerm, ...], group: Ints) -> tuple[PairTerm, ...]:
    by_support: dict[tuple[bytes, bytes], list[PairTerm]] = {}
    for term in chain.from_iterable(_on_groups(term, group) for term in terms if term.cost.any()):
        if len(term.pairs):
            by_support.setdefault((term.pairs.tobytes(), term.weight.tobytes()), []).append(term)
    merged = [
        PairTerm(
            "+".join(term.name for term in alike),
            alike[0].pairs,
            alike[0].weight,
            np.sum([term.cost for term in alike], axis=0),
        )
        for alike in by_support.values()
    ]
    return tuple(sorted(merged, key=lambda t: -t.weight.sum() * np.minimum(t.cost, t.cost.T).sum()))


def _on_groups(term: PairTerm, group: Ints) -> Iterator[PairTerm]:
    """The term as what a pair pays in either order, and what it pays besides in one of them."""
    pairs = group[term.pairs]
    paying = (pairs[:, 0] != pairs[:, 1]) & (term.weight > 0)
    if np.array_equal(term.cost, term.cost.T):
        pairs, weight = sum_by_pair(np.sort(pairs[paying], axis=1), term.weight[paying])
        yield PairTerm(term.name, pairs, weight, term.cost)
        return
    directed = sparse.csr_array((term.weight[paying], pairs[paying].T), shape=(len(group),) * 2)
    common = directed.minimum(directed.T)
    for part, cost in (
        (sparse.triu(common), term.cost + term.cost.T),
        (directed - common, term.cost),
    ):
        entries = sparse.coo_array(part)
        pairs = np.column_stack(entries.coords).astype(np.int64)[entries.data > 0]
        yield PairTerm(term.name, *sum_by_pair(pairs, entries.data[entries.data > 0]), cost)
