"""Seats as a Lagrangian price, which lets a lenient chain overfill rooms until it is nearly cold.

Where seats are scarce, an exam seldom finds a slot that it just fits, and a packing that must stay
feasible freezes early. A few seats too many, at about what a seat is worth, keep it fluid.
"""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats
from milp_exam.problem.tables import Seating

_WORTH = 0.4
"""The least price of a seat, over how much the groups' costs vary for each seat that they take."""
_RESPONSE = 40
"""How fast the logarithm of a price moves, over the whole schedule."""
_TOLERATED = 0.3
"""A slot's price rises while it is overfull for more than this share of the time."""
_LAST_CALL, _URGENCY = 0.88, 3
"""From this position nothing is tolerated, and prices move so many times as fast."""
_HIGHEST = 1e18


def first_prices(seating: Seating, variation: Floats) -> Floats:
    """By period × room. A closed room has 0, which is no leniency."""
    return np.where(seating.seats > 0, least_price(seating, variation), 0)


def least_price(seating: Seating, variation: Floats) -> float:
    return _WORTH * max(1.0, float(variation.sum())) / max(1, int(seating.size.sum()))


def adjust_prices(state: State, least: float, rounds: int, position: float, elapsed: float) -> None:
    """After so many rounds, which took an ``elapsed`` share of the schedule."""
    prices, overfull = state.slots["seat_price"], state.overfull / rounds
    if position < _LAST_CALL:
        pressure = overfull - _TOLERATED
    else:  # All rise together too, or an excess would only wander to a cheaper slot.
        pressure = _URGENCY * overfull + (state.tally["short"][0] > 0)
    moved = prices * np.exp(_RESPONSE * min(elapsed, 0.02) * pressure)
    prices[:] = moved.clip(least, _HIGHEST) * (prices > 0)
    state.overfull[:] = 0
