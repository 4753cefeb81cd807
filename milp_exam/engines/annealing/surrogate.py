"""A surrogate objective for the hot part of an anneal, where students' overfull days cost.

Moving a large exam means recounting the days of thousands of students. While the large exams are
still finding their places, a cost on each pair of exams in one day guides the search as well, and
is many times faster.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from milp_exam.engines.annealing.limit_tables import MANY_ENTRIES
from milp_exam.problem.limits import Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved

_SHARE = 0.6
"""The cost of a pair of exams in one day, as a multiple of what a random third exam would cost.

A random exam joins the pair with a chance of one in the number of days, and then breaks the cap.
"""


@lru_cache(maxsize=1)
def surrogate_of(problem: Presolved) -> Presolved | None:
    """Return an approximation of ``problem`` that anneals faster, or None if there is none.

    Each large soft cap on a student's exams in a day is replaced by a cost on pairs of exams.
    """
    slow = [
        limit
        for limit in problem.limits
        if limit.price and limit.owner_of is not None and not limit.counts_clashes
        if len(limit.when) == 1 and len(limit.entries) >= MANY_ENTRIES
    ]
    if not slow:
        return None
    return replace(
        problem,
        limits=tuple(limit for limit in problem.limits if limit not in slow),
        pair_costs=(*problem.pair_costs, *(_by_pairs(problem, limit) for limit in slow)),
    )


def _by_pairs(problem: Presolved, limit: Limit) -> PairRule:
    """Approximate a soft cap on a student's exams per day or window by a cost on pairs of exams."""
    owner, group = limit.entries[:, 0], problem.group[limit.entries[:, 1]]
    sits = sparse.csr_array((np.ones_like(owner), (owner, group)))
    others = (np.bincount(owner) - limit.cap[:, 0]) * limit.prices // (limit.price or 1)
    shared = sparse.coo_array(sparse.triu(sits.T @ sits.multiply(others[:, None]), 1))
    cell = limit.when[0]
    together = (cell[:, None] == cell) & ~np.eye(len(cell), dtype=bool)
    price = max(1, round(_SHARE * (limit.price or 0) / limit.shape[1]))
    pairs = np.column_stack(shared.coords).astype(np.int64)
    return PairRule(limit.name, pairs, shared.data.astype(np.int64), price * together)
