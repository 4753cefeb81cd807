"""The `State` of one annealing search, which the kernels change move by move."""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.engines.annealing.tables import Tables, padded
from milp_exam.engines.annealing.user_tables import UserState, empty_user_state
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.simd import WIDTH

_COUNTS = fields_of("free", "exams", "exclusives", "kinds", "unmixed", "first", "sharing_breach")
SLOT = np.dtype([*_COUNTS.descr, ("seat_price", "f4")])
"""The record of a slot (one room in one period): its free seats, and counts of its exams.

``exclusives`` counts those that need a room alone, and ``kinds`` their distinct durations, which
may not be mixed if ``unmixed`` is set. ``first`` heads the linked list of its exams, and
``sharing_breach`` is their violation of UniTime's room rules. If ``seat_price`` is above 0, the
room may overfill at that cost for each seat. Otherwise its capacity is a hard rule.
"""
SEAT = fields_of("room", "cost", "next", "previous", "size")
"""The record of an exam's room, or of one room of a split exam.

It holds the room, its cost, the neighbours in that room's linked list, and the students there.
"""
STEP = fields_of("group", "origin", "target")
"""The record of one exam group's part in a move: the group, its old period and its new period."""
UNDO = fields_of("exam", "period", "room", "cost")
"""The record of an exam's period, room and room cost before a move, for undoing the move."""
_TOTALS = "penalty", "violation", "short", "best", "suspects", "feasible", "clashes_relaxed"
TALLY = np.dtype([(name, "i8") for name in _TOTALS])
"""The record of a search's running totals.

``penalty`` is the timetable's true cost, and ``best`` the lowest seen in a feasible one.
``violation`` measures all broken hard rules, and ``short`` is the part of it that is missing seats
in rooms that may overfill. ``feasible`` counts the recent checks that found no other violation.
``suspects`` is the number of exam groups listed as in violation. While ``clashes_relaxed`` is set,
Lagrangian multipliers decide the penalty weights of clashes, and the kernels leave them alone.
"""


class State(NamedTuple):
    """The arrays that an annealing search changes: timetable, move costs and penalty weights."""

    period: np.ndarray
    """The period of each exam group, or −1 if it has none yet."""
    cost: np.ndarray
    """The delta table: what each exam group would cost in each period if no other group moved.

    It holds period costs, pair costs and bans, and an estimate for small limit constraints. It
    omits clashes, precedences and rooms.
    """
    clash: np.ndarray
    """The total penalty weight of the clashes that an exam group would have, by group × period."""
    shared: np.ndarray
    """The total pair weight between an exam group and its neighbours in a period.

    It is indexed by table of pair costs × group × period, and makes a Kempe chain's delta exact.
    """
    occupants: np.ndarray
    """The exam groups in each period, as one bit set per period."""
    seat: np.ndarray
    """The room, students and list pointers of each exam, and of each part of a split one."""
    slots: np.ndarray
    """The free seats and exam counts of each room in each period, by period × room."""
    overfull: np.ndarray
    """The number of recent rounds of moves that ended with a room overfull, by period × room."""
    kinds: np.ndarray
    """The number of exams of each kind (duration) in a room, by period × room × kind."""
    edge_price: np.ndarray
    """The penalty weight of a clash on each conflict edge, and a last entry of 0 for no clash."""
    rule_price: np.ndarray
    """The penalty weight of each precedence, for each period by which it is broken."""
    room_price: np.ndarray
    """The penalty weight of breaking a hard rule of each room."""
    limit_price: np.ndarray
    """The penalty weight of each unit over a cap, by block of constraints (see `Limits`)."""
    cached_price: np.ndarray
    """The penalty weight of each block of constraints as the search now charges it.

    It follows ``limit_price`` only in large steps, since each one means updating the delta table.
    """
    excess: np.ndarray
    """The total violation of each block of constraints, such as one student's daily caps."""
    over: np.ndarray
    """The load less the cap, for each linear limit constraint."""
    limit_cost: np.ndarray
    """The part of the delta table ``cost`` that is for limit constraints."""
    user: UserState
    """The activities of the user's constraints, and the values of the user's variables."""
    tally: np.ndarray
    """The running totals of penalty and violation, as an array of one record."""
    best: np.ndarray
    """The best feasible timetable seen, as rows (period, room, students) by exam or part of one."""
    suspects: np.ndarray
    """The exam groups in violation after the last round of moves, at the front of the array."""
    move_counts: np.ndarray
    """Rows (moves tried, moves accepted) of recent counts, one for each exam group."""
    seed: np.ndarray
    """The state of the random number generator, as an array of one word."""
    steps: np.ndarray
    """Scratch space for the move being tried, as records (exam group, old period, new period)."""
    destination: np.ndarray
    """Scratch space for the new period of each exam group in the move being tried, or −1."""
    undo: np.ndarray
    """Scratch space for the old places of the exams in the move being tried."""
    kept: np.ndarray
    """The saved (room, number of students) of each part of a split exam, for putting it back."""
    bond: np.ndarray
    """Scratch space for the pair weight of two exam groups in a move, by table of pair costs."""
    unseen: np.ndarray
    """Scratch space for the bit set of exam groups that a Kempe chain has not yet reached."""
    change: np.ndarray
    """Scratch space for how one move changes a neighbour's cost in each period, per unit of weight.

    There is a row for each table of pair costs.
    """
    masks: np.ndarray
    """Scratch space for an exam group's acceptable periods, as one bit mask per SIMD vector."""


