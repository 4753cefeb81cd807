"""Russian doll search: proves small instances optimal with every rule, before the MIP is tried.

Groups take their periods in a fixed order. *Doll* k is the problem of the pair costs among the
groups from k on. The dolls are solved from the smallest, and each bounds the search of the next:
a node costs at least what its placed groups cost, plus each later group's cheapest period beside
those, plus the doll of the later groups. The last search adds the costs of periods and rooms,
and at its leaves the limits.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from milp_exam.engines.tree.scope import SEARCH
from milp_exam.engines.tree.seating import Seater
from milp_exam.problem.arrays import Ints
from milp_exam.problem.graph import most_tied_first
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.symmetry import Symmetries, find_symmetries
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.worker import clock, note

_NODES_BETWEEN_CLOCK_CHECKS = 20_000
_GROWTH, _LEAST_SECONDS = 1.25, 0.5
"""After so many seconds, it gives up if the time would run out with each doll so much slower."""
_PATIENCE = 8
"""Where the last search takes so many times as long as the dolls, the MIP is the better tool."""


class Tree(NamedTuple):
    """Groups are numbered in the order of the search. The group at depth d is group d."""

    pair: np.ndarray
    """By group × group × period × period."""
    size: np.ndarray
    seats: np.ndarray
    """By period: in all rooms together."""
    doll: np.ndarray
    period: np.ndarray
    open: np.ndarray
    """By depth × group × period: its cost beside the placed groups. Tried periods are struck."""
    paid: np.ndarray
    crowding: np.ndarray
    """By depth: what it is known to cost to seat the placed groups, above their cheapest rooms."""
    later: np.ndarray
    """By depth: the cheapest open periods of the groups after it."""


def doll_search(problem: Presolved, best: Timetable, seconds: float) -> int | None:
    """The optimum, or None if it is out of reach. Timetables better than ``best`` are notes."""
    SEARCH.require(problem)
    began, symmetries, order = clock.now(), find_symmetries(problem), search_order(problem)
    known = problem.cost_of(best)
    tree, closed = _plant(problem, symmetries, order, known), known * ~problem.allowed[order]
    at = symmetries.canonical(problem, best).periods[problem.leader[order]]
    paid_by_best = tree.pair[*np.indices((len(at), len(at))), at[:, None], at]
    try:
        for first in range(len(order) - 2, -1, -1):
            allowance = max(seconds / _GROWTH ** (first + 1), min(seconds, _LEAST_SECONDS))
            limit = np.array([paid_by_best[first:, first:].sum() // 2])
            tree.doll[first] = tree.doll[first + 1]
            for _ in _leaves(tree, closed, first, limit, began + allowance):
                limit[0] = tree.paid[-1]
            tree.doll[first] = limit[0]
        allowance = min(_LEAST_SECONDS + _PATIENCE * (clock.now() - began), seconds)
        return _with_rooms(problem, symmetries, order, tree, known, began + allowance)
    except TimeoutError:
        return None


def _with_rooms(
    problem: Presolved, symmetries: Symmetries, order: Ints, tree: Tree, known: int, deadline: float
) -> int:
    """Rooms are tried at leaves only, but what they cost then prunes every node above."""
    seater, limit = Seater(problem, deadline), np.array([known])
    own = np.where(problem.allowed, problem.period_cost, known)
    np.add.at(own, problem.group, seater.floor)
    for mirror in symmetries.mirrors:
        own[symmetries.ranking[0], mirror < np.arange(problem.n_periods)] = known
    members = [tuple(problem.members[g].tolist()) * bool(problem.seating.n_rooms) for g in order]
    seat = cache(seater.seat)
    for _ in _leaves(tree, own[order], 0, limit, deadline):
        held: list[tuple[int, ...]] = [()] * problem.n_periods
        costs = [0.0] * problem.n_periods
        for depth, p in enumerate(tree.period.tolist()):
            held[p] += members[depth]
            costs[p] = seat(held[p], p)[0]
            tree.crowding[depth + 1] = min(sum(costs), known)
        if (penalty := tree.paid[-1] + tree.crowding[-1]) < limit[0]:
            rooms = {e: r for p, exams in enumerate(held) for e, r in seat(exams, p)[1].items()}
            periods = tree.period[np.argsort(order)][problem.group]
            found = Timetable(periods, [rooms.get(e, NOWHERE) for e in range(len(periods))])
            penalty += problem.limit_cost(found)
            if penalty < limit[0] and problem.keeps_limits(found):
                limit[0] = penalty
                note(found)
    return int(limit[0])


def search_order(problem: Presolved) -> Ints:
    weights = (problem.both_ways(term.pairs, term.weight) for term in problem.pair_terms)
    return most_tied_first(sum(weights, problem.adjacency).toarray())


def _plant(problem: Presolved, symmetries: Symmetries, order: Ints, known: int) -> Tree:
    """Whatever is forbidden costs ``known``, which no better timetable can afford."""
    n, n_periods, seating = problem.n_groups, problem.n_periods, problem.seating
    pair = np.zeros((n, n, n_periods, n_periods), dtype=np.int64)
    for term in problem.pair_terms:
        np.add.at(pair, tuple(term.pairs.T), term.weight[:, None, None] * term.cost)
    after = np.tri(n_periods, k=-1, dtype=np.int64)
    pair[*problem.clashes.T] += known * np.eye(n_periods, dtype=np.int64)
    for g, h in (*problem.order.tolist(), *symmetries.twins):
        pair[g, h] += known * after
    size = np.bincount(problem.group, seating.size * bool(seating.n_rooms)).astype(np.int64)
    return Tree(
        pair=np.ascontiguousarray((pair + pair.transpose(1, 0, 3, 2))[np.ix_(order, order)]),
        size=size[order],
        seats=seating.seats.clip(0).sum(axis=1),
        doll=np.zeros(n + 1, dtype=np.int64),
        period=np.zeros(n, dtype=np.int64),
        open=np.zeros((n + 1, n, n_periods), dtype=np.int64),
        paid=np.zeros(n + 1, dtype=np.int64),
        crowding=np.zeros(n + 1, dtype=np.int64),
        later=np.zeros(n + 1, dtype=np.int64),
    )


def _leaves(tree: Tree, own: Ints, first: int, limit: Ints, deadline: float) -> Iterator[None]:
    """Pause at each placing of the groups from ``first`` on that is below the limit."""
    tree.open[first], tree.period[:first] = own, NOWHERE
    tree.paid[first], tree.later[first] = 0, own[first + 1 :].min(axis=1).sum()
    depth = first
    while (depth := _descend(tree, first, depth, limit[0])) >= first:
        if clock.now() > deadline:
            raise TimeoutError
        if depth == len(own):
            yield
            depth -= 1
        else:
            clock.spend(3e-10 * _NODES_BETWEEN_CLOCK_CHECKS * own[first:].size)


@kernel
def _descend(tree: Tree, first: int, depth: int, limit: int) -> int:
    """Go on depth first, cheapest period first, to a leaf or for a while. Returns the depth."""
    for _ in range(_NODES_BETWEEN_CLOCK_CHECKS):
        if not first <= depth < len(tree.period):
            break
        own, p = tree.open[depth, depth], 0
        for q in range(1, len(own)):
            p = q if own[q] < own[p] else p
        paid, own[p] = tree.paid[depth] + own[p], limit
        if paid + tree.crowding[depth] + tree.later[depth] + tree.doll[depth] >= limit:
            depth -= 1
        elif _has_seats(tree, depth, p):
            tree.period[depth], tree.paid[depth + 1] = p, paid
            _look_ahead(tree, depth, limit)
            depth += 1
    return depth


@inline
def _has_seats(tree: Tree, group: int, period: int) -> bool:
    taken = tree.size[group]
    for other in range(group):
        taken += tree.size[other] * (tree.period[other] == period)
    return bool(taken <= tree.seats[period])


@inline
def _look_ahead(tree: Tree, depth: int, limit: int) -> None:
    p, later = tree.period[depth], 0
    for h in range(depth + 1, len(tree.period)):
        least = limit
        for q in range(len(tree.seats)):
            cost = tree.open[depth + 1, h, q] = tree.open[depth, h, q] + tree.pair[depth, h, p, q]
            least = min(least, cost)
        later += least * (h > depth + 1)
    tree.later[depth + 1], tree.crowding[depth + 1] = later, tree.crowding[depth]
