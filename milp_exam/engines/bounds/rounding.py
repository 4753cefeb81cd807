"""From the state of the lifted relaxation to whole numbers that the checker takes."""

import numpy as np
from scipy import linalg

from milp_exam.engines.bounds.lifting import Lifting
from milp_exam.problem.arrays import Floats
from milp_exam.proof.certificate import DENOMINATOR, Factor, Squares
from milp_exam.proof.squares import gram, packed

_BITS = 8 * 1_250_000
"""What the factors may take of a certificate."""
_FINEST = 11
"""More bits for each entry would add nothing."""
_SWEEPS = 8


def rounded(lifting: Lifting, weights: Floats, own: Floats) -> tuple[Squares, float]:
    """The squares, and the floor that they give with these weights by pair and costs by group."""
    fold, n, n_periods = lifting.fold, len(lifting.groups), len(lifting.fold.row)
    lowers = [_factor(lifting, part) for part in range(len(lifting.state))]
    entries = np.concatenate([lower[np.tri(len(lower), dtype=bool)] for lower in lowers])
    step = _step(entries, min(_FINEST, _BITS / len(entries)))
    unit = max(1, round(step**2 * DENOMINATOR))
    step = (unit / DENOMINATOR) ** 0.5
    factors = [
        Factor(
            (np.sign(sign) * (fold.row + 1)).astype(int).tolist(),
            packed(np.rint(lower[np.tri(len(lower), dtype=bool)] / step).clip(-32767, 32767)),
        )
        for lower, sign in zip(lowers, (fold.even, fold.odd), strict=False)
    ]
    product = gram(factors, n, n_periods).astype(np.float32) * np.float32(step**2)
    tables, rows = _remainder(lifting, product, lifting.square(weights), own)
    shifts = _agreed(tables, rows, _first_shifts(lifting), lifting)
    shift_unit = max(1, int(DENOMINATOR * np.abs(shifts).max() / 32000) + 1)
    whole = np.rint(shifts * DENOMINATOR / shift_unit)
    exams = lifting.exams.tolist()
    half = packed(whole[..., : lifting.half])
    squares = Squares(exams, unit, factors, shift_unit, (fold.row + 1).tolist(), half)
    return squares, _floor(tables, rows, (whole * shift_unit / DENOMINATOR).astype(np.float32))


def _factor(lifting: Lifting, part: int) -> Floats:
    """What the projection on the cone cuts off is semidefinite, and is the multiplier."""
    cut_off = lifting.stiffness * (lifting.inside[part] - lifting.on_face(part)).astype(float)
    half = (lifting.fold.odd if part else lifting.fold.even)[: lifting.half]
    scale = np.outer(lifting.blocks.scale, half).ravel()
    cut_off = cut_off[np.ix_(scale != 0, scale != 0)]
    jitter = 1e-6 * np.abs(cut_off).max() + 1e-12
    while True:
        try:
            lower = linalg.cholesky(cut_off + jitter * np.eye(len(cut_off)), lower=True)
        except linalg.LinAlgError:
            jitter *= 4
        else:
            return np.asarray(lower * scale[scale != 0, None])


def _step(entries: Floats, bits: float) -> float:
    """The finest step of rounding at which the entries take about so many bits each."""
    sample, step = entries[:: 1 + len(entries) // 50_000], np.abs(entries).max() / 32000
    while True:
        counts = np.unique(np.rint(sample / step), return_counts=True)[1] / len(sample)
        if -(counts @ np.log2(counts)) <= bits - 0.6:
            return float(step)
        step *= 1.1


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


def _floor(tables: np.ndarray, rows: Floats, shifts: np.ndarray) -> float:
    total, half = 0.0, rows.shape[1]
    for g, open_ in enumerate(np.isfinite(rows)):
        table = tables[g] - shifts[:, g].T - shifts[g, :, :half].T[:, None]
        total += table[open_][..., g + 1 :].min(axis=(0, 1)).sum(dtype=float)
        total += (rows[g] + shifts[g, :, :half].sum(axis=0, dtype=float)).min()
    return total
