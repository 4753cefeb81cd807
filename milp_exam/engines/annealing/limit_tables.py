"""A problem's linear limit constraints and sparse pair rules, in flat arrays for the annealer.

A limit is a set of constraints load ≤ cap. An *owner*, such as a class of students, has one for
each *cell*, such as a day. An *entry* is one exam's term in an owner's constraints.

A pair rule is held either as a dense layer or as links. A *layer* keeps, for each exam group and
period, the weight of its neighbours there, which makes the delta of a Kempe chain exact. That pays
only for a rule on most of the conflict graph's edges. Each pair of any other rule, and of every
ban, is a *link*. A link has an owner among the limits, whose excess is the entry of the rule's
table at the pair's periods, so links are priced as limits are.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Ints, are_among, starts
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.user_rows import COST

ENTRY = fields_of(
    "owner", "group", "coefficient", "when", "where", "cells", "reach", "kin", "kin_end"
)
"""The record of one exam's term in the load ≤ cap constraints of an owner, such as a class.

``cells`` is the offset of the owner's constraints. ``reach`` is the most that one exam group can
add to one of them, or 0 if their costs are not cached in the cost table. The terms from ``kin`` to
``kin_end`` have the same owner and group.
"""
OWNER = fields_of("entries", "end", "hard", "run", "counts", "once", "least_price")
"""The record of a block of load ≤ cap constraints, such as one class's, and its terms' range.

If each cap is on how many of ``run`` consecutive loads are above 0, ``counts`` is the offset of
those counts. With ``once``, the block pays once however far it is over. ``least_price`` is the
floor of its penalty weight, in per cent of a clash's floor.
"""

MANY_ENTRIES = 5000
"""The number of terms from which limit constraints on students take most of a move's time."""
_USER_ROW_PRICE = 3
"""The least penalty weight of a broken user constraint, in per cent of a clash's.

It is low because exams tied by a user's variable can part only one at a time, through a violation.
"""
_MOST_CACHED = 40
"""The most terms in a block of limit constraints whose costs are cached in the cost table."""


class Limits(NamedTuple):
    """The limits of a problem (constraints load ≤ cap), flattened for the kernels."""

    entries: np.ndarray
    """The exams' terms in all limit constraints, by block of constraints and then by exam group."""
    owners: np.ndarray
    """The term range and settings of each block of limit constraints, such as one class's."""
    cost: np.ndarray
    """The true cost of each unit over a cap, indexed by block of limit constraints."""
    steering: np.ndarray
    """The weight that the search gives each unit over a cap, by block of limit constraints.

    It is 0 for those that count clashes, as the weights of conflict edges stand in for them.
    """
    hard: np.ndarray
    """The indices of the blocks of limit constraints that are hard."""
    by_group: np.ndarray
    """The constraint terms that count once whatever their exam's rooms, sorted by exam group."""
    group_first: np.ndarray
    """The offset of each exam group's constraint terms in ``by_group``."""
    by_exam: np.ndarray
    """The constraint terms that count once for each room of their exam, sorted by exam."""
    exam_first: np.ndarray
    """The offset of each exam's constraint terms in ``by_exam``."""
    uncached: np.ndarray
    """Whether each exam group is in a constraint whose cost the cost table does not hold."""
    when: np.ndarray
    """The time bucket, such as a day, of each period (negative for none), by bucketing × period."""
    where: np.ndarray
    """What a room adds to the index of the constraint it loads (< 0: none), by map × room."""
    spans: np.ndarray
    """The first period and the end of each time bucket, such as a day, by bucketing × bucket."""
    over: np.ndarray
    """The load less the cap of each limit constraint, with no exam placed.

    Where a cap is on how many loads are above 0, those loads are held as they are.
    """
    excess: np.ndarray
    """The total by which each block of limit constraints is over its caps, with no exam placed."""
    first_link: int
    """The index of the first constraint block that stands for one pair of a sparse pair rule.

    These blocks run up to ``first_user``, and have no terms.
    """
    first_user: int
    """The index of the first constraint block that stands for a user constraint, with no terms."""


