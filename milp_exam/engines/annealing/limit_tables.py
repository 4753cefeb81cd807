"""All limits of a problem in a few flat arrays, for the kernels."""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Ints, starts
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.user.rows import COST

ENTRY = fields_of(
    "owner", "group", "coefficient", "when", "where", "cells", "reach", "kin", "kin_end"
)
"""One exam's term in a limit. ``cells`` is the offset of its owner's cells. ``reach`` is the most
that one group can add to a cell of that owner, or 0 if the owner is not cached. The entries from
``kin`` to ``kin_end`` have the same owner and group.
"""
OWNER = fields_of("entries", "end", "hard", "run", "counts", "once", "least_price")
"""Where a cap is on a ``run`` of cells, ``counts`` is where the owner's counts of those begin.
``least_price`` is its least price, in per cent of that of a clash."""

MANY_ENTRIES = 5000
"""With this many entries, a limit on students takes most of the time of a move."""
_USER_ROW_PRICE = 3
"""The least price of a user's constraint, in per cent of a clash's. It is low because exams that a
user's variable ties together can part only one at a time, through a violation."""
_MOST_CACHED = 40
"""What an owner with at most this many entries would charge is cached in the cost table."""


class Limits(NamedTuple):
    entries: np.ndarray
    """By owner, and then by group."""
    owners: np.ndarray
    cost: np.ndarray
    steering: np.ndarray
    """By owner: the true price of each unit over, and the price that the search goes by."""
    hard: np.ndarray
    """The owners that are hard."""
    by_group: np.ndarray
    group_first: np.ndarray
    """The entries that count once, in order of group, and where each group's begin."""
    by_exam: np.ndarray
    exam_first: np.ndarray
    """Likewise those that count for each room."""
    uncached: np.ndarray
    """By group: it has an entry whose cost is not in the table."""
    when: np.ndarray
    where: np.ndarray
    spans: np.ndarray
    """By row of ``when`` × cell: the first period in that cell, and the one after the last."""
    over: np.ndarray
    """By cell: the load less the cap, with nothing placed. A cell of a run holds its load."""
    excess: np.ndarray
    """By owner, with nothing placed."""
    first_link: int
    """The owners from here to ``first_user`` are the links of pair rules, and have no entries."""
    first_user: int
    """The owners from here on are a user's constraints, and have no entries."""


def build_limits(problem: Presolved, n_pieces: int, link_prices: Ints, user_excess: Ints) -> Limits:
    """Flatten the limits, and add an owner for each link and for each of the user's constraints.

    ``link_prices`` has the weight of each link, or −1 if it is a ban.
    """
    rows, owners = [np.zeros((0, 6), int)], [np.zeros((0, 6), int)]
    over, excess = list[Ints](), list[Ints]()
    when = [np.zeros((0, problem.n_periods), int)]
    where = [np.zeros((0, problem.seating.n_rooms), int)]
    for limit in problem.limits:
        count, width = limit.shape
        first_cell, (cells, counts) = sum(map(len, over)), _empty_cells(limit)
        own = limit.entries + np.array([sum(map(len, excess)), 0, 0, sum(map(len, when)), 0])
        own[own[:, 4] != ANY_PLACE, 4] += sum(map(len, where))
        rows.append(np.column_stack([own, first_cell + limit.entries[:, 0] * width]))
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
    each = np.flatnonzero(entries["where"] != ANY_PLACE)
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
        by_exam=entries[each[np.argsort(exam[each], kind="stable")]],
        exam_first=starts(exam[each], n_pieces),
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
    n_periods = when.shape[1]
    pattern, period = np.nonzero((when != NO_CELL) & (when < n_periods))
    first, end = np.full(when.shape, n_periods), np.zeros_like(when)
    np.minimum.at(first, (pattern, when[pattern, period]), period)
    np.maximum.at(end, (pattern, when[pattern, period]), period + 1)
    return np.dstack([first, end]).astype(np.int32)


def _empty_cells(limit: Limit) -> tuple[Ints, Ints]:
    base = np.zeros(limit.shape, dtype=np.int64) if limit.base is None else limit.base
    if not limit.run:
        return base - limit.cap, base[:, :0]
    return base, (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2) - limit.cap


def _entries(problem: Presolved, rows: Ints, n_owners: int) -> tuple[Ints, np.ndarray, Ints]:
    """Each entry's exam, the entries, and where each owner's begin."""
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
