"""`Tables`, a problem as the flat, read-only arrays that the annealer's kernels use."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.limit_tables import MANY_ENTRIES, Limits, build_limits
from milp_exam.engines.annealing.link_tables import Links, build_links, split_rules
from milp_exam.engines.annealing.records import bit_sets, fields_of, mix_for, records
from milp_exam.engines.annealing.user_tables import User, build_user, empty_user_state
from milp_exam.problem.arrays import Ints, edge_set, ints, pair_keys, starts
from milp_exam.problem.company import Company
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import RoomDetail
from milp_exam.runtime.simd import WIDTH
from milp_exam.support.errors import InputError

GROUP = fields_of("arcs", "exams", "rules")
"""The record of an exam group: where it starts in the tables of arcs, exams and precedences."""
ARC = np.dtype([("other", "u4"), ("weight", "i4"), ("layer", "u4"), ("edge", "u4")])
"""The record of one direction of an edge of the conflict graph, under one table of pair costs.

It holds the exam group at the other end, the pair's weight, the table's index (``layer``), and the
edge's index. Only an edge's first pair of arcs has its true index, so that a clash is paid once.
"""
EXAM = fields_of(
    "group", "size", "kind", "exclusive", "n_rooms", "most", "fewest", "pieces", "whole"
)
"""The record of an exam, or of a *piece* of a split exam, which is its students in one room.

``kind`` is its class of duration, and ``exclusive`` says that it needs a room alone. It takes from
``fewest`` to ``most`` of its ``n_rooms`` usable rooms. Its own record is its first piece. The
records of its other ``most`` − 1 pieces start at index ``pieces``, have size −1, and point back to
the exam by ``whole``.
"""
COMPANY = fields_of("paper", "is_class", "is_own")
"""The record of an exam's entries in the tables of a `Company`."""
CHOICE = fields_of("room", "cost")
"""The record of a room that an exam may use, and of that room's cost to the exam."""
RULE = fields_of("earlier", "later", "index")
"""The record of a precedence: its earlier exam group, its later group, and its index."""


class Detail(NamedTuple):
    """The arrays of a `RoomDetail` (UniTime's room rules), or empty ones if there is none."""

    offered: np.ndarray
    slot_cost: np.ndarray
    count_cost: np.ndarray
    unlimited: np.ndarray
    party: np.ndarray
    mates: np.ndarray


class Tables(NamedTuple):
    """A problem as the flat, read-only arrays that the annealer's kernels use."""

    groups: np.ndarray
    """The `GROUP` record of each exam group, and one more that marks where their rows end."""
    arcs: np.ndarray
    """The edges of the conflict graph as `ARC` records: from both ends, once for each cost on them.

    An edge joins two exam groups whose clash is forbidden or has a cost. The arcs are sorted by the
    group that they leave. Its heaviest edges come first, and the arcs of one edge are side by side.
    """
    neighbours: np.ndarray
    """The neighbours of each exam group in the conflict graph, as one bit set per group."""
    forbidden: np.ndarray
    """The exam groups that may never share a period with each group, as one bit set per group."""
    edge_cost: np.ndarray
    """The cost of a clash on each edge of the conflict graph, or −1 if the clash is forbidden."""
    edge_weight: np.ndarray
    """The most that each edge's two exam groups could save in pair costs by sharing a period."""
    pays_by_pairs: bool
    """Whether allowed clashes are charged for each pair of exams, and not for each student.

    That is quick, but overcounts where a student has three exams at once.
    """
    layers: np.ndarray
    """The tables of pair costs on the conflict graph, per unit of weight, each by period × period.

    A rule whose table is asymmetric has two: that table and its transpose.
    """
    mirror: np.ndarray
    """For each table of pair costs in ``layers``, the index of its transpose there."""
    reaches: np.ndarray
    """Whether any pair cost links a period to any period in a SIMD vector, by period × vector.

    A move need not update the other vectors of its neighbours' rows in the delta table.
    """
    members: np.ndarray
    """The exams, sorted by exam group."""
    rules: np.ndarray
    """The precedences, sorted by exam group. Each is listed under both of its groups."""
    exams: np.ndarray
    """The records of the exams, and then of the further parts that splitting over rooms may add."""
    choices: np.ndarray
    """The (room, cost) records of each exam: usable ones first, by cost, capacity and demand."""
    days: np.ndarray
    """Rows (first period of its day, number of periods in that day), one for each period."""
    n_periods: int
    n_rooms: int
    mixing_cost: int
    """The cost of each further duration among the exams in one room and period."""
    barred: int
    """The cost given to a period that an exam group may not take. No real cost comes near it."""
    price_cap: int
    """The highest penalty weight of a hard rule, which keeps sums of them from overflowing."""
    split_cost: int
    """The cost of each room that an exam takes after its first."""
    distance: np.ndarray
    """The cost of splitting an exam between two rooms, by room × room, or empty if none."""
    detail: Detail
    has_detail: bool
    company: np.ndarray
    """The `COMPANY` record of each exam or piece of one, or none if ``stray_cost`` is 0."""
    stray_cost: int
    """The cost of an own sitting in a room that holds another exam's class, and not its own."""
    links: Links
    limits: Limits
    has_limits: bool
    """Whether there are limit constraints or user constraints to update."""
    has_room_limits: bool
    """Whether any limit constraint or user constraint depends on the exams' rooms."""
    rooms_may_repay: bool
    """Whether seating an exam can ease such a constraint, and so cost less than its room does."""
    user: User
    has_user: bool
    mix: np.ndarray
    """The kinds of move to draw from uniformly, each repeated in proportion to its frequency."""
    extras: bool | None
    """True if the problem has rules beyond the benchmarks' or needs 64-bit costs, and else None.

    Numba sees None in the type, and so leaves that code out of the kernels, which compile much
    sooner.
    """


