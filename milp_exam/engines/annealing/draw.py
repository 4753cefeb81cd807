"""How often each group leads a move. One that is light, or moves freely, settles little by it."""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats

_SATURATION, _LIGHTEST = 12, 0.04
"""A group whose costs vary by fewer temperatures is drawn less often, down to this share."""
_FROZEN, _DAMPING = 0.08, 0.8
"""It is drawn less, by this power, as the share of its moves that are made rises above that."""
_COPIES = 20
"""In the draw, of a group on average."""


def groups_to_draw(state: State, variation: Floats, temperature: float) -> np.ndarray:
    """Groups to draw from. The state's count of their moves is then half forgotten."""
    tried, made = state.leads.T
    weight = np.clip(variation / (_SATURATION * temperature), _LIGHTEST, 1)
    weight /= (_FROZEN + (made + 0.1) / (tried + 1)) ** _DAMPING
    state.leads[:] //= 2
    copies = np.ceil(_COPIES * weight / weight.mean()).astype(int)
    return np.repeat(np.arange(len(variation), dtype=np.int32), copies)
