"""A search between two spells of work. The parent holds it, so it loads no kernel."""

from dataclasses import dataclass, field

import numpy as np

from milp_exam.problem.arrays import Floats
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Chain:
    """A search between two spells of work, in a form that any worker can take up."""

    timetable: Timetable
    """Where it stands, feasible or not."""
    best: Timetable | None = None
    """The best feasible timetable of its last spell."""
    variation: Floats | None = None
    """By group: how much its cost varies between periods."""
    floor: float = 0.0
    prices: tuple[np.ndarray, ...] = ()
    firm: bool = False
    """Prices stay high as it cools. That suits fine-tuning; cheap violations suit tight rules."""
    lenient: bool = False
    """It may overfill rooms, at ``seat_prices``, and so finds no timetable until it is cold.

    Unless it is firm, it is *porous* too: exams may clash, at prices with ``clash_multipliers``.
    """
    seat_prices: Floats | None = None
    clash_multipliers: tuple[Floats, Floats] | None = None
    """By edge, and by group."""
    pace: Floats | None = None
    trail: tuple[tuple[float, int], ...] = ()
    """The levels and penalties that its last spell went through."""
    sketched: bool = False
    """Its variation and prices are those of the problem's sketch."""
    anchor: Timetable | None = None
    """Where own rows leave a choice: the last timetable that kept them."""
    held: bool = False
    """Those choices stay as the anchor makes them, as leaving them free went wrong."""
    scales: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    """For a goal, by objective: how much a move changes it, and the logarithm of its weight."""
