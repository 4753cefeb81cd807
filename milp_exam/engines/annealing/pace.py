"""How an anneal's time is shared among temperatures. It is learnt from a first, short one."""

from collections.abc import Sequence

import numpy as np

from milp_exam.problem.arrays import Floats

_RUNGS, _FEWEST_LOOKS = 16, 8
_EVEN_SHARE = 0.15
"""Of the time, spread over all temperatures alike."""

COLD_PACE = np.interp(np.linspace(0, 1, _RUNGS + 1), (0.75, 1), (0, 1))
"""Where there is no time to win back what heat undoes, all of it goes to the coldest quarter."""


def pace_of(trail: Sequence[tuple[float, int]]) -> Floats | None:
    """The share of the time that is gone at each of evenly spaced levels, from hot to cold.

    ``trail`` has the penalty at levels of an even anneal. Time goes where 1 / penalty³ grows: not
    where nothing moves any more, nor where the penalty is still many times what it will be.
    """
    if len(trail) < _FEWEST_LOOKS:
        return None
    level, penalty = np.array(trail).T
    rung = np.rint(level * _RUNGS).astype(int)
    seen, looks = np.unique(rung, return_counts=True)
    mean = np.interp(range(_RUNGS + 1), seen, np.bincount(rung, penalty)[seen] / looks)
    order = (1 + np.maximum.accumulate(mean[::-1])[::-1].clip(0)) ** -3.0
    if order[-1] == order[0]:
        return None
    gained = (order - order[0]) / (order[-1] - order[0])
    return np.asarray((1 - _EVEN_SHARE) * gained + _EVEN_SHARE * np.linspace(0, 1, _RUNGS + 1))


def level_at(position: float, pace: Floats | None) -> float:
    """From 0 (hot) to 1 (cold). The temperature falls geometrically with it."""
    if pace is None:
        return position
    return float(np.interp(position, pace, np.linspace(0, 1, len(pace))))
