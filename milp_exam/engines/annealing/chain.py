"""`Chain`, the state of an annealing search that is passed between time slices.

The parent process holds chains, so this module imports no compiled kernel.
"""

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
    """The standard deviation of each group's cost over its periods, indexed by group."""
    least_price: float = 0.0
    """The floor below which the price of a broken hard rule does not fall."""
    prices: tuple[np.ndarray, ...] = ()
    """The current prices of breaking hard rules: arrays for clashes, precedences, rooms, limits."""
    strict: bool = False
    """Whether prices of hard rules stay high while cooling, so the search stays near feasible."""
    relaxed: bool = False
    """Whether rooms may be overfilled and, unless ``strict``, exams clash, at Lagrangian prices.

    A relaxed chain has no feasible timetable until it is nearly cold.
    """
    seat_prices: Floats | None = None
    """The Lagrangian price of each seat over a room's capacity, by period × room."""
    clash_multipliers: tuple[Floats, Floats] | None = None
    """The multipliers on the prices of relaxed clashes: one array by edge, and one by group."""
    schedule: Floats | None = None
    """The cooling schedule from `schedule.learn_schedule`, or None for geometric cooling."""
    trace: tuple[tuple[float, int], ...] = ()
    """Pairs (cooling level from 0 to 1, penalty), one for each clock check of the last slice."""
    on_surrogate: bool = False
    """Whether ``variation`` and the prices belong to the surrogate objective, not the true one."""
    anchor: Timetable | None = None
    """The last timetable that met the user's constraints, to fall back on.

    It is kept only where a constraint leaves a choice between the user's variables, as the annealer
    relaxes such a constraint.
    """
    choices_fixed: bool = False
    """Whether the user's variables that offer a choice are fixed at their values in ``anchor``.

    They are fixed once leaving them free has led to a broken constraint.
    """
    scales: dict[str, float] = field(default_factory=dict)
    """The mean change that a move makes in each objective of a multi-objective goal, by name."""
    levels: dict[str, float] = field(default_factory=dict)
    """The logarithm of the weight of each objective of a multi-objective goal, by name."""
    params: AnnealingParams = field(default_factory=AnnealingParams)

    @property
    def relaxes_capacities(self) -> bool:
        return self.relaxed and self.params.relax_capacities

    @property
    def relaxes_clashes(self) -> bool:
        return self.relaxed and self.params.relax_clashes and not self.strict
