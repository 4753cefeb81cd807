"""Transformations of an LNS step's subproblem, which make it smaller or perturb its costs.

A limit on students has constraints for thousands of classes (students who sit the same exams). Most
classes have just one free exam, and what they charge then depends on that exam's period alone. So
their constraints can be *folded* into costs by period.

A step may also forbid new clashes, or merge each period's exams into one exam group, so that
permuting whole periods is a small assignment MIP.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from milp_exam.problem.arrays import Bools, edge_set, pair_array, sum_by_pair
from milp_exam.problem.limits import Limit
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable

_FEW_OWNERS = 100
"""The most classes of students, or the like, whose soft constraints are not added lazily."""


def folded(part: Presolved, seen: Sequence[Timetable] = ()) -> Presolved:
    """Return the subproblem with limit constraints on a single exam turned into period costs.

    Hard ones close periods instead. The objective is the same up to a constant, unless timetables
    are ``seen``. Then, in a large set of soft constraints, a class of students or the like keeps
    its own only if it pays in one of those timetables. The others charge each exam as if it were
    the only free one, and so too little.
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
                kept &= np.any([limit.excess(timetable).any(axis=1) for timetable in seen], axis=0)
            np.add.at(cost, part.group, limit.only(~kept).pressure(shape))
        if kept.any():
            limits.append(limit.only(kept))
    return replace(part, allowed=allowed, period_cost=cost, limits=tuple(limits))


def without_new_clashes(part: Presolved, start: Timetable) -> Presolved:
    """Restrict the subproblem by forbidding each soft clash that ``start`` does not have.

    Only the classes of students that have a clash in ``start`` then need constraints to price it.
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
    """Mark the classes of students, or the like, that have several exams in ``limit``."""
    owner, exam = limit.entries.T[:2]
    some_exam = np.zeros(len(limit.cap), dtype=np.int64)
    some_exam[owner] = exam
    return np.bincount(owner, exam != some_exam[owner], len(limit.cap)) > 0


def perturbed(part: Presolved, noise: float, random: np.random.Generator) -> Presolved:
    """Return the subproblem with Gumbel noise of scale ``noise`` on each exam group's period costs.

    The MIP then samples a good timetable, where it would otherwise only descend.
    """
    drawn = -noise * random.gumbel(size=part.period_cost.shape)
    return replace(part, period_cost=part.period_cost + np.rint(drawn - drawn.min()).astype(int))


def as_whole_periods(part: Presolved, start: Timetable) -> Presolved:
    """Merge the exams of each period in ``start`` into one block that moves whole, keeping rooms.

    No two blocks may share a period, so a solution permutes the periods.
    """
    label = np.unique(start.periods[part.leader], return_inverse=True)[1]
    holds = (label == np.arange(label.max() + 1)[:, None]).astype(np.int64)
    allowed, period_cost = holds @ ~part.allowed == 0, holds @ part.period_cost
    costs = []
    for rule in (rule.between_groups(label, allowed, period_cost) for rule in part.pair_costs):
        pairs, weight = sum_by_pair(rule.pairs, rule.weight)
        costs.append(replace(rule, pairs=pairs, weight=weight))
    merged = replace(
        part,
        group=label[part.group],
        allowed=allowed,
        period_cost=period_cost,
        clashes=pair_array(combinations(range(len(holds)), 2)),
        order=np.unique(label[part.order], axis=0),
        pair_costs=tuple(costs),
        pair_bans=tuple(x.between_groups(label, allowed, period_cost) for x in part.pair_bans),
    )
    if not part.seating.n_rooms:
        return merged
    exam, _, room, _ = start.seatings(part.seating.size).T
    current_rooms, places = np.zeros(part.room_cost.shape, dtype=bool), merged.places()
    current_rooms[exam, room] = True
    return replace(merged, shortlist=places[current_rooms[places[:, 0], places[:, 2]]])
