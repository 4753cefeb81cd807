"""The weights by which groups are drawn for a move, which favour those about to freeze."""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats

_HEAVY, _LEAST_WEIGHT = 12, 0.04
"""The cost variation, in temperatures, that earns a group its full weight; and the least weight.

A group with less variation is drawn less often, in proportion.
"""
_FROZEN_RATE, _DAMPING = 0.08, 0.8
"""The constants a and b in the divisor of a group's weight, (a + its acceptance rate)^b."""
_COPIES = 20
"""The number of times that a group of average weight appears in the list to draw from."""


def groups_to_draw(state: State, variation: Floats, temperature: float) -> np.ndarray:
    """List the groups to draw from uniformly, each repeated in proportion to its weight.

    Also halves ``state.move_counts``, so that old moves count for less.
    """
    tried, made = state.move_counts.T
    weight = np.clip(variation / (_HEAVY * temperature), _LEAST_WEIGHT, 1)
    weight /= (_FROZEN_RATE + (made + 0.1) / (tried + 1)) ** _DAMPING
    state.move_counts[:] //= 2
    copies = np.ceil(_COPIES * weight / weight.mean()).astype(int)
    return np.repeat(np.arange(len(variation), dtype=np.int32), copies)
