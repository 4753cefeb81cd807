"""The checker of the bound by slots, a Lagrangian bound with a knapsack for each room and period.

Each exam has a price (its multiplier), and is in exactly one *slot*: one room in one period. So the
cost of periods, rooms and mixed durations is at least the sum of all prices, minus the most that
each slot can gain. That gain is a knapsack problem, which is solved exactly.
"""

from dataclasses import dataclass

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import UNIT
from milp_exam.proof.checks import require, within
from milp_exam.proof.right_hand_sides import MAX_SEATS

MOST_COST, MOST_PLACES = 2**44, 2 * 10**7
"""The cap to which costs are lowered, and the limit on exams × kinds of (room, period)."""
_MOST_WORK = 2 * 10**10


@dataclass(frozen=True, eq=False)
class Slots:
    """The knapsack problems of a Lagrangian bound: which exams to seat in a room in a period.

    Such a room and period is a *slot*. Slots with the same seats and costs are of one *kind*, and
    are stored once. All costs are multiplied by UNIT.
    """

    count: Ints
    """The number of identical slots (a room in a period) of each kind."""
    seats: Ints
    """The seats in each kind of slot (a room in a period)."""
    cost: Ints
    """An exam's cost in each kind of (room, period), by kind × exam; MOST_COST if not allowed."""
    size: Ints
    """The seats that each exam takes."""
    duration: Ints
    """Each exam's duration, numbered from 0."""
    exclusive: Bools
    """Whether each exam needs a room to itself."""
    mixing: int
    """The cost of each duration after the first in a room at once; MOST_COST if forbidden."""


def slots_of(problem: Presolved, by_period: Ints, by_room: Ints) -> Slots | None:
    """Build a knapsack problem for each room and period. Return None if none or too large to check.

    ``by_period`` holds costs by exam group × period, and ``by_room`` by exam × room. None may be
    negative.
    """
    seating, n_exams = problem.seating, len(problem.group)
    when = np.zeros((n_exams, problem.n_periods), dtype=np.int64)
    when[problem.leader] = by_period
    when[~problem.allowed[problem.group]] = MOST_COST
    whens, period = np.unique(when.T, axis=0, return_inverse=True)
    where = np.where(seating.usable, by_room, MOST_COST)
    wheres, room = np.unique(where.T, axis=0, return_inverse=True)
    p, r = np.nonzero(seating.seats >= 0)
    seats = seating.seats[p, r].clip(0, seating.size.sum())
    kinds = np.column_stack([period.ravel()[p], room.ravel()[r], seats])
    kinds, count = np.unique(kinds, axis=0, return_counts=True)
    if not 0 < len(kinds) * n_exams <= MOST_PLACES or seats.max() > MAX_SEATS:
        return None
    cost = (whens[kinds[:, 0]] + wheres[kinds[:, 1]]).clip(0, MOST_COST)
    cost[seating.size > kinds[:, 2:]] = MOST_COST
    mixing = MOST_COST if seating.unmixed else min(UNIT * seating.mixing_cost, MOST_COST)
    return Slots(count, kinds[:, 2], cost, seating.size, seating.kind, seating.exclusive, mixing)


def least_cost(slots: Slots | None, prices: list[int]) -> int:
    """Return a lower bound on the cost of seating all exams in ``slots``, multiplied by UNIT.

    It is the sum of ``prices``, the exams' Lagrangian multipliers, minus the most that the knapsack
    of each room in each period gains. Raise CertificateError if ``slots`` is None, or the
    multipliers are malformed or would take too long to check.
    """
    require(slots is not None and len(prices) == len(slots.size), "the slots' prices are amiss")
    assert slots is not None
    gains = np.array(within(prices, MOST_COST, "price")) - slots.cost
    work = (gains > 0).sum(axis=1) @ (slots.seats + 2000)
    require(work <= _MOST_WORK, "it would take too long to check")
    kinds = zip(slots.count.tolist(), slots.seats.tolist(), gains, strict=True)
    return sum(prices) - sum(count * _most(slots, seats, gain) for count, seats, gain in kinds)


def _most(slots: Slots, seats: int, gain: Ints) -> int:
    """Solve one room's knapsack: return the most ``gain``, given by exam, that fits in ``seats``.

    Each duration after the first pays the mixing cost, and an exclusive exam can only be taken
    alone.
    """
    sharing, best = (gain > 0) & ~slots.exclusive, np.full(seats + 1, -(2**62))
    for duration in np.unique(slots.duration[sharing]):
        taken = np.maximum(best - slots.mixing, 0)
        for e in np.flatnonzero(sharing & (slots.duration == duration)).tolist():
            size = slots.size[e]
            taken[size:] = np.maximum(taken[size:], taken[: seats + 1 - size] + gain[e])
        best = np.maximum(best, taken)
    return max(int(best[-1]), int(gain.max()), 0)
