"""How often each group is drawn for a move. Most draws go to those that are about to freeze."""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats

_HEAVY, _LEAST_WEIGHT = 12, 0.04
"""A group whose variation is under this many temperatures is drawn less often, in proportion, down
to the least weight.
"""
_FROZEN_RATE, _DAMPING = 0.08, 0.8
"""Its weight is also divided by (the frozen rate + its acceptance rate) to the power of the
damping.
"""
_COPIES = 20
"""How often the average group appears in the list to draw from."""


def groups_to_draw(state: State, variation: Floats, temperature: float) -> np.ndarray:
    """Groups to draw from. The state's count of their moves is then half forgotten."""
    tried, made = state.move_counts.T
    weight = np.clip(variation / (_HEAVY * temperature), _LEAST_WEIGHT, 1)
    weight /= (_FROZEN_RATE + (made + 0.1) / (tried + 1)) ** _DAMPING
    state.move_counts[:] //= 2
    copies = np.ceil(_COPIES * weight / weight.mean()).astype(int)
    return np.repeat(np.arange(len(variation), dtype=np.int32), copies)
