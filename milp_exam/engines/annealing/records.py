"""Records keep what is read together in one cache line, and the kernels' argument lists short."""

import numpy as np

from milp_exam.problem.arrays import Ints


def fields_of(*names: str) -> np.dtype:
    return np.dtype([(name, "i4") for name in names])


def records(dtype: np.dtype, columns: np.ndarray) -> np.ndarray:
    """View the last axis as the fields of a record."""
    return np.ascontiguousarray(columns, dtype=np.int32).view(dtype).reshape(columns.shape[:-1])


def bit_sets(count: int, edges: Ints) -> Ints:
    """By vertex: its neighbours, 64 to a word."""
    bits = np.zeros((count, -(-count // 64)), dtype=np.int64)
    for own, other in edges.T, edges.T[::-1]:
        np.bitwise_or.at(bits, (own, other >> 6), 1 << (other & 63))
    return bits
