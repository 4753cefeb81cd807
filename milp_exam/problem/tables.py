"""The problem as integer tables, which is all that the engines see. No cost is negative."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class PlacementTerm:
    """A cost by exam × period, or by exam × room."""

    name: str
    cost: Ints


@dataclass(frozen=True, eq=False)
class PairTerm:
    """Pair k = (i, j) costs ``weight[k] * cost[period of i, period of j]``.

    Every pair is also a clash, so the diagonal of ``cost`` is never paid, and is zero.
    """

    name: str
    pairs: Ints
    weight: Ints
    cost: Ints
    payers: Bools | None = None
    """By student: whom the rule concerns, if not all."""
    rate: Ints | int = 1
    """By pair: the weight that each such student adds."""


@dataclass(frozen=True, eq=False)
class Seating:
    """What decides who may share a room, and what sharing costs. There may be no rooms at all."""

    size: Ints
    """By exam: the seats that it takes."""
    allowed: Bools
    """By exam × room."""
    exclusive: Bools
    """By exam: it shares its room with no other."""
    kind: Ints
    """By exam: its duration, numbered from 0."""
    seats: Ints
    """By period × room; −1 where the room is closed."""
    hosted: Bools
    """By period × room × kind: held there already, by exams outside this problem."""
    mixing_cost: int
    """The cost of each kind after the first in one room and period."""
    unmixed: bool = False
    """A room may hold only one kind at a time."""

    @property
    def n_rooms(self) -> int:
        return int(self.seats.shape[1])

    @property
    def occupied(self) -> Bools:
        """By period × room: exams outside this problem are there."""
        return np.asarray(self.hosted.any(axis=2))

    def mixing(self, held: Bools) -> int:
        """What it costs to hold these kinds, by period × room × kind."""
        return self.mixing_cost * int(np.maximum(held.sum(axis=2) - 1, 0).sum())

    def fits(self, exams: Ints, periods: Ints) -> Bools:
        """By (exam, period) × room: the exam could sit there, if no other of this problem did."""
        taken = self.exclusive[exams, None] & self.occupied[periods]
        if self.unmixed:
            taken |= self.occupied[periods] & ~self.hosted[periods, :, self.kind[exams]]
        return self.allowed[exams] & (self.size[exams, None] <= self.seats[periods]) & ~taken


@dataclass(frozen=True, eq=False)
class Problem:
    """Every rule of an instance, by exam."""

    allowed: Bools
    """By exam × period."""
    enrolments: sparse.csr_array
    """By exam × student: 1 where the student sits the exam."""
    apart: Ints
    """Pairs of exams that a rule keeps out of one period."""
    clashes: Ints
    """Pairs of exams, smaller first, that share a student or are kept apart."""
    together: Ints
    """Pairs of exams that must share a period."""
    order: Ints
    """Pairs (earlier exam, later exam)."""
    seating: Seating
    pair_terms: tuple[PairTerm, ...]
    period_terms: tuple[PlacementTerm, ...]
    room_terms: tuple[PlacementTerm, ...]

    @property
    def n_exams(self) -> int:
        return int(self.allowed.shape[0])

    @property
    def n_periods(self) -> int:
        return int(self.allowed.shape[1])
