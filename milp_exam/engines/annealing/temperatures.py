"""The range of an anneal, and what follows from its temperature."""

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.engines.params import AnnealingParams
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.user.rows import COST

_HEAVIEST_HOT = 0.25
"""The initial temperature is at least this multiple of the five heaviest groups' variation, or they
would never move."""
_WIDEST_RANGE = 10_000
"""The most that the initial temperature may be of the final one. Where costs are finely divided, no
time goes to their last digits."""
_PROHIBITIVE = 100
"""A period that costs this multiple of the highest median cost is left out of a group's variation.
"""


def cost_variation(problem: Presolved, state: State) -> Floats:
    """By group: the standard deviation of its cost over its periods."""
    cost, allowed = state.cost[:, : problem.n_periods], problem.allowed
    usual = np.ma.median(np.ma.array(cost, mask=~allowed), axis=1).max()
    ceiling = cost.min(axis=1, keepdims=True) + (_PROHIBITIVE * usual or np.inf)
    return np.asarray(cost.std(axis=1, where=allowed & (cost <= ceiling)))


def temperature_range(
    problem: Presolved, variation: Floats, params: AnnealingParams
) -> tuple[float, float]:
    """The initial temperature and the final one."""
    costs = [problem.period_cost, problem.room_cost, np.array(problem.seating.mixing_cost)]
    costs += [term.cost * np.gcd.reduce(term.weight) for term in problem.pair_costs]
    costs += [limit.prices for limit in problem.limits]
    if problem.seating.splittable.any():
        costs.append(np.array(problem.seating.split_cost))
    if own := problem.user:
        costs += [own.matrix[[COST]].data, own.terms[own.terms[:, 0] == COST, 4]]
    step = int(np.gcd.reduce([np.gcd.reduce(cost, axis=None) for cost in costs]))
    cold = params.final_temperature * max(1, step)
    hot = params.initial_temperature * max(
        float(np.quantile(variation, 0.95)), problem.seating.mixing_cost
    )
    hot = max(hot, _HEAVIEST_HOT * float(np.sort(variation)[-5:].mean()), 6 * cold)
    return hot, max(cold, hot / _WIDEST_RANGE)
