"""The kinds of annealing move, and how often each is tried."""

import numpy as np

(
    ROOM_CHANGE,
    SHIFT,
    EJECT_NEIGHBOUR,
    EJECT_BLOCKER,
    KEMPE,
    PAIRED_KEMPE,
    WHOLE_PERIODS,
    WHOLE_DAYS,
) = range(8)
"""The kinds of move, which docs/annealing.md describes.

The last two are in no mix: they now and then take the place of any other.
"""

_WITH_ROOMS = {
    ROOM_CHANGE: 2,
    SHIFT: 4,
    EJECT_NEIGHBOUR: 3,
    EJECT_BLOCKER: 5,
    KEMPE: 4,
    PAIRED_KEMPE: 2,
}
"""The relative frequency of each kind of move, for a problem with rooms."""
_WITHOUT_ROOMS = {SHIFT: 10, EJECT_NEIGHBOUR: 10, EJECT_BLOCKER: 2, KEMPE: 3}
"""The relative frequency of each kind of move, for a problem with no rooms."""


def mix_for(n_rooms: int, ejections: bool = True) -> np.ndarray:
    """List the kinds of move to draw from uniformly, each repeated by its relative frequency."""
    shares = _WITH_ROOMS if n_rooms else _WITHOUT_ROOMS
    mix = np.repeat(list(shares), list(shares.values())).astype(np.int32)
    if not ejections:
        mix = mix[(mix != EJECT_NEIGHBOUR) & (mix != EJECT_BLOCKER)]
    return mix if n_rooms > 1 else mix[mix != ROOM_CHANGE]
