"""The normalisation and checking of a user's compiled constraints, for the solvers to rely on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.extensions.compiling import compile_rows
from milp_exam.problem.arrays import Bools
from milp_exam.problem.user_rows import ANY, COST, UserRows, extremes, pushes_of
from milp_exam.support.errors import InputError

_MOST_RATIO = 20_000
"""The largest coefficient of a user's variable in a row that needs a MIP solver to evaluate.

Beyond it the solver is not reliable: see `engines.mip.trust`.
"""


def user_rows(
    extend: Callable[[Any], object], name: str, shape: tuple[int, int, int], before: UserRows | None
) -> UserRows:
    """Compile, normalise and check the constraints of ``extend``, and add them to those ``before``.

    ``shape`` counts the exams, periods and rooms, and ``name`` stands for the code in errors.
    """
    rows, origins = compile_rows(extend, name, shape)
    rows = _tightened(_facing_up(_costs_raised(rows, shape[1])))
    if (least := _least_cost(rows)) < 0:
        raise InputError(
            f"{origins[COST]}: own_cost must never be negative, but the bounds of its variables "
            f"let it fall to {least:,}; add a constant, or give the excess a variable from 0 up"
        )
    doubtful = pushes_of(rows).doubtful[rows.components[0]]
    for row in np.flatnonzero(doubtful):
        sizes = np.abs(rows.matrix.data[rows.matrix.indptr[row] : rows.matrix.indptr[row + 1]])
        if sizes.max() > _MOST_RATIO:
            raise InputError(
                f"{origins[row]}: in whole numbers, {rows.names[row]} multiplies a variable by "
                f"{sizes.max():,}, and a solver can be trusted only up to {_MOST_RATIO:,}"
            )
    return rows if before is None else _joined(before, rows)


def _costs_raised(rows: UserRows, n_periods: int) -> UserRows:
    """Shift each exam's period costs so that the cheapest is 0, and adjust the constant to match.

    ``rows`` is the user's constraints and cost. The total is unchanged, because every exam takes
    exactly one period.
    """
    row, exam, period, room, a = rows.terms.T
    chosen = (row == COST) & (room == ANY)
    exams, which = np.unique(exam[chosen], return_inverse=True)
    cost = np.zeros((len(exams), n_periods), dtype=np.int64)
    cost[which, period[chosen]] = a[chosen]
    cap, least = rows.cap.copy(), cost.min(axis=1)
    cap[COST] -= least.sum()
    k, p = np.nonzero(cost := cost - least[:, None])
    raised = np.column_stack(np.broadcast_arrays(COST, exams[k], p, ANY, cost[k, p]))
    return replace(rows, terms=np.concatenate([raised, rows.terms[~chosen]]), cap=cap)


def _least_cost(rows: UserRows) -> int:
    """Return a lower bound on the user's cost, given that no variable has a negative cost."""
    return int(rows.reliefs[rows.reliefs[:, 0] == COST, 2].sum() - rows.cap[COST])


def _facing_up(rows: UserRows) -> UserRows:
    """Complement variables (v → upper − v) so that none has a negative cost.

    A family of variables with no cost is complemented too, if that leaves fewer rows with several
    negative coefficients. Such a row leaves a choice of which variable to raise.
    """
    price = rows.matrix[[COST]].toarray()[0]
    rows = _turned(rows, price < 0)
    family = np.array([name.partition("[")[0] for name in rows.variable_names], dtype=str)

    def choices(option: UserRows) -> int:
        return int(((option.matrix < 0).sum(axis=1) > 1).sum())

    for name in np.unique(family[price == 0])[:50]:
        rows = min(rows, _turned(rows, (family == name) & (price == 0)), key=choices)
    return rows


def _turned(rows: UserRows, turned: Bools) -> UserRows:
    """Replace each variable v that is marked in ``turned`` by its complement, upper − v."""
    return replace(
        rows,
        matrix=sparse.csr_array(rows.matrix.multiply(1 - 2 * turned)),
        cap=rows.cap - rows.matrix @ (rows.upper * turned),
        variable_names=np.where(turned, rows.variable_names + "_below_upper", rows.variable_names),
    )


def _tightened(rows: UserRows) -> UserRows:
    """Reduce each big-M coefficient of a binary variable to the most that its row can need."""
    matrix, cap = rows.matrix.copy(), rows.cap.copy()
    need = matrix.maximum(0) @ rows.upper - cap
    np.add.at(need, *extremes(rows.terms, 1)[:, ::2].T)
    row = np.repeat(np.arange(len(cap)), np.diff(matrix.indptr))
    binary = (rows.integer & (rows.upper == 1))[matrix.indices] & (row != COST)
    most = need.clip(1)[row]
    cut = np.where(binary, matrix.data.clip(-most, most), matrix.data)
    np.subtract.at(cap, row, (matrix.data - cut).clip(0))
    matrix.data = cut
    return replace(rows, matrix=matrix, cap=cap)


def _joined(first: UserRows, second: UserRows) -> UserRows:
    """Merge the constraints and variables of ``first`` and ``second``, adding up their costs."""
    count, later = len(first.cap), np.arange(len(second.cap))
    row = np.append(np.arange(count), np.where(later == COST, COST, count + later - 1))
    merge = sparse.csr_array((np.ones_like(row), (row, np.arange(len(row)))))
    terms = np.concatenate([first.terms, second.terms + np.array([count, 0, 0, 0, 0])])
    terms[:, 0] = row[terms[:, 0]]
    keys, which = np.unique(terms[:, :4], axis=0, return_inverse=True)
    summed = np.zeros(len(keys), dtype=np.int64)
    np.add.at(summed, which.ravel(), terms[:, 4])
    return UserRows(
        terms=np.column_stack([keys, summed]),
        matrix=sparse.csr_array(merge @ sparse.block_diag([first.matrix, second.matrix])),
        cap=merge @ np.append(first.cap, second.cap),
        upper=np.append(first.upper, second.upper),
        integer=np.append(first.integer, second.integer),
        names=np.append(first.names, second.names[1:]),
        variable_names=np.append(first.variable_names, second.variable_names),
    )
