"""The arrays that the kernels work on: fixed `Tables`, and the `State` of one search."""

from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Ints, pair_keys, starts
from milp_exam.problem.errors import InputError
from milp_exam.problem.presolve import Presolved
from milp_exam.runtime.simd import WIDTH

# Records keep what is read together in one cache line, and the kernels' argument lists short.
GROUP = np.dtype([(name, "i4") for name in ("arcs", "exams", "rules")])
ARC = np.dtype([("other", "u4"), ("weight", "i4"), ("layer", "u4"), ("edge", "u4")])
EXAM = np.dtype([(name, "i4") for name in ("group", "size", "kind", "exclusive", "n_rooms")])
CHOICE = np.dtype([("room", "i4"), ("cost", "i4")])
RULE = np.dtype([(name, "i4") for name in ("earlier", "later", "index")])
SLOT = np.dtype(
    [(name, "i4") for name in ("free", "exams", "exclusives", "kinds", "unmixed", "first")]
)
SEAT = np.dtype([(name, "i4") for name in ("room", "cost", "next", "previous")])
STEP = np.dtype([(name, "i4") for name in ("group", "origin", "target")])
UNDO = np.dtype([(name, "i4") for name in ("exam", "period", "room", "cost")])
TALLY = np.dtype(
    [(name, "i8") for name in ("penalty", "violation", "best", "suspects", "feasible")]
)


class Tables(NamedTuple):
    groups: np.ndarray
    """Where each group's arcs, exams and rules begin, and one more entry for where they end."""
    arcs: np.ndarray
    """Each clash, from both ends, once for each layer that prices it."""
    neighbours: np.ndarray
    """The clashes again, as one bit set a group."""
    layers: np.ndarray
    """By layer × own period × the other's period: the cost for each unit of weight."""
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
    n_periods: int
    n_rooms: int
    mixing_cost: int
    barred: int
    """The cost of a period that is not allowed. No real cost comes near it."""
    price_cap: int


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
    """By exam: its room, and its links in that room's list."""
    slots: np.ndarray
    """By period × room."""
    kinds: np.ndarray
    """By period × room × kind: how many exams."""
    edge_price: np.ndarray
    rule_price: np.ndarray
    room_price: np.ndarray
    tally: np.ndarray
    """One record of running totals."""
    best: np.ndarray
    """The periods (row 0) and rooms (row 1) of the best feasible timetable seen, by exam."""
    suspects: np.ndarray
    """Groups lately seen in a violation."""
    seed: np.ndarray
    steps: np.ndarray
    """The move that is being tried. This and the rest are scratch space."""
    undo: np.ndarray
    unseen: np.ndarray
    change: np.ndarray
    masks: np.ndarray


