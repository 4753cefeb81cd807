"""Presolve, which tightens a `Problem` into a `Presolved` without losing any feasible timetable.

Exams that must share a period become one *group*. Periods are then given to groups, and rooms to
exams. Presolve also derives the conflict graph and the precedences from the pair rules, and closes
the periods that a group cannot take.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from milp_exam.problem.arrays import Bools, Ints, are_among, edge_set, pair_array, sum_by_pair
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.graph import component_labels
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem, Seating

_CARRIED_OVER = ON_PERIODS | ON_ROOMS
"""The kinds of extra rule whose tables presolve passes on to the `Presolved`."""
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
    no_cost = np.zeros(problem.seating.allowed.shape, dtype=np.int64)
    period_cost = np.zeros((n_groups, problem.n_periods), dtype=np.int64)
    for term in problem.period_terms:
        np.add.at(period_cost, group, term.cost)

    allowed = np.ones(period_cost.shape, dtype=bool)
    np.logical_and.at(allowed, group, problem.allowed)
    if by_seats:
        np.logical_and.at(allowed, group, has_a_room(problem.seating))
    rules = [rule.between_groups(group, allowed, period_cost) for rule in problem.pair_rules]
    order = np.unique(np.concatenate([pair_array([]), *(x.precedences for x in rules)]), axis=0)
    clashes = edge_set(pairs_of(x for x in rules if x.separates), _implied_order(order, n_groups))
    if by_seats:
        clashes = edge_set(clashes, _too_large_together(problem.seating, group))
    propagate_order(allowed, order)
    return Presolved(
        group=group,
        allowed=allowed,
        period_cost=period_cost,
        clashes=clashes,
        order=order,
        pair_costs=_merged(rules, n_groups, clashes),
        pair_bans=tuple(filter(None, map(_further_bans, rules))),
        seating=problem.seating,
        room_cost=sum((term.cost for term in problem.room_terms), no_cost),
        limits=tuple(limit for limit in problem.limits if limit.is_in_force),
        user=problem.user,
        day=problem.day,
        left_out=problem.features - _CARRIED_OVER,
    )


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
        together = largest.cumsum(axis=1)[np.arange(len(split)), seating.most[split] - 1]
        fit[split] = together >= seating.size[split]
    return np.column_stack(fits)[:, layout.ravel()]


def _implied_order(order: Ints, n_groups: int) -> Ints:
    """List the pairs of distinct exam groups that a chain of the precedences ``order`` connects."""
    graph, closure = sparse.csr_matrix((np.ones(len(order)), order.T), (n_groups, n_groups)), []
    for start in np.unique(order[:, 0]).tolist():
        reached = breadth_first_order(graph, start, return_predecessors=False)
        closure += [(start, later) for later in reached[1:].tolist()]
    return pair_array(closure)


def propagate_order(allowed: Bools, order: Ints) -> None:
    """Close the periods that leave no time for an exam group's predecessors or successors.

    ``order`` has pairs (earlier, later). ``allowed`` is by group × period, and is changed in place.
    A group on a cycle of precedences is left with no period.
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
    large, present = np.flatnonzero(2 * need > largest), np.flatnonzero(need)
    g, h = np.nonzero(need[large, None] > largest - need[present])
    return np.column_stack([large[g], present[h]])[large[g] != present[h]]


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
    symmetric, rest = sparse.triu(common, format="coo"), (directed - common).tocoo()
    for part, cost in (symmetric, rule.cost + rule.cost.T), (rest, rule.cost):
        pairs = np.column_stack(part.coords).astype(np.int64)[part.data > 0]
        pairs, weight = sum_by_pair(pairs, part.data[part.data > 0])
        yield replace(rule, pairs=pairs, weight=weight, cost=cost)
