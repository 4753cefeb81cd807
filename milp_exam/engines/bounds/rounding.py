"""Rounding of the lifted relaxation's dual solution to an integer cut that the checker accepts.

The semidefinite multiplier is dense, and would need about ten bits an entry. The *slack*, which is
the costs minus that multiplier, is mostly zero and needs about four. So the certificate stores the
slack, from which the checker recovers the multiplier.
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
"""The most bits that the slack matrix of a semidefinite cut may take in a certificate."""
_FINEST = 6
"""The most bits for one entry of a semidefinite cut's slack. More would not improve the bound."""
_SWEEPS = 8
"""The passes of block coordinate ascent over the exam groups, before the slack is rounded."""


def rounded(lifting: Lifting, weights: Floats, placing: Floats) -> tuple[SemidefiniteCut, float]:
    """Round the SDP's dual solution to integers, and return the cut and its lower bound.

    ``weights`` holds the weight of each pair, and ``placing`` the placement costs by exam group
    × period.
    """
    n, n_periods = placing.shape
    (g, h), mirrored = np.triu_indices(n), len(lifting.state) > 1
    weight, cost = lifting.square(weights), lifting.cost
    slack = _slack(lifting, weight, placing).reshape(len(g), -1)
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
    cut = SemidefiniteCut(exams, int(mirrored), unit, rhs, packed(whole), step, packed(stored))
    period_prices = whole_tables(stored[g == h], n_periods, mirrored).diagonal(axis1=1, axis2=2)
    priced = placing + step * fine * period_prices
    alone = priced.min(axis=1, initial=np.inf, where=lifting.blocks.allowed)
    return cut, fine * rhs + float(alone.sum())


def _slack(lifting: Lifting, weight: Floats, placing: Floats) -> np.ndarray:
    """Return the costs minus the semidefinite multiplier, indexed by pair × period × period.

    Each pair's table is offset so that its least feasible entry is 0. *Shifts* are applied first:
    each moves cost between a pair's table and one of its two exam groups, and changes no
    timetable's total.
    """
    b, product = lifting.blocks, _multiplier(lifting)
    tables, rows = _remainder(lifting, product, weight, placing)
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
    """Return the semidefinite constraint's dual matrix, by exam group × period × group × period.

    It is the part of the state that the projection onto the cone removes, with the scaling undone.
    """
    n, fold, scale = len(lifting.groups), lifting.fold, lifting.blocks.scale
    total = np.zeros((n, len(fold.row)) * 2, dtype=np.float32)
    for part, (inside, share) in enumerate(zip(lifting.inside, fold[1:], strict=False)):
        cut_off = (inside - lifting.on_face(part)).reshape((n, lifting.half) * 2)
        factor = np.float32(lifting.stiffness**0.5) * np.outer(scale, share)
        total += cut_off[:, fold.row][..., fold.row] * factor[..., None, None] * factor
    return total


def _step(entries: Floats, bits: float) -> int:
    """Return the finest rounding step that leaves ``entries`` at most ``bits`` of entropy each."""
    sample, step = np.random.default_rng(0).choice(entries, 30_000), 16.0
    while True:
        counts = np.unique(np.rint(sample / step), return_counts=True)[1] / len(sample)
        if -(counts @ np.log2(counts)) <= bits:
            return int(step)
        step *= 1.1


def _least_lift(tables: Ints, diagonal: Ints, n: int, mirrored: bool) -> tuple[int, int]:
    """Find the multiple of ``diagonal`` that best makes the rounded ``tables`` semidefinite.

    ``mirrored`` says whether reversing the periods leaves the tables unchanged. Return that
    multiple, and the right-hand side that the cut of ``n`` exam groups then has.
    """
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
    """Return how far the first matrix's last diagonal entry can fall while it stays semidefinite.

    Return None if one of ``matrices`` is not semidefinite with the margin that the checker needs.
    """
    first, *others = (matrix.astype(float) for matrix in matrices if matrix.size)
    corner = first[-1, -1]
    try:
        for other in others:
            _factor(other, 2 * semidefinite_margin(other))
        # The checker's margin grows with the largest entry, which may be the new corner: iterate.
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
    """Return the Cholesky factor of matrix − margin·I, or raise LinAlgError if it has none."""
    shifted = matrix.copy()
    shifted[np.diag_indices_from(shifted)] -= margin
    return np.asarray(np.linalg.cholesky(shifted))


def _remainder(
    lifting: Lifting, product: np.ndarray, weight: Floats, placing: Floats
) -> tuple[np.ndarray, Floats]:
    """Subtract the semidefinite multiplier ``product`` from the pair and placement costs.

    Return the pair tables, indexed by exam group × period × other's period × other group, and the
    placement costs, by group × period. Forbidden entries are very large. Under mirror symmetry,
    only the first half of the first group's periods is kept.
    """
    b, groups = lifting.blocks, np.arange(len(weight))
    rows = placing - product[groups, :, groups].diagonal(axis1=1, axis2=2)
    tables = weight.astype(np.float32)[:, None, None] * b.cost[: lifting.half, :, None]
    tables -= 2 * product[:, : lifting.half].transpose(0, 1, 3, 2)
    barred = b.clash[:, None, None] & np.eye(len(b.cost), dtype=bool)[: lifting.half, :, None]
    far = np.float32(100 * np.abs(tables).max() + 1)
    tables += far * (barred | ~b.allowed.T)
    return tables, np.where(b.allowed, rows, np.inf)[:, : lifting.half]


def _first_shifts(lifting: Lifting) -> np.ndarray:
    """Return initial amounts of cost to move between pairs of exam groups and their members.

    They are indexed by group × other group × period, and are the part of the semidefinite
    multiplier that lies outside the subspace where all groups' sums agree.
    """
    n, half, fold, scale = len(lifting.groups), lifting.half, lifting.fold, lifting.blocks.scale
    off = lifting.stiffness * (lifting.on_face(0) - lifting.state[0]).reshape(n, half, n, half)
    means = off @ (np.bincount(fold.row, fold.even) / len(fold.row))
    shifts = 2 * (means[:, fold.row] * fold.even[:, None]).transpose(0, 2, 1)
    return np.asarray(shifts * np.outer(scale, scale)[..., None], dtype=np.float32)


def _agreed(tables: np.ndarray, rows: Floats, shifts: np.ndarray, lifting: Lifting) -> np.ndarray:
    """Improve ``shifts`` by block coordinate ascent, in place, and return them.

    A shift moves cost between a pair of exam groups and one of the two. Each group in turn sets its
    shifts so that all its pair ``tables`` agree on the least cost of each of its periods. ``rows``
    holds the placement costs, indexed by group × period.
    """
    n, row, open_ = len(rows), lifting.fold.row, np.isfinite(rows)
    for _ in range(_SWEEPS):
        for g in range(n):
            least = (tables[g] - shifts[:, g].T).min(axis=1)
            least[:, g] = 0
            total = np.where(open_[g], rows[g] + least.sum(axis=1), 0)
            shift = least - (total / n)[:, None]
            shift = (shift - shift[open_[g]].mean(axis=0)) * open_[g, :, None]
            shifts[g] = shift[row].T
            shifts[g, g] = 0
    return shifts
