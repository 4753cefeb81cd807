"""A problem's linear limit constraints, in flat arrays for the annealer.

A limit is a set of constraints load ≤ cap. An *owner*, such as a class of students, has one for
each *cell*, such as a day. An owner's constraints form a *block*, which has one penalty weight. An
*entry* is one exam's term in a block.

A pair of a sparse pair rule, or *link*, counts as a block with no entries. Its excess is the rule's
value at the pair's periods, so links are weighted as limits are. Each of the user's constraints is
such a block too.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Bools, Ints, starts
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.user_rows import COST

ENTRY = fields_of(
    "owner", "group", "coefficient", "when", "where", "cells", "reach", "kin", "kin_end"
)
"""The record of one exam's term in a block of constraints, such as a student's cap for each day.

``owner`` is the block, and ``cells`` is the offset of its constraints in `Limits.over`. ``when``
and ``where`` are the rows of `Limits.when` and `Limits.where` that say which of them the exam
loads. ``reach`` is the most that one exam group can add to a load, or 0 if the block's costs are
not in the delta table. The terms from ``kin`` up to ``kin_end`` are those of the same block and
group.
"""
OWNER = fields_of("entries", "end", "hard", "run", "counts", "once", "least_price")
"""The record of a block of constraints load ≤ cap, such as a student's cap for each day.

Its terms run from ``entries`` up to ``end``. If ``run`` is not 0, each cap is on how many of
``run`` consecutive loads are above 0, and ``counts`` is the offset of those numbers. With ``once``,
the block pays only once, however far it is over. ``least_price`` is the floor of its penalty
weight, in per cent of a clash's floor.
"""

MANY_ENTRIES = 5000
"""The number of terms above which a cap on each student's exams takes most of a move's time."""
_USER_ROW_PRICE = 3
"""The least penalty weight of a broken user constraint, in per cent of a clash's.

It is low because exams that a user's variable keeps together can part only one at a time, which
breaks the constraint on the way.
"""
_MOST_CACHED = 40
"""The most terms that a block of constraints may have for its costs to be in the delta table."""


class Limits(NamedTuple):
    """A problem's constraints load ≤ cap, flattened for the kernels.

    They come in *blocks*, each with one penalty weight. For example, one student's caps for all
    days form a block, and each of the student's exams is a term in it. A block's *excess* is the
    total by which its loads are over their caps.
    """

    entries: np.ndarray
    """The exams' terms in all constraints, as `ENTRY` records, by block and then by exam group."""
    owners: np.ndarray
    """The `OWNER` record of each block of constraints: its settings, and the range of its terms."""
    cost: np.ndarray
    """What each unit over a cap adds to the timetable's penalty, by block. It is 0 if hard."""
    steering: np.ndarray
    """What the search charges for each unit over a soft cap, by block of constraints.

    That is the true cost, except for blocks that count a student's clashes. They have 0, since the
    search charges clashes on the edges of the conflict graph.
    """
    hard: np.ndarray
    """The indices of the blocks of limit constraints that are hard."""
    by_group: np.ndarray
    """The constraint terms that depend on the exam's period alone, sorted by exam group."""
    group_first: np.ndarray
    """The offset of each exam group's constraint terms in ``by_group``."""
    by_exam: np.ndarray
    """The constraint terms that count once for each room of their exam, sorted by exam."""
    exam_first: np.ndarray
    """The offset of each exam's constraint terms in ``by_exam``."""
    uncached: np.ndarray
    """Whether each exam group is in a constraint whose cost is left out of the delta table."""
    when: np.ndarray
    """Maps from periods to constraints, one to a row, such as from each period to its day's cap.

    A value is an offset within a block of constraints, and is negative if the period loads none.
    """
    where: np.ndarray
    """Maps from rooms to constraints: each row gives what a room adds to the offset from ``when``.

    A value is negative if the room loads no constraint.
    """
    spans: np.ndarray
    """The (first, end) of the periods that load each constraint, by row of ``when`` × offset."""
    over: np.ndarray
    """The load less the cap of each limit constraint, with no exam placed.

    Where a cap is on how many loads are above 0, those loads are held as they are.
    """
    excess: np.ndarray
    """The total by which each block of limit constraints is over its caps, with no exam placed."""
    first_link: int
    """The index of the first block that stands for one pair of exam groups in a pair rule or ban.

    These blocks run up to ``first_user``, and have no terms.
    """
    first_user: int
    """The index of the first block that stands for a user's constraint. All later ones do too."""


