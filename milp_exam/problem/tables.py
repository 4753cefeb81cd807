"""`Problem`: an instance as tables of integers, which is all that the engines see.

No cost is negative. `Seating` holds the tables on rooms, and `Units` converts the tables' costs to
the penalty that users see. `rules.tabulate` builds a `Problem` from an instance.
"""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.company import Company
from milp_exam.problem.features import features_of
from milp_exam.problem.limits import Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import UserRows

DIGITS = 9
"""The number of decimals to which a fractional penalty is rounded."""
_FLOAT_ERROR = 2e-15
"""The relative error that floating point leaves in a sum of weighted criteria."""


@dataclass(frozen=True)
class Units:
    """The conversion between the tables' integer *cost* and the *penalty* that users see.

    A timetable's penalty is at least ``floor + cost / scale``. The two differ only for UniTime's
    objective, whose weights are fractions.
    """

    scale: float | None = None
    """The units of cost in one unit of penalty, or None if the cost is the penalty itself."""
    floor: float = 0
    """The penalty at a cost of 0, where every preference is met and nothing avoidable is paid."""

    @property
    def is_exact(self) -> bool:
        """Tell whether the cost is the penalty itself, so that nothing is lost to rounding."""
        return self.scale is None

    def total(self, parts: Iterable[float]) -> float:
        """Sum the ``parts`` of a penalty, rounding to `DIGITS` decimals if they are fractions."""
        return sum(parts) if self.is_exact else round(math.fsum(parts), DIGITS)

    def penalty(self, cost: int) -> float:
        """Convert a total ``cost`` in the tables to a penalty."""
        return cost if self.scale is None else round(self.floor + cost / self.scale, DIGITS)

    def difference(self, cost: int) -> float:
        """Convert a difference of integer costs to one of penalties, adding no constant."""
        return cost if self.scale is None else round(cost / self.scale, DIGITS)

    def cost(self, penalty: float) -> int:
        """Convert a ``penalty`` to a cost in the tables.

        It is rounded up, so that a lower bound reaches it only if nothing was lost to rounding.
        """
        above = round((Fraction(penalty) - Fraction(self.floor)) * 10**DIGITS)
        noise = int(_FLOAT_ERROR * max(abs(penalty), abs(self.floor)) * 10**DIGITS)
        return math.ceil(Fraction(above - noise, 10**DIGITS) * Fraction(str(self.scale or 1)))

    def is_met(self, penalty: float, bound: int) -> bool:
        """Tell whether ``penalty`` equals the lower ``bound``, which is a cost in the tables.

        They must agree to floating-point error, and not merely once both are rounded to a cost.
        """
        if self.scale is None:
            return penalty == bound
        return math.isclose(penalty, self.penalty(bound), rel_tol=10 * _FLOAT_ERROR)

    def gap(self, penalty: float, bound: float) -> float:
        """Return the relative gap between a ``penalty`` and its lower ``bound``, also a penalty.

        If preferences make the least conceivable penalty negative, the penalty is measured from
        there and not from 0.
        """
        return (penalty - bound) / (penalty - min(self.floor, 0)) if penalty > bound else 0.0


@dataclass(frozen=True, eq=False)
class RoomDetail:
    """UniTime's terms for rooms, in which seats, costs and sharing depend on the exam and period.

    With these tables, an exam's rooms need only offer enough seats in total, so one may stay empty.
    The cost of distance is averaged over the exam's pairs of rooms. Exams may share a room only if
    each has no other room, each two are allowed to share, and together they take no more seats than
    the room offers any one of them.
    """

    offered: Ints
    """The seats that a room offers an exam, indexed by exam × room."""
    slot_cost: Ints
    """The cost of each exam held in a room in a period, indexed by period × room."""
    count_cost: Ints
    """The cost of an exam's number of rooms, indexed by exam × that number.

    It is paid on top of the flat cost of each further room, and the sum of the two is never
    negative.
    """
    unlimited: Bools
    """A mask of the rooms that any number of exams may use at once, each with all the seats."""
    party: Ints
    """The sharing class of each exam: a label that decides which exams it may share a room with."""
    mates: Bools
    """A mask by sharing class × sharing class of those whose exams may share a room."""

    def of(self, exams: Ints) -> "RoomDetail":
        """Return the tables for these ``exams`` alone, renumbered in that order."""
        by_exam = "offered", "count_cost", "party"
        return replace(self, **{name: getattr(self, name)[exams] for name in by_exam})

    def costless(self) -> "RoomDetail":
        """Return a copy in which every cost is 0."""
        return replace(self, slot_cost=0 * self.slot_cost, count_cost=0 * self.count_cost)


