"""The kinds of move, and how often each is tried."""

import numpy as np

ROOM_CHANGE, SHIFT, OUST, KICK, KEMPE, PAIRED_KEMPE, WHOLE_PERIODS, WHOLE_DAYS = range(8)
"""An oust and a kick both eject a group. An oust draws that group, and a kick draws its period.
The last two kinds take the place of any other, now and then."""

_WITH_ROOMS = {ROOM_CHANGE: 2, SHIFT: 4, OUST: 3, KICK: 5, KEMPE: 4, PAIRED_KEMPE: 2}
_WITHOUT_ROOMS = {SHIFT: 10, OUST: 10, KICK: 2, KEMPE: 3}


def mix_for(n_rooms: int) -> np.ndarray:
    """Kinds to draw from."""
    shares = _WITH_ROOMS if n_rooms else _WITHOUT_ROOMS
    mix = np.repeat(list(shares), list(shares.values())).astype(np.int32)
    return mix if n_rooms > 1 else mix[mix != ROOM_CHANGE]
