"""The arrays that the kernels work on: fixed `Tables`, and the `State` of one search."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.limit_tables import MANY_ENTRIES, Limits, build_limits
from milp_exam.engines.annealing.link_tables import Links, build_links, split_rules
from milp_exam.engines.annealing.mix import mix_for
from milp_exam.engines.annealing.records import bit_sets, fields_of, records
from milp_exam.engines.annealing.user_tables import User, UserState, build_user, empty_user_state
from milp_exam.problem.arrays import Ints, edge_set, ints, pair_keys, starts
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.room_detail import RoomDetail
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.simd import WIDTH
from milp_exam.support.errors import InputError

GROUP = fields_of("arcs", "exams", "rules")
ARC = np.dtype([("other", "u4"), ("weight", "i4"), ("layer", "u4"), ("edge", "u4")])
EXAM = fields_of(
    "group", "size", "kind", "exclusive", "n_rooms", "most", "fewest", "pieces", "whole"
)
"""An exam that may take ``most`` rooms has further records, from ``pieces`` on, of size −1."""
CHOICE = fields_of("room", "cost")
RULE = fields_of("earlier", "later", "index")
_COUNTS = fields_of("free", "exams", "exclusives", "kinds", "unmixed", "first", "sharing_breach")
SLOT = np.dtype([*_COUNTS.descr, ("seat_price", "f4")])
"""One room in one period. With a ``seat_price`` its capacity is relaxed, and else it is a hard
rule.
"""
SEAT = fields_of("room", "cost", "next", "previous", "size")
STEP = fields_of("group", "origin", "target")
UNDO = fields_of("exam", "period", "room", "cost")
_TOTALS = "penalty", "violation", "short", "best", "suspects", "feasible", "clashes_relaxed"
TALLY = np.dtype([(name, "i8") for name in _TOTALS])
"""``short`` is the part of the violation that is in relaxed rooms. ``feasible`` counts the moments
at which there was no other.
While ``clashes_relaxed`` is set, the kernels leave the prices of clashes as they are."""


class Detail(NamedTuple):
    """The tables of a `RoomDetail`, or empty ones."""

    offered: np.ndarray
    slot_cost: np.ndarray
    count_cost: np.ndarray
    unlimited: np.ndarray
    party: np.ndarray
    mates: np.ndarray


class Tables(NamedTuple):
    groups: np.ndarray
    """Where each group's arcs, exams and rules begin, and one more entry for where they end."""
    arcs: np.ndarray
    """Each edge, a forbidden or priced clash, from both ends, once for each of its layers.

    A group's heaviest edges come first, and the arcs of one edge are side by side.
    """
    neighbours: np.ndarray
    forbidden: np.ndarray
    """The edges again, and those that are hard, as one bit set a group."""
    edge_cost: np.ndarray
    """By edge: what the clash costs, or −1 if it is hard."""
    edge_weight: np.ndarray
    """By edge: the most that the pair could save by clashing."""
    pays_by_pairs: bool
    """Priced clashes are charged by ``edge_cost``, which is quick but overcounts three at once."""
    layers: np.ndarray
    """A layer is one pair term's cost for each unit of weight, by period × the other's period."""
    mirror: np.ndarray
    """By layer: the layer that is its transpose."""
    reaches: np.ndarray
    """By period × vector of periods: some layer has a cost there."""
    members: np.ndarray
    rules: np.ndarray
    """Each precedence, listed under both of its groups."""
    exams: np.ndarray
    choices: np.ndarray
    """By exam: the rooms that can hold it, cheapest and then smallest first."""
    days: np.ndarray
    """By period: the first of its day, and how many that day has."""
    n_periods: int
    n_rooms: int
    mixing_cost: int
    barred: int
    """The cost of a period that is not allowed. No real cost comes near it."""
    price_cap: int
    split_cost: int
    distance: np.ndarray
    detail: Detail
    has_detail: bool
    links: Links
    limits: Limits
    has_limits: bool
    has_room_limits: bool
    user: User
    has_user: bool
    mix: np.ndarray
    """The kinds of move to draw from."""
    extras: bool | None
    """None for a base problem with narrow costs, whose kernels compile much sooner."""