def timetable_of(
    tables: Tables, periods: np.ndarray, rooms: np.ndarray, sizes: np.ndarray
) -> Timetable:
    """Build a timetable from ``periods``, ``rooms`` and ``sizes`` (numbers of students).

    Each lists the exams, and then the further parts of exams that are split over rooms.
    """
    count, splits = len(tables.members), dict[int, list[tuple[int, int]]]()
    for k in count + np.flatnonzero(rooms[count:] >= 0):
        e = int(tables.exams["whole"][k])
        splits.setdefault(e, [(rooms[e], sizes[e])]).append((rooms[k], sizes[k]))
    return Timetable(periods[:count], rooms[:count], splits)


def standing(tables: Tables, state: State) -> Timetable:
    """Return the timetable that the search currently holds, feasible or not."""
    periods = state.period[tables.exams["group"]]
    return timetable_of(tables, periods, state.seat["room"], state.seat["size"])


def empty_state(problem: Presolved, tables: Tables, seed: int, price: float) -> State:
    """Create a search state with no exam placed, and the penalty weight ``price`` on hard rules."""
    dtype, seating = tables.layers.dtype, problem.seating
    n_groups, n_exams, limits = problem.n_groups, len(tables.exams), tables.limits
    period_cost = np.where(problem.allowed, problem.period_cost, tables.barred)
    cost = padded(period_cost, tables.barred, dtype)
    slots = np.zeros(seating.seats.shape, dtype=SLOT)
    slots["free"], slots["unmixed"], slots["first"] = seating.seats, seating.unmixed, -1
    tally = np.zeros(1, dtype=TALLY)
    tally["best"] = np.iinfo(np.int64).max
    charged = np.where(limits.owners["once"], limits.excess > 0, limits.excess)
    tally["penalty"], tally["violation"] = limits.cost @ charged, limits.excess[limits.hard].sum()
    price = min(max(1, round(price)), tables.price_cap)
    # A dummy last edge has price 0. A pair's arcs after its first use it, so a clash is paid once.
    edge_price = np.append(np.where(tables.edge_cost < 0, price, tables.edge_cost), 0)
    return State(
        period=np.full(n_groups, -1, dtype=np.int32),
        cost=cost,
        clash=np.zeros_like(cost),
        shared=np.zeros((len(tables.layers), *cost.shape), dtype=dtype),
        occupants=np.zeros((problem.n_periods, tables.neighbours.shape[1]), dtype=np.int64),
        seat=records(SEAT, -1, -1, -1, -1, tables.exams["size"]),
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
        user=empty_user_state(problem),
        tally=tally,
        best=np.full((3, n_exams), -1, dtype=np.int32),
        suspects=np.zeros(n_groups, dtype=np.int32),
        move_counts=np.zeros((n_groups, 2), dtype=np.int64),
        seed=np.random.default_rng(seed).integers(2**63, size=1, dtype=np.uint64),
        steps=np.zeros(n_groups, dtype=STEP),
        destination=np.full(n_groups, -1, dtype=np.int32),
        undo=np.zeros(n_exams, dtype=UNDO),
        kept=np.full((n_exams, 2), -1, dtype=np.int32),
        bond=np.zeros(len(tables.layers), dtype=dtype),
        unseen=np.zeros(tables.neighbours.shape[1], dtype=np.int64),
        change=np.zeros((len(tables.layers), cost.shape[1]), dtype=dtype),
        masks=np.zeros(cost.shape[1] // WIDTH, dtype=np.int64),
    )
