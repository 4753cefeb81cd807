"""A problem's limits and its sparse pair rules, in flat arrays for the annealer's kernels.

A limit is a set of constraints load ≤ cap. An *owner*, such as a class of students, has one for
each *cell*, such as a day. An *entry* is one exam's term in an owner's constraints.

A pair rule is held either as a dense layer or as links. A *layer* keeps, for each group and period,
the weight of its neighbours there, which makes the delta of a Kempe chain exact. That pays only for
a rule on most of the conflict graph's edges. Each pair of any other rule, and of every ban, is a
*link*. A link has an owner among the limits, whose excess is the entry of the rule's table at the
pair's periods, so links are priced as limits are.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Ints, are_among, starts
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.user_rows import COST

ENTRY = fields_of(
    "owner", "group", "coefficient", "when", "where", "cells", "reach", "kin", "kin_end"
)
"""The record of an entry: one exam's term in the constraints of one owner of a limit.

``cells`` is the offset of the owner's cells. ``reach`` is the most that one group can add to a cell
of that owner, or 0 if the owner's charges are not cached in the cost table. The entries from
``kin`` to ``kin_end`` have the same owner and group.
"""
OWNER = fields_of("entries", "end", "hard", "run", "counts", "once", "least_price")
"""The record of an owner (one block of a limit's constraints), with the range of its entries.

If each cap is on how many of a ``run`` of cells are in use, ``counts`` is the offset of those
counts. With ``once``, the owner pays once however far it is over. ``least_price`` is the floor of
its price, in per cent of a clash's floor.
"""

MANY_ENTRIES = 5000
"""The number of entries from which a limit on students takes most of the time of a move."""
_USER_ROW_PRICE = 3
"""The least price of a broken user constraint, in per cent of a clash's.

It is low because exams tied by a user's variable can part only one at a time, through a violation.
"""
_MOST_CACHED = 40
"""The most entries that a limit's owner may have for its charges to be cached in the cost table."""


class Limits(NamedTuple):
    """The limits of a problem (constraints load ≤ cap), flattened for the kernels."""

    entries: np.ndarray
    """The `ENTRY` records of all limits, sorted by owner and then by group."""
    owners: np.ndarray
    """The `OWNER` record of each owner (block of constraints)."""
    cost: np.ndarray
    """The true cost of each unit over a cap, indexed by owner."""
    steering: np.ndarray
    """The price of each unit over a cap that guides the search, indexed by owner.

    It is 0 for limits that count clashes, as the prices of conflict edges stand in for those.
    """
    hard: np.ndarray
    """The indices of the owners whose constraints are hard."""
    by_group: np.ndarray
    """The entries that count once whatever their exam's rooms, sorted by group."""
    group_first: np.ndarray
    """The offset of each group's entries in ``by_group``."""
    by_exam: np.ndarray
    """The entries that count once for each room of their exam, sorted by exam."""
    exam_first: np.ndarray
    """The offset of each exam's entries in ``by_exam``."""
    uncached: np.ndarray
    """Whether each group has a term in a constraint whose cost the cost table does not hold."""
    when: np.ndarray
    """The cell into which each period falls, or `NO_CELL`, by pattern × period."""
    where: np.ndarray
    """What each room adds to the number of the cell, or `NO_CELL`, by pattern × room."""
    spans: np.ndarray
    """The first period in a cell and the one after its last, by row of ``when`` × cell."""
    over: np.ndarray
    """The load less the cap of each cell, with no exam placed. A cell of a run holds its load."""
    excess: np.ndarray
    """The total by which each owner is over its caps, with no exam placed."""
    first_link: int
    """The index of the first owner that stands for a link (one pair of a sparse pair rule).

    These owners run up to ``first_user``, and have no entries.
    """
    first_user: int
    """The index of the first owner that stands for a user constraint. These have no entries."""


def build_limits(problem: Presolved, n_pieces: int, link_prices: Ints, user_excess: Ints) -> Limits:
    """Flatten the limits, and add an owner for each link and for each of the user's constraints.

    A link is one pair of a sparse pair rule. ``link_prices`` has the weight of each, or −1 if it is
    a ban. ``user_excess`` is each user constraint's excess with no exam placed, and ``n_pieces`` is
    the number of `EXAM` records.
    """
    rows, owners = [np.zeros((0, 6), int)], [np.zeros((0, 6), int)]
    over, excess = list[Ints](), list[Ints]()
    when = [np.zeros((0, problem.n_periods), int)]
    where = [np.zeros((0, problem.seating.n_rooms), int)]
    for limit in problem.limits:
        count, width = limit.shape
        first_cell, (cells, counts) = sum(map(len, over)), _empty_cells(limit)
        shifted = limit.entries + np.array([sum(map(len, excess)), 0, 0, sum(map(len, when)), 0])
        shifted[shifted[:, 4] != ANY_PLACE, 4] += sum(map(len, where))
        rows.append(np.column_stack([shifted, first_cell + limit.entries[:, 0] * width]))
        first_count = first_cell + cells.size + np.arange(count) * limit.cap.shape[1]
        columns = (
            limit.hard,
            limit.run,
            first_count,
            limit.once,
            limit.prices,
            limit.prices * (not limit.counts_clashes),
        )
        owners.append(np.column_stack(np.broadcast_arrays(*map(np.asarray, columns))))
        over += [cells.ravel(), counts.ravel()]
        excess.append((counts if limit.run else cells).clip(0).sum(axis=1))
        when.append(limit.when)
        if limit.sees_rooms:
            where.append(limit.where)
    first_link, weight = sum(map(len, excess)), link_prices.clip(0)
    owners.append(np.column_stack([link_prices < 0, *[0 * weight] * 3, weight, weight]))
    excess.append(0 * weight)
    paid = np.arange(len(user_excess)) == COST
    table = np.concatenate([*owners, np.column_stack([~paid, *[0 * paid] * 3, paid, paid])])
    exam, entries, first = _entries(problem, np.concatenate(rows), len(table))
    once = np.flatnonzero(entries["where"] == ANY_PLACE)
    per_room = np.flatnonzero(entries["where"] != ANY_PLACE)
    least_price = np.where(np.arange(len(table)) < len(table) - len(paid), 100, _USER_ROW_PRICE)
    uncached = np.bincount(entries["group"], entries["reach"] == 0, problem.n_groups) > 0
    if problem.user:
        uncached[problem.group[problem.user.terms[:, 1]]] = True
    return Limits(
        entries=entries,
        owners=records(OWNER, np.column_stack([first[:-1], first[1:], table[:, :4], least_price])),
        cost=table[:, 4].copy(),
        steering=table[:, 5].astype(float),
        hard=np.flatnonzero(table[:, 0]),
        by_group=entries[once[np.argsort(entries["group"][once], kind="stable")]],
        group_first=starts(entries["group"][once], problem.n_groups),
        by_exam=entries[per_room[np.argsort(exam[per_room], kind="stable")]],
        exam_first=starts(exam[per_room], n_pieces),
        uncached=uncached,
        when=(patterns := np.concatenate(when).astype(np.int32)),
        spans=_spans(patterns),
        where=np.concatenate(where).astype(np.int32),
        over=np.concatenate([*over, [NO_CELL]]).clip(-(2**30), 2**30).astype(np.int32),
        excess=np.concatenate([*excess, user_excess]).astype(np.int64),
        first_link=first_link,
        first_user=len(table) - len(user_excess),
    )


def _spans(when: np.ndarray) -> np.ndarray:
    """Return (first period, last period + 1) of each cell, by row of ``when`` × cell."""
    n_periods = when.shape[1]
    pattern, period = np.nonzero((when != NO_CELL) & (when < n_periods))
    first, end = np.full(when.shape, n_periods), np.zeros_like(when)
    np.minimum.at(first, (pattern, when[pattern, period]), period)
    np.maximum.at(end, (pattern, when[pattern, period]), period + 1)
    return np.dstack([first, end]).astype(np.int32)


def _empty_cells(limit: Limit) -> tuple[Ints, Ints]:
    """Return a limit's counters with no exam placed, as (by owner × cell, by owner × run).

    Without runs, the first is load − cap and the second is empty. With runs, the first is the load,
    and the second is the number of cells in use less the cap.
    """
    base = np.zeros(limit.shape, dtype=np.int64) if limit.base is None else limit.base
    if not limit.run:
        return base - limit.cap, base[:, :0]
    return base, (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2) - limit.cap


def _entries(problem: Presolved, rows: Ints, n_owners: int) -> tuple[Ints, np.ndarray, Ints]:
    """Sort ``rows`` into `ENTRY` records. Return their exams, the records, and owners' offsets."""
    rows = rows[np.lexsort((problem.group[rows[:, 1]], rows[:, 0]))]
    owner, exam, coefficient, when, where, cells = rows.T
    first, group = starts(owner, n_owners), problem.group[exam]
    kin = owner * problem.n_groups + group
    ends = np.searchsorted(kin, kin, "left"), np.searchsorted(kin, kin, "right")
    reach = np.zeros(n_owners, dtype=np.int64)
    np.maximum.at(reach, owner, np.abs(coefficient) * (ends[1] - ends[0]))
    reach[np.diff(first) > _MOST_CACHED] = reach[owner[where != ANY_PLACE]] = 0
    columns = owner, group, coefficient, when, where, cells, reach[owner].clip(0, 2**30), *ends
    return exam, records(ENTRY, np.column_stack(columns)), first


LINK = fields_of("group", "other", "table", "owner")
"""The record of one direction of a link (one pair of groups in a sparse pair rule).

Its table is indexed by the period of ``group``, and then by the period of ``other``.
"""
_LEAST_SHARE_OF_A_LAYER = 0.1
"""The share of the conflict edges that a rule not on students needs to get a dense layer."""


class Links(NamedTuple):
    """A problem's links (the pairs of its sparse pair rules), in flat arrays for the kernels."""

    by_owner: np.ndarray
    """Both directions of each link, indexed by link × direction."""
    by_group: np.ndarray
    """Both directions of each link, sorted by the group that they leave."""
    first: np.ndarray
    """The offset of each group's directions in ``by_group``, with a last entry for their end."""
    tables: np.ndarray
    """The period × period cost table of each rule, each followed by its transpose."""


def split_rules(problem: Presolved, edges: Ints) -> tuple[list[PairRule], list[PairRule]]:
    """Divide the pair costs into two lists: rules held as dense layers, and rules held as links.

    A layer needs every pair to be among the conflict graph's ``edges``, and a diagonal of 0.
    """
    layered, linked = list[PairRule](), list[PairRule]()
    for rule in problem.pair_costs:
        is_dense = rule.is_on_students or len(rule.pairs) >= _LEAST_SHARE_OF_A_LAYER * len(edges)
        fits = not rule.cost.diagonal().any() and are_among(rule.pairs, edges).all()
        (layered if is_dense and fits else linked).append(rule)
    return layered, linked


def build_links(problem: Presolved, rules: list[PairRule], first_owner: int) -> Links:
    """Make a link for each pair of ``rules``, with limit owners numbered from ``first_owner``."""
    pairs, n_periods = pairs_of(rules), problem.n_periods
    table = 2 * np.repeat(np.arange(len(rules)), [len(rule.pairs) for rule in rules])
    owner = first_owner + np.arange(len(pairs))
    forward = np.column_stack([pairs, table, owner])
    backward = np.column_stack([pairs[:, ::-1], table + 1, owner])
    by_owner = records(LINK, np.stack([forward, backward], axis=1))
    directions = by_owner.ravel()
    tables = [cost for rule in rules for cost in (rule.cost, rule.cost.T)]
    return Links(
        by_owner=by_owner,
        by_group=directions[np.argsort(directions["group"], kind="stable")],
        first=starts(directions["group"], problem.n_groups),
        tables=np.array(tables, dtype=np.int64).reshape(-1, n_periods, n_periods),
    )
