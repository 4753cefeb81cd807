"""Starting exam prices for the bound by slots, from the duals of LPs that assign exams to slots.

A slot is one room in one period.
"""

from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.seats import valuations
from milp_exam.engines.highs import Highs, add_rows, lp_solution, new_highs
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.proof.certificate import UNIT
from milp_exam.proof.right_hand_sides import most_value
from milp_exam.proof.slots import MOST_COST, Slots
from milp_exam.runtime.worker import clock

_FEASIBLE = 2
"""HiGHS's status code for a feasible primal solution."""
_MOST_COLUMNS, _MOST_WORK = 100_000, 10**7
_BAND = 0.1
"""The relative width of the bands within which exam sizes are treated as equal."""


def linear_prices(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """Solve both assignment LPs, and return the better one's bound and its price for each exam."""
    starts = by_the_seat(slots, seconds / 2), _by_seat_cuts(slots, seconds)
    value, prices = max(reversed(starts), key=lambda start: start[0])
    return value, prices.clip(0, MOST_COST - 1)


def by_the_seat(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """Price a seat in each kind of slot by an LP. Return its bound and the price of each exam.

    An exam's price is the least that a slot and its seats there would cost it. Similar exams are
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
    """Solve the LP that assigns exams to kinds of slot, adding seat cuts as they are violated.

    Return its value, and each exam's dual price.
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
    """Build an LP that assigns all ``copies[t]`` exams of each type t, with no capacities yet.

    Variable k is the number of exams of type ``alike[k]`` that are placed at ``cost[k]`` each.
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
