"""The checker of the semidefinite bound on the pair costs among a subset of the groups.

Each pair of groups, and each group with itself, has a period × period table: a weight times the
pair cost, minus a *slack*. With x the 0/1 choice of a period for each group, the tables sum to a
quadratic form in x. If that form minus a right-hand side is positive semidefinite wherever each
group's x sums to one, it is a sum of squares there, so no timetable is below the right-hand side.
The least entry of each slack is then added to the bound.
"""

import base64
import zlib

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.proof.certificate import SemidefiniteCut
from milp_exam.proof.checks import require, within
from milp_exam.proof.right_hand_sides import is_semidefinite

MOST_PLACES, MOST_ROWS = 6000, 3000
"""The limits on a semidefinite cut's exam groups × periods, and on the rows of its matrices."""
LARGEST = 2**32
"""The limit on a semidefinite cut's entries. With its size limits, every sum stays below 2⁶²."""
_STRETCH = 8


def packed(numbers: np.ndarray) -> str:
    """Encode signed 32-bit ``numbers`` as compressed text for a certificate.

    They are zigzag-coded (0, −1, 1, −2, … ↦ 0, 1, 2, 3, …), and written as all lowest bytes, then
    all second bytes and so on, in zlib and base64.
    """
    wide = numbers.astype(np.int64).ravel()
    planes = ((wide << 1) ^ (wide >> 63)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes.tobytes()) + deflater.flush()).decode()


def _unpacked(text: str, count: int) -> Ints:
    """Decode ``count`` numbers from the ``text`` that `packed` wrote, or raise CertificateError."""
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), 4 * count + 1)
    except (ValueError, zlib.error):
        data = b""
    require(len(data) == 4 * count, "a packed table is malformed")
    folded = np.frombuffer(data, np.uint8).reshape(4, -1).T.copy().view("<u4").astype(np.int64)
    return ((folded >> 1) ^ -(folded & 1)).ravel()


def whole_tables(stored: Ints, n_periods: int, mirrored: bool) -> Ints:
    """Expand each row of ``stored`` to a full period × period table.

    If ``mirrored``, a table reads the same backwards, and the row holds only its first half.
    """
    entry = np.arange(n_periods**2)
    entry = np.minimum(entry, entry[::-1]) if mirrored else entry
    return stored.take(entry, axis=1).reshape(-1, n_periods, n_periods)


def forms(tables: Ints, n: int, mirrored: bool) -> tuple[list[Ints], int]:
    """Write the sum of the pair ``tables`` of ``n`` exam groups as quadratic forms in integers.

    Return the matrices and a factor: their forms add up to that factor times the tables' sum. The
    last variable of the first matrix is fixed at 1. If ``mirrored``, there are two matrices: an
    even part, in x[p] + x[mirror of p], and an odd part, in their difference.
    """
    n_periods = tables.shape[1]
    if not mirrored:
        return [_on_the_face(_symmetric(tables, n))], 2 * n_periods**2
    even, odd = (n_periods + 1) // 2, n_periods // 2
    sums = _symmetric((tables + tables[..., ::-1])[:, :even, :even], n)
    differences = _symmetric((tables - tables[..., ::-1])[:, :odd, :odd], n)
    return [_on_the_face(sums), even**2 * differences.reshape(n * odd, n * odd)], 4 * even**2


def _symmetric(tables: Ints, n: int) -> Ints:
    """Assemble the pair ``tables`` of ``n`` exam groups into a symmetric matrix of blocks.

    It is indexed by group × row × group × row, and its quadratic form is twice the tables' sum.
    """
    (g, h), upper = np.triu_indices(n), np.zeros((n, tables.shape[1]) * 2, dtype=np.int64)
    upper[g, :, h, :] = tables
    return upper + upper.transpose(2, 3, 0, 1)


def _on_the_face(matrix: Ints) -> Ints:
    """Restrict the quadratic form ``matrix`` to the x where each exam group's entries sum to one.

    Each group's x is written as an equal share of all its rows, plus free moves from its first row
    to the others. The result's variables are those moves, and a last one for the equal shares.
    """
    n, rows = matrix.shape[:2]
    for _ in range(2):
        by_group = matrix.reshape(n, rows, -1)
        moves = _STRETCH * rows * (by_group[:, 1:] - by_group[:, :1])
        matrix = np.vstack([*moves, by_group.sum(axis=(0, 1))]).T
    return matrix


def least_cost(
    cut: SemidefiniteCut, clash: Bools, cost: Ints, allowed: Bools
) -> tuple[int, Ints, Ints, Ints]:
    """Check a semidefinite ``cut``, and return its inequality as (rhs, weight, price, lost).

    The inequality is Σ weight[pair]·cost ≥ rhs + Σ price[group, period]. If a conflicting pair
    shares a period after all, adding lost[pair] to the left side keeps it valid. Pairs are in the
    order of `np.triu_indices`, and ``clash`` marks those that conflict. ``allowed`` is indexed by
    exam group × period. All values are in units of ``cut.unit``.
    """
    (n, n_periods), mirrored = allowed.shape, bool(cut.mirrored)
    rows, entries = (-(-k // (1 + mirrored)) for k in (n_periods, n_periods**2))
    is_small = n * n_periods <= MOST_PLACES and n * rows <= MOST_ROWS
    require(is_small, "the semidefinite cut is too large")
    require(not mirrored or np.array_equal(cost, cost[::-1, ::-1]), "the costs have no mirror")
    g, h = np.triu_indices(n)
    weight = _unpacked(cut.weights, len(g)) * clash
    stored = _unpacked(cut.slack, len(g) * entries).reshape(len(g), entries)
    largest = int(np.abs(weight).max()) * int(cost.max())
    within([largest + abs(cut.step) * (int(np.abs(stored).max()) + 1)], LARGEST, "entry")
    within([abs(cut.rhs)], LARGEST * n * n, "right-hand side")
    slack = whole_tables(cut.step * stored, n_periods, mirrored)
    matrices, times = forms(weight[:, None, None] * cost - slack, n, mirrored)
    matrices[0][-1, -1] -= times * cut.rhs
    require(all(is_semidefinite(m) for m in matrices if m.size), "its form is not semidefinite")
    possible = allowed[g, :, None] & allowed[h, None, :]
    possible &= ~(clash[:, None, None] & np.eye(n_periods, dtype=bool))
    least = slack.min(axis=(1, 2), initial=LARGEST, where=possible)
    at_once = slack.diagonal(axis1=1, axis2=2)
    return cut.rhs + int(least[g != h].sum()), weight, at_once[g == h], least - at_once.min(axis=1)
