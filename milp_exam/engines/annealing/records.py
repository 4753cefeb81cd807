"""Helpers that pack the kernels' tables into NumPy records and bit sets.

Records keep fields that are read together in one cache line, and keep argument lists short.
"""

import numpy as np

from milp_exam.problem.arrays import Ints


def fields_of(*names: str) -> np.dtype:
    """Return a record type with one 32-bit integer field for each of ``names``."""
    return np.dtype([(name, "i4") for name in names])


def records(dtype: np.dtype, columns: np.ndarray) -> np.ndarray:
    """Convert an integer array to records of ``dtype``, whose fields are its last axis."""
    return np.ascontiguousarray(columns, dtype=np.int32).view(dtype).reshape(columns.shape[:-1])


def bit_sets(count: int, edges: Ints) -> Ints:
    """Return the neighbours of each of ``count`` vertices, as rows of 64-bit words of bits."""
    bits = np.zeros((count, -(-count // 64)), dtype=np.int64)
    for vertex, other in edges.T, edges.T[::-1]:
        np.bitwise_or.at(bits, (vertex, other >> 6), 1 << (other & 63))
    return bits
