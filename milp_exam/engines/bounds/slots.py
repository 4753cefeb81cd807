"""The search for good Lagrangian multipliers for the knapsack bound that `proof.slots` checks.

A *slot* is one room in one period. Relaxing the constraint that each exam is in exactly one slot
leaves a knapsack problem for each slot, in which an exam gains its *price* (its multiplier) minus
its cost there. The first prices are the duals of LPs that assign exams to slots. An incremental
subgradient method then improves them: each slot in turn solves its knapsack, and an exam's price
falls when it is chosen, and otherwise rises slowly.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.seats import valuations
from milp_exam.engines.highs import Highs, add_rows, lp_solution, new_highs
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import DENOMINATOR, UNIT, Certificate
from milp_exam.proof.ledger import Ledger
from milp_exam.proof.right_hand_sides import most_value
from milp_exam.proof.slots import MOST_COST, Slots
from milp_exam.runtime.jit import kernel, outline
from milp_exam.runtime.worker import clock

_FEASIBLE = 2
"""HiGHS's status code for a feasible primal solution."""
_MOST_COLUMNS, _MOST_WORK = 100_000, 10**7
_BAND = 0.1
"""The relative width of the bands within which exam sizes are treated as equal."""


def linear_prices(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """Find starting Lagrangian multipliers for the exams, as the duals of an assignment LP.

    Two LPs that assign exams to ``slots`` (rooms in periods) are solved, one with seat capacities
    and one with knapsack cuts. Return the higher lower bound, and that LP's multiplier for each
    exam, times UNIT.
    """
    starts = by_the_seat(slots, seconds / 2), _by_seat_cuts(slots, seconds)
    value, prices = max(reversed(starts), key=lambda start: start[0])
    return value, prices.clip(0, MOST_COST - 1)


def by_the_seat(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """Solve the LP that assigns exams to ``slots`` (rooms in periods) within their seats.

    Return its lower bound, and a Lagrangian multiplier for each exam, times UNIT. That is the least
    that a slot would cost the exam, with seats charged at their dual values. Similar exams are
    merged, so the LP is small however many exams there are.
    """
    traits = np.column_stack([np.log1p(slots.size) // _BAND, slots.exclusive, slots.cost.T])
    _, first, label, copies = np.unique(traits, True, True, True, axis=0)
    kind, alike = np.nonzero(slots.cost[:, first] < MOST_COST)
    mean = np.bincount(label.ravel(), slots.size) / copies
    taken = np.where(slots.exclusive[first[alike]], slots.seats[kind], mean[alike])
    held, seat_price = slots.count * slots.seats, np.zeros(len(slots.count))
    if len(kind) <= _MOST_COLUMNS:
        highs = _sharing_out(slots.cost[kind, first[alike]], alike, copies)
        rows = sparse.csr_array((-taken, (kind, np.arange(len(kind)))), (len(held), len(kind)))
        add_rows(highs, rows, -held.astype(float))
        if solution := _solved(highs, seconds):
            seat_price = UNIT * np.array(solution.row_dual[len(first) :]).clip(0)
    taken = np.where(slots.exclusive, slots.seats[:, None], slots.size)
    prices = (slots.cost + seat_price[:, None] * taken).min(axis=0)
    return float(prices.sum() - seat_price @ held) / UNIT, prices


def _by_seat_cuts(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """Solve the LP that assigns exams to ``slots`` (rooms in periods), by cutting planes.

    The cuts are knapsack inequalities on the seats. Return the LP's value, and the dual of each
    exam's assignment constraint, times UNIT.
    """
    deadline, prices = clock.now() + seconds, slots.cost.min(axis=0).astype(float)
    traits = np.column_stack([slots.size, slots.cost.T])
    _, first, label, copies = np.unique(traits, True, True, True, axis=0)
    kind, alike = np.nonzero(slots.cost[:, first] < MOST_COST)
    if len(kind) > _MOST_COLUMNS or not slots.seats.any():
        return 0, prices
    sizes, size_of = np.unique(np.append(slots.size[first], 0), return_inverse=True)
    count = max(4, _MOST_WORK // (len(sizes) * int(slots.seats.max())))
    values = valuations(sizes, np.unique(slots.seats[slots.seats > 0])[::-1], count)
    most = most_value(sizes[1:].tolist(), values[:, 1:], int(slots.seats.max()))
    held, scale = most[:, slots.seats] * slots.count, values.max(axis=1, keepdims=True).clip(1)
    columns, size = np.arange(len(kind)), size_of[alike]
    highs, value = _sharing_out(slots.cost[kind, first[alike]], alike, copies), 0.0
    while solution := _solved(highs, deadline - clock.now()):
        value = highs.getInfo().objective_function_value
        prices = UNIT * np.array(solution.row_dual[: len(first)])[label.ravel()]
        load = np.zeros((len(sizes), len(slots.count)))
        np.add.at(load, (size, kind), solution.col_value)
        excess = (values @ load - held) / scale
        if not (full := np.flatnonzero(excess.max(axis=0) > 1e-3)).size:
            break
        way = excess.argmax(axis=0)
        rows = sparse.csr_array((-(values / scale)[way[kind], size], (kind, columns)))[full]
        add_rows(highs, rows, -(held / scale)[way[full], full])
    return value, prices


def _sharing_out(cost: Ints, alike: Ints, copies: Ints) -> Highs:
    """Build an LP that assigns exams to rooms and periods, with no capacity constraints yet.

    Identical exams are of one type, and all ``copies[t]`` of type t must be assigned. Variable k
    counts the exams of type ``alike[k]`` in one place, at ``cost[k]`` / UNIT each.
    """
    ones = np.ones(len(cost))
    return new_highs(
        cost=cost / UNIT,
        matrix=sparse.csr_array((ones, (alike, np.arange(len(cost)))), (len(copies), len(cost))),
        rows=(copies.astype(float), copies.astype(float)),
        columns=(0 * ones, np.inf * ones),
        integer=np.zeros(len(cost), dtype=bool),
        options={"presolve": "off"},
    )


def _solved(highs: Highs, seconds: float) -> Any:
    """Solve the LP, and return its solution, or None if none is feasible within ``seconds``."""
    if seconds <= 0:
        return None
    solution = lp_solution(highs, seconds)
    return solution if highs.getInfo().primal_solution_status == _FEASIBLE else None


_FIRST_STEP, _LAST_STEP = 0.02, 0.0005
"""The first and last subgradient step sizes, relative to a typical cost."""
_STAGES, _MOST_ROUNDS = 12, 800
"""The number of subgradient step sizes, and the most passes over all knapsacks with each."""
_CELLS_A_SECOND = 2 * 10**8
"""The dynamic programming entries filled a second, to judge if all knapsacks fit the time."""


class _Knapsacks(NamedTuple):
    """The knapsack problem of each room in each period, as arrays for the compiled kernels.

    The first seven fields are those of `Slots`, with the exams sorted by duration. The rest are
    working space for the dynamic program.
    """

    copies: np.ndarray
    """The number of identical slots (a room in a period) of each kind."""
    seats: np.ndarray
    cost: np.ndarray
    size: np.ndarray
    duration: np.ndarray
    exclusive: np.ndarray
    mixing: float
    table: np.ndarray
    """The dynamic program's best gain, indexed by row × seats used.

    Each exam has a row, and each duration has one that opens it and one that closes it.
    """
    steps: np.ndarray
    """The exam that each row of the knapsack's dynamic programming table stands for.

    The exams of one duration lie between an opening row, which holds the number of exams, and a
    closing row, which is negative.
    """
    taken: np.ndarray
    """1 for each exam that the last knapsack chose, and 0 for the others."""


def may_gain_by_slots(problem: Presolved) -> bool:
    """Return whether a lower bound with a knapsack for each room and period can help.

    That needs rooms, and either costs on periods or rooms, or a cost or ban on mixing durations in
    a room.
    """
    seating = problem.seating
    mixes = (seating.mixing_cost or seating.unmixed) and seating.kind.any()
    return bool(seating.n_rooms and (mixes or problem.room_cost.any() or problem.period_cost.any()))


def with_slots(problem: Presolved, certificate: Certificate, deadline: float) -> Certificate | None:
    """Strengthen ``certificate`` by a Lagrangian bound with a knapsack for each room and period.

    Return a copy with a multiplier for each exam, optimised until ``deadline``. Its seat cuts are
    dropped, as the knapsacks can outdo them. The other cuts' terms on periods use up period costs
    that the knapsacks could use, so they are dropped too if that promises a better bound. Return
    None if there are too many rooms and periods for the checker.
    """
    kept = replace(certificate, seats=[])
    bare = replace(kept, packing=[], tolls=[[0] * len(period_price) for period_price in kept.tolls])
    starts, seconds = [], (deadline - clock.now()) / 4
    for cuts in kept, bare:
        if (slots := (ledger := Ledger(problem, cuts)).slots()) is not None:
            value, prices = linear_prices(slots, seconds)
            starts.append((value + sum(ledger.rhs.values()) / DENOMINATOR, cuts, slots, prices))
    if not starts:
        return None
    _, cuts, slots, prices = max(starts, key=lambda start: start[0])
    if slots.count @ slots.seats * len(prices) < _CELLS_A_SECOND * (deadline - clock.now()):
        prices = _raised(slots, prices, deadline)
    return replace(cuts, slots=prices.astype(np.int64).tolist())


def _raised(slots: Slots, start: Floats, deadline: float) -> Floats:
    """Improve the exams' Lagrangian multipliers from ``start``, by the subgradient method.

    Return those that gave the best knapsack bound on ``slots`` (rooms in periods) by ``deadline``.
    """
    order, n_exams = np.argsort(slots.duration, kind="stable"), len(slots.size)
    rows = n_exams + 2 * len(np.unique(slots.duration)) + 2
    by_exam = slots.size[order], slots.duration[order], slots.exclusive[order]
    cost = np.ascontiguousarray(slots.cost[:, order], dtype=float)
    scratch = (
        np.zeros((rows, slots.seats.max() + 1)),
        np.zeros(rows, dtype=np.int64),
        np.zeros(n_exams),
    )
    knapsacks = _Knapsacks(slots.count, slots.seats, cost, *by_exam, float(slots.mixing), *scratch)
    stakes = np.append(cost[(cost > 0) & (cost < MOST_COST)], slots.mixing % MOST_COST)
    # Large exams end up with high prices, so they take larger steps.
    step_size = (
        max(1.0, float(np.median(stakes)))
        * (knapsacks.size / max(1, slots.size.mean())).clip(0.3) ** 0.5
    )
    random, turns = np.random.default_rng(0), np.repeat(np.arange(len(cost)), slots.count)
    best = start[order]
    value, prices = _bound(knapsacks, best), best.copy()
    for stage, step in enumerate(np.geomspace(_FIRST_STEP, _LAST_STEP, _STAGES)):
        until, total, rounds = (
            clock.now() + (deadline - clock.now()) / (_STAGES - stage),
            0 * best,
            0,
        )
        while not rounds or (rounds < _MOST_ROUNDS and clock.now() < until):
            _auction(knapsacks, prices, step * step_size, random.permutation(turns))
            clock.spend(4e-10 * int(slots.count @ slots.seats) * n_exams)
            total, rounds = total + prices, rounds + 1
        mean = (total / rounds).clip(0, MOST_COST - 1)
        if (bound := _bound(knapsacks, mean)) > value:
            best, value = mean, bound
        if clock.now() > deadline:
            break
    return best[np.argsort(order)]


@kernel
def _auction(k: _Knapsacks, prices: np.ndarray, step: np.ndarray, turns: np.ndarray) -> None:
    """Make one pass of the incremental subgradient method, changing ``prices`` in place.

    ``prices`` are the exams' Lagrangian multipliers, and ``step`` their step sizes. ``turns`` lists
    the knapsacks to solve, one for each room in each period. After each, the multipliers of the
    exams that it chose fall, and the others rise a little.
    """
    for kind in turns:
        _choose(k, kind, prices)
        for e in range(len(prices)):
            prices[e] += step[e] * (1 / len(turns) - k.taken[e])


@kernel
def _bound(k: _Knapsacks, prices: np.ndarray) -> float:
    """Return the Lagrangian bound at the exams' multipliers ``prices``.

    It is their sum, minus the most that the knapsack of each room in each period gains.
    """
    total = 0.0
    for price in prices:
        total += price
    for kind in range(len(k.copies)):
        total -= k.copies[kind] * _choose(k, kind, prices)
    return total


@outline
def _choose(k: _Knapsacks, kind: int, prices: np.ndarray) -> float:
    """Solve the knapsack problem of one room in one period, and return its optimal gain.

    ``kind`` is the knapsack's row in ``k``. The gain is the chosen exams' Lagrangian multipliers,
    ``prices``, minus their costs and that of mixing durations. They are marked in ``k.taken``.
    """
    table, steps = k.table, k.steps
    for e in range(len(prices)):
        k.taken[e] = 0
    width, row, opened, duration, alone, most = k.seats[kind] + 1, 0, 0, -1, -1, 0.0
    for e in range(len(prices) + 1):
        gain = prices[e] - k.cost[kind, e] if e < len(prices) else 0.0
        if gain > most:
            alone, most = e, gain
        sharing = gain > 0 and not k.exclusive[e]
        if e == len(prices) or (sharing and k.duration[e] != duration):
            # The row that closes a duration stores −1 − the row that opened it.
            row += 1
            steps[row] = -1 - opened
            for c in range(width):
                table[row, c] = (
                    max(table[row - 1, c], table[max(opened - 1, 0), c]) if opened else 0
                )
            if sharing:
                row, opened, duration = row + 1, row + 1, k.duration[e]
                steps[row] = len(prices)
                for c in range(width):
                    table[row, c] = max(table[row - 1, c] - k.mixing, 0.0)
        if sharing:
            row, size = row + 1, k.size[e]
            steps[row], before, after = e, table[row - 1], table[row]
            for c in range(size):
                after[c] = before[c]
            for c in range(width - size):
                after[c + size] = max(before[c + size], before[c] + gain)
    c, together = width - 1, table[row, width - 1]
    if most > together:
        k.taken[alone] = 1
        return most
    while row > 1 and table[row, c] > 0:
        step = steps[row]
        if step < 0 and table[row, c] > table[row - 1, c]:
            row = -1 - step
        elif 0 <= step < len(prices) and table[row, c] > table[row - 1, c]:
            k.taken[step] = 1
            c -= k.size[step]
        row -= 1
    return float(together)
