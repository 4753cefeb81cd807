"""What breaking a hard rule costs. The kernel raises each price, and this lets them fall."""

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.kernels import lower_prices
from milp_exam.engines.annealing.state import State, Tables

PRICE_FLOOR = 60
"""The least price, over the temperature."""
_FIRM_FLOOR = 5
"""The same for a firm chain, over the first temperature."""
_EASING, _STIFFENING, _ROUNDS = (0.9, 0.95), (1.0, 1.02), 20
"""What the prices, and their floor, are multiplied by in so many rounds."""


class RulePrices:
    """Over one spell. It takes up the prices that the chain brings."""

    def __init__(self, tables: Tables, state: State, chain: Chain, hot: float) -> None:
        self.values = state.edge_price, state.rule_price, state.room_price, state.limit_price
        for table, saved in zip(self.values, chain.prices, strict=False):
            table[:] = saved
        self.floor, self._lowest = chain.floor, _FIRM_FLOOR * hot * chain.firm
        self._tables, self._state, self._decay = tables, state, 1.0

    def lower(self, temperature: float, markup: float) -> None:
        floor = max(self.floor, self._lowest, PRICE_FLOOR * temperature)
        self.floor = min(floor, self._tables.price_cap)
        lower_prices(self._tables, self._state, self._decay, self.floor, markup)
        self._state.tally["feasible"] = 0

    def learn(self, rounds: int) -> None:
        """Prices fall only while the search keeps coming back to feasibility, or need not."""
        easing = self._state.tally["feasible"][0] or self._state.tally["porous"][0]
        self._decay, drift = np.array(_EASING if easing else _STIFFENING) ** (rounds / _ROUNDS)
        self.floor *= drift
