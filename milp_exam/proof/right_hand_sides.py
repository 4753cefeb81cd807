"""Exact right-hand sides of the cuts, and an exact test of positive semidefiniteness."""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import combinations
from math import comb

import numpy as np

from milp_exam.problem.arrays import Ints

MAX_CLIQUE = 40
MAX_SEATS = 50_000
MAX_PERIOD_PRICE = 2**44
_MAX_CLIQUE_WORK, _MAX_STAR_WORK = 2 * 10**8, 4 * 10**6


Minima = Callable[[tuple[int, ...], int | None], list[int]]
"""A function from a cut's coefficients by period and its number of centres to right-hand sides.

It returns those of a star cut by its number of leaves or, if the number of centres is None, those
of a clique cut by its size.
"""


def minima_for(cost: Ints) -> Minima:
    """Return the function that gives the right-hand sides of clique and star cuts under ``cost``.

    It remembers its results, and is reused for as long as the matrix of pair costs is the same.
    """
    return _minima_for(tuple(map(tuple, cost.tolist())))


@lru_cache(maxsize=1)
def _minima_for(rows: tuple[tuple[int, ...], ...]) -> Minima:
    cost = np.array(rows, dtype=np.int64)

    @cache
    def minima(period_price: tuple[int, ...], centres: int | None) -> list[int]:
        if centres is None:
            return clique_minima(cost, np.array(period_price))
        return star_minima(cost, np.array(period_price), centres)

    return minima


def clique_minima(cost: Ints, period_price: Ints) -> list[int]:
    """Return the least total of pair costs and ``period_price`` over k distinct periods, by k.

    A dynamic program walks through the periods, and remembers which of the last few are taken. The
    result may be too low, which is safe, if that memory has to be shortened to save time.
    """
    n_periods, most = len(cost), min(len(cost), MAX_CLIQUE)
    reach, far = _clique_reach(cost)
    never = int(cost.max()) * n_periods**2 + int(period_price.max()) * n_periods + 1
    dtype = np.int32 if never < 2**30 else np.int64
    near = np.maximum(cost - far, 0).astype(dtype)
    # least[j, m] is the least cost with j periods taken before the remembered window, where bit b
    # of m says whether the window's b-th oldest period is taken.
    least = np.zeros((1, 1), dtype=dtype)
    for p in range(n_periods + reach):
        if p < n_periods:
            added = np.array([period_price[p]], dtype=dtype)
            for q in range(max(0, p - reach), p):
                added = np.concatenate([added, added + near[p, q]])
            least = np.concatenate([least, least + added], axis=1)
        if p >= reach:
            free, taken = least[:, 0::2], least[:, 1::2]
            least = np.concatenate([free[:1], np.minimum(free[1:], taken[:-1]), taken[-1:]])
            least = least[: most + 1]
    return [int(least[k, 0]) + far * comb(k, 2) for k in range(most + 1)]


def _clique_reach(cost: Ints) -> tuple[int, int]:
    """Return the widest gap in periods at which a pair costs above the least, and that least cost.

    That least cost is counted separately for every pair. If the true reach would take too long, it
    is shortened, and pairs beyond it count at the least cost: an underestimate, and so safe.
    """
    first, second = np.triu_indices(len(cost), 1)
    far = int(cost[first, second].min()) if len(first) else 0
    reach = int((second - first)[cost[first, second] > far].max(initial=0))
    while reach > 20 or _work_at_reach(len(cost), reach) > _MAX_CLIQUE_WORK:
        reach -= 1
    return reach, far


def is_within_reach(cost: Ints) -> bool:
    """Tell whether `clique_minima` remembers about as many periods as the table ``cost`` spans."""
    reach, far = _clique_reach(cost)
    above = np.triu(cost - far, 1).clip(0)
    return bool(np.triu(above, reach + 1).sum() <= 0.1 * above.sum())


def clique_work(cost: Ints) -> int:
    """Estimate the operations that `clique_minima` takes for the matrix of pair costs ``cost``."""
    return _work_at_reach(len(cost), _clique_reach(cost)[0])


