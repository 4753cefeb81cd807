"""Clashes as a Lagrangian price, which lets a porous chain keep many until it is nearly cold.

A heavy group clashes with some light one in every period, so where clashes are dear it cannot move.
Yet such a clash is cheap to undo, as the light group can go elsewhere. So a clash is priced by what
the lighter of its groups would pay to leave, times a multiplier that rises for as long as it stays.

Where periods are few, both groups may be *trapped*: they would clash in any period. That clash only
wanders from pair to pair, and no pair's multiplier has time to rise. So each group has one too, on
what it would pay to leave, which rises while it is in such a clash.
"""

import numpy as np

from milp_exam.engines.annealing.kernels import CLASH_MARGIN
from milp_exam.engines.annealing.state import State, Tables, edges_of
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.presolve import Presolved

_ESCAPE, _HEAT = (0.3, 1.0), (0.3, 1.2)
"""The least price, over how much the lighter group's cost varies, plus the same over the
temperature. Each grows from the first figure to the second."""
_GROWN, _LAST_CALL = 0.78, 0.85
"""The positions by which they have, and from which clashes are priced as any broken rule is."""
_URGENCY = 2
"""Those that are left then also rise so at each look, as a short anneal has too few rounds for the
kernel to raise them. Any faster, and they are driven from group to group, and multiply."""
_RESPONSE, _GROUP_RESPONSE = 85, 25
"""How fast the logarithm of a pair's multiplier moves, and a group's, over the whole schedule."""
_TOLERATED = 0.17
"""A pair's rises while its clash is there for more than this share of the time."""
_TRAPPED = (0, 0.7), (0.5, 0)
"""Positions, and the same share for a group at each."""
_HIGHEST = 1e18
_DEAREST = 3
"""A clash that has a price of its own costs at most so many times what it would in a firm chain."""


class ClashPrices:
    """Over one spell. It takes up the chain's multipliers, by edge and by group."""

    def __init__(
        self,
        problem: Presolved,
        tables: Tables,
        variation: Floats,
        multipliers: tuple[Floats, Floats] | None,
    ) -> None:
        self._tables, self._ends = tables, edges_of(problem)[0].T
        self._variation, self._allowed = variation, problem.allowed
        self.multipliers = multipliers or (np.ones(self._ends.shape[1]), np.ones_like(variation))

    def adjust(
        self, state: State, temperature: float, markup: float, position: float, elapsed: float
    ) -> None:
        """After an ``elapsed`` share of the schedule."""
        state.tally["porous"], cap = position < _LAST_CALL, self._tables.price_cap
        first, second = state.period[self._ends]
        clashing = np.flatnonzero(first == second)
        if position >= _LAST_CALL:
            if not state.tally["feasible"][0]:
                state.edge_price[clashing] = (_URGENCY * state.edge_price[clashing]).clip(1, cap)
            return
        (of_pairs, of_groups), elapsed = self.multipliers, min(elapsed, 0.02)
        trapped, tolerated = self._trapped(state, clashing), np.interp(position, *_TRAPPED)
        self.multipliers = of_pairs, of_groups = (
            _moved(of_pairs, clashing, _TOLERATED, _RESPONSE * elapsed),
            _moved(of_groups, trapped, tolerated, _GROUP_RESPONSE * elapsed),
        )
        escape, heat = (a * (b / a) ** min(position / _GROWN, 1) for a, b in (_ESCAPE, _HEAT))
        lighter = np.minimum(*(self._variation * of_groups)[self._ends])
        prices = (escape * lighter + heat * temperature) * of_pairs
        prices += CLASH_MARGIN * self._tables.edge_weight[:-1]
        cost = self._tables.edge_cost
        prices = np.where(cost < 0, prices, np.minimum(prices, _DEAREST * markup * cost))
        state.edge_price[:-1] = prices.clip(1, cap)

    def _trapped(self, state: State, clashing: Ints) -> Ints:
        """The groups of those clashes from which neither has a free period to go to."""
        ends = self._ends[:, clashing]
        free = (state.clash[ends, : self._allowed.shape[1]] == 0) & self._allowed[ends]
        return np.asarray(ends[:, ~free.any(axis=(0, 2))].ravel())


def _moved(multipliers: Floats, offenders: Ints, tolerated: float, rate: float) -> Floats:
    moved = multipliers * np.exp(-rate * tolerated)
    moved[offenders] *= np.exp(rate)
    return np.asarray(moved.clip(1, _HIGHEST))