ANNEALER = Support("the annealer", ON_PERIODS | ON_ROOMS)
"""The kinds of rule that the annealer supports."""


def build_tables(problem: Presolved) -> Tables:
    """Flatten a problem into the arrays that the annealer's kernels read.

    Raises `InputError` if the weight of a pair of exams does not fit in 32 bits.
    """
    ANNEALER.require(problem)
    edges, edge_cost = edges_of(problem)
    # Counting clashes by student is slow. Counting by pair is exact, except for three at once.
    clash_terms = sum(len(limit.entries) for limit in problem.limits if limit.counts_clashes)
    if by_pairs := clash_terms >= MANY_ENTRIES:
        problem = replace(problem, limits=tuple(x for x in problem.limits if not x.counts_clashes))
    layered, linked = split_rules(problem, edges)
    bans = [rule.counting_breaches() for rule in problem.pair_bans]
    weights = [rule.weight for rule in linked] + [-rule.weight for rule in bans]
    link_prices = np.concatenate([ints([]), *weights])
    owner, arcs, layers = _arcs(layered, edges, problem.n_periods)
    exams = _exams(problem)
    user_tables = build_user(problem)
    user_excess = (empty_user_state(problem).activity - user_tables.rows["reach"]).clip(0)
    limits = build_limits(problem, len(exams), link_prices, user_excess)
    links = build_links(problem, [*linked, *bans], limits.first_link)
    if arcs[:, 1].max(initial=0) >= 2**31:
        raise InputError(
            f"two exams weigh {arcs[:, 1].max():,} in students times difficulty, and the limit "
            f"is {2**31 - 1:,}; divide the multipliers of difficulty by a common factor"
        )
    n_groups, seating, day = problem.n_groups, problem.seating, problem.day
    rule_owner = problem.order.T.ravel()
    rules = np.tile(records(RULE, *problem.order.T, np.arange(len(problem.order))), 2)

    # Bound the most that one group can cost, and the most hard rules that it can break at once.
    worst = np.bincount(owner, arcs[:, 1] * max(1, layers.max()), minlength=n_groups).max()
    worst += problem.period_cost.max() + problem.room_cost.max(initial=0) + seating.mixing_cost
    degree = int(np.bincount(owner, minlength=n_groups).max()) + 1
    cached = limits.by_group[limits.by_group["reach"] > 0]
    worst += np.bincount(edges.ravel(), np.repeat(edge_cost.clip(0), 2), n_groups).max()
    charges = cached["reach"] * limits.steering[cached["owner"]]
    worst += np.bincount(cached["group"], charges, 1).max()
    link_owner, link_group = links.by_group["owner"], links.by_group["group"]
    highest = links.tables.max(axis=(1, 2), initial=0)[links.by_group["table"]]
    worst += np.bincount(link_group, highest * limits.steering[link_owner], 1).max()
    degree += int(np.bincount(link_group, limits.owners["hard"][link_owner], 1).max())
    hard = cached["reach"] * limits.owners["hard"][cached["owner"]]
    degree += int(np.bincount(cached["group"], hard, 1).max()) + degree * bool(problem.limits)
    # 32-bit costs halve the work, so they are used unless prices could overflow them.
    dtype, barred = (np.int32, 2**30) if worst * degree < 2**29 else (np.int64, 2**61)

    fits = seating.usable
    capacity = np.broadcast_to(seating.seats.max(axis=0), fits.shape)
    demand = np.broadcast_to(fits.sum(axis=0), fits.shape)
    rooms = np.lexsort((demand, capacity, problem.room_cost, ~fits), axis=1)
    firsts = (starts(owners, n_groups) for owners in (owner, problem.group, rule_owner))
    reach = padded(layers.sum(axis=0), 0, np.int64)
    savings = arcs[:, 1] * layers.max(axis=(1, 2))[arcs[:, 2]] / 2
    edge_weight = np.bincount(arcs[:, 3], savings, len(edges) + 1).astype(float)
    ends = np.sort(np.column_stack([owner, arcs[:, 0]]), axis=1)
    edge_of = np.searchsorted(pair_keys(edges), pair_keys(ends))
    return Tables(
        groups=records(GROUP, *firsts),
        arcs=records(ARC, *arcs.T)[np.lexsort((arcs[:, 0], -edge_weight[edge_of], owner))],
        neighbours=(neighbours := bit_sets(n_groups, edges)),
        forbidden=neighbours if edges is problem.clashes else bit_sets(n_groups, problem.clashes),
        edge_cost=edge_cost,
        edge_weight=edge_weight,
        pays_by_pairs=by_pairs,
        layers=padded(layers, 0, dtype),
        mirror=np.array([(layers == layer.T).all(axis=(1, 2)).argmax() for layer in layers]),
        reaches=np.asarray(reach.reshape(problem.n_periods, -1, WIDTH).any(axis=2)),
        members=np.argsort(problem.group, kind="stable"),
        rules=rules[np.argsort(rule_owner, kind="stable")],
        exams=exams,
        choices=records(CHOICE, rooms, np.take_along_axis(problem.room_cost, rooms, 1)),
        days=np.column_stack([np.searchsorted(day, day), np.bincount(day)[day]]),
        n_periods=problem.n_periods,
        n_rooms=seating.n_rooms,
        mixing_cost=seating.mixing_cost,
        barred=barred,
        price_cap=min(barred // 2 // degree, 2**50),
        split_cost=seating.split_cost,
        distance=np.zeros((0, 0), dtype=np.int64) if seating.distance is None else seating.distance,
        detail=_detail(seating.detail),
        has_detail=seating.detail is not None,
        company=_company(seating.company, exams["whole"]),
        stray_cost=seating.company.price if seating.company else 0,
        links=links._replace(tables=padded(links.tables, 0, dtype)),
        limits=limits,
        has_limits=len(limits.entries) + len(user_tables.rows) > 0,
        has_room_limits=len(limits.by_exam) + len(user_tables.by_room) > 0,
        rooms_may_repay=len(user_tables.by_room) > 0 or any(limits.by_exam["coefficient"] < 0),
        user=user_tables,
        has_user=problem.user is not None,
        mix=mix_for(seating.n_rooms, any(links.n_ties)),
        extras=True if problem.features or linked or dtype is np.int64 else None,
    )


def _company(company: Company | None, exams: Ints) -> np.ndarray:
    """Return a `COMPANY` record for each of ``exams``, or no records for None."""
    if company is None:
        return np.zeros(0, dtype=COMPANY)
    return records(COMPANY, company.paper, company.is_class, company.is_own)[exams]


def _detail(detail: RoomDetail | None) -> Detail:
    """Convert UniTime's room rules to contiguous arrays of fixed types, or empty ones for None."""
    kinds = ("i4", 2), ("i8", 2), ("i8", 2), ("?", 1), ("i8", 1), ("?", 2)
    tables = (
        np.ascontiguousarray(getattr(detail, name, np.zeros((0,) * axes)), dtype=kind)
        for name, (kind, axes) in zip(Detail._fields, kinds, strict=True)
    )
    return Detail(*tables)


@lru_cache(maxsize=2)
def edges_of(problem: Presolved) -> tuple[Ints, Ints]:
    """Return the conflict graph's edges, and the cost of a clash on each (−1 if forbidden).

    The edges are the pairs of exam groups that may not share a period or that have students in
    common.
    """
    priced = problem.priced_clashes
    loose = pairs_of(x for x in problem.pair_costs if x.is_on_students and problem.features)
    if not len(priced) and problem.clashing(loose).all():
        return problem.clashes, np.full(len(problem.clashes), -1)
    edges = edge_set(problem.clashes, priced[:, :2], loose)
    cost, keys = np.zeros(len(edges), dtype=np.int64), pair_keys(edges)
    cost[np.searchsorted(keys, pair_keys(priced))] = priced[:, 2]
    cost[np.searchsorted(keys, pair_keys(problem.clashes))] = -1
    return edges, cost


def _exams(problem: Presolved) -> np.ndarray:
    """Build the kernels' exam records: one for each exam, then one per further room it may take.

    An exam that may be split gets records for somewhat more rooms than it needs, if it is allowed
    that many.
    """
    seating, count = problem.seating, len(problem.group)
    offered = seating.offered(np.arange(count), seating.seats.max(axis=0).clip(0))
    largest = -np.sort(-offered * seating.allowed, axis=1)
    needed = 1 + (largest.cumsum(axis=1) < seating.size[:, None]).sum(axis=1)
    n_rooms = seating.usable.sum(axis=1)
    most = np.minimum(seating.most, np.maximum(2 * needed + 4, seating.fewest))
    most = np.minimum(most, np.minimum(n_rooms, seating.size)).clip(1)
    pieces = count + np.cumsum(most - 1) - (most - 1)
    columns = problem.group, seating.size, seating.kind, seating.exclusive, n_rooms, most
    whole = records(EXAM, *columns, np.minimum(seating.fewest, most), pieces, np.arange(count))
    exams = np.concatenate([whole, np.repeat(whole, most - 1)])
    exams["size"][count:] = -1
    return exams


def _arcs(rules: list[PairRule], edges: Ints, n_periods: int) -> tuple[Ints, Ints, Ints]:
    """Build the directed arcs of the conflict graph's ``edges``, weighted by the pair ``rules``.

    Returns the exam group that each arc leaves, rows (other group, weight, cost table, edge), and
    the period × period cost tables. An edge that no rule covers gets arcs of weight 0.
    """
    keys = pair_keys(edges)
    unpriced = np.ones(len(keys), dtype=bool)
    layers: list[Ints] = []
    blocks = []

    def add(pairs: Ints, weight: Ints, edge: Ints, forward: int, backward: int) -> None:
        for ends, layer in (pairs, forward), (pairs[:, ::-1], backward):
            blocks.append(np.column_stack([ends, weight, np.full(len(pairs), layer), edge]))

    for term in rules:
        forward = len(layers)
        symmetric = np.array_equal(term.cost, term.cost.T)
        layers += [term.cost] if symmetric else [term.cost, term.cost.T]
        # An asymmetric term may list a pair in both directions; the clash is priced once.
        for side in term.pairs[:, 0] < term.pairs[:, 1], term.pairs[:, 0] > term.pairs[:, 1]:
            edge = np.searchsorted(keys, pair_keys(np.sort(term.pairs[side], axis=1)))
            priced = np.where(unpriced[edge], edge, len(keys))
            add(term.pairs[side], term.weight[side], priced, forward, len(layers) - 1)
            unpriced[edge] = False
    rest = np.flatnonzero(unpriced)
    add(edges[rest], np.zeros_like(rest), rest, 0, 0)
    columns = np.concatenate(blocks)
    nothing = np.zeros((n_periods, n_periods), dtype=np.int64)
    return columns[:, 0], columns[:, 1:], np.array(layers or [nothing])


def padded(table: Ints, filler: int, dtype: type | np.dtype) -> np.ndarray:
    """Copy ``table`` as ``dtype`` with its rows padded by ``filler`` to whole SIMD vectors.

    The copy starts at the boundary of a cache line.
    """
    shape = (*table.shape[:-1], -(-table.shape[-1] // WIDTH) * WIDTH)
    size, item = int(np.prod(shape)), np.dtype(dtype).itemsize
    memory = np.full(size + 64 // item, filler, dtype=dtype)
    skip = -memory.ctypes.data % 64 // item
    padded = memory[skip : skip + size].reshape(shape)
    padded[..., : table.shape[-1]] = table
    return padded