@dataclass(frozen=True, eq=False)
class PlacementTerm:
    """A named part of the objective, whose ``cost`` is by exam × period or by exam × room."""

    name: str
    cost: Ints


@dataclass(frozen=True, eq=False)
class Seating:
    """The tables on rooms: which exams fit where, which may share, and what sharing costs.

    A problem may have no rooms at all, and then each room axis has length 0.
    """

    size: Ints
    """The seats that each exam takes, indexed by exam."""
    allowed: Bools
    """The rooms that each exam may use, as a mask by exam × room."""
    exclusive: Bools
    """A mask of the exams that may not share a room with any other."""
    kind: Ints
    """The *kind* of each exam: the index of its duration among the distinct durations."""
    most: Ints
    """The most rooms that each exam may take. Each room must hold at least one of its students."""
    fewest: Ints
    """The fewest rooms that each exam may take."""
    seats: Ints
    """The seats available, indexed by period × room, with −1 where the room is closed."""
    hosted: Bools
    """In a subproblem, a mask by period × room × duration of where the fixed exams are held.

    It is all False in a whole problem.
    """
    mixing_cost: int
    """The cost of each distinct exam duration after the first in one room and period."""
    unmixed: bool = False
    """Whether exams of different durations are forbidden to share a room."""
    split_cost: int = 0
    """The cost of each room of an exam after its first."""
    distance: Ints | None = None
    """The cost of splitting one exam between two rooms, indexed by room × room."""
    detail: RoomDetail | None = None
    """UniTime's further terms for rooms, if the problem has them."""
    company: Company | None = None
    """The tables of the rule that keeps own sittings out of other classes, if it can cost."""

    @property
    def n_rooms(self) -> int:
        return int(self.seats.shape[1])

    @property
    def occupied(self) -> Bools:
        """Mark, by period × room, the rooms that exams outside this subproblem are using."""
        return np.asarray(self.hosted.any(axis=2))

    @property
    def splittable(self) -> Bools:
        """Mark the exams that may take more than one room."""
        return self.most > 1

    @property
    def smallest(self) -> Ints:
        """Return, for each exam, the fewest seats that a room must have to be of any use to it."""
        return np.where(self.splittable, self.detail is None, self.size)

    @property
    def usable(self) -> Bools:
        """Mark, by exam × room, the rooms that are allowed and in some period large enough."""
        return self.allowed & (self.smallest[:, None] <= self.seats.max(axis=0))

    def base(self) -> "Seating":
        """Return a relaxation with only the rules on rooms that the benchmarks have.

        Every exam takes one room. One that may be split needs no seats there.
        """
        return Seating(
            size=self.size * ~self.splittable,
            allowed=self.allowed,
            exclusive=self.exclusive,
            kind=self.kind,
            most=np.ones_like(self.most),
            fewest=np.ones_like(self.most),
            seats=self.seats,
            hosted=self.hosted,
            mixing_cost=self.mixing_cost,
            unmixed=self.unmixed,
        )

    def roomless(self) -> "Seating":
        """Return the tables for the same exams with no rooms at all."""
        base = self.base()
        return replace(
            base, allowed=base.allowed[:, :0], seats=base.seats[:, :0], hosted=base.hosted[:, :0]
        )

    def beside(self, timetable: Timetable) -> "Seating":
        """Return the tables with only the seats that the exams of ``timetable`` leave free."""
        exam, period, room, students = (seatings := timetable.seatings(self.size)).T
        seats, sole = self.seats.copy(), self.exclusive[exam]
        if self.detail:  # A used room is closed to others: see `subproblem.with_room_mates`.
            sole, students = ~self.detail.unlimited[room], 0 * students
        np.subtract.at(seats, (period, room), students)
        seats[period[sole], room[sole]] = -1
        company = self.company and self.company.beside(seatings)
        return replace(self, seats=seats, hosted=self.held(timetable), company=company)

    def of(self, exams: Ints) -> "Seating":
        """Return the tables for these ``exams`` alone, renumbered in that order."""
        by_exam = "size", "allowed", "exclusive", "kind", "most", "fewest"
        changes = {name: getattr(self, name)[exams] for name in by_exam}
        detail, company = self.detail and self.detail.of(exams), self.company
        return replace(self, **changes, detail=detail, company=company and company.of(exams))

    def offered(self, exams: Ints, seats: Ints) -> Ints:
        """Return how many of each room's ``seats`` each of ``exams`` could use, by exam × room."""
        seats = np.broadcast_to(seats, (len(exams), self.n_rooms))
        return np.minimum(seats, self.detail.offered[exams]) if self.detail else seats

    def held(self, timetable: Timetable) -> Bools:
        """Mark, by period × room × duration, the exams of ``timetable`` and any fixed ones."""
        exam, period, room, _ = timetable.seatings(self.size).T
        held = self.hosted.copy()
        held[period, room, self.kind[exam]] = True
        return held

    def splitting(self, timetable: Timetable) -> tuple[int, int]:
        """Return what the exams that ``timetable`` splits over rooms cost, in two parts.

        The first is for each room after an exam's first, and the second for the distances between
        an exam's rooms.
        """
        sets, distance = list(map(timetable.rooms_of, timetable.splits)), 0
        if (far := self.distance) is not None:
            for rooms in sets:
                over = math.comb(len(rooms), 2) if self.detail else 1
                distance += sum(int(far[pair]) // over for pair in combinations(rooms, 2))
        return self.split_cost * sum(len(rooms) - 1 for rooms in sets), distance

    def detail_cost(self, timetable: Timetable) -> int:
        """Return the cost of ``timetable`` under UniTime's terms for rooms, or 0 without them."""
        if not (detail := self.detail):
            return 0
        exam, period, room, _ = timetable.seatings(self.size).T
        count = np.bincount(exam, minlength=len(self.size)).clip(0, self.most)
        by_count = detail.count_cost[np.arange(len(count)), count]
        return int(detail.slot_cost[period, room].sum() + by_count.sum())

    def straying(self, timetable: Timetable) -> int:
        """Return the cost of the own sittings that ``timetable`` puts among another class."""
        return self.company.cost(timetable.seatings(self.size)) if self.company else 0

    def mixing(self, held: Bools) -> int:
        """Return the cost of rooms that hold exams of different durations at once.

        ``held`` marks the durations in use, by period × room × duration.
        """
        return self.mixing_cost * int(np.maximum(held.sum(axis=2) - 1, 0).sum())

    def fits(self, exams: Ints, periods: Ints) -> Bools:
        """Mark the rooms that ``exams[k]`` could use in ``periods[k]``, with a row for each k.

        Exams outside this subproblem are taken into account, but its other exams are not.
        """
        taken = self.exclusive[exams, None] & self.occupied[periods]
        if self.unmixed:
            taken |= self.occupied[periods] & ~self.hosted[periods, :, self.kind[exams]]
        return self.allowed[exams] & (self.smallest[exams, None] <= self.seats[periods]) & ~taken


@dataclass(frozen=True, eq=False)
class Problem:
    """Every rule and cost of an instance as integer tables on its exams, before presolve."""

    allowed: Bools
    """The periods that each exam may take, as a mask by exam × period."""
    enrolments: sparse.csr_array
    """The 0/1 matrix of enrolments, indexed by exam × student."""
    students_may_clash: bool
    """Whether a student may have two exams in one period, at a penalty."""
    pair_rules: tuple[PairRule, ...]
    """The costs and bans on the periods of two exams, such as clashes and spacing."""
    seating: Seating
    period_terms: tuple[PlacementTerm, ...]
    """The costs by exam × period, one for each line of the penalty's breakdown."""
    room_terms: tuple[PlacementTerm, ...]
    """The costs by exam × room, one for each line of the penalty's breakdown."""
    limits: tuple[Limit, ...]
    """The linear constraints that cap counts of exams, students or rooms."""
    user: UserRows | None
    """The user's own constraints, if any."""
    day: Ints
    """The day of each period, from 0 and in order. No rule reads it: it only guides searches."""
    units: Units = Units()

    @property
    def features(self) -> frozenset[str]:
        """Return the kinds of rule that the problem has beyond those of the benchmarks."""
        return features_of(self, _KNOWN_FIELDS)

    def digest(self) -> str:
        """Return a SHA-256 hash of every number in the tables. Names play no part."""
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
    """Yield each numeric array in ``value``, through dataclasses, tuples and sparse matrices."""
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    elif isinstance(value, sparse.csr_array):
        value = value.indptr, value.indices, value.data
    if isinstance(value, tuple):
        for item in value:
            yield from _numbers_in(item)
    elif (array := np.asarray(np.nan if value is None else value)).dtype.kind in "biuf":
        yield array
