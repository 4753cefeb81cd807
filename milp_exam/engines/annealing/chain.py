"""The state of an annealing run between two time slices, and its cooling schedule.

A schedule shares an anneal's time among temperatures. A *level* runs from 0 (hot) to 1 (cold), and
the temperature falls geometrically with it. The schedule gives the fraction of the time at which
each of some evenly spaced levels is reached.

The parent process holds both, so this module imports no compiled kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from milp_exam.engines.params import AnnealingParams
from milp_exam.problem.arrays import Floats
from milp_exam.problem.timetable import Timetable

_INTERVALS = 16
"""The number of equal intervals into which a cooling schedule divides the log temperatures."""
_FEWEST_SAMPLES = 8
"""The fewest samples of an anneal's penalty from which a schedule is learnt."""
_EVEN_SHARE = 0.15
"""The share of a learnt cooling schedule's time that is spread evenly over all temperatures."""
COLD_SCHEDULE = np.interp(np.linspace(0, 1, _INTERVALS + 1), (0.75, 1), (0, 1))
"""A cooling schedule that spends all its time in the coldest quarter of the log temperatures.

It is for runs that are too short to recover from a high temperature.
"""


def learn_schedule(trace: Sequence[tuple[float, int]]) -> Floats | None:
    """Fit a cooling schedule to the ``trace`` of one evenly paced anneal.

    The trace holds pairs (cooling level from 0 to 1, penalty). Time goes where 1 / penalty³ grows:
    not where nothing moves any more, nor where the penalty is still many times what it will be.
    Returns None if the trace is too short, or shows no gain.
    """
    if len(trace) < _FEWEST_SAMPLES:
        return None
    level, penalty = np.array(trace).T
    nearest = np.rint(level * _INTERVALS).astype(int)
    seen, samples = np.unique(nearest, return_counts=True)
    mean = np.interp(range(_INTERVALS + 1), seen, np.bincount(nearest, penalty)[seen] / samples)
    order = (1 + np.maximum.accumulate(mean[::-1])[::-1].clip(0)) ** -3.0
    if order[-1] == order[0]:
        return None
    gained = (order - order[0]) / (order[-1] - order[0])
    return np.asarray((1 - _EVEN_SHARE) * gained + _EVEN_SHARE * np.linspace(0, 1, _INTERVALS + 1))


def level_at(position: float, schedule: Floats | None) -> float:
    """Return the cooling level, from 0 (hot) to 1 (cold), at the time fraction ``position``."""
    if schedule is None:
        return position
    return float(np.interp(position, schedule, np.linspace(0, 1, len(schedule))))


@dataclass(frozen=True, eq=False)
class Chain:
    """The state of one annealing search, in a form that any worker can continue."""

    timetable: Timetable
    """The current timetable, feasible or not."""
    best: Timetable | None = None
    """The best feasible timetable of the last time slice."""
    variation: Floats | None = None
    """The standard deviation of each exam group's cost over its periods."""
    least_price: float = 0.0
    """The floor below which the penalty weight of a broken hard rule does not fall."""
    prices: tuple[np.ndarray, ...] = ()
    """The penalty weights of hard rules: arrays for clashes, precedences, rooms and limits."""
    strict: bool = False
    """Whether hard rules keep high penalty weights while cooling, to stay near feasibility."""
    relaxed: bool = False
    """Whether room capacities and, unless ``strict``, clashes get a Lagrangian relaxation.

    A relaxed annealing run has no feasible timetable until it is nearly cold.
    """
    seat_prices: Floats | None = None
    """The Lagrangian multiplier on each seat over a room's capacity, by period × room."""
    clash_multipliers: tuple[Floats, Floats] | None = None
    """The factors on relaxed clashes' penalty weights, as (by conflict edge, by exam group)."""
    schedule: Floats | None = None
    """The time fraction at which each temperature is reached, or None for geometric cooling."""
    trace: tuple[tuple[float, int], ...] = ()
    """Pairs (cooling level from 0 to 1, penalty), one for each clock check of the last slice."""
    on_surrogate: bool = False
    """Whether the cost statistics and penalty weights are those of the fast surrogate objective."""
    anchor: Timetable | None = None
    """The last timetable that met the user's constraints, to fall back on.

    It is kept only where the annealer relaxes a constraint, which it does if any of several
    auxiliary variables could be raised to meet it.
    """
    choices_fixed: bool = False
    """Whether the user's auxiliary variables are fixed, where several could meet one constraint.

    They are fixed at their values in the last timetable that met the user's constraints, once
    leaving them free has led to a broken constraint.
    """
    scales: dict[str, float] = field(default_factory=dict)
    """The mean change that a move makes in each objective of a multi-objective run, by name."""
    levels: dict[str, float] = field(default_factory=dict)
    """The logarithm of the weight of each objective of a multi-objective run, by name."""
    params: AnnealingParams = field(default_factory=AnnealingParams)
