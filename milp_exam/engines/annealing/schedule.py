"""The cooling schedule: how an anneal's time is shared among temperatures.

A *level* runs from 0 (hot) to 1 (cold), and the temperature falls geometrically with it. A schedule
gives the fraction of the time at which each of some evenly spaced levels is reached.
"""

from collections.abc import Sequence

import numpy as np

from milp_exam.problem.arrays import Floats

_INTERVALS = 16
"""The number of equal intervals into which a schedule divides the levels."""
_FEWEST_SAMPLES = 8
"""The fewest samples of an anneal's penalty from which a schedule is learnt."""
_EVEN_SHARE = 0.15
"""The share of a learnt schedule's time that is spread evenly over all levels."""
COLD_SCHEDULE = np.interp(np.linspace(0, 1, _INTERVALS + 1), (0.75, 1), (0, 1))
"""A schedule that spends all its time in the coldest quarter of the levels.

It is for runs that are too short to recover from a high temperature.
"""


def learn_schedule(trace: Sequence[tuple[float, int]]) -> Floats | None:
    """Fit a cooling schedule to the (level, penalty) ``trace`` of one evenly paced anneal.

    Time goes where 1 / penalty³ grows: not where nothing moves any more, nor where the penalty is
    still many times what it will be. Returns None if the trace is too short, or shows no gain.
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
