"""The problem as tables of integers, which is all that the engines see. No cost is negative."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.features import features_of
from milp_exam.problem.limits import Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import UserRows

DIGITS = 9
"""A fractional penalty is rounded to this many decimals."""
_FLOAT_ERROR = 2e-15
"""The relative error that floating point leaves in a sum of weighted criteria."""


@dataclass(frozen=True)
class Units:
    """A penalty is at least ``floor`` plus the tables' cost over ``scale``."""

    scale: float | None = None
    """None where the cost is the penalty."""
    floor: float = 0
    """The penalty if every wish were granted, and nothing paid that could be avoided."""

    @property
    def is_exact(self) -> bool:
        """Nothing is lost to rounding."""
        return self.scale is None

    def total(self, parts: Iterable[float]) -> float:
        return sum(parts) if self.is_exact else round(math.fsum(parts), DIGITS)

    def penalty(self, cost: int) -> float:
        return cost if self.scale is None else round(self.floor + cost / self.scale, DIGITS)

    def difference(self, cost: int) -> float:
        return cost if self.scale is None else round(cost / self.scale, DIGITS)

    def cost(self, penalty: float) -> int:
        """Rounded up, so that a bound meets it only where nothing was lost to rounding."""
        above = round((Fraction(penalty) - Fraction(self.floor)) * 10**DIGITS)
        noise = int(_FLOAT_ERROR * max(abs(penalty), abs(self.floor)) * 10**DIGITS)
        return math.ceil(Fraction(above - noise, 10**DIGITS) * Fraction(str(self.scale or 1)))

    def is_met(self, penalty: float, bound: int) -> bool:
        """The penalty equals the bound, which is a cost, and not only once both are rounded."""
        if self.scale is None:
            return penalty == bound
        return math.isclose(penalty, self.penalty(bound), rel_tol=10 * _FLOAT_ERROR)

    def gap(self, penalty: float, bound: float) -> float:
        """The share of the penalty that might yet be saved. Wishes move its zero down."""
        return (penalty - bound) / (penalty - min(self.floor, 0)) if penalty > bound else 0.0


@dataclass(frozen=True, eq=False)
class RoomDetail:
    """With these tables, an exam's rooms need only offer enough seats: one may stay empty.

    Its distances are averaged over its pairs of rooms. Exams share a room only if each has no
    other, each two are mates, and together they take no more seats than it offers any of them.
    """

    offered: Ints
    """By exam × room: the seats that it has there."""
    slot_cost: Ints
    """By period × room, for each exam."""
    count_cost: Ints
    """By exam × number of rooms: on top of `Seating.split_cost`. Their sum is never negative."""
    unlimited: Bools
    """By room: any exams may be there at once, each with all its seats."""
    party: Ints
    mates: Bools
    """By exam: its party. By party × party: their exams may share a room."""

    def of(self, exams: Ints) -> "RoomDetail":
        by_exam = "offered", "count_cost", "party"
        return replace(self, **{name: getattr(self, name)[exams] for name in by_exam})

    def costless(self) -> "RoomDetail":
        return replace(self, slot_cost=0 * self.slot_cost, count_cost=0 * self.count_cost)


