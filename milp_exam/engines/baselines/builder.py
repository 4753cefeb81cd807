"""The published heuristics' builder, which places exam groups in turn and breaks no hard rule.

A group is a set of exams that must share a period.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from milp_exam.engines.annealing.cooling import tables_for
from milp_exam.engines.annealing.limits import cache_price
from milp_exam.engines.annealing.periods import lateness, relocate
from milp_exam.engines.annealing.rooms import entry_cost, room_cost, seat, unseat
from milp_exam.engines.annealing.state import State, empty_state
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.baselines.catalogue import BASELINES
from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.jit import inline, kernel, referenced
from milp_exam.runtime.simd import random_below
from milp_exam.runtime.worker import clock

FIRST, CHEAPEST, RANDOM, FREE_OF_COST, SMALLEST, ROOMIEST = range(6)
"""The rules by which `Builder.place` picks among feasible periods or rooms.

A period is the ``FIRST``, the ``CHEAPEST``, a ``RANDOM`` one, or the first that is
``FREE_OF_COST``. A room is the ``CHEAPEST``, the ``SMALLEST``, or the ``ROOMIEST`` in free seats.
"""


class Builder:
    """A partial timetable that breaks no hard rule, held in the annealer's incremental state."""

    def __init__(self, problem: Presolved, seed: int) -> None:
        BASELINES.require(problem)
        self.problem, self.tables = problem, tables_for(problem)
        self.random = np.random.default_rng(seed)
        self.state = empty_state(problem, self.tables, seed, self.tables.price_cap)
        arrays = (each for each in self.state if isinstance(each, np.ndarray))
        self._blank = [(array, array.copy()) for array in arrays if array is not self.state.seed]
        """Each array of the state but the random seed, with a copy made before any placing."""
        self._seats = self.state.slots["free"].copy()
        self.degree: Ints = np.diff(problem.adjacency.indptr).astype(np.int64)
        """The number of neighbours of each exam group in the conflict graph."""
        self.size: Ints = np.bincount(problem.group, problem.seating.size).astype(np.int64)
        """The seats that each exam group's exams need in total."""
        self.every_period = np.arange(problem.n_periods)
        self._nothing = Timetable([NOWHERE] * len(problem.group))

    @property
    def period(self) -> Ints:
        """Return a copy of each exam group's period, which is `NOWHERE` if it is unplaced."""
        return self.state.period.astype(np.int64)

    @property
    def unplaced(self) -> Ints:
        """Return the exam groups that have no period yet."""
        return np.flatnonzero(self.state.period == NOWHERE)

    @property
    def penalty(self) -> int:
        """Return the cost of the exams that are placed."""
        return int(self.state.tally["penalty"][0])

    def timetable(self) -> Timetable:
        """Return the current timetable, in which an unplaced exam has no period and no room."""
        return Timetable(self.state.period[self.problem.group], self.state.seat["room"])

    def load(self, timetable: Timetable | None = None, without: Ints | None = None) -> None:
        """Reset to ``timetable``, or an empty one, with the exam groups in ``without`` unplaced.

        The timetable must break no hard rule.
        """
        timetable = timetable or self._nothing
        period = timetable.periods[self.problem.leader]
        if without is not None:
            period[without] = NOWHERE
        for array, blank in self._blank:
            array[...] = blank
        _load(self.tables, self.state, period, timetable.rooms)
        clock.spend(5e-5 + 3e-8 * len(self.problem.clashes))

    def place(
        self, groups: Any, choice: int, room: int, periods: Any = None, ceiling: int | None = None
    ) -> int:
        """Place the exam ``groups`` in turn, each in one of ``periods``. Return how many failed.

        ``choice`` is the rule that picks the period, and ``room`` the rule that picks rooms. Only
        the first ``ceiling`` periods are candidates, unless none of them is feasible. Then the
        first feasible one above is taken, and the ceiling rises to it.
        """
        periods = self.every_period if periods is None else np.array(periods, dtype=np.int64)
        ceiling = len(periods) if ceiling is None else ceiling
        groups = np.array(groups, dtype=np.int64)
        clock.spend(1e-5 + 1e-7 * len(groups) * len(periods))
        return _place(self.tables, self.state, self._seats, groups, periods, ceiling, choice, room)

    def open_periods(self) -> Bools:
        """Mark, by exam group × period, where a group is allowed, has no clash, and seems to fit.

        It seems to fit if some room there has enough free seats for its largest exam.
        """
        state, largest = self.state, np.zeros(self.problem.n_groups, dtype=np.int64)
        clear = self.problem.allowed & (state.clash[:, : self.problem.n_periods] == 0)
        if not self.tables.n_rooms:
            return np.asarray(clear)
        np.maximum.at(largest, self.problem.group, self.problem.seating.size)
        free = np.where(state.slots["exclusives"] > 0, -1, state.slots["free"])
        return np.asarray(clear & (largest[:, None] <= free.max(axis=1)))

    def sorted_by(self, *keys: Any) -> Ints:
        """Return the exam groups in falling order of ``keys``, with ties broken at random."""
        return np.lexsort([self.random.random(len(self.degree)), *(-key for key in keys[::-1])])