class State(NamedTuple):
    period: np.ndarray
    """By group."""
    cost: np.ndarray
    """By group × period: what the group would cost there, with all others where they are."""
    clash: np.ndarray
    """By group × period: the price of the clashes that it would have there."""
    shared: np.ndarray
    """By layer × group × period: the weight of its neighbours that are there."""
    occupants: np.ndarray
    """By period: the bit set of its groups."""
    seat: np.ndarray
    """By exam and piece: its room and students, and its links in that room's list."""
    slots: np.ndarray
    overfull: np.ndarray
    """Both by period × room: its state, and in how many rounds it was overfull at a price."""
    kinds: np.ndarray
    """By period × room × kind: how many exams."""
    edge_price: np.ndarray
    rule_price: np.ndarray
    room_price: np.ndarray
    limit_price: np.ndarray
    cached_price: np.ndarray
    excess: np.ndarray
    """These three are by owner of a limit."""
    over: np.ndarray
    """By cell of a limit: its load less its cap."""
    limit_cost: np.ndarray
    """The part of ``cost`` that limits and links charge."""
    linked_period: np.ndarray
    """The period of each group as its links see it, which follows a move while it is tried."""
    user: UserState
    tally: np.ndarray
    """One record of running totals."""
    best: np.ndarray
    """The periods, rooms and students, by exam and piece, of the best feasible timetable seen."""
    suspects: np.ndarray
    """Groups lately seen in a violation."""
    move_counts: np.ndarray
    """By group: how many moves it has lately been drawn for, and how many were accepted."""
    seed: np.ndarray
    steps: np.ndarray
    """The move that is being tried. This and the rest are scratch space."""
    undo: np.ndarray
    kept: np.ndarray
    bond: np.ndarray
    unseen: np.ndarray
    change: np.ndarray
    masks: np.ndarray


ANNEALER = Support("the annealer", ON_PERIODS | ON_ROOMS)


