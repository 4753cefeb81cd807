"""Loading and running HiGHS. It is apart from `solver` so that the bounds need not load Pyomo."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats
from milp_exam.runtime import worker
from milp_exam.runtime.worker import clock
from milp_exam.support.errors import InputError
from milp_exam.support.text import suggestion

_AN_ITERATION, _A_NODE, _A_CHECK = (1e-5, 2e-9), (4e-4, 3e-7), (1e-4, 1e-7)
"""The work that each counts as: at least, and for each entry of the model."""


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
    if "threads" in options:  # One pool serves the whole process, and refuses another size.
        highspy.Highs.resetGlobalScheduler(True)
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


def require_options(options: Mapping[str, Any]) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for name, value in options.items():
        if name in ("time_limit", "log_file"):
            raise InputError(f"{name} is not passed to HiGHS, as the run has an option for that")
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            known = (each for each in dir(highspy.HighsOptions) if not each.startswith("_"))
            raise InputError(f"HiGHS has no option {name!r}{suggestion(name, known)}")
        plain = isinstance(value, bool | int | float | str)
        if not plain or highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not take {value!r} for its option {name}")


def run_lp(highs: Any, seconds: float = math.inf) -> None:
    if not clock.counted:
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        return
    each = _work(highs, _AN_ITERATION)
    highs.setOptionValue("simplex_iteration_limit", int(min(1 + seconds / each, 2**31 - 1)))
    highs.run()
    clock.spend(each * (20 + max(0, highs.getInfo().simplex_iteration_count)))


def run_mip(highs: Any, seconds: float) -> None:
    """Counted work is by nodes, and by how often HiGHS checks whether it should stop."""
    deadline, nodes = clock.now() + seconds, 0
    a_node, a_check = _work(highs, _A_NODE), _work(highs, _A_CHECK)

    def check(event: Any) -> None:
        nonlocal nodes
        clock.spend(a_check + a_node * max(0, event.data_out.mip_node_count - nodes))
        nodes = max(nodes, event.data_out.mip_node_count)
        event.data_in.user_interrupt = clock.now() > deadline

    if clock.counted:
        highs.cbMipInterrupt.subscribe(check)
    else:
        highs.setOptionValue("time_limit", seconds)
    highs.run()


def _work(highs: Any, rates: tuple[float, float]) -> float:
    return rates[0] + rates[1] * int(highs.getNumNz() + highs.getNumRow() + highs.getNumCol())


def add_rows(highs: Any, rows: sparse.csr_array, rhs: Floats) -> None:
    """Add rows·v ≥ right-hand side."""
    first, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(
        len(rhs), rhs.copy(), np.full(len(rhs), np.inf), rows.nnz, first, columns, rows.data
    )
