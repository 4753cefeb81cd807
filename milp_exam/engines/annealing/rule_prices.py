"""What breaking a hard rule costs. The kernel raises each price, and this lets them fall."""

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.kernels import lower_prices
from milp_exam.engines.annealing.state import State, Tables

HIGHEST_PRICE = 1e18
LONGEST_UPDATE = 0.02
"""One update of a Lagrangian price counts for at most this fraction of the schedule."""
_STRICT_PRICE = 5
"""In a strict chain, no price falls below this multiple of the initial temperature."""
_DECAY_ROUNDS = 20
_WHILE_FEASIBLE, _WHILE_INFEASIBLE = (0.9, 0.95), (1.0, 1.02)
"""What each price, and the least price, are multiplied by in that many rounds."""


class RulePrices:
    """The prices over one time slice, starting from the chain's."""

    def __init__(self, tables: Tables, state: State, chain: Chain, hot: float) -> None:
        self.values = state.edge_price, state.rule_price, state.room_price, state.limit_price
        for table, saved in zip(self.values, chain.prices, strict=False):
            table[:] = saved
        self.least, self._per_temperature = chain.least_price, chain.params.violation_price
        self._lowest = _STRICT_PRICE * hot if chain.strict else 0.0
        self._tables, self._state, self._decay = tables, state, 1.0

    def lower(self, temperature: float) -> None:
        least = max(self.least, self._lowest, self._per_temperature * temperature)
        self.least = min(least, self._tables.price_cap)
        lower_prices(self._tables, self._state, self._decay, self.least)
        self._state.tally["feasible"] = 0

    def learn(self, rounds: int) -> None:
        """Prices fall only while the search keeps coming back to feasibility, or need not."""
        easing = self._state.tally["feasible"][0] or self._state.tally["clashes_relaxed"][0]
        self._decay, drift = np.array(_WHILE_FEASIBLE if easing else _WHILE_INFEASIBLE) ** (
            rounds / _DECAY_ROUNDS
        )
        self.least *= drift
