"""Compiling the annealer's kernels for a problem, so that workers can share that out."""

from collections.abc import Sequence

import numba
import numpy as np

from milp_exam.engines.annealing import kernels
from milp_exam.engines.annealing.cooling import tables_for
from milp_exam.engines.annealing.state import empty_state
from milp_exam.problem.presolve import Presolved


def compile_kernels(problem: Presolved, names: Sequence[str]) -> None:
    """Those that are in the cache are only loaded."""
    tables = tables_for(problem)
    state, whole = empty_state(problem, tables, 0, 1), np.zeros(1, dtype=np.int64)
    further = {
        "sweep": (np.zeros(1, dtype=np.int32), 0.0, 0, False),
        "fill": (whole, whole, np.zeros(1)),
        "lower_prices": (0.0, 0.0),
    }
    for name in names:
        getattr(kernels, name).compile(tuple(map(numba.typeof, (tables, state, *further[name]))))