def build_tables(problem: Presolved) -> Tables:
    owner, arcs, layers = _arcs(problem)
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
    # Narrow integers halve the work, and serve unless prices could overflow them.
    dtype, barred = (np.int32, 2**30) if worst * degree < 2**29 else (np.int64, 2**61)

    fits = seating.allowed & (seating.size[:, None] <= seating.seats.max(axis=0))
    capacity = np.broadcast_to(seating.seats.max(axis=0), fits.shape)
    rooms = np.lexsort((capacity, problem.room_cost, ~fits), axis=1)
    exams = problem.group, seating.size, seating.kind, seating.exclusive, fits.sum(axis=1)
    firsts = (starts(owners, n_groups) for owners in (owner, problem.group, rule_owner))
    reach = _padded(layers.sum(axis=0), 0, np.int64)
    return Tables(
        groups=records(GROUP, np.column_stack(list(firsts))),
        arcs=records(ARC, arcs[np.argsort(owner, kind="stable")]),
        neighbours=bit_sets(n_groups, problem.clashes),
        layers=_padded(layers, 0, dtype),
        mirror=np.array([_position(layers, layer.T) for layer in layers]),
        reaches=np.asarray(reach.reshape(problem.n_periods, -1, WIDTH).any(axis=2)),
        members=np.argsort(problem.group, kind="stable"),
        rules=records(RULE, rules[np.argsort(rule_owner, kind="stable")]),
        exams=records(EXAM, np.column_stack(exams)),
        choices=records(
            CHOICE, np.dstack([rooms, np.take_along_axis(problem.room_cost, rooms, 1)])
        ),
        n_periods=problem.n_periods,
        n_rooms=seating.n_rooms,
        mixing_cost=seating.mixing_cost,
        barred=barred,
        price_cap=min(barred // 2 // degree, 2**50),
    )


def empty_state(problem: Presolved, tables: Tables, seed: int, price: float) -> State:
    """A state with nothing placed, in which every hard rule has the same price."""
    dtype, seating = tables.layers.dtype, problem.seating
    n_groups, n_exams = problem.n_groups, len(problem.group)
    cost = _padded(
        np.where(problem.allowed, problem.period_cost, tables.barred), tables.barred, dtype
    )
    slots = np.zeros(seating.seats.shape, dtype=SLOT)
    slots["free"], slots["unmixed"], slots["first"] = seating.seats, seating.unmixed, -1
    tally = np.zeros(1, dtype=TALLY)
    tally["best"] = np.iinfo(np.int64).max
    price = min(max(1, round(price)), tables.price_cap)
    # The last edge stands for no clash: arcs after a pair's first point to it.
    edge_price = np.append(np.full(len(problem.clashes), price), 0)
    return State(
        period=np.full(n_groups, -1, dtype=np.int32),
        cost=cost,
        clash=np.zeros_like(cost),
        shared=np.zeros((len(tables.layers), *cost.shape), dtype=dtype),
        occupants=np.zeros((problem.n_periods, tables.neighbours.shape[1]), dtype=np.int64),
        seat=records(SEAT, np.full((n_exams, 4), -1)),
        slots=slots,
        kinds=np.zeros(seating.hosted.shape, dtype=np.int32),
        edge_price=edge_price,
        rule_price=np.full(len(problem.order), float(price)),
        room_price=np.full(seating.n_rooms, float(price)),
        tally=tally,
        best=np.full((2, n_exams), -1, dtype=np.int32),
        suspects=np.zeros(n_groups, dtype=np.int32),
        seed=np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
        steps=np.zeros(n_groups, dtype=STEP),
        undo=np.zeros(n_exams, dtype=UNDO),
        unseen=np.zeros(tables.neighbours.shape[1], dtype=np.int64),
        change=np.zeros((len(tables.layers), cost.shape[1]), dtype=dtype),
        masks=np.zeros(cost.shape[1] // WIDTH, dtype=np.int64),
    )


def bit_sets(count: int, edges: Ints) -> Ints:
    """By vertex: its neighbours, 64 to a word."""
    bits = np.zeros((count, -(-count // 64)), dtype=np.int64)
    for own, other in edges.T, edges.T[::-1]:
        np.bitwise_or.at(bits, (own, other >> 6), 1 << (other & 63))
    return bits


def _arcs(problem: Presolved) -> tuple[Ints, Ints, Ints]:
    """The owner of each arc, its fields as columns, and the layers that arcs point to."""
    keys = pair_keys(problem.clashes)
    unpriced = np.ones(len(keys), dtype=bool)
    layers: list[Ints] = []
    blocks = []

    def add(pairs: Ints, weight: Ints, edge: Ints, forward: int, backward: int) -> None:
        for ends, layer in (pairs, forward), (pairs[:, ::-1], backward):
            blocks.append(np.column_stack([ends, weight, np.full(len(pairs), layer), edge]))

    for term in problem.pair_terms:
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
    add(problem.clashes[rest], np.zeros_like(rest), rest, 0, 0)
    columns = np.concatenate(blocks)
    nothing = np.zeros((problem.n_periods, problem.n_periods), dtype=np.int64)
    return columns[:, 0], columns[:, 1:], np.array(layers or [nothing])


def _position(layers: Ints, layer: Ints) -> int:
    return int((layers == layer).all(axis=(1, 2)).argmax())


def records(dtype: np.dtype, columns: np.ndarray) -> np.ndarray:
    """View the last axis as the fields of a record."""
    return np.ascontiguousarray(columns, dtype=np.int32).view(dtype).reshape(columns.shape[:-1])


def _padded(table: Ints, filler: int, dtype: type | np.dtype) -> np.ndarray:
    """A copy whose rows are whole vectors, and start on a cache line."""
    shape = (*table.shape[:-1], -(-table.shape[-1] // WIDTH) * WIDTH)
    size, item = int(np.prod(shape)), np.dtype(dtype).itemsize
    memory = np.full(size + 64 // item, filler, dtype=dtype)
    skip = -memory.ctypes.data % 64 // item
    padded = memory[skip : skip + size].reshape(shape)
    padded[..., : table.shape[-1]] = table
    return padded
