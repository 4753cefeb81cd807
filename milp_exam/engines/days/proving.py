"""The worker job that proves a lower bound by branch and price, with single days as columns.

The master LP first covers a small *core* of the exam groups (exams that share a period), which
grows while exact pricing stays affordable. The search then branches on whether two groups are on
the same day. A diving heuristic also builds timetables from the LP, by fixing one day at a time.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from milp_exam.engines.annealing.cooling import construct
from milp_exam.engines.days.generation import STEPS_A_SECOND, Generation, Master, Proved
from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.proof.certificate import UNIT, DayProof
from milp_exam.proof.days import MOST_OPTIONS, MOST_STEPS, OUT, Branch, Days, steps_to_set_up
from milp_exam.runtime.worker import clock, note
from milp_exam.support.errors import CertificateError

_WHIM = 0.5
"""A dive fixes the column with the largest LP value times a random factor from this to 1."""


class Diver:
    """A diving heuristic, which builds a timetable from the column generation LP day by day.

    It fixes a column (the timetable of one day) that the LP uses, generates columns for the
    remaining exams, and repeats. ``prices`` are the Lagrangian multipliers to start from. It works
    on a copy of ``master``, because it covers every exam group and needs no proof.
    """

    def __init__(self, days: Days, master: Master, prices: Floats, seed: int) -> None:
        self._days, self._master, self._prices = days, master.copy(), prices
        self._random = np.random.default_rng(seed)

    def dive(self, most: float, deadline: float) -> Ints | None:
        """Build one timetable by diving, and return each exam group's period, or None on failure.

        It fails at ``deadline``, or when the cost of the fixed days plus the LP's value exceeds
        ``most``. That is a penalty without the constant cost, multiplied by UNIT.
        """
        master, prices = self._master, self._prices
        period, free = np.full(len(prices), NOWHERE), [list(day.alike) for day in self._days.kinds]
        while (left := period == NOWHERE).any():
            master.allow(np.array([len(unfilled) for unfilled in free]))
            generation = Generation(self._days, master, left, [], int(self._random.integers(2**63)))
            generation.converge(prices * left, most, deadline)
            prices = generation.prices
            if left.all():
                self._prices = prices
            if clock.now() >= deadline or master.solve()[0] > most or not master.use.any():
                return None
            chosen = np.argmax(master.use * self._random.uniform(_WHIM, 1, len(master.use)))
            placed = left & (master.at[chosen] != OUT)
            period[placed] = free[master.kind[chosen]].pop()[master.at[chosen, placed]]
            most -= master.cost[chosen]
        return period


_FIRST_CORE, _GROWTH = 30, 8
"""How many exam groups the master LP covers at first, and the usual least added at a time."""
_FIRST_DISCOUNT, _LAST_DISCOUNT = 0.004, 0.2
"""The least and most by which the covering constraints' right-hand side is lowered from 1.

That is done when exact pricing is too slow. It gives a weaker bound that is quicker to prove.
"""
_PROMISING = 0.8
"""The share of the incumbent's penalty at which a bound earns extra time and dives."""
_SEATING_SECONDS = 0.2


def prove_by_days(
    problem: Presolved, known: int | None, seconds: float, longest: float, dives: bool, seed: int
) -> None:
    """Find lower bounds on the penalty by branch and price, with single days as columns.

    Each better one is sent to the parent process as (bound, proof). The job runs for ``seconds``,
    or for ``longest`` once the bound nears ``known``, the incumbent's penalty. If ``dives``, half
    of the time from then on goes to a diving heuristic, and any cheaper timetable is sent too.
    """
    began, best, next_dive = clock.now(), 0, 0.0
    try:
        search = _Search(problem.base(), known, began + seconds, seed)
        for bound, proof in search.proofs():
            if math.ceil(bound) > best:
                note((bound, proof))
                best = math.ceil(bound)
            if known is None or best < _PROMISING * known:
                continue
            search.deadline = began + longest
            next_dive = next_dive or clock.now()
            while dives and best < known and next_dive <= (now := clock.now()) < search.deadline:
                dived = _seated(problem, search.dive(), seed)
                if dived is not None and (cost := problem.cost_of(dived)) < known:
                    note(dived)
                    search.aim_at(known := cost)
                next_dive += 2 * (clock.now() - now)
            if best >= known:
                return
    except CertificateError:  # The next proof would exceed the checker's limits.
        return


