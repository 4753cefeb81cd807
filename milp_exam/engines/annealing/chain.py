"""An annealing search between two time slices. The parent holds it, so it loads no kernel."""

from dataclasses import dataclass, field

import numpy as np

from milp_exam.engines.params import AnnealingParams
from milp_exam.problem.arrays import Floats
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Chain:
    """The state of one annealing search, in a form that any worker can continue."""

    timetable: Timetable
    """The current timetable, feasible or not."""
    best: Timetable | None = None
    """The best feasible timetable of the last time slice."""
    variation: Floats | None = None
    """By group: the standard deviation of its cost over its periods."""
    least_price: float = 0.0
    prices: tuple[np.ndarray, ...] = ()
    """What breaking each hard rule now costs, and the level below which no such price falls."""
    strict: bool = False
    """Those prices stay high as it cools, so it is seldom far from a feasible timetable."""
    relaxed: bool = False
    """It may overfill rooms and, unless it is strict, let exams clash, at Lagrangian prices.
    It then has no feasible timetable until it is nearly cold.
    """
    seat_prices: Floats | None = None
    """By period × room: the price of each seat too many."""
    clash_multipliers: tuple[Floats, Floats] | None = None
    """By clashing pair, and by group."""
    schedule: Floats | None = None
    """See `schedule.learn_schedule`. With None, the temperature falls geometrically in time."""
    trace: tuple[tuple[float, int], ...] = ()
    """The cooling level and the penalty at each clock check of the last time slice."""
    on_surrogate: bool = False
    """Its variation and prices are those of the surrogate objective."""
    anchor: Timetable | None = None
    """The last timetable that kept a user's constraints, where their variables leave a choice."""
    choices_fixed: bool = False
    """Those variables keep their values in ``anchor``, as leaving them free broke a constraint."""
    scales: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    """For a goal, by objective: how much a move changes it, and the logarithm of its weight."""
    params: AnnealingParams = field(default_factory=AnnealingParams)

    @property
    def relaxes_capacities(self) -> bool:
        return self.relaxed and self.params.relax_capacities

    @property
    def relaxes_clashes(self) -> bool:
        return self.relaxed and self.params.relax_clashes and not self.strict
