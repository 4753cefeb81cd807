"""The record types and bit sets of the annealer's kernels, and the mix of moves that they draw.

Records keep fields that are read together in one cache line, and keep argument lists short.
"""

from enum import IntEnum

import numpy as np

from milp_exam.problem.arrays import Ints


def fields_of(*names: str) -> np.dtype:
    """Return a record type with one 32-bit integer field for each of ``names``."""
    return np.dtype([(name, "i4") for name in names])


def records(dtype: np.dtype, *columns: np.ndarray | int) -> np.ndarray:
    """Build an array of ``dtype`` records from one column for each field, broadcast together."""
    table = np.zeros(np.broadcast(*columns).shape, dtype=dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        table[name] = column
    return table


def bit_sets(count: int, edges: Ints) -> Ints:
    """Return the neighbours of each of ``count`` vertices, as rows of 64-bit words of bits."""
    bits = np.zeros((count, -(-count // 64)), dtype=np.int64)
    for vertex, other in edges.T, edges.T[::-1]:
        np.bitwise_or.at(bits, (vertex, other >> 6), 1 << (other & 63))
    return bits


class Move(IntEnum):
    """The kinds of move, which docs/annealing.md describes.

    The last two are not drawn by frequency: they now and then take the place of any other.
    """

    ROOM_CHANGE = 0
    SHIFT = 1
    EJECT_NEIGHBOUR = 2
    EJECT_BLOCKER = 3
    KEMPE = 4
    PAIRED_KEMPE = 5
    TOW = 6
    WHOLE_PERIODS = 7
    WHOLE_DAYS = 8


_WITH_ROOMS = {
    Move.ROOM_CHANGE: 2,
    Move.SHIFT: 4,
    Move.EJECT_NEIGHBOUR: 3,
    Move.EJECT_BLOCKER: 5,
    Move.KEMPE: 4,
    Move.PAIRED_KEMPE: 2,
}
"""The relative frequency of each kind of move, for a problem with rooms."""
_WITHOUT_ROOMS = {Move.SHIFT: 10, Move.EJECT_NEIGHBOUR: 10, Move.EJECT_BLOCKER: 2, Move.KEMPE: 3}
"""The relative frequency of each kind of move, for a problem with no rooms."""
_TOWS = 10
"""The relative frequency of moving two tied exam groups together, if the problem has any."""


def mix_for(n_rooms: int, has_ties: bool, ejections: bool = True) -> np.ndarray:
    """Return a list of kinds of move to draw from uniformly, with the frequent kinds repeated.

    The frequencies depend on whether there are rooms and ties. Without ``ejections``, the list
    omits the moves in which an exam group takes another's period and sends that one elsewhere.
    """
    shares = (_WITH_ROOMS if n_rooms else _WITHOUT_ROOMS) | {Move.TOW: _TOWS * has_ties}
    mix = np.repeat(list(shares), list(shares.values())).astype(np.int32)
    if not ejections:
        mix = mix[(mix != Move.EJECT_NEIGHBOUR) & (mix != Move.EJECT_BLOCKER)]
    return mix if n_rooms > 1 else mix[mix != Move.ROOM_CHANGE]
