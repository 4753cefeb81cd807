"""Records keep what is read together in one cache line, and the kernels' argument lists short."""

import numpy as np


def fields_of(*names: str) -> np.dtype:
    return np.dtype([(name, "i4") for name in names])


def records(dtype: np.dtype, columns: np.ndarray) -> np.ndarray:
    """View the last axis as the fields of a record."""
    return np.ascontiguousarray(columns, dtype=np.int32).view(dtype).reshape(columns.shape[:-1])
