"""A diving heuristic that builds a timetable from the master LP, by fixing one day at a time."""

import numpy as np

from milp_exam.engines.days.generation import Generation
from milp_exam.engines.days.master import Master
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.timetable import NOWHERE
from milp_exam.proof.days import OUT, Days
from milp_exam.runtime.worker import clock

_WHIM = 0.5
"""The least random factor, of up to 1, on a column's LP value when a dive picks the largest."""


class Diver:
    """A diving heuristic: fix a day that the master LP uses, generate columns again, and repeat.

    It works on its own copy of the master, because it covers every group and needs no proof.
    """

    def __init__(self, days: Days, master: Master, prices: Floats, seed: int) -> None:
        self._days, self._master, self._prices = days, master.copy(), prices
        self._random = np.random.default_rng(seed)

    def dive(self, most: float, deadline: float) -> Ints | None:
        """Dive once, and return each group's period, or None if the dive fails.

        It fails at ``deadline``, or when the cost of the fixed days plus the LP's value exceeds
        ``most``, which is in the master's units.
        """
        master, prices = self._master, self._prices
        period, free = np.full(len(prices), NOWHERE), [list(day.alike) for day in self._days.kinds]
        while (left := period == NOWHERE).any():
            master.allow(np.array([len(unfilled) for unfilled in free]))
            generation = Generation(self._days, master, left, [], int(self._random.integers(2**63)))
            generation.converge(prices * left, most, deadline)
            prices = generation.prices
            if left.all():
                self._prices = prices
            if clock.now() >= deadline or master.solve()[0] > most or not master.use.any():
                return None
            chosen = np.argmax(master.use * self._random.uniform(_WHIM, 1, len(master.use)))
            placed = left & (master.at[chosen] != OUT)
            period[placed] = free[master.kind[chosen]].pop()[master.at[chosen, placed]]
            most -= master.cost[chosen]
        return period
