"""The decay of the prices of broken hard rules, which the kernel raises while they are broken."""

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.kernels import lower_prices
from milp_exam.engines.annealing.state import State, Tables

HIGHEST_PRICE = 1e18
"""The ceiling on Lagrangian prices and multipliers, which keeps them finite."""
LONGEST_UPDATE = 0.02
"""The largest fraction of the schedule that one update of a Lagrangian price may count for."""
_STRICT_PRICE = 5
"""The least price of a hard rule in a strict chain, as a multiple of the initial temperature."""
_DECAY_ROUNDS = 20
"""The number of rounds over which the decay factors below apply once."""
_WHILE_FEASIBLE, _WHILE_INFEASIBLE = (0.9, 0.95), (1.0, 1.02)
"""The factors (on each price, on the floor of all prices) per `_DECAY_ROUNDS` rounds."""


class RulePrices:
    """The prices of broken hard rules over one time slice, starting from the chain's."""

    def __init__(self, tables: Tables, state: State, chain: Chain, hot: float) -> None:
        self.values = state.edge_price, state.rule_price, state.room_price, state.limit_price
        for table, saved in zip(self.values, chain.prices, strict=False):
            table[:] = saved
        self.least, self._per_temperature = chain.least_price, chain.params.violation_price
        self._lowest = _STRICT_PRICE * hot if chain.strict else 0.0
        self._tables, self._state, self._decay = tables, state, 1.0

    def lower(self, temperature: float) -> None:
        """Decay all prices before a sweep, down to a floor that depends on ``temperature``."""
        least = max(self.least, self._lowest, self._per_temperature * temperature)
        self.least = min(least, self._tables.price_cap)
        lower_prices(self._tables, self._state, self._decay, self.least)
        self._state.tally["feasible"] = 0

    def learn(self, rounds: int) -> None:
        """Set the next decay, and move the floor of the prices, after a sweep of ``rounds`` rounds.

        Prices fall only if the sweep reached feasibility, or need not as clashes are relaxed.
        """
        easing = self._state.tally["feasible"][0] or self._state.tally["clashes_relaxed"][0]
        self._decay, drift = np.array(_WHILE_FEASIBLE if easing else _WHILE_INFEASIBLE) ** (
            rounds / _DECAY_ROUNDS
        )
        self.least *= drift