@dataclass(frozen=True)
class Allowance:
    """A published heuristic's time budget, and its means of constructing more start timetables."""

    began: float
    seconds: float
    construct: Callable[[], bool]
    """A function that builds a new start timetable, and says whether every exam was placed."""

    def shares(self, first: float = 0.0, last: float = 1.0) -> Iterator[float]:
        """Yield the progress, from 0 to 1, through a phase of the time budget, until it ends.

        The phase runs from the share ``first`` of the budget to the share ``last``.
        """
        while (share := (clock.now() - self.began) / self.seconds) < last:
            clock.spend(1e-3)
            yield max(0.0, (share - first) / (last - first))


@kernel
def _load(t: Tables, s: State, period: np.ndarray, rooms: np.ndarray) -> None:
    """Fill the empty state ``s``: put each exam group in its ``period``, and exams in ``rooms``."""
    t, s = referenced(t), referenced(s)
    for owner in range(len(s.excess)):
        cache_price(t, s, owner)
    for e in range(len(rooms)):
        p = period[t.exams[e].group]
        if p >= 0 and t.n_rooms:
            seat(t, s, e, p, rooms[e], room_cost(t, e, rooms[e]))
    for g in range(len(period)):
        if period[g] >= 0:
            relocate(t, s, g, -1, period[g])


@kernel
def _place(
    t: Tables,
    s: State,
    seats: np.ndarray,
    groups: np.ndarray,
    periods: np.ndarray,
    ceiling: int,
    choice: int,
    room: int,
) -> int:
    """Place the exam ``groups`` in turn, each in one of ``periods``. Return how many failed.

    ``choice`` is the rule that picks the period, and ``room`` the rule that picks rooms. Periods
    beyond the first ``ceiling`` are used only if need be. ``seats`` holds the capacities, by period
    × room.
    """
    t, s = referenced(t), referenced(s)
    failures = 0
    for g in groups:
        best, least = -1, np.inf
        for k in range(len(periods)):
            p = periods[k]
            if best >= 0 and (k >= ceiling or choice in (FIRST, FREE_OF_COST)):
                break
            key = float(random_below(s.seed, 2**20) if choice == RANDOM else s.cost[g, p])
            if key >= least or s.clash[g, p] > 0 or s.cost[g, p] >= t.barred // 2:
                continue
            rooms = _try_period(t, s, seats, g, p, room, False)
            key += rooms if choice != RANDOM or rooms == np.inf else 0.0
            if key < least and (choice != FREE_OF_COST or key == 0):
                best, least = k, key
        if best < 0:
            failures += 1
        else:
            _try_period(t, s, seats, g, periods[best], room, True)
            relocate(t, s, g, -1, periods[best])
            ceiling = max(ceiling, best + 1)
    return failures


@inline
def _try_period(t: Tables, s: State, seats: Ints, g: int, p: int, rule: int, keep: bool) -> float:
    """Seat exam group ``g`` in period ``p``, picking rooms by ``rule``, and return the rooms' cost.

    The cost is infinite if an exam finds no room, or a precedence would break. The seats are given
    back unless ``keep`` is set.
    """
    s.period[g] = p
    cost = np.inf if lateness(t, s, g, False) else 0.0
    s.period[g] = -1
    first = end = t.groups[g].exams
    while t.n_rooms and cost < np.inf and end < t.groups[g + 1].exams:
        k = _room(t, s, seats, t.members[end], p, rule)
        if k < 0:
            cost = np.inf
        else:
            chosen = t.choices[t.members[end], k]
            cost += seat(t, s, t.members[end], p, chosen.room, chosen.cost)
            end += 1
    for position in range(first, first if keep else end):
        unseat(t, s, t.members[position], p)
        s.seat[t.members[position]].room = -1
    return cost


@inline
def _room(t: Tables, s: State, seats: Ints, e: int, p: int, rule: int) -> int:
    """Return the room that ``rule`` picks for exam ``e`` in period ``p``, or −1 if none fits.

    The room is given by its position among the exam's choices.
    """
    best, least = -1, np.inf
    for k in range(t.exams[e].n_rooms):
        r = t.choices[e, k].room
        extra = entry_cost(t, s, e, p, r, t.exams[e]["size"])
        key = t.choices[e, k].cost + extra
        if rule != CHEAPEST:
            key = float(seats[p, r] if rule == SMALLEST else -s.slots[p, r].free)
        if extra <= t.mixing_cost and key < least:
            best, least = k, key
    return best
