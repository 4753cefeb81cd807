"""Clashes as a Lagrangian price, which lets a porous chain keep many until it is nearly cold.

A heavy group clashes with some light one in every period, so where clashes are dear it cannot move.
Yet such a clash is cheap to undo, as the light group can go elsewhere. So a clash is priced by what
the lighter of its groups would pay to leave, times a multiplier that rises for as long as it stays.
"""

import numpy as np

from milp_exam.engines.annealing.kernels import CLASH_MARGIN
from milp_exam.engines.annealing.state import State, Tables
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolve import Presolved

_ESCAPE, _HEAT = (0.3, 1.0), (0.3, 1.2)
"""The least price, over how much the lighter group's cost varies, plus the same over the
temperature. Each grows from the first figure to the second."""
_GROWN, _LAST_CALL = 0.78, 0.85
"""The positions by which they have, and from which clashes are priced as any broken rule is."""
_URGENCY = 2
"""Those that are left then also rise so at each look, as a short anneal has too few rounds for the
kernel to raise them. Any faster, and they are driven from group to group, and multiply."""
_RESPONSE = 85
"""How fast the logarithm of a multiplier moves, over the whole schedule."""
_TOLERATED = 0.17
"""It rises while its clash is there for more than this share of the time."""
_HIGHEST = 1e18


class ClashPrices:
    """Over one spell, where no clash is allowed. It takes up the chain's multipliers, by clash."""

    def __init__(
        self, problem: Presolved, tables: Tables, variation: Floats, multipliers: Floats | None
    ) -> None:
        self._tables, self._ends = tables, problem.clashes.T
        self._escape = variation[self._ends].min(axis=0)
        self.multipliers = np.ones_like(self._escape) if multipliers is None else multipliers

    def adjust(self, state: State, temperature: float, position: float, elapsed: float) -> None:
        """After an ``elapsed`` share of the schedule."""
        state.tally["porous"], cap = position < _LAST_CALL, self._tables.price_cap
        first, second = state.period[self._ends]
        if position >= _LAST_CALL:
            if not state.tally["feasible"][0]:
                left = np.flatnonzero(first == second)
                state.edge_price[left] = (_URGENCY * state.edge_price[left]).clip(1, cap)
            return
        rate = _RESPONSE * min(elapsed, 0.02)
        moved = self.multipliers * np.exp(-rate * _TOLERATED)
        moved[first == second] *= np.exp(rate)
        self.multipliers = moved.clip(1, _HIGHEST)
        escape, heat = (a * (b / a) ** min(position / _GROWN, 1) for a, b in (_ESCAPE, _HEAT))
        prices = (escape * self._escape + heat * temperature) * self.multipliers
        prices += CLASH_MARGIN * self._tables.edge_weight[:-1]
        state.edge_price[:-1] = prices.clip(1, cap)
