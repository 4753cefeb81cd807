"""From the state of the lifted relaxation to whole numbers that the checker takes.

The semidefinite multiplier is dense, and would need about ten bits an entry. What it leaves of the
costs, the slack, is mostly zero and needs about four. So the slack is stored, and implies the rest.
"""

import math

import numpy as np
from scipy import linalg

from milp_exam.engines.bounds.lifting import Lifting
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.proof.certificate import DENOMINATOR, SemidefiniteCut
from milp_exam.proof.right_hand_sides import semidefinite_margin
from milp_exam.proof.semidefinite import LARGEST, forms, packed, whole_tables

_BITS = 8 * 1_500_000
"""What the slack may take of a certificate."""
_FINEST = 6
"""More bits for each entry would add nothing."""
_SWEEPS = 8


def rounded(lifting: Lifting, weights: Floats, own: Floats) -> tuple[SemidefiniteCut, float]:
    """The cut, and the bound that it gives with these weights by pair and costs by group."""
    n, n_periods = own.shape
    (g, h), mirrored = np.triu_indices(n), len(lifting.state) > 1
    weight, cost = lifting.square(weights), lifting.cost
    slack = _slack(lifting, weight, own).reshape(len(g), -1)
    slack = slack[:, : (n_periods**2 + 1) // 2] if mirrored else slack
    largest = np.abs(weight).max() * cost.max() + np.abs(slack).max()
    unit = math.ceil(DENOMINATOR * largest / (LARGEST / 64)) + 1
    fine = unit / DENOMINATOR
    step = _step(slack.ravel() / fine, min(_FINEST, _BITS / slack.size))
    whole = np.rint(weight[g, h] / fine).astype(np.int64)
    stored = np.rint(slack / (step * fine)).astype(np.int64)
    tables = whole[:, None, None] * cost - step * whole_tables(stored, n_periods, mirrored)
    diagonal = (g == h)[:, None, None] * np.eye(n_periods, dtype=np.int64)
    lift, rhs = _least_lift(tables, step * diagonal, n, mirrored)
    stored -= lift * diagonal.reshape(len(g), -1)[:, : stored.shape[1]]
    exams = lifting.exams.tolist()
    semidefinite = SemidefiniteCut(
        exams, int(mirrored), unit, rhs, packed(whole), step, packed(stored)
    )
    period_prices = whole_tables(stored[g == h], n_periods, mirrored).diagonal(axis1=1, axis2=2)
    alone = (own + step * fine * period_prices).min(1, initial=np.inf, where=lifting.blocks.allowed)
    return semidefinite, fine * rhs + float(alone.sum())


def _slack(lifting: Lifting, weight: Floats, own: Floats) -> np.ndarray:
    """By pair × period × period: what the multiplier leaves of the costs, with its least at 0.

    A *shift* moves cost between a pair's table and one of its groups, and changes no total.
    """
    b, product = lifting.blocks, _multiplier(lifting)
    tables, rows = _remainder(lifting, product, weight, own)
    shifts = _agreed(tables, rows, _first_shifts(lifting), lifting)
    g, h = np.triu_indices(len(weight))
    slack = weight[g, h, None, None].astype(np.float32) * b.cost - 2 * product[g, :, h]
    slack -= shifts[g, h, :, None] + shifts[h, g, None, :]
    slack[g == h] = slack[g == h] / 2 + shifts.sum(axis=1)[:, :, None]
    possible = b.allowed[g, :, None] & b.allowed[h, None, :]
    possible &= ~(b.clash[g, h, None, None] & np.eye(len(b.cost), dtype=bool))
    least = slack.min(axis=(1, 2), initial=slack.max(), where=possible, keepdims=True)
    return np.asarray(slack - least)


def _multiplier(lifting: Lifting) -> np.ndarray:
    """By group × period × group × period: what the projection on the cone cuts off."""
    n, fold, scale = len(lifting.groups), lifting.fold, lifting.blocks.scale
    total = np.zeros((n, len(fold.row)) * 2, dtype=np.float32)
    for part, (inside, share) in enumerate(zip(lifting.inside, fold[1:], strict=False)):
        cut_off = (inside - lifting.on_face(part)).reshape((n, lifting.half) * 2)
        factor = np.float32(lifting.stiffness**0.5) * np.outer(scale, share)
        total += cut_off[:, fold.row][..., fold.row] * factor[..., None, None] * factor
    return total


def _step(entries: Floats, bits: float) -> int:
    """The finest step of rounding at which the entries take about so many bits each."""
    sample, step = np.random.default_rng(0).choice(entries, 30_000), 16.0
    while True:
        counts = np.unique(np.rint(sample / step), return_counts=True)[1] / len(sample)
        if -(counts @ np.log2(counts)) <= bits:
            return int(step)
        step *= 1.1


def _least_lift(tables: Ints, diagonal: Ints, n: int, mirrored: bool) -> tuple[int, int]:
    """How many times the diagonal best offsets the rounding, and the right-hand side then."""
    (plain, times), (added, _) = forms(tables, n, mirrored), forms(diagonal, n, mirrored)
    lift, price, best = 1, int(diagonal.max()) * n, (-math.inf, 0, 0)
    while True:
        spare = _spare([matrix + lift * more for matrix, more in zip(plain, added, strict=True)])
        if spare is not None:
            rhs = math.floor(spare / times) - 1
            if rhs - lift * price <= best[0]:
                return best[1:]
            best = rhs - lift * price, lift, rhs
        lift = math.ceil(1.3 * lift)


def _spare(matrices: list[Ints]) -> float | None:
    """What the first matrix's last entry can lose, with all still clearly semidefinite."""
    first, *others = (matrix.astype(float) for matrix in matrices if matrix.size)
    corner = first[-1, -1]
    try:
        for other in others:
            _factor(other, 2 * semidefinite_margin(other))
        # The checker's margin grows with the largest entry, which may be the corner that is left.
        margin = 0.0
        while margin <= 1.5 * semidefinite_margin(first):
            margin = 2 * semidefinite_margin(first) + 1
            lower = _factor(first[:-1, :-1], margin)
            column = linalg.solve_triangular(lower, first[-1, :-1], lower=True) if lower.size else 0
            first[-1, -1] = np.dot(column, column) + margin
    except np.linalg.LinAlgError:
        return None
    return float(corner - first[-1, -1])


def _factor(matrix: Floats, margin: float) -> Floats:
    shifted = matrix.copy()
    shifted[np.diag_indices_from(shifted)] -= margin
    return np.asarray(np.linalg.cholesky(shifted))


def _remainder(
    lifting: Lifting, product: np.ndarray, weight: Floats, own: Floats
) -> tuple[np.ndarray, Floats]:
    """By group × period × period × other group, and by group × period: the group's first half."""
    b, each = lifting.blocks, np.arange(len(weight))
    rows = own - product[each, :, each].diagonal(axis1=1, axis2=2)
    tables = weight.astype(np.float32)[:, None, None] * b.cost[: lifting.half, :, None]
    tables -= 2 * product[:, : lifting.half].transpose(0, 1, 3, 2)
    barred = b.clash[:, None, None] & np.eye(len(b.cost), dtype=bool)[: lifting.half, :, None]
    far = np.float32(100 * np.abs(tables).max() + 1)
    tables += far * (barred | ~b.allowed.T)
    return tables, np.where(b.allowed, rows, np.inf)[:, : lifting.half]


def _first_shifts(lifting: Lifting) -> np.ndarray:
    """By group × other × period: the part of the multiplier that lies off the face."""
    n, half, fold, scale = len(lifting.groups), lifting.half, lifting.fold, lifting.blocks.scale
    off = lifting.stiffness * (lifting.on_face(0) - lifting.state[0]).reshape(n, half, n, half)
    means = off @ (np.bincount(fold.row, fold.even) / len(fold.row))
    shifts = 2 * (means[:, fold.row] * fold.even[:, None]).transpose(0, 2, 1)
    return np.asarray(shifts * np.outer(scale, scale)[..., None], dtype=np.float32)


def _agreed(tables: np.ndarray, rows: Floats, shifts: np.ndarray, lifting: Lifting) -> np.ndarray:
    """Each group in turn makes all its tables agree on what each of its periods costs."""
    n, row, open_ = len(rows), lifting.fold.row, np.isfinite(rows)
    for _ in range(_SWEEPS):
        for g in range(n):
            least = (tables[g] - shifts[:, g].T).min(axis=1)
            least[:, g] = 0
            total = np.where(open_[g], rows[g] + least.sum(axis=1), 0)
            own = least - (total / n)[:, None]
            own = (own - own[open_[g]].mean(axis=0)) * open_[g, :, None]
            shifts[g] = own[row].T
            shifts[g, g] = 0
    return shifts
