"""Loading matrices into HiGHS. It is apart from `solver` so that the bounds need not load Pyomo."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats
from milp_exam.runtime import worker


def new_highs(
    cost: Floats,
    matrix: sparse.sparray,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    integer: Bools,
    options: Mapping[str, Any],
) -> Any:
    """A silent HiGHS that holds a minimisation with the given ranges."""
    highs = highspy.Highs()
    # The thread count is fixed once for a process, so outside our own it is left to the user.
    threads = {"threads": 1} if worker.is_serving() else {}
    # An option that this version of HiGHS lacks is ignored: all are matters of speed.
    for name, value in {"output_flag": False, **threads, **options}.items():
        highs.setOptionValue(name, value)
    by_column = sparse.csc_array(matrix)
    highs.passModel(
        len(cost),
        matrix.shape[0],
        by_column.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost.astype(float),
        *columns,
        *rows,
        by_column.indptr.astype(np.int32),
        by_column.indices.astype(np.int32),
        by_column.data.astype(float),
        np.array(integer, dtype=np.int32),
    )
    return highs


def add_rows(highs: Any, rows: sparse.csr_array, floor: Floats) -> None:
    """Add rows·v ≥ floor."""
    first, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(
        len(floor), floor.copy(), np.full(len(floor), np.inf), rows.nnz, first, columns, rows.data
    )
