"""First prices for the bound by slots: the duals of an LP that shares exams out among them."""

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.seats import valuations
from milp_exam.engines.highs import add_rows, new_highs
from milp_exam.problem.arrays import Floats
from milp_exam.proof.certificate import UNIT
from milp_exam.proof.floors import most_value
from milp_exam.proof.slots import MOST_COST, Slots
from milp_exam.runtime.worker import clock

_FEASIBLE = 2
_MOST_COLUMNS, _MOST_WORK = 300_000, 10**7


def linear_prices(slots: Slots, seconds: float) -> tuple[float, Floats]:
    """With its value. Each kind of slot has seat cuts, which are added as they are violated."""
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
    highs = new_highs(
        cost=slots.cost[kind, first[alike]] / UNIT,
        matrix=sparse.csr_array((np.ones(len(kind)), (alike, columns)), (len(first), len(kind))),
        rows=(copies.astype(float), copies.astype(float)),
        columns=(np.zeros(len(kind)), np.full(len(kind), np.inf)),
        integer=np.zeros(len(kind), dtype=bool),
        options={"presolve": "off"},
    )
    value = 0.0
    while (left := deadline - clock.now()) > 0:
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        if not (solution := highs.getSolution()).dual_valid or not solution.value_valid:
            break
        if highs.getInfo().primal_solution_status != _FEASIBLE:
            break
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
    return value, prices.clip(0, MOST_COST - 1)