@dataclass(frozen=True, eq=False)
class PlacementTerm:
    """A cost by exam × period, or by exam × room."""

    name: str
    cost: Ints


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
    most: Ints
    fewest: Ints
    """By exam: how many rooms it may take. Each of them holds one of its students at least."""
    seats: Ints
    """By period × room; −1 where the room is closed."""
    hosted: Bools
    """By period × room × kind: held there already, by exams outside this problem."""
    mixing_cost: int
    """The cost of each kind after the first in one room and period."""
    unmixed: bool = False
    """A room may hold only one kind at a time."""
    split_cost: int = 0
    """The cost of each room of an exam after its first."""
    distance: Ints | None = None
    """By room × room: the cost of one exam being in both."""
    detail: RoomDetail | None = None

    @property
    def n_rooms(self) -> int:
        return int(self.seats.shape[1])

    @property
    def occupied(self) -> Bools:
        """By period × room: exams outside this problem are there."""
        return np.asarray(self.hosted.any(axis=2))

    @property
    def splittable(self) -> Bools:
        return self.most > 1

    @property
    def smallest(self) -> Ints:
        """By exam: the fewest seats that make a room of any use to it."""
        return np.where(self.splittable, self.detail is None, self.size)

    @property
    def usable(self) -> Bools:
        """By exam × room: it is allowed, and in some period large enough."""
        return self.allowed & (self.smallest[:, None] <= self.seats.max(axis=0))

    def base(self) -> "Seating":
        """A relaxation with no feature: an exam that may be split takes one room, and no seats."""
        one = np.ones_like(self.most)
        by_exam = self.size * ~self.splittable, self.allowed, self.exclusive, self.kind, one, one
        return Seating(*by_exam, self.seats, self.hosted, self.mixing_cost, self.unmixed)

    def roomless(self) -> "Seating":
        """The same exams, with no rooms at all."""
        base = self.base()
        return replace(
            base, allowed=base.allowed[:, :0], seats=base.seats[:, :0], hosted=base.hosted[:, :0]
        )

    def beside(self, timetable: Timetable) -> "Seating":
        """What is left of the rooms once the timetable's exams are in them."""
        exam, period, room, students = timetable.seatings(self.size).T
        seats, sole = self.seats.copy(), self.exclusive[exam]
        if self.detail:  # Who could join them is not kept: see `subproblem.with_room_mates`.
            sole, students = ~self.detail.unlimited[room], 0 * students
        np.subtract.at(seats, (period, room), students)
        seats[period[sole], room[sole]] = -1
        return replace(self, seats=seats, hosted=self.held(timetable))

    def of(self, exams: Ints) -> "Seating":
        by_exam = "size", "allowed", "exclusive", "kind", "most", "fewest"
        changes = {name: getattr(self, name)[exams] for name in by_exam}
        return replace(self, **changes, detail=self.detail and self.detail.of(exams))

    def offered(self, exams: Ints, seats: Ints) -> Ints:
        """By exam × room: how many of these seats it could have."""
        seats = np.broadcast_to(seats, (len(exams), self.n_rooms))
        return np.minimum(seats, self.detail.offered[exams]) if self.detail else seats

    def held(self, timetable: Timetable) -> Bools:
        """``hosted``, with the timetable's exams too."""
        exam, period, room, _ = timetable.seatings(self.size).T
        held = self.hosted.copy()
        held[period, room, self.kind[exam]] = True
        return held

    def splitting(self, timetable: Timetable) -> tuple[int, int]:
        """What further rooms cost, and what the distances between them do."""
        sets, distance = list(map(timetable.rooms_of, timetable.splits)), 0
        if (far := self.distance) is not None:
            for rooms in sets:
                over = comb(len(rooms), 2) if self.detail else 1
                distance += sum(int(far[pair]) // over for pair in combinations(rooms, 2))
        return self.split_cost * sum(len(rooms) - 1 for rooms in sets), distance

    def detail_cost(self, timetable: Timetable) -> int:
        if not (detail := self.detail):
            return 0
        exam, period, room, _ = timetable.seatings(self.size).T
        count = np.bincount(exam, minlength=len(self.size)).clip(0, self.most)
        by_count = detail.count_cost[np.arange(len(count)), count]
        return int(detail.slot_cost[period, room].sum() + by_count.sum())

    def mixing(self, held: Bools) -> int:
        """What it costs to hold these kinds, by period × room × kind."""
        return self.mixing_cost * int(np.maximum(held.sum(axis=2) - 1, 0).sum())

    def fits(self, exams: Ints, periods: Ints) -> Bools:
        """By (exam, period) × room: the exam could sit there, if no other of this problem did."""
        taken = self.exclusive[exams, None] & self.occupied[periods]
        if self.unmixed:
            taken |= self.occupied[periods] & ~self.hosted[periods, :, self.kind[exams]]
        return self.allowed[exams] & (self.smallest[exams, None] <= self.seats[periods]) & ~taken


@dataclass(frozen=True, eq=False)
class Problem:
    """Every rule of an instance, by exam."""

    allowed: Bools
    """By exam × period."""
    enrolments: sparse.csr_array
    """By exam × student: 1 where the student sits the exam."""
    students_may_clash: bool
    """A student may have two exams in one period, at the price that a limit sets."""
    pair_rules: tuple[PairRule, ...]
    seating: Seating
    period_terms: tuple[PlacementTerm, ...]
    room_terms: tuple[PlacementTerm, ...]
    limits: tuple[Limit, ...]
    user: UserRows | None
    """A user's constraints."""
    day: Ints
    """By period, from 0 and in order. No rule reads it: it shows searches where to look."""
    units: Units = Units()

    @property
    def features(self) -> frozenset[str]:
        return features_of(self, _KNOWN_FIELDS)

    def digest(self) -> str:
        """A hash of every number in the tables. Names play no part."""
        digest = hashlib.sha256()
        for part in _numbers_in(self):
            digest.update(repr(part.shape).encode() + part.astype("<f8").tobytes())
        return digest.hexdigest()

    @property
    def n_exams(self) -> int:
        return int(self.allowed.shape[0])

    @property
    def n_periods(self) -> int:
        return int(self.allowed.shape[1])


_KNOWN_FIELDS = (
    "allowed enrolments students_may_clash pair_rules seating period_terms room_terms limits user "
    "day units"
)


def _numbers_in(value: object) -> Iterator[np.ndarray]:
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    elif isinstance(value, sparse.csr_array):
        value = value.indptr, value.indices, value.data
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers_in(item)
    elif (array := np.asarray(np.nan if value is None else value)).dtype.kind in "biuf":
        yield array
