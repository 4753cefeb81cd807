"""Lagrangian prices for relaxed room capacities: a room may be overfilled, at a price per seat.

Where seats are scarce, an exam seldom finds a room that it just fits, and a packing that must stay
feasible freezes early. A few seats too many, at about what a seat is worth, keep it fluid.
"""

import numpy as np

from milp_exam.engines.annealing.rule_prices import HIGHEST_PRICE, LONGEST_UPDATE
from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats
from milp_exam.problem.tables import Seating

_SEAT_WORTH = 0.4
"""The least price of a seat, as a multiple of (total cost variation / total seats needed)."""
_RATE = 40
"""The rise in a seat price's logarithm, before decay, if its room were always overfull."""
_RELAXATION_ENDS = 0.88
"""The fraction of the schedule after which no overfull room is tolerated."""
_FINAL_SPEED = 3
"""The factor by which an overfull room's price rises faster once the relaxation has ended."""


def first_prices(seating: Seating, variation: Floats) -> Floats:
    """Return the initial seat prices by period × room. A closed room gets 0, so is not relaxed."""
    return np.where(seating.seats > 0, least_price(seating, variation), 0)


def least_price(seating: Seating, variation: Floats) -> float:
    """Return the floor of the price of a seat too many, from the groups' cost ``variation``."""
    return _SEAT_WORTH * max(1.0, float(variation.sum())) / max(1, int(seating.size.sum()))


def adjust_prices(
    state: State, least: float, tolerated: float, rounds: int, position: float, elapsed: float
) -> None:
    """Update the seat prices after ``rounds`` rounds, which took ``elapsed`` of the schedule.

    A room's price rises if it was overfull in more than the ``tolerated`` share of the rounds, and
    otherwise falls towards ``least``. Late in the schedule, by ``position``, no price falls.
    """
    prices, overfull = state.slots["seat_price"], state.overfull / rounds
    if position < _RELAXATION_ENDS:
        pressure = overfull - tolerated
    else:  # All prices rise too, or the excess would only wander to a cheaper room.
        pressure = _FINAL_SPEED * overfull + (state.tally["short"][0] > 0)
    moved = prices * np.exp(_RATE * min(elapsed, LONGEST_UPDATE) * pressure)
    prices[:] = moved.clip(least, HIGHEST_PRICE) * (prices > 0)
    state.overfull[:] = 0
