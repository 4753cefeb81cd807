"""Compilation of the annealer's kernels ahead of use, so that workers can share that work."""

from collections.abc import Sequence

import numba
import numpy as np

from milp_exam.engines.annealing import kernels
from milp_exam.engines.annealing.cooling import tables_for
from milp_exam.engines.annealing.state import empty_state
from milp_exam.problem.presolve import Presolved


def compile_kernels(problem: Presolved, names: Sequence[str]) -> None:
    """Compile the kernels in ``names`` for this problem's types, or load them from the cache."""
    tables = tables_for(problem)
    state, whole = empty_state(problem, tables, 0, 1), np.zeros(1, dtype=np.int64)
    further = {
        "sweep": (np.zeros(1, dtype=np.int32), 0.0, 0, False),
        "fill": (whole, whole, np.zeros(1)),
        "lower_prices": (0.0, 0.0),
    }
    for name in names:
        getattr(kernels, name).compile(tuple(map(numba.typeof, (tables, state, *further[name]))))