def build_limits(problem: Presolved, n_pieces: int, link_prices: Ints, user_excess: Ints) -> Limits:
    """Flatten the linear limit constraints into blocks of arrays for the annealer's kernels.

    Each pair of a sparse pair rule gets a block too, and so does each user constraint.
    ``link_prices`` has each pair's weight, or −1 for a ban. ``user_excess`` is each user
    constraint's excess with no exam placed. ``n_pieces`` counts the exams and the further parts
    that splitting over rooms may give them.
    """
    rows, blocks = [np.zeros((0, 6), int)], list[np.ndarray]()
    over, excess, cost, steering = list[Ints](), list[Ints](), list[Ints](), list[Ints]()
    when = [np.zeros((0, problem.n_periods), int)]
    where = [np.zeros((0, problem.seating.n_rooms), int)]
    for limit in problem.limits:
        count, width = limit.shape
        first_cell, (cells, counts) = sum(map(len, over)), _empty_cells(limit)
        shifted = limit.entries + np.array([sum(map(len, excess)), 0, 0, sum(map(len, when)), 0])
        shifted[shifted[:, 4] != ANY_PLACE, 4] += sum(map(len, where))
        rows.append(np.column_stack([shifted, first_cell + limit.entries[:, 0] * width]))
        first_count = first_cell + cells.size + np.arange(count) * limit.cap.shape[1]
        blocks.append(records(OWNER, 0, 0, limit.hard, limit.run, first_count, limit.once, 100))
        cost.append(np.broadcast_to(limit.prices, count))
        steering.append(cost[-1] * (not limit.counts_clashes))
        over += [cells.ravel(), counts.ravel()]
        excess.append((counts if limit.run else cells).clip(0).sum(axis=1))
        when.append(limit.when)
        if limit.sees_rooms:
            where.append(limit.where)
    first_link, weight = sum(map(len, excess)), link_prices.clip(0)
    paid = np.arange(len(user_excess)) == COST
    blocks.append(records(OWNER, 0, 0, link_prices < 0, 0, 0, False, 100))
    blocks.append(records(OWNER, 0, 0, ~paid, 0, 0, False, _USER_ROW_PRICE))
    owners = np.concatenate(blocks)
    exam, entries, first = _entries(problem, np.concatenate(rows), len(owners))
    owners["entries"], owners["end"] = first[:-1], first[1:]
    once = np.flatnonzero(entries["where"] == ANY_PLACE)
    per_room = np.flatnonzero(entries["where"] != ANY_PLACE)
    uncached = np.bincount(entries["group"], entries["reach"] == 0, problem.n_groups) > 0
    if problem.user:
        uncached[problem.group[problem.user.terms[:, 1]]] = True
    return Limits(
        entries=entries,
        owners=owners,
        cost=np.concatenate([*cost, weight, paid]),
        steering=np.concatenate([*steering, weight, paid]).astype(float),
        hard=np.flatnonzero(owners["hard"]),
        by_group=entries[once[np.argsort(entries["group"][once], kind="stable")]],
        group_first=starts(entries["group"][once], problem.n_groups),
        by_exam=entries[per_room[np.argsort(exam[per_room], kind="stable")]],
        exam_first=starts(exam[per_room], n_pieces),
        uncached=uncached,
        when=(patterns := np.concatenate(when).astype(np.int32)),
        spans=_spans(patterns),
        where=np.concatenate(where).astype(np.int32),
        over=np.concatenate([*over, [NO_CELL]]).clip(-(2**30), 2**30).astype(np.int32),
        excess=np.concatenate([*excess, 0 * weight, user_excess]).astype(np.int64),
        first_link=first_link,
        first_user=first_link + len(link_prices),
    )


def _spans(when: np.ndarray) -> np.ndarray:
    """Return (first period, last period + 1) of each time bucket, such as a day.

    Each row of ``when`` maps periods to buckets. The result is indexed by that row × bucket.
    """
    n_periods = when.shape[1]
    pattern, period = np.nonzero((when != NO_CELL) & (when < n_periods))
    first, end = np.full(when.shape, n_periods), np.zeros_like(when)
    np.minimum.at(first, (pattern, when[pattern, period]), period)
    np.maximum.at(end, (pattern, when[pattern, period]), period + 1)
    return np.dstack([first, end]).astype(np.int32)