def build_limits(problem: Presolved, n_pieces: int, link_prices: Ints, user_excess: Ints) -> Limits:
    """Flatten the problem's constraints load ≤ cap into arrays for the annealer's kernels.

    They come in blocks, each with one penalty weight, and two more kinds of block are appended.
    There is one for each pair of exam groups in a sparse pair rule, whose weight is in
    ``link_prices`` (−1 for a ban). There is one for each user constraint, whose violation with no
    exam placed is in ``user_excess``. ``n_pieces`` is the number of exams, plus the further parts
    that splitting over rooms may give them.
    """
    rows, blocks = [np.zeros((0, 6), int)], list[np.ndarray]()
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
        blocks.append(_blocks(np.full(count, limit.hard), limit.run, first_count, limit.once))
        over += [cells.ravel(), counts.ravel()]
        excess.append((counts if limit.run else cells).clip(0).sum(axis=1))
        when.append(limit.when)
        if limit.sees_rooms:
            where.append(limit.where)
    first_link, weight = sum(map(len, excess)), link_prices.clip(0)
    paid = np.arange(len(user_excess)) == COST
    owners = np.concatenate([*blocks, _blocks(link_prices < 0), _blocks(~paid)])
    exam, entries, first = _entries(problem, np.concatenate(rows), len(owners))
    owners["entries"], owners["end"] = first[:-1], first[1:]
    first_user = first_link + len(link_prices)
    owners["least_price"][first_user:] = _USER_ROW_PRICE
    once = np.flatnonzero(entries["where"] == ANY_PLACE)
    per_room = np.flatnonzero(entries["where"] != ANY_PLACE)
    uncached = np.bincount(entries["group"], entries["reach"] == 0, problem.n_groups) > 0
    if problem.user:
        uncached[problem.group[problem.user.terms[:, 1]]] = True
    steering = (limit.prices * (not limit.counts_clashes) for limit in problem.limits)
    return Limits(
        entries=entries,
        owners=owners,
        cost=np.concatenate([*(limit.prices for limit in problem.limits), weight, paid]),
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
        first_user=first_user,
    )


def _blocks(hard: Bools, run: int = 0, counts: Ints | int = 0, once: bool = False) -> np.ndarray:
    """Return an `OWNER` record, with no terms yet, for each block of constraints in ``hard``.

    The arguments are the record's fields. The floor of its penalty weight is that of a clash.
    """
    return records(OWNER, 0, 0, hard, run, counts, once, 100)


def _spans(when: np.ndarray) -> np.ndarray:
    """Return the range of periods, as (first, last + 1), that ``when`` maps to each of its values.

    Each row of ``when`` maps periods to sets of periods, such as days. The result is indexed by
    that row × set.
    """
    n_periods = when.shape[1]
    pattern, period = np.nonzero((when != NO_CELL) & (when < n_periods))
    first, end = np.full(when.shape, n_periods), np.zeros_like(when)
    np.minimum.at(first, (pattern, when[pattern, period]), period)
    np.maximum.at(end, (pattern, when[pattern, period]), period + 1)
    return np.dstack([first, end]).astype(np.int32)


def _empty_cells(limit: Limit) -> tuple[Ints, Ints]:
    """Return two arrays of counters that track the constraints of ``limit``, with no exam placed.

    Each has a row for each of the limit's owners, such as a class of students. Normally the first
    holds load − cap, and the second is empty. Where a cap is on how many of several loads are above
    0, the first holds the loads, and the second holds that number less the cap.
    """
    base = np.zeros(limit.shape, dtype=np.int64) if limit.base is None else limit.base
    if not limit.run:
        return base - limit.cap, base[:, :0]
    return base, (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2) - limit.cap


def _entries(problem: Presolved, rows: Ints, n_owners: int) -> tuple[Ints, np.ndarray, Ints]:
    """Sort the exams' terms in limit constraints by block of constraints, and then by exam group.

    ``rows`` holds (block, exam, coefficient, period map, room map, offset of the block's loads),
    and there are ``n_owners`` blocks. Returns each term's exam, the terms as `ENTRY` records, and
    the offset of each block's terms.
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