def _work_at_reach(n_periods: int, reach: int) -> int:
    """Estimate the operations to tabulate cliques' least costs, remembering ``reach`` periods."""
    return int(2**reach * (n_periods - reach) * min(n_periods - reach, MAX_CLIQUE))


def star_is_tractable(n_periods: int, centres: int) -> bool:
    """Return whether trying every placement of a star's ``centres`` central exams is affordable."""
    return 1 <= centres <= n_periods and comb(n_periods, centres) * n_periods <= _MAX_STAR_WORK


def star_minima(cost: Ints, period_price: Ints, centres: int) -> list[int]:
    """Return the least cost of a star of exams with k leaves, in distinct periods, for each k.

    The cost is that of the pairs that hold one of the ``centres`` central exams, plus
    ``period_price`` for each period used. Pairs of leaves are not counted, so for each placement of
    the centres the leaves take the cheapest periods left.
    """
    chosen = np.array(list(combinations(range(len(cost)), centres)))
    from_centres = np.asarray(sum(cost[column] for column in chosen.T))
    among = np.take_along_axis(from_centres, chosen, 1).sum(axis=1) // 2
    among += period_price[chosen].sum(axis=1)
    as_leaf = from_centres + period_price
    np.put_along_axis(as_leaf, chosen, np.iinfo(np.int64).max, 1)
    cheapest = np.sort(as_leaf, axis=1)[:, : len(cost) - centres]
    return list(np.cumsum(np.column_stack([among, cheapest]), axis=1).min(axis=0).tolist())


def most_value(sizes: list[int], values: Ints, seats: int) -> Ints:
    """Solve an unbounded knapsack on ``sizes`` for each row of ``values``, at every capacity.

    Return the best values, indexed by row × capacity from 0 to ``seats``.
    """
    most = np.zeros((len(values), seats + 1), dtype=np.int64)
    for size, value in zip(sizes, values.T, strict=True):
        copies = 1  # Adding 1, 2, 4, … copies in turn allows any number of them.
        while (width := copies * size) <= seats:
            with_copies = most[:, :-width] + copies * value[:, None]
            most[:, width:] = np.maximum(most[:, width:], with_copies)
            copies *= 2
    return most


def is_semidefinite(matrix: Ints) -> bool:
    """Return True only if the symmetric integer ``matrix`` is provably positive semidefinite.

    Floating point only suggests a factor L. The proof is in integers: L·Lᵀ is semidefinite, and so
    is the remainder of the matrix if it is diagonally dominant. A matrix whose least eigenvalue is
    under `semidefinite_margin` is rejected.
    """
    largest = int(np.abs(matrix).max())
    shift = (60 - largest.bit_length()) // 2
    try:
        hint = np.linalg.cholesky(matrix - semidefinite_margin(matrix) * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    hint = np.rint(hint * 2.0**shift)
    # By Cauchy–Schwarz, no sum below can overflow once the rows' squared lengths do not.
    if shift < 0 or not (hint**2).sum(axis=1).max() < 2**61:
        return False
    rest = matrix * 4**shift - _square(hint)
    return all(2 * int(row[k]) >= sum(np.abs(row).tolist()) for k, row in enumerate(rest))


def _square(factor: np.ndarray) -> Ints:
    """Return L·Lᵀ exactly, where ``factor`` is L and has integer entries below 2³¹.

    The entries are split into 16-bit halves, whose sums of products are exact in floating point.
    """
    high = np.rint(factor / 2**16)
    low = factor - high * 2**16
    highs, mixed, lows = (x.astype(np.int64) for x in (high @ high.T, high @ low.T, low @ low.T))
    return np.asarray(highs * 2**32 + (mixed + mixed.T) * 2**16 + lows)


def semidefinite_margin(matrix: np.ndarray) -> float:
    """Return the least eigenvalue that ``matrix`` needs to be proved semidefinite in integers."""
    return float((len(matrix) + 8) * np.abs(matrix).max() / 2**29)
