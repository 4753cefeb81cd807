"""The choice of an anneal's temperatures, and of how often each exam group is drawn to move."""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.engines.params import AnnealingParams
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.user_rows import COST

_HEAVIEST_HOT = 0.25
"""The least initial temperature, as a multiple of the mean of the five largest cost variations.

An exam group's cost variation is the standard deviation of its cost over its periods. Any colder,
and those five groups would never move.
"""
_WIDEST_RANGE = 10_000
"""The largest ratio of the initial temperature to the final one.

Where costs are finely divided, this keeps time from going to their last digits.
"""
_PROHIBITIVE = 100
"""The extra cost at which a period is ignored in the standard deviation of an exam group's costs.

It is counted above the group's cheapest period, in multiples of the groups' highest median cost.
"""


def cost_variation(problem: Presolved, state: State) -> Floats:
    """Return the standard deviation of each exam group's cost over its allowed periods."""
    cost, allowed = state.cost[:, : problem.n_periods], problem.allowed
    usual = np.ma.median(np.ma.array(cost, mask=~allowed), axis=1).max()
    ceiling = cost.min(axis=1, keepdims=True) + (_PROHIBITIVE * usual or np.inf)
    return np.asarray(cost.std(axis=1, where=allowed & (cost <= ceiling)))


def temperature_range(
    problem: Presolved, variation: Floats, params: AnnealingParams
) -> tuple[float, float]:
    """Return the initial and final temperatures of an anneal.

    The initial one scales with ``variation``, the standard deviation of each exam group's cost over
    its periods. The final one scales with the smallest step of the penalty, which is the greatest
    common divisor of all costs.
    """
    costs = [problem.period_cost, problem.room_cost, np.array(problem.seating.mixing_cost)]
    costs += [term.cost * np.gcd.reduce(term.weight) for term in problem.pair_costs]
    costs += [limit.prices for limit in problem.limits]
    if problem.seating.splittable.any():
        costs.append(np.array(problem.seating.split_cost))
    if user := problem.user:
        costs += [user.matrix[[COST]].data, user.terms[user.terms[:, 0] == COST, 4]]
    step = int(np.gcd.reduce([np.gcd.reduce(cost, axis=None) for cost in costs]))
    cold = params.final_temperature * max(1, step)
    hot = params.initial_temperature * max(
        float(np.quantile(variation, 0.95)), problem.seating.mixing_cost
    )
    hot = max(hot, _HEAVIEST_HOT * float(np.sort(variation)[-5:].mean()), 6 * cold)
    return hot, max(cold, hot / _WIDEST_RANGE)


_HEAVY, _LEAST_WEIGHT = 12, 0.04
"""The cost variation that gives an exam group full weight in the draw, and the least weight.

The variation is the standard deviation of its cost over its periods, as a multiple of the
temperature. A group with less is drawn less often, in proportion.
"""
_FROZEN_RATE, _DAMPING = 0.08, 0.8
"""The constants that make an exam group less likely to be drawn if its moves are mostly accepted.

Its weight is divided by (the first + its acceptance rate), raised to the power of the second.
"""
_COPIES = 20
"""The number of times that an average exam group appears in the list that moves draw from."""


def groups_to_draw(state: State, variation: Floats, temperature: float) -> np.ndarray:
    """List the exam groups to draw moves for, each repeated in proportion to its weight.

    A weight grows with the group's cost ``variation`` over periods, and falls with its acceptance
    rate. Also halves ``state.move_counts``, so that old moves count for less.
    """
    tried, made = state.move_counts.T
    weight = np.clip(variation / (_HEAVY * temperature), _LEAST_WEIGHT, 1)
    weight /= (_FROZEN_RATE + (made + 0.1) / (tried + 1)) ** _DAMPING
    state.move_counts[:] //= 2
    copies = np.ceil(_COPIES * weight / weight.mean()).astype(int)
    return np.repeat(np.arange(len(variation), dtype=np.int32), copies)
