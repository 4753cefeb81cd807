"""Subproblems, in which some groups of exams are free and the rest of a timetable is fixed.

A subproblem is a smaller `Presolved`, of the same form as the whole. This module also gives the
costs and the open periods of groups, given those that are already placed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, incidence
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The problem of placing some exams again, with what is needed to put the result back."""

    problem: Presolved
    """The tables of the free exams alone."""
    exams: Ints
    """The position in the whole problem of each of the subproblem's exams."""
    whole: Timetable
    """The timetable of the whole problem from which the exams were freed."""

    @property
    def start(self) -> Timetable:
        """Return the current places of the free exams, as a timetable of the subproblem."""
        return self.whole.of(self.exams)

    def confined(self, problem: Presolved, periods: Bools) -> "Subproblem":
        """Return a copy in which each exam group may only stay, or move to one of its ``periods``.

        ``periods`` is a mask by group × period, on the groups of the whole ``problem``.
        """
        part = self.problem
        present = self.start.periods[part.leader, None] == np.arange(part.n_periods)
        wanted = periods[problem.group[self.exams[part.leader]]] | present
        return replace(self, problem=replace(part, allowed=part.allowed & wanted))

    def put_back(self, part: Timetable) -> Timetable:
        """Return the whole timetable, with the free exams placed as in the solution ``part``."""
        return self.whole.changed(self.exams, part)


_SUPPORT = Support("a step of the LNS", ON_PERIODS | ON_ROOMS)


def set_free(
    problem: Presolved, timetable: Timetable, movers: Bools, reseated: Bools | None = None
) -> Subproblem:
    """Build the subproblem that frees the marked exam groups and fixes the rest of ``timetable``.

    The groups ``movers`` may change period and room, and ``reseated`` only their rooms. The other
    groups are folded into the costs, allowed periods and remaining seats, or ignored if unplaced.
    """
    _SUPPORT.require(problem)
    period = timetable.periods[problem.leader]
    free = movers if reseated is None else movers | (reseated & (period != NOWHERE))
    groups, exams = np.flatnonzero(free), np.flatnonzero(free[problem.group])
    fixed = np.where(movers, NOWHERE, period)
    cost = period_costs(problem, fixed, groups)
    allowed = open_periods(problem, fixed, groups)
    staying = ~movers[groups]
    allowed[staying] = period[groups][staying, None] == np.arange(problem.n_periods)

    position = np.cumsum(free) - 1

    def inside(pairs: Ints) -> Bools:
        return movers[pairs[:, 0]] & movers[pairs[:, 1]]

    def among_movers(rules: tuple[PairRule, ...]) -> tuple[PairRule, ...]:
        kept = (rule.only(inside(rule.pairs), position) for rule in rules)
        return tuple(rule for rule in kept if len(rule.pairs))

    part = Presolved(
        group=position[problem.group[exams]],
        allowed=allowed,
        period_cost=cost,
        clashes=position[problem.clashes[inside(problem.clashes)]],
        order=position[problem.order[inside(problem.order)]],
        pair_costs=among_movers(problem.pair_costs),
        pair_bans=among_movers(problem.pair_bans),
        seating=problem.seating.beside(timetable.without(free[problem.group])).of(exams),
        room_cost=problem.room_cost[exams],
        limits=tuple(limit.among(exams, timetable) for limit in problem.limits),
        day=problem.day,
        user=problem.user and problem.user.among(exams, timetable),
    )
    return Subproblem(part, exams, timetable)


def with_room_mates(problem: Presolved, timetable: Timetable, groups: Bools) -> Bools:
    """Extend the mask of exam ``groups`` to all that share a room with them, transitively.

    Only a problem with UniTime's room rules needs this. There a fixed exam closes its room, so
    those that share it must be freed together if they are to keep their rooms.
    """
    if not (detail := problem.seating.detail):
        return groups
    exam, period, room, _ = timetable.seatings(problem.seating.size).T
    group, slot = problem.group[exam], period * problem.seating.n_rooms + room
    groups, is_closed = groups.copy(), ~detail.unlimited[room]
    while (new := np.isin(slot, slot[groups[group] & is_closed]) & ~groups[group]).any():
        groups[group[new]] = True
    return groups


def period_costs(problem: Presolved, period: Ints, groups: Ints) -> Ints:
    """Return the cost of each of the exam ``groups`` in each period, with the rest at ``period``.

    The cost is that of the period itself, and of the pair rules with the groups that are placed.
    """
    paired = (_beside_the_placed(problem, period, groups, rule) for rule in problem.pair_costs)
    return sum(paired, problem.period_cost[groups])


def _beside_the_placed(problem: Presolved, period: Ints, groups: Ints, rule: PairRule) -> Ints:
    """Return what ``rule`` charges each of the exam ``groups`` in each period.

    Only pairs with a placed group count. ``period`` has each group's period, or −1 if it is
    unplaced.
    """
    cost = np.zeros((len(groups), problem.n_periods), dtype=np.int64)
    for (group, other), table in (rule.pairs.T, rule.cost.T), (rule.pairs.T[::-1], rule.cost):
        placed = period[other] != NOWHERE
        at = group[placed], period[other[placed]]
        weight = sparse.csr_array((rule.weight[placed], at), problem.allowed.shape)
        cost = cost + weight[groups] @ table
    return cost


def clash_counts(problem: Presolved, period: Ints, groups: Ints) -> Ints:
    """Count the conflicts and bans that each of the exam ``groups`` would break in each period.

    ``period`` gives the period of every group, or −1 if it is unplaced.
    """
    placed = np.flatnonzero(period != NOWHERE)
    where = incidence(placed, period[placed], problem.allowed.shape)
    counts = np.asarray((problem.adjacency[groups] @ where).toarray())
    for rule in problem.pair_bans:
        counts += _beside_the_placed(problem, period, groups, rule.counting_breaches())
    return counts


def open_periods(problem: Presolved, period: Ints, groups: Ints) -> Bools:
    """Mark the periods that each of the exam ``groups`` may take, with the rest at ``period``.

    A period is open if it is allowed, and no clash, ban or precedence with a placed group shuts it.
    """
    allowed = problem.allowed.copy()
    for earlier, later in problem.order.tolist():
        if period[earlier] != NOWHERE:
            allowed[later, : period[earlier] + 1] = False
        if period[later] != NOWHERE:
            allowed[earlier, period[later] :] = False
    return allowed[groups] & (clash_counts(problem, period, groups) == 0)


def without_rooms(problem: Presolved, groups: Bools) -> Subproblem:
    """Build the subproblem of the marked exam ``groups`` alone, with no rooms or extra rules.

    The result is a relaxation of their part of ``problem``.
    """
    problem = problem.base()
    seating, room_cost = problem.seating.roomless(), problem.room_cost[:, :0]
    relaxed = replace(problem, seating=seating, room_cost=room_cost)
    return set_free(relaxed, Timetable([NOWHERE] * len(problem.group)), groups)