def _seated(problem: Presolved, period: Ints | None, seed: int) -> Timetable | None:
    """Build a timetable with rooms, starting from each exam group's ``period``, or return None."""
    if period is None:
        return None
    return construct(problem, Timetable(period[problem.group]), _SEATING_SECONDS, seed).best


@dataclass(eq=False)
class _Node:
    """A node of the branch-and-price tree. Nodes are ordered by their proved lower bounds."""

    branches: list[Branch]
    proved: Proved
    prices: Floats
    """The best Lagrangian multiplier of each exam group, from which the children start."""
    pair: tuple[int, int] | None
    """The two exam groups to branch on (same day or not), or None if the LP offers none."""
    children: list["_Node"] = field(default_factory=list)

    def __lt__(self, other: "_Node") -> bool:
        return self.proved.bound < other.proved.bound

    def preorder(self) -> Iterator["_Node"]:
        """Yield this node, and then the nodes of each child's subtree in turn."""
        yield self
        for child in self.children:
            yield from child.preorder()


class _Search:
    """The state of branch and price, in which a column is the timetable of a single day.

    The master LP covers a growing subset of the exam groups. ``known`` is the incumbent's penalty,
    if there is one.
    """

    def __init__(self, problem: Presolved, known: int | None, deadline: float, seed: int) -> None:
        self.deadline, self._problem, self._random = deadline, problem, np.random.default_rng(seed)
        self._days = days = Days(problem, whole=False, cheap_rooms=True)
        most_cost = max(term.cost.max() for term in problem.pair_costs)
        costliest = float(most_cost * problem.weighted_degree.max()) + days.surcharge.max()
        costliest = costliest if known is None else known
        if days.ceiling < costliest and (known is not None or days.ceiling < costliest / 10):
            self._days = days = Days(problem, whole=False, cheap_rooms=False)
        self._master = Master(days, UNIT * (costliest + 1))
        self._prices = np.zeros(problem.n_groups)
        self._diver: Diver | None = None
        self.aim_at(math.inf if known is None else known)
        self._core = np.argsort(np.argsort(-problem.weighted_degree)) < _FIRST_CORE
        longest_day = max(len(day.periods) for day in days.kinds)
        self._most = min(problem.n_groups, MOST_OPTIONS // 2 // longest_day)
        """The most exam groups that the master LP may cover, given the checker's limits."""

    def aim_at(self, known: float) -> None:
        """Make column generation stop once its bound proves the penalty ``known`` optimal."""
        self._enough = UNIT * (known - 0.95 - self._days.constant)

    def dive(self) -> Ints | None:
        """Seek a timetable that beats the incumbent by diving. Return its periods, or None."""
        seed = int(self._random.integers(2**63))
        self._diver = self._diver or Diver(self._days, self._master, self._prices, seed)
        return self._diver.dive(self._enough, self.deadline)

    def proofs(self) -> Iterator[tuple[Fraction, DayProof]]:
        """Yield lower bounds with their proofs, until the deadline or until no more can be had.

        The root LP first covers more and more exam groups. Branching starts once it can take no
        more.
        """
        master, prices, root = self._master, np.zeros(len(self._core)), None
        while clock.now() < self.deadline and 1 - master.cover < _LAST_DISCOUNT:
            generation = self._generation([], prices)
            for proved in self._proving(generation):
                if root is None or proved.bound >= root.proved.bound:
                    root = _Node([], proved, generation.prices, self._pair(generation.prices))
                    yield self._proof(root)
            prices, short = generation.prices, generation.steps < self._budget() / 3
            if not short:
                master.cover = 1 - max(_FIRST_DISCOUNT, 1.5 * (1 - master.cover))
            if self._core.sum() < self._most and (short or generation.steps < math.inf):
                self._core = self._grown(prices)
            elif short and root and master.cover == 1:
                yield from self._branching(root)
                return
            elif short:
                master.cover = 1 - (1 - master.cover) * 0.8

    def _budget(self) -> int:
        """Return the most search steps for exact pricing, given the deadline and the checker."""
        return int(min(0.9 * MOST_STEPS, STEPS_A_SECOND * (self.deadline - clock.now()) / 2))

    def _generation(self, branches: list[Branch], prices: Floats) -> Generation:
        """Run column generation under ``branches``, from the Lagrangian multipliers ``prices``."""
        seed = int(self._random.integers(2**63))
        generation = Generation(self._days, self._master, self._core, branches, seed)
        generation.converge(prices, self._enough, self.deadline)
        self._prices = generation.prices
        return generation

    def _proving(self, generation: Generation) -> Iterator[Proved]:
        """Yield proved lower bounds for the node of ``generation``, by exact pricing.

        If that finds a column that heuristic pricing missed, column generation resumes and the
        bound is proved again, for as long as the budget of search steps lasts.
        """
        last, spent = self._core.sum() >= self._most, 0
        while proved := generation.prove(self._budget()):
            yield proved
            spent += proved.steps + 10**7
            missed = generation.promised() - UNIT * (proved.bound - self._days.constant)
            if missed < 0.02 * UNIT or spent > self._budget() / (1 if last else 12):
                return
            generation.converge(generation.prices, self._enough, self.deadline)

    def _grown(self, prices: Floats) -> Bools:
        """Return the mask of the exam groups that the master LP covers, with a few more added.

        Those added are the likeliest to raise the bound: they cost most to insert into the columns
        that the LP uses, with conflicts and seats valued by the Lagrangian multipliers ``prices``.
        """
        master, problem, core = self._master, self._problem, self._core.copy()
        used = np.flatnonzero(master.use > 1e-9)
        cheapest = np.zeros((len(core), len(used)))
        for c, column in enumerate(used):
            day = self._days.kinds[master.kind[column]]
            there = (master.at[column, :, None] == np.arange(len(day.periods))) & core[:, None]
            cost = problem.adjacency @ (there * prices[:, None]) / UNIT
            cost += self._days.surcharge[:, day.periods]
            for term in problem.pair_costs:
                within = term.cost[np.ix_(day.periods, day.periods)]
                cost += problem.both_ways(term.pairs, term.weight) @ there @ within
            short = (self._days.size[:, None] + self._days.size @ there - day.seats).clip(0)
            cost += short * prices.sum() / UNIT / (1 + self._days.size @ core)
            cheapest[:, c] = cost.min(axis=1)
        order = np.argsort(cheapest, axis=1)
        share = np.diff(np.cumsum(master.use[used][order], axis=1).clip(max=1.5), prepend=0)
        pull = (np.take_along_axis(cheapest, order, 1) * share).sum(axis=1)
        pull += problem.weighted_degree / (1 + 100 * problem.weighted_degree.max())
        count = min(_GROWTH + np.count_nonzero(core & (prices < 1)) // 2, self._most - core.sum())
        core[np.argsort(-np.where(core, -1, pull))[:count]] = True
        return core

    def _pair(self, prices: Floats) -> tuple[int, int] | None:
        """Choose two exam groups to branch on, which the LP puts on one day only fractionally.

        High Lagrangian multipliers, ``prices``, are preferred. Return None if there is no such
        pair.
        """
        inside = (self._master.at != OUT) & self._core
        together = (inside.T * self._master.use) @ inside
        doubt = np.triu(together * (1 - together), 1)
        merit = (doubt > 0.01) * doubt * (1 + np.minimum.outer(prices, prices))
        g, h = np.unravel_index(merit.argmax(), merit.shape)
        return (int(g), int(h)) if merit[g, h] > 0 else None

    def _branching(self, root: _Node) -> Iterator[tuple[Fraction, DayProof]]:
        """Branch on the leaf with the lowest bound repeatedly, yielding (bound, proof) each time.

        Stop when that leaf cannot be split, or the proof would take the checker too long.
        """
        leaves = [root]
        while (node := heapq.heappop(leaves)).pair:
            for one_day in True, False:
                branches = [*node.branches, (*node.pair, one_day)]
                generation = self._generation(branches, node.prices)
                proved = max(self._proving(generation), key=lambda p: p.bound, default=None)
                if proved is None:
                    return
                child = _Node(branches, proved, generation.prices, self._pair(generation.prices))
                node.children.append(child)
                heapq.heappush(leaves, child)
            steps = (x.proved.steps + steps_to_set_up(self._days, x.proved.leaf) for x in leaves)
            if sum(steps) > MOST_STEPS:
                return
            yield self._proof(root)

    def _proof(self, root: _Node) -> tuple[Fraction, DayProof]:
        """Return the least bound among the leaves under ``root``, and the tree as a proof."""
        nodes, leader = list(root.preorder()), self._problem.leader
        tree: list[list[int]] = [
            leader[list(x.pair)].tolist() if x.children and x.pair else [] for x in nodes
        ]
        leaves = [node.proved for node in nodes if not node.children]
        proof = DayProof(0, int(self._days.cheap_rooms), tree, [proved.leaf for proved in leaves])
        return min(proved.bound for proved in leaves), proof
