"""Array types, and the few operations on lists of pairs that the tables need."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def pair_array(pairs: Iterable[tuple[int, int]]) -> Ints:
    """Pairs as an array of two columns, even when there are none."""
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def pair_keys(pairs: Ints) -> Ints:
    """One integer for each ordered pair, which sorts as the pairs do."""
    return (pairs[:, 0] << 32) | pairs[:, 1]


def sum_by_pair(pairs: Ints, weight: Ints) -> tuple[Ints, Ints]:
    """The distinct ordered pairs, sorted, with the total weight of each."""
    _, first, position = np.unique(pair_keys(pairs), return_index=True, return_inverse=True)
    total = np.zeros(len(first), dtype=np.int64)
    np.add.at(total, position, weight)
    return pairs[first], total


def edge_set(*pair_lists: Ints) -> Ints:
    """The distinct unordered pairs, sorted, each with its smaller member first."""
    pairs = np.sort(np.concatenate(pair_lists), axis=1)
    return pairs[np.unique(pair_keys(pairs), return_index=True)[1]]


def are_among(pairs: Ints, edges: Ints) -> Bools:
    """Mark the pairs that are, in either order, among the ``edges`` of an `edge_set`."""
    return np.isin(pair_keys(np.sort(pairs, axis=1)), pair_keys(edges))


def starts(owner: Ints, count: int) -> Ints:
    """Where each owner's run begins once entries are sorted by owner, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=count))])


def split_by(owner: Ints, count: int) -> list[Ints]:
    """For each owner from 0 to count − 1, the positions at which it appears."""
    order, first = np.argsort(owner, kind="stable"), starts(owner, count).tolist()
    return [order[first[k] : first[k + 1]] for k in range(count)]


def marked(chosen: Sequence[Collection[int] | None], count: int) -> Bools:
    """By row × position: it is among those chosen. None chooses all."""
    table = np.ones((len(chosen), count), dtype=bool)
    for row, own in zip(table, chosen, strict=True):
        if own is not None:
            row[:] = False
            row[list(own)] = True
    return table
