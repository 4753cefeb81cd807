"""Prices for the bound by slots, by an incremental subgradient method.

Slots choose in turn, as in an auction. An exam's price falls when it is chosen, and else creeps up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_exam.engines.bounds.slot_lp import linear_prices
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.certificate import DENOMINATOR, Certificate
from milp_exam.proof.ledger import Ledger
from milp_exam.proof.slots import MOST_COST, Slots
from milp_exam.runtime.jit import kernel, outline
from milp_exam.runtime.worker import clock

_FIRST_STEP, _LAST_STEP = 0.02, 0.0005
"""Over a typical cost."""
_STAGES, _MOST_ROUNDS = 12, 800
_CELLS_A_SECOND = 2 * 10**8
"""There is no auction if one round of it would fill more cells of knapsacks than this allows."""


class _Knapsacks(NamedTuple):
    """Exams are in order of duration."""

    copies: np.ndarray
    seats: np.ndarray
    cost: np.ndarray
    size: np.ndarray
    duration: np.ndarray
    exclusive: np.ndarray
    mixing: float
    table: np.ndarray
    """By step × seats: the most that can be gained. An exam is a step, and so is each duration."""
    steps: np.ndarray
    taken: np.ndarray


def may_gain_by_slots(problem: Presolved) -> bool:
    seating = problem.seating
    mixes = (seating.mixing_cost or seating.unmixed) and seating.kind.any()
    return bool(seating.n_rooms and (mixes or problem.room_cost.any() or problem.period_cost.any()))


def with_slots(problem: Presolved, certificate: Certificate, deadline: float) -> Certificate | None:
    """The certificate with prices in place of its seat cuts, which they can outdo.

    Period prices and packing cuts use up the periods' costs, so the slots may do better without
    them.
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
    # Large exams come to have high prices, so theirs move faster.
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
    for kind in turns:
        _choose(k, kind, prices)
        for e in range(len(prices)):
            prices[e] += step[e] * (1 / len(turns) - k.taken[e])


@kernel
def _bound(k: _Knapsacks, prices: np.ndarray) -> float:
    total = 0.0
    for price in prices:
        total += price
    for kind in range(len(k.copies)):
        total -= k.copies[kind] * _choose(k, kind, prices)
    return total


@outline
def _choose(k: _Knapsacks, kind: int, prices: np.ndarray) -> float:
    """The most that one slot gains. It marks the exams that it takes."""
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
            # A closing row remembers where its duration opened, as a negative step.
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
