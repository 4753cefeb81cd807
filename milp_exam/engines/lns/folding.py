"""Making a subproblem's limits small, by turning most of their rows into costs by period.

A limit on students has rows for thousands of classes. Most classes have just one free exam, and
what they charge then depends on that exam's period alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from milp_exam.problem.arrays import Bools, edge_set
from milp_exam.problem.limits import Limit
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable

_FEW_OWNERS = 100
"""A soft limit with no more owners than this keeps its rows even where it need not be exact."""


def folded(part: Presolved, seen: Sequence[Timetable] = ()) -> Presolved:
    """The same problem, up to a constant, with fewer rows.

    If timetables are ``seen``, an owner of a soft limit keeps its rows only if it pays in one of
    them. The others charge each exam as if it were the only free one, and so too little.
    """
    allowed, cost, limits = part.allowed.copy(), part.period_cost.copy(), []
    shape = len(part.group), part.n_periods
    for limit in part.limits:
        if not limit.is_additive:
            limits.append(limit)
            continue
        kept = _with_several_exams(limit)
        if limit.hard:
            np.logical_and.at(allowed, part.group, limit.pressure(shape) == 0)
        else:
            if seen and kept.sum() > _FEW_OWNERS:
                kept &= np.any([limit.excess(each).any(axis=1) for each in seen], axis=0)
            np.add.at(cost, part.group, limit.only(~kept).pressure(shape))
        if kept.any():
            limits.append(limit.only(kept))
    return replace(part, allowed=allowed, period_cost=cost, limits=tuple(limits))


def without_new_clashes(part: Presolved, start: Timetable) -> Presolved:
    """A restriction: free groups that may clash at a price, but do not in ``start``, must not.

    Only the classes that now have a clash then need rows for its price.
    """
    if not len(priced := part.priced_clashes):
        return part
    first, second = start.periods[part.leader][priced[:, :2]].T
    apart = (priced[:, 2] > 0) & ((first != second) | (first == NOWHERE))
    cost, limits = part.period_cost.copy(), []
    for limit in part.limits:
        if limit.counts_clashes:
            paying = limit.excess(start).sum(axis=1) > 0
            np.add.at(cost, part.group, limit.only(~paying).pressure((len(start), part.n_periods)))
            limit = limit.only(paying)
        limits.append(limit)
    return replace(
        part,
        clashes=edge_set(part.clashes, priced[apart, :2]),
        period_cost=cost,
        limits=tuple(limits),
    )


def _with_several_exams(limit: Limit) -> Bools:
    """By owner."""
    owner, exam = limit.entries.T[:2]
    some_exam = np.zeros(len(limit.cap), dtype=np.int64)
    some_exam[owner] = exam
    return np.bincount(owner, exam != some_exam[owner], len(limit.cap)) > 0


def perturbed(part: Presolved, noise: float, random: np.random.Generator) -> Presolved:
    """Gumbel noise on each group's costs, so that the MIP samples where it would descend."""
    drawn = -noise * random.gumbel(size=part.period_cost.shape)
    return replace(part, period_cost=part.period_cost + np.rint(drawn - drawn.min()).astype(int))
