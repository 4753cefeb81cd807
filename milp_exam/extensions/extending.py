"""Adding a user's constraints to an instance, in the form that the tables rely on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.extensions.compiling import compile_rows
from milp_exam.problem.arrays import Bools
from milp_exam.problem.user.rows import ANY, COST, UserRows, extremes
from milp_exam.problem.user.settling import pushes_of
from milp_exam.support.errors import InputError

_MOST_RATIO = 20_000
"""Between the sizes in a row that a solver must settle: `engines.mip.trust` has the reason."""


def user_rows(
    extend: Callable[[Any], object], name: str, shape: tuple[int, int, int], before: UserRows | None
) -> UserRows:
    """``shape`` counts the exams, periods and rooms."""
    own, origins = compile_rows(extend, name, shape)
    own = _tightened(_facing_up(_costs_raised(own, shape[1])))
    if (least := _least_cost(own)) < 0:
        raise InputError(
            f"{origins[COST]}: own_cost must never be negative, but the bounds of its variables "
            f"let it fall to {least:,}; add a constant, or give the excess a variable from 0 up"
        )
    doubtful = pushes_of(own).doubtful[own.components[0]]
    for row in np.flatnonzero(doubtful):
        sizes = np.abs(own.matrix.data[own.matrix.indptr[row] : own.matrix.indptr[row + 1]])
        if sizes.max() > _MOST_RATIO:
            raise InputError(
                f"{origins[row]}: in whole numbers, {own.names[row]} multiplies a variable by "
                f"{sizes.max():,}, and a solver can be trusted only up to {_MOST_RATIO:,}"
            )
    return own if before is None else _joined(before, own)


def _costs_raised(own: UserRows, n_periods: int) -> UserRows:
    """The same, with each exam's cheapest period costing 0, as it is sure to take one period."""
    row, exam, period, room, a = own.terms.T
    chosen = (row == COST) & (room == ANY)
    exams, which = np.unique(exam[chosen], return_inverse=True)
    cost = np.zeros((len(exams), n_periods), dtype=np.int64)
    cost[which, period[chosen]] = a[chosen]
    cap, least = own.cap.copy(), cost.min(axis=1)
    cap[COST] -= least.sum()
    k, p = np.nonzero(cost := cost - least[:, None])
    raised = np.column_stack(np.broadcast_arrays(COST, exams[k], p, ANY, cost[k, p]))
    return replace(own, terms=np.concatenate([raised, own.terms[~chosen]]), cap=cap)


def _least_cost(own: UserRows) -> int:
    return int(own.reliefs[own.reliefs[:, 0] == COST, 2].sum() - own.cap[COST])


def _facing_up(own: UserRows) -> UserRows:
    """Turn variables over, so that none gains by rising, and few rows leave a choice."""
    price = own.matrix[[COST]].toarray()[0]
    own = _turned(own, price < 0)
    family = np.array([name.partition("[")[0] for name in own.variable_names], dtype=str)

    def choices(rows: UserRows) -> int:
        return int(((rows.matrix < 0).sum(axis=1) > 1).sum())

    for name in np.unique(family[price == 0])[:50]:
        own = min(own, _turned(own, (family == name) & (price == 0)), key=choices)
    return own


def _turned(own: UserRows, turned: Bools) -> UserRows:
    """Each marked variable gives way to its upper bound less itself."""
    return replace(
        own,
        matrix=sparse.csr_array(own.matrix.multiply(1 - 2 * turned)),
        cap=own.cap - own.matrix @ (own.upper * turned),
        variable_names=np.where(turned, own.variable_names + "_below_upper", own.variable_names),
    )


def _tightened(own: UserRows) -> UserRows:
    """Each big M of a binary variable is cut to the most that its row can need."""
    matrix, cap = own.matrix.copy(), own.cap.copy()
    need = matrix.maximum(0) @ own.upper - cap
    np.add.at(need, *extremes(own.terms, 1)[:, ::2].T)
    row = np.repeat(np.arange(len(cap)), np.diff(matrix.indptr))
    binary = (own.integer & (own.upper == 1))[matrix.indices] & (row != COST)
    most = need.clip(1)[row]
    cut = np.where(binary, matrix.data.clip(-most, most), matrix.data)
    np.subtract.at(cap, row, (matrix.data - cut).clip(0))
    matrix.data = cut
    return replace(own, matrix=matrix, cap=cap)


def _joined(first: UserRows, second: UserRows) -> UserRows:
    """The rows of both, with the two costs added up."""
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
