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
    """Fit a cooling schedule to the ``trace`` of a trial anneal that cooled geometrically.

    The trace holds pairs (level, penalty), where the level runs from 0 at the initial temperature
    to 1 at the final one. The schedule gives the fraction of the time at which to reach each of
    some evenly spaced levels. Returns None if the trace is too short, or shows no gain.

    Time is shared in proportion to the growth of 1 / penalty³. So little goes to temperatures where
    nothing moves any more, or where the penalty is still many times its final value.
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
    """Return the fall in log temperature, from 0 to 1, at the time fraction ``position``.

    ``schedule`` holds the time fractions at which evenly spaced log temperatures are reached. If it
    is None, cooling is geometric.
    """
    if schedule is None:
        return position
    return float(np.interp(position, schedule, np.linspace(0, 1, len(schedule))))


@dataclass(frozen=True, eq=False)
class Chain:
    """The state of one annealing run between two jobs, in a form that any worker can continue."""

    timetable: Timetable
    """The current timetable, feasible or not."""
    best: Timetable | None = None
    """The best feasible timetable that the last job saw, or None if it saw none."""
    variation: Floats | None = None
    """The standard deviation of each exam group's cost over its periods."""
    least_price: float = 0.0
    """The floor below which the penalty weight of a broken hard rule does not fall."""
    prices: tuple[np.ndarray, ...] = ()
    """The penalty weights of hard rules: arrays for clashes, precedences, rooms and limits."""
    strict: bool = False
    """Whether hard rules keep high penalty weights while cooling, to stay near feasibility."""
    relaxed: bool = False
    """Whether rooms may be overfilled and, unless ``strict``, exams may clash, at a low penalty.

    The penalties are Lagrangian multipliers. Such a run has no feasible timetable until it is
    nearly cold.
    """
    seat_prices: Floats | None = None
    """The Lagrangian multiplier on each seat over a room's capacity, by period × room."""
    clash_multipliers: tuple[Floats, Floats] | None = None
    """The Lagrangian multipliers of clashes: one array by conflict edge, and one by exam group."""
    schedule: Floats | None = None
    """The time fraction at which each temperature is reached, or None for geometric cooling."""
    trace: tuple[tuple[float, int], ...] = ()
    """Samples of the last job's progress, as (fall in log temperature from 0 to 1, penalty)."""
    on_surrogate: bool = False
    """Whether the last job annealed a fast approximation of the objective, and not the true one.

    The cost statistics and penalty weights here then belong to that approximation.
    """
    anchor: Timetable | None = None
    """The last timetable that met the user's own constraints, to go back to if one is broken.

    It is kept only if some constraint could be met by raising any of several auxiliary variables.
    The annealer sees only a relaxation of such a constraint.
    """
    choices_fixed: bool = False
    """Whether auxiliary variables that are alternative ways to meet a user's constraint are fixed.

    They start free. If that leads to a broken constraint, they are fixed at their values in
    ``anchor``.
    """
    scales: dict[str, float] = field(default_factory=dict)
    """The mean change that a move makes in each objective of a multi-objective run, by name."""
    levels: dict[str, float] = field(default_factory=dict)
    """The logarithm of the weight of each objective of a multi-objective run, by name."""
    params: AnnealingParams = field(default_factory=AnnealingParams)
    """The settings of the annealer."""
