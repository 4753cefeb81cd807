"""Russian doll search: an exhaustive search in integers, which the checker can repeat.

Groups take their periods in a fixed order. *Doll* k is the subproblem of the pair costs among the
groups from k on. The dolls are solved from the smallest, and each bounds the search of the next. A
node's lower bound is the cost of its placed groups, plus each later group's cheapest period given
those, plus the doll of the later groups. The last search adds the costs of periods and rooms, and
at its leaves the limits.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from milp_exam.model.maxima import MOST_PENALTY
from milp_exam.problem.arrays import Ints, pair_array
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.proof.certificate import SearchProof
from milp_exam.proof.checks import groups_named, require, within
from milp_exam.proof.compiled import compiled
from milp_exam.proof.relaxing import clash_floors, fewest_rooms
from milp_exam.proof.scope import SEARCH, is_searchable, is_searched
from milp_exam.proof.seating import STEP, Seater

MOST_WORK = 2 * 10**11
"""The most work that a certified search may take, in array operations: about a minute."""
_NODES_AT_A_TIME = 20_000


class Tree(NamedTuple):
    """The tables and the state of the depth-first search, which places exam group d at depth d."""

    pair: np.ndarray
    """The cost of two exam groups in two periods, indexed by group × group × period × period."""
    needs: np.ndarray
    """The seats and the exclusive rooms that each exam group needs, as two columns."""
    offers: np.ndarray
    """The seats and the open rooms that each period has, as two columns."""
    doll: np.ndarray
    """A lower bound on the pair costs among the exam groups from k on, indexed by k."""
    period: np.ndarray
    """The period of each placed exam group."""
    open: np.ndarray
    """The cost of an exam group in a period given the placed groups, by depth × group × period.

    Once a period has been tried, its cost is raised to the cutoff.
    """
    paid: np.ndarray
    """The cost of the placed exam groups, indexed by depth."""
    crowding: np.ndarray
    """The known cost of seating the placed exam groups, above their cheapest rooms, by depth."""
    later: np.ndarray
    """The sum of the least costs of the exam groups after each depth, given the placed ones."""


class Search:
    """A Russian doll search for timetables with a penalty below ``known``.

    Exam groups are placed in ``order``, and ``spend`` is called with each amount of work done.
    Limit constraints on rooms are left out, and so are the user's constraints that involve rooms or
    need a solver.
    """

    def __init__(
        self, problem: Presolved, order: Ints, known: int, spend: Callable[[int], None]
    ) -> None:
        SEARCH.require(problem)
        self.symmetries, user = find_symmetries(problem), problem.user
        exact = user and is_searched(user)
        limits = tuple(limit for limit in problem.limits if not limit.sees_rooms)
        self._problem = replace(problem, limits=limits, user=user if exact else None)
        self._order, self._known, self._spend = order, known, spend
        self.tree = self._new_tree()

    def _new_tree(self) -> Tree:
        """Build the search's tables. A forbidden choice costs ``known``, so it is always pruned."""
        problem, known, order = self._problem, self._known, self._order
        n, n_periods, seating = problem.n_groups, problem.n_periods, problem.seating
        pair = np.zeros((n, n, n_periods, n_periods), dtype=np.int64)
        for term in problem.pair_costs:
            np.add.at(pair, tuple(term.pairs.T), term.weight[:, None, None] * term.cost)
        same, after = np.eye(n_periods, dtype=bool), np.tri(n_periods, k=-1, dtype=bool)
        g, h, price = clash_floors(problem, known).T
        pair[g, h] += price[:, None, None] * same
        bans = [
            (problem.clashes, same),
            (pair_array([*problem.order.tolist(), *self.symmetries.twins]), after),
            *((x.pairs, x.banned) for x in problem.pair_bans if x.banned is not None),
        ]
        for pairs, banned in bans:
            pair[*pairs.T] = np.where(banned, known, pair[*pairs.T])
        needs = np.zeros((n, 2), dtype=np.int64)
        if seating.n_rooms:
            by_exam = seating.size, fewest_rooms(seating) * seating.exclusive
            np.add.at(needs, problem.group, np.column_stack(by_exam))
        both = (pair + pair.transpose(1, 0, 3, 2)).clip(max=known)
        return Tree(
            pair=np.ascontiguousarray(both[np.ix_(order, order)]),
            needs=needs[order],
            offers=np.stack([seating.seats.clip(0), seating.seats >= 0], axis=2).sum(axis=1),
            doll=np.zeros(n + 1, dtype=np.int64),
            period=np.zeros(n, dtype=np.int64),
            open=np.zeros((n + 1, n, n_periods), dtype=np.int64),
            paid=np.zeros(n + 1, dtype=np.int64),
            crowding=np.zeros(n + 1, dtype=np.int64),
            later=np.zeros(n + 1, dtype=np.int64),
        )

    def load_kernel(self) -> None:
        """Have Numba load or compile the kernel now, by a call that takes no step."""
        _descend(self.tree, first=0, depth=-1, limit=0)

    def solve_doll(self, first: int, at_most: int) -> None:
        """Solve the subproblem of the exam groups from ``first`` on, and store its lower bound.

        The bound is the optimum, or ``at_most`` if that is lower. Either is valid.
        """
        tree, limit = self.tree, np.array([at_most])
        tree.doll[first] = tree.doll[first + 1]
        for _ in self._leaves(self._known * ~self._problem.allowed[self._order], first, limit):
            limit[0] = tree.paid[-1]
        tree.doll[first] = limit[0]

    def optimum(self, on_better: Callable[[Timetable], object] = lambda _: None) -> int:
        """Search the whole problem, and return its optimum, or ``known`` if that is lower.

        ``on_better`` is called with each improving timetable. Rooms are assigned only at leaves,
        and the seating costs found there then prune the leaf's ancestors.
        """
        problem, tree, known, order = self._problem, self.tree, self._known, self._order
        seater, limit = Seater(problem, self._spend), np.array([known])
        placing = np.where(problem.allowed, problem.period_cost, known)
        np.add.at(placing, problem.group, seater.floor)
        for mirror in self.symmetries.mirrors:
            placing[self.symmetries.ranking[0], mirror < np.arange(problem.n_periods)] = known
        seat, has_rooms = cache(seater.seat), problem.seating.n_rooms
        members = [tuple(problem.members[g].tolist()) if has_rooms else () for g in order]
        for _ in self._leaves(placing[order], 0, limit):
            self._spend(3 * STEP)
            held: list[tuple[int, ...]] = [()] * problem.n_periods
            costs = [0.0] * problem.n_periods
            for depth, p in enumerate(tree.period.tolist()):
                held[p] += members[depth]
                costs[p] = seat(held[p], p)[0]
                tree.crowding[depth + 1] = min(sum(costs), known)
            if tree.paid[-1] + tree.crowding[-1] < limit[0]:
                self._spend(STEP * (50 + 30 * len(problem.limits) + 200 * bool(problem.user)))
                seated = (seater.shares(seat(exams, p)[1], p) or {} for p, exams in enumerate(held))
                splits = {e: rooms for shares in seated for e, rooms in shares.items()}
                leaf = Timetable(tree.period[np.argsort(order)][problem.group], None, splits)
                if (penalty := problem.cost_of(leaf)) < limit[0] and problem.keeps_limits(leaf):
                    limit[0] = penalty
                    on_better(leaf)
        return int(limit[0])

    def _leaves(self, placing: Ints, first: int, limit: Ints) -> Iterator[None]:
        """Yield at each placement of the exam groups from ``first`` on that costs < ``limit[0]``.

        ``placing`` is the cost by group × period. The caller reads the placement from the tree, and
        may lower ``limit[0]``.
        """
        tree, depth = self.tree, first
        tree.open[first], tree.period[:first] = placing, NOWHERE
        tree.paid[first], tree.later[first] = 0, placing[first + 1 :].min(axis=1).sum()
        while depth >= first:
            depth, work = _descend(tree, first, depth, limit[0])
            self._spend(STEP + work)
            if depth == len(placing):
                yield
                depth -= 1


