"""The array types, and the operations on lists of pairs and labels that the tables need."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]


def ints(values: Iterable[int]) -> Ints:
    """Collect ``values`` in an array of 64-bit integers."""
    return np.fromiter(values, dtype=np.int64)


def pair_array(pairs: Iterable[tuple[int, int]]) -> Ints:
    """Return ``pairs`` as an array of two columns, which has that shape even if it is empty."""
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def pair_keys(pairs: Ints) -> Ints:
    """Encode each ordered pair as one integer, such that the integers sort as the pairs do."""
    return (pairs[:, 0] << 32) | pairs[:, 1]


def sum_by_pair(pairs: Ints, weight: Ints) -> tuple[Ints, Ints]:
    """Return the distinct ordered ``pairs``, sorted, and the total ``weight`` of each."""
    _, first, position = np.unique(pair_keys(pairs), return_index=True, return_inverse=True)
    total = np.zeros(len(first), dtype=np.int64)
    np.add.at(total, position, weight)
    return pairs[first], total


def edge_set(*pair_lists: Ints) -> Ints:
    """Merge lists of pairs into distinct undirected edges, sorted, with the smaller end first."""
    pairs = np.sort(np.concatenate(pair_lists), axis=1)
    return pairs[np.unique(pair_keys(pairs), return_index=True)[1]]


def are_among(pairs: Ints, edges: Ints) -> Bools:
    """Mark the ``pairs`` that are in ``edges``, in either order. ``edges`` is from `edge_set`."""
    return np.isin(pair_keys(np.sort(pairs, axis=1)), pair_keys(edges))


def starts(owner: Ints, count: int) -> Ints:
    """Return CSR-style offsets for entries that are sorted by their label ``owner``.

    Labels run from 0 to ``count`` − 1. Those equal to k lie from offset k up to offset k + 1.
    """
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))])


def split_by(owner: Ints, count: int) -> list[Ints]:
    """Return, for each label from 0 to ``count`` − 1, the positions in ``owner`` that hold it."""
    order, first = np.argsort(owner, kind="stable"), starts(owner, count).tolist()
    return [order[first[k] : first[k + 1]] for k in range(count)]


def incidence(rows: Ints, columns: Ints, shape: tuple[int, ...]) -> sparse.csr_array:
    """Return a sparse matrix that counts, for each k, a 1 at (``rows[k]``, ``columns[k]``)."""
    return sparse.csr_array((np.ones(len(rows), dtype=np.int64), (rows, columns)), shape)


def positions_in(chosen: Ints, count: int) -> Ints:
    """Return, for each index below ``count``, its position in ``chosen``, or −1 if it is absent."""
    position = np.full(count, -1)
    position[chosen] = np.arange(len(chosen))
    return position


def renumbered(rows: Ints, column: int, position: Ints) -> Ints:
    """Replace each index i in this ``column`` of ``rows`` by ``position[i]``, in a copy.

    A row whose new index would be −1 is dropped.
    """
    rows = rows[position[rows[:, column]] >= 0]
    rows[:, column] = position[rows[:, column]]
    return rows


def marked(chosen: Sequence[Collection[int] | None], count: int) -> Bools:
    """Return a mask of ``count`` columns, with a row that marks each set of indices in ``chosen``.

    A None in ``chosen`` marks its whole row.
    """
    table = np.ones((len(chosen), count), dtype=bool)
    for row, indices in zip(table, chosen, strict=True):
        if indices is not None:
            row[:] = False
            row[list(indices)] = True
    return table
