"""Exact right-hand sides of the cuts, and an exact test of positive semidefiniteness."""

from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from milp_exam.problem.arrays import Ints

MAX_CLIQUE = 40
MAX_SEATS = 50_000
MAX_PERIOD_PRICE = 2**44
_MAX_CLIQUE_WORK, _MAX_STAR_WORK = 2 * 10**8, 4 * 10**6


class RightHandSides:
    """A cache of the right-hand sides of clique and star cuts, for one matrix of pair costs."""

    def __init__(self, cost: Ints) -> None:
        self._cost = cost
        self._known: dict[tuple[int | None, ...], list[int]] = {}

    def least(self, period_price: list[int], centres: int | None) -> list[int]:
        """Return the right-hand sides of a star cut with ``centres`` centres, by number of leaves.

        If ``centres`` is None, return those of a clique cut, by its size. ``period_price`` is the
        cut's coefficient on each period.
        """
        key = centres, *period_price
        if key not in self._known:
            self._known[key] = (
                clique_minima(self._cost, np.array(period_price))
                if centres is None
                else star_minima(self._cost, np.array(period_price), centres)
            )
        return self._known[key]


def right_hand_sides_for(cost: Ints) -> RightHandSides:
    """Return the cache of right-hand sides for ``cost``, reusing the last one if it matches."""
    return _right_hand_sides_for(tuple(map(tuple, cost.tolist())))


@lru_cache(maxsize=1)
def _right_hand_sides_for(cost: tuple[tuple[int, ...], ...]) -> RightHandSides:
    return RightHandSides(np.array(cost, dtype=np.int64))


def clique_minima(cost: Ints, period_price: Ints) -> list[int]:
    """Return the least total of pair costs and ``period_price`` over k distinct periods, by k.

    A dynamic program walks through the periods, and remembers which of the last few are taken. The
    result may be too low if `clique_reach` has to shorten that memory.
    """
    n_periods, most = len(cost), min(len(cost), MAX_CLIQUE)
    reach, far = clique_reach(cost)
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
            least = np.concatenate([free[:1], np.minimum(free[1:], taken[:-1]), taken[-1:]])[
                : most + 1
            ]
    return [int(least[k, 0]) + far * comb(k, 2) for k in range(most + 1)]


def clique_reach(cost: Ints) -> tuple[int, int]:
    """Return the widest gap in periods at which a pair costs above the least, and that least cost.

    That least cost is counted separately for every pair. If the true reach would take too long, it
    is shortened, and pairs beyond it count at the least cost: an underestimate, and so safe.
    """
    first, second = np.triu_indices(len(cost), 1)
    far = int(cost[first, second].min()) if len(first) else 0
    reach = int((second - first)[cost[first, second] > far].max(initial=0))
    while reach > 20 or clique_work(len(cost), reach) > _MAX_CLIQUE_WORK:
        reach -= 1
    return reach, far


def clique_work(n_periods: int, reach: int) -> int:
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
    from_centres = sum(cost[column] for column in chosen.T)
    assert isinstance(from_centres, np.ndarray)
    among = np.take_along_axis(from_centres, chosen, 1).sum(axis=1) // 2 + period_price[chosen].sum(
        axis=1
    )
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
            most[:, width:] = np.maximum(
                most[:, width:], most[:, :-width] + copies * value[:, None]
            )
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
