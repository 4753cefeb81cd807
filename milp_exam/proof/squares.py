"""The semidefinite bound: a sum of squares, taken from the costs of a core of groups.

With x the choice of a period for each group, ‖Lᵀx‖² ≥ 0 for any matrix L. Subtract that from the
costs, and what remains is a table for each two groups and a row for each one. A *shift* moves cost
between the table and the row, and changes no total. Each then costs at least its least entry.
"""

import base64
import zlib

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.proof.certificate import Factor, Squares
from milp_exam.proof.checks import require, within

MOST_PLACES = 6000
"""Groups × periods."""
_NEVER = 2**62


def packed(numbers: np.ndarray) -> str:
    """Signed 16-bit numbers as 0, −1, 1, −2, …: all low bytes, then all high, zlib and base64."""
    wide = numbers.astype(np.int32).ravel()
    planes = ((wide << 1) ^ (wide >> 31)).astype("<u2").view(np.uint8).reshape(-1, 2).T
    deflater = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    return base64.b64encode(deflater.compress(planes.tobytes()) + deflater.flush()).decode()


def _unpacked(text: str, count: int) -> Ints:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 2 * count + 1)
    except (ValueError, zlib.error):
        data = b""
    require(len(data) == 2 * count, "a packed table is malformed")
    low, high = np.frombuffer(data, dtype=np.uint8).reshape(2, -1).astype(np.int64)
    return ((low + 256 * high) >> 1) ^ -(low & 1)


def _rows(rows: list[int], n_periods: int) -> tuple[Ints, Ints, int]:
    """By period: which of a group's stored rows it has, with what sign; and their number."""
    require(len(rows) == n_periods and any(rows), "a table does not cover the periods")
    position = np.array(within(map(abs, rows), n_periods + 1, "row"))
    return (position - 1).clip(0), np.sign(rows), int(position.max())


def gram(factors: list[Factor], n_groups: int, n_periods: int) -> Ints:
    """Σ L·Lᵀ, by group × period × group × period."""
    total = np.zeros((n_groups, n_periods, n_groups, n_periods), dtype=np.int64)
    for factor in factors:
        row, sign, count = _rows(factor.rows, n_periods)
        lower = np.zeros((size := n_groups * count, size))
        lower[np.tri(size, dtype=bool)] = _unpacked(factor.entries, size * (size + 1) // 2)
        # Every partial sum is a whole number below 2⁴³, so floating point makes no error here.
        product = (lower @ lower.T).astype(np.int64).reshape(n_groups, count, n_groups, count)
        total += product[:, row][..., row] * (sign[:, None, None] * sign)
    return total


def least_cost(
    squares: Squares, weight: Ints, clash: Bools, cost: Ints, own: Ints, allowed: Bools
) -> int:
    """A floor on Σ weight[g,h]·cost[p,q] over pairs, plus Σ own[g,p], where clashes are apart."""
    n, n_periods = own.shape
    require(len(squares.factors) <= 2, "there are too many factors")
    row, _, count = _rows(squares.shift_rows, n_periods)
    shifts = _unpacked(squares.shifts, n * n * count).reshape(n, n, count)[..., row]
    product = gram(squares.factors, n, n_periods)
    largest = 2 * int(np.abs(product).max()) * abs(squares.unit) + 2**16 * n * abs(
        squares.shift_unit
    )
    largest += int(np.abs(weight).max()) * int(cost.max()) + int(np.abs(own).max())
    require(squares.unit >= 0 and largest < _NEVER, "the squares are too large, or negative")
    shifts = shifts * squares.shift_unit * ~np.eye(n, dtype=bool)[..., None]
    weight, total = weight.astype(np.int64), 0
    for g in range(n):
        rest = slice(g + 1, n)
        alone = own[g].astype(np.int64) - squares.unit * product[g, :, g].diagonal()
        total += int((alone + shifts[g].sum(axis=0))[allowed[g]].min())
        table = (
            weight[g, rest, None, None] * cost - shifts[g, rest, :, None] - shifts[rest, g, None]
        )
        table -= 2 * squares.unit * product[g, :, rest].transpose(1, 0, 2)
        barred = ~(allowed[g, :, None] & allowed[rest, None])
        barred |= clash[g, rest, None, None] & np.eye(n_periods, dtype=bool)
        total += sum(np.where(barred, _NEVER, table).min(axis=(1, 2)).tolist())
    return total