@compiled
def _descend(tree: Tree, first: int, depth: int, limit: int) -> tuple[int, int]:
    """Continue the depth-first search from ``depth``, and return the new depth and the work done.

    It tries the cheapest period first, and prunes nodes whose bound reaches ``limit``. It stops at
    a leaf, on backtracking past ``first``, or after a fixed number of nodes.
    """
    pair, needs, offers, doll, period, open_, paid, crowding, later = tree
    n, n_periods, work = len(period), len(offers), 0
    for _ in range(_NODES_AT_A_TIME):
        if not first <= depth < n:
            break
        p = 0
        for q in range(1, n_periods):
            p = q if open_[depth, depth, q] < open_[depth, depth, p] else p
        cost, open_[depth, depth, p] = paid[depth] + open_[depth, depth, p], limit
        work += 20 + 2 * n_periods + depth
        if cost + crowding[depth] + later[depth] + doll[depth] >= limit:
            depth -= 1
            continue
        seats, rooms = needs[depth, 0], needs[depth, 1]
        for other in range(depth):
            seats += needs[other, 0] * (period[other] == p)
            rooms += needs[other, 1] * (period[other] == p)
        if seats > offers[p, 0] or rooms > offers[p, 1]:
            continue
        period[depth], paid[depth + 1], rest = p, cost, 0
        for h in range(depth + 1, n):
            least = limit
            for q in range(n_periods):
                beside = open_[depth + 1, h, q] = open_[depth, h, q] + pair[depth, h, p, q]
                least = min(least, beside)
            rest += least * (h > depth + 1)
        later[depth + 1], crowding[depth + 1] = rest, crowding[depth]
        work += 3 * (n - depth) * n_periods
        depth += 1
    return depth, work


def prove_search(problem: Presolved, proof: SearchProof) -> tuple[int, int]:
    """Repeat the search of ``proof``, and return the lower bound proved and the work taken."""
    require(is_searchable(problem), "the instance is too large for a search")
    require(proof.work <= MOST_WORK, "it would take too long to check")
    order = groups_named(problem, proof.exams)
    require(sorted(order) == list(range(problem.n_groups)), "a search must place each group once")
    require(len(proof.dolls) == len(order), "a search has the wrong number of dolls")
    within([proof.below, *proof.dolls], MOST_PENALTY, "penalty")
    done = 0

    def spend(work: int) -> None:
        nonlocal done
        require((done := done + work) <= proof.work, "its search takes more work than it says")

    search = Search(problem, order, proof.below, spend)
    for first in range(len(order) - 2, -1, -1):
        search.solve_doll(first, proof.dolls[first])
    return search.optimum(), done