def build_tables(problem: Presolved) -> Tables:
    ANNEALER.require(problem)
    edges, edge_cost = edges_of(problem)
    # Counting each student's clashes is slow, and by pairs is exact but for three at once.
    by_pairs = (
        sum(len(limit.entries) for limit in problem.limits if limit.counts_clashes) >= MANY_ENTRIES
    )
    if by_pairs:
        problem = replace(problem, limits=tuple(x for x in problem.limits if not x.counts_clashes))
    layered, linked = split_rules(problem, edges)
    bans = [rule.counting_breaches() for rule in problem.pair_bans]
    link_prices = np.concatenate(
        [ints([]), *(x.weight for x in linked), *(-x.weight for x in bans)]
    )
    owner, arcs, layers = _arcs(layered, edges, problem.n_periods)
    exams = _exams(problem)
    own = build_user(problem)
    user_excess = (empty_user_state(problem).activity - own.rows["reach"]).clip(0)
    limits = build_limits(problem, len(exams), link_prices, user_excess)
    links = build_links(problem, [*linked, *bans], limits.first_link)
    if arcs[:, 1].max(initial=0) >= 2**31:
        raise InputError(
            f"two exams weigh {arcs[:, 1].max():,} in students times difficulty, and the limit "
            f"is {2**31 - 1:,}; divide the multipliers of difficulty by a common factor"
        )
    n_groups, seating = problem.n_groups, problem.seating
    rule_owner = problem.order.T.ravel()
    rules = np.tile(np.column_stack([problem.order, np.arange(len(problem.order))]), (2, 1))

    worst = np.bincount(owner, arcs[:, 1] * max(1, layers.max()), minlength=n_groups).max()
    worst += problem.period_cost.max() + problem.room_cost.max(initial=0) + seating.mixing_cost
    degree = int(np.bincount(owner, minlength=n_groups).max()) + 1
    cached = limits.by_group[limits.by_group["reach"] > 0]
    worst += np.bincount(edges.ravel(), np.repeat(edge_cost.clip(0), 2), n_groups).max()
    worst += np.bincount(
        cached["group"], cached["reach"] * limits.steering[cached["owner"]], 1
    ).max()
    link_owner, link_group = links.by_group["owner"], links.by_group["group"]
    highest = links.tables.max(axis=(1, 2), initial=0)[links.by_group["table"]]
    worst += np.bincount(link_group, highest * limits.steering[link_owner], 1).max()
    degree += int(np.bincount(link_group, limits.owners["hard"][link_owner], 1).max())
    hard = cached["reach"] * limits.owners["hard"][cached["owner"]]
    degree += int(np.bincount(cached["group"], hard, 1).max()) + degree * bool(problem.limits)
    # Narrow integers halve the work, and serve unless prices could overflow them.
    dtype, barred = (np.int32, 2**30) if worst * degree < 2**29 else (np.int64, 2**61)

    fits = seating.usable
    capacity = np.broadcast_to(seating.seats.max(axis=0), fits.shape)
    rooms = np.lexsort((capacity, problem.room_cost, ~fits), axis=1)
    firsts = (starts(owners, n_groups) for owners in (owner, problem.group, rule_owner))
    reach = _padded(layers.sum(axis=0), 0, np.int64)
    weights = arcs[:, 1] * layers.max(axis=(1, 2))[arcs[:, 2]] / 2
    edge_weight = np.bincount(arcs[:, 3], weights, len(edges) + 1).astype(float)
    ends = np.sort(np.column_stack([owner, arcs[:, 0]]), axis=1)
    edge_of = np.searchsorted(pair_keys(edges), pair_keys(ends))
    return Tables(
        groups=records(GROUP, np.column_stack(list(firsts))),
        arcs=records(ARC, arcs[np.lexsort((arcs[:, 0], -edge_weight[edge_of], owner))]),
        neighbours=(neighbours := bit_sets(n_groups, edges)),
        forbidden=neighbours if edges is problem.clashes else bit_sets(n_groups, problem.clashes),
        edge_cost=edge_cost,
        edge_weight=edge_weight,
        pays_by_pairs=by_pairs,
        layers=_padded(layers, 0, dtype),
        mirror=np.array([_position(layers, layer.T) for layer in layers]),
        reaches=np.asarray(reach.reshape(problem.n_periods, -1, WIDTH).any(axis=2)),
        members=np.argsort(problem.group, kind="stable"),
        rules=records(RULE, rules[np.argsort(rule_owner, kind="stable")]),
        exams=exams,
        choices=records(
            CHOICE, np.dstack([rooms, np.take_along_axis(problem.room_cost, rooms, 1)])
        ),
        days=np.column_stack(
            [np.searchsorted(problem.day, problem.day), np.bincount(problem.day)[problem.day]]
        ),
        n_periods=problem.n_periods,
        n_rooms=seating.n_rooms,
        mixing_cost=seating.mixing_cost,
        barred=barred,
        price_cap=min(barred // 2 // degree, 2**50),
        split_cost=seating.split_cost,
        distance=np.zeros((0, 0), dtype=np.int64) if seating.distance is None else seating.distance,
        detail=_detail(seating.detail),
        has_detail=seating.detail is not None,
        links=links._replace(tables=_padded(links.tables, 0, dtype)),
        limits=limits,
        has_limits=len(limits.entries) + len(link_prices) + len(own.rows) > 0,
        has_room_limits=len(limits.by_exam) + len(own.by_room) > 0,
        user=own,
        has_user=problem.user is not None,
        mix=mix_for(seating.n_rooms),
        extras=True if problem.features or linked or dtype is np.int64 else None,
    )


def _detail(detail: RoomDetail | None) -> Detail:
    kinds = ("i4", 2), ("i8", 2), ("i8", 2), ("?", 1), ("i8", 1), ("?", 2)
    tables = (
        np.ascontiguousarray(getattr(detail, name, np.zeros((0,) * axes)), dtype=kind)
        for name, (kind, axes) in zip(Detail._fields, kinds, strict=True)
    )
    return Detail(*tables)


@lru_cache(maxsize=2)
def edges_of(problem: Presolved) -> tuple[Ints, Ints]:
    """List the edges of the conflict graph, and the price of a clash on each, or −1 if it is hard.

    They are the pairs that may not share a period, and those that have students in common.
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
    """An exam gets pieces for somewhat more rooms than it needs, if it may take so many."""
    seating, count = problem.seating, len(problem.group)
    offered = seating.offered(np.arange(count), seating.seats.max(axis=0).clip(0))
    largest = -np.sort(-offered * seating.allowed, axis=1)
    needed = 1 + (largest.cumsum(axis=1) < seating.size[:, None]).sum(axis=1)
    n_rooms = seating.usable.sum(axis=1)
    most = np.minimum(seating.most, np.maximum(2 * needed + 4, seating.fewest))
    most = np.minimum(most, np.minimum(n_rooms, seating.size)).clip(1)
    pieces = count + np.cumsum(most - 1) - (most - 1)
    columns = problem.group, seating.size, seating.kind, seating.exclusive, n_rooms, most
    whole = np.column_stack([*columns, np.minimum(seating.fewest, most), pieces, np.arange(count)])
    exams = records(EXAM, np.concatenate([whole, np.repeat(whole, most - 1, axis=0)]))
    exams["size"][count:] = -1
    return exams


def timetable_of(
    tables: Tables, periods: np.ndarray, rooms: np.ndarray, sizes: np.ndarray
) -> Timetable:
    """From arrays by exam and piece."""
    count, splits = len(tables.members), dict[int, list[tuple[int, int]]]()
    for k in count + np.flatnonzero(rooms[count:] >= 0):
        e = int(tables.exams["whole"][k])
        splits.setdefault(e, [(rooms[e], sizes[e])]).append((rooms[k], sizes[k]))
    return Timetable(periods[:count], rooms[:count], splits)


def standing(tables: Tables, state: State) -> Timetable:
    periods = state.period[tables.exams["group"]]
    return timetable_of(tables, periods, state.seat["room"], state.seat["size"])


def empty_state(problem: Presolved, tables: Tables, seed: int, price: float) -> State:
    """A state with nothing placed, in which every hard rule has the same price."""
    dtype, seating = tables.layers.dtype, problem.seating
    n_groups, n_exams, limits = problem.n_groups, len(tables.exams), tables.limits
    cost = _padded(
        np.where(problem.allowed, problem.period_cost, tables.barred), tables.barred, dtype
    )
    slots = np.zeros(seating.seats.shape, dtype=SLOT)
    slots["free"], slots["unmixed"], slots["first"] = seating.seats, seating.unmixed, -1
    tally = np.zeros(1, dtype=TALLY)
    tally["best"] = np.iinfo(np.int64).max
    price = min(max(1, round(price)), tables.price_cap)
    # The last edge stands for no clash: arcs after a pair's first point to it.
    edge_price = np.append(np.where(tables.edge_cost < 0, price, tables.edge_cost), 0)
    tally["penalty"], tally["violation"] = (
        limits.cost @ np.where(limits.owners["once"], limits.excess > 0, limits.excess),
        limits.excess[limits.hard].sum(),
    )
    return State(
        period=np.full(n_groups, -1, dtype=np.int32),
        cost=cost,
        clash=np.zeros_like(cost),
        shared=np.zeros((len(tables.layers), *cost.shape), dtype=dtype),
        occupants=np.zeros((problem.n_periods, tables.neighbours.shape[1]), dtype=np.int64),
        seat=records(SEAT, np.column_stack([np.full((n_exams, 4), -1), tables.exams["size"]])),
        slots=slots,
        overfull=np.zeros(slots.shape, dtype=np.int32),
        kinds=np.zeros(seating.hosted.shape, dtype=np.int32),
        edge_price=edge_price,
        rule_price=np.full(len(problem.order), float(price)),
        room_price=np.full(seating.n_rooms, float(price)),
        limit_price=np.where(limits.owners["hard"], price, limits.steering),
        cached_price=np.zeros_like(limits.excess),
        excess=limits.excess.copy(),
        over=limits.over.copy(),
        limit_cost=np.zeros_like(cost[: n_groups * tables.has_limits]),
        linked_period=np.full(n_groups, -1, dtype=np.int32),
        user=empty_user_state(problem),
        tally=tally,
        best=np.full((3, n_exams), -1, dtype=np.int32),
        suspects=np.zeros(n_groups, dtype=np.int32),
        move_counts=np.zeros((n_groups, 2), dtype=np.int64),
        seed=np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
        steps=np.zeros(n_groups, dtype=STEP),
        undo=np.zeros(n_exams, dtype=UNDO),
        kept=np.full((n_exams, 2), -1, dtype=np.int32),
        bond=np.zeros(len(tables.layers), dtype=dtype),
        unseen=np.zeros(tables.neighbours.shape[1], dtype=np.int64),
        change=np.zeros((len(tables.layers), cost.shape[1]), dtype=dtype),
        masks=np.zeros(cost.shape[1] // WIDTH, dtype=np.int64),
    )


def _arcs(rules: list[PairRule], edges: Ints, n_periods: int) -> tuple[Ints, Ints, Ints]:
    """The owner of each arc, its fields as columns, and the layers that arcs point to."""
    keys = pair_keys(edges)
    unpriced = np.ones(len(keys), dtype=bool)
    layers: list[Ints] = []
    blocks = []

    def add(pairs: Ints, weight: Ints, edge: Ints, forward: int, backward: int) -> None:
        for ends, layer in (pairs, forward), (pairs[:, ::-1], backward):
            blocks.append(np.column_stack([ends, weight, np.full(len(pairs), layer), edge]))

    for term in rules:
        forward = len(layers)
        layers += (
            [term.cost] if np.array_equal(term.cost, term.cost.T) else [term.cost, term.cost.T]
        )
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


def _position(layers: Ints, layer: Ints) -> int:
    return int((layers == layer).all(axis=(1, 2)).argmax())


def _padded(table: Ints, filler: int, dtype: type | np.dtype) -> np.ndarray:
    """A copy whose rows are whole vectors, and start on a cache line."""
    shape = (*table.shape[:-1], -(-table.shape[-1] // WIDTH) * WIDTH)
    size, item = int(np.prod(shape)), np.dtype(dtype).itemsize
    memory = np.full(size + 64 // item, filler, dtype=dtype)
    skip = -memory.ctypes.data % 64 // item
    padded = memory[skip : skip + size].reshape(shape)
    padded[..., : table.shape[-1]] = table
    return padded