def _empty_cells(limit: Limit) -> tuple[Ints, Ints]:
    """Return the two arrays of counters for a set of limit constraints, with no exam placed.

    Each has a row for each block of constraints, such as one class's. Normally the first is load −
    cap and the second is empty. Where caps are on how many loads in a run are above 0, the first is
    the loads, and the second is that number less the cap.
    """
    base = np.zeros(limit.shape, dtype=np.int64) if limit.base is None else limit.base
    if not limit.run:
        return base - limit.cap, base[:, :0]
    return base, (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2) - limit.cap


def _entries(problem: Presolved, rows: Ints, n_owners: int) -> tuple[Ints, np.ndarray, Ints]:
    """Sort the limit constraints' terms in ``rows`` by block, of which there are ``n_owners``.

    Returns each term's exam, the terms as records, and each block's offset among them.
    """
    rows = rows[np.lexsort((problem.group[rows[:, 1]], rows[:, 0]))]
    owner, exam, coefficient, when, where, cells = rows.T
    first, group = starts(owner, n_owners), problem.group[exam]
    kin = owner * problem.n_groups + group
    ends = np.searchsorted(kin, kin, "left"), np.searchsorted(kin, kin, "right")
    reach = np.zeros(n_owners, dtype=np.int64)
    np.maximum.at(reach, owner, np.abs(coefficient) * (ends[1] - ends[0]))
    reach[np.diff(first) > _MOST_CACHED] = reach[owner[where != ANY_PLACE]] = 0
    reach = reach[owner].clip(0, 2**30)
    return exam, records(ENTRY, owner, group, coefficient, when, where, cells, reach, *ends), first


LINK = fields_of("group", "other", "table", "owner")
"""The record of one pair of exam groups in a sparse pair rule, seen from one of the two.

Its table is indexed by the period of ``group``, and then by the period of ``other``.
"""
_LEAST_SHARE_OF_A_LAYER = 0.1
"""The share of the conflict edges that a pair rule not on students needs to be stored densely."""


class Links(NamedTuple):
    """The pairs of exam groups in a problem's sparse pair rules, in flat arrays for the kernels."""

    by_owner: np.ndarray
    """Each pair of exam groups in a sparse pair rule, from both ends, by pair × direction."""
    by_group: np.ndarray
    """Each pair in a sparse pair rule, from both ends, sorted by the exam group at that end."""
    first: np.ndarray
    """The offset of each exam group's pairs in ``by_group``, with a last entry for their end."""
    tables: np.ndarray
    """The period × period cost table of each rule, each followed by its transpose."""


def split_rules(problem: Presolved, edges: Ints) -> tuple[list[PairRule], list[PairRule]]:
    """Divide the rules that put costs on pairs of exams into (dense rules, sparse rules).

    A dense rule is stored on the conflict graph's ``edges``, so all its pairs must be among them,
    and its cost table must have a diagonal of 0.
    """
    layered, linked = list[PairRule](), list[PairRule]()
    for rule in problem.pair_costs:
        is_dense = rule.is_on_students or len(rule.pairs) >= _LEAST_SHARE_OF_A_LAYER * len(edges)
        fits = not rule.cost.diagonal().any() and are_among(rule.pairs, edges).all()
        (layered if is_dense and fits else linked).append(rule)
    return layered, linked


def build_links(problem: Presolved, rules: list[PairRule], first_owner: int) -> Links:
    """Flatten the pairs of sparse ``rules``, as constraint blocks numbered from ``first_owner``."""
    pairs, n_periods = pairs_of(rules), problem.n_periods
    rule_of = np.repeat(np.arange(len(rules)), [len(rule.pairs) for rule in rules])[:, None]
    owner = first_owner + np.arange(len(pairs))[:, None]
    by_owner = records(LINK, pairs, pairs[:, ::-1], 2 * rule_of + np.arange(2), owner)
    directions = by_owner.ravel()
    tables = [cost for rule in rules for cost in (rule.cost, rule.cost.T)]
    return Links(
        by_owner=by_owner,
        by_group=directions[np.argsort(directions["group"], kind="stable")],
        first=starts(directions["group"], problem.n_groups),
        tables=np.array(tables, dtype=np.int64).reshape(-1, n_periods, n_periods),
    )
