"""Relaxed capacities: a room may be overfilled, at a Lagrangian price for each seat too many.

Where seats are scarce, an exam seldom finds a room that it just fits, and a packing that must stay
feasible freezes early. A few seats too many, at about what a seat is worth, keep it fluid.
"""

import numpy as np

from milp_exam.engines.annealing.rule_prices import HIGHEST_PRICE, LONGEST_UPDATE
from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats
from milp_exam.problem.tables import Seating

_SEAT_WORTH = 0.4
"""The least price of a seat, as a multiple of all groups' variation divided by all their seats."""
_RATE = 40
"""How far the logarithm of a price would rise if its room were overfull for the whole schedule."""
_RELAXATION_ENDS = 0.88
"""Fraction of the schedule after which no overfull room is tolerated."""
_FINAL_SPEED = 3
"""After that, the price of an overfull room rises this many times as fast."""


def first_prices(seating: Seating, variation: Floats) -> Floats:
    """By period × room. A closed room has 0, which means that its capacity is not relaxed."""
    return np.where(seating.seats > 0, least_price(seating, variation), 0)


def least_price(seating: Seating, variation: Floats) -> float:
    return _SEAT_WORTH * max(1.0, float(variation.sum())) / max(1, int(seating.size.sum()))


def adjust_prices(
    state: State, least: float, tolerated: float, rounds: int, position: float, elapsed: float
) -> None:
    """Update the prices after so many rounds, which took an ``elapsed`` share of the schedule.

    A room's price rises if it was overfull in more than the ``tolerated`` share of them.
    """
    prices, overfull = state.slots["seat_price"], state.overfull / rounds
    if position < _RELAXATION_ENDS:
        pressure = overfull - tolerated
    else:  # All rise together too, or an excess would only wander to a cheaper room.
        pressure = _FINAL_SPEED * overfull + (state.tally["short"][0] > 0)
    moved = prices * np.exp(_RATE * min(elapsed, LONGEST_UPDATE) * pressure)
    prices[:] = moved.clip(least, HIGHEST_PRICE) * (prices > 0)
    state.overfull[:] = 0
