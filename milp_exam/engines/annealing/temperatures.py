"""The range of an anneal, and what follows from its temperature."""

from functools import lru_cache

import numpy as np

from milp_exam.engines.annealing.state import State
from milp_exam.problem.arrays import Floats
from milp_exam.problem.own.rows import COST
from milp_exam.problem.presolve import Presolved

_HOT = 0.5
"""The first temperature, over how much a heavy group's cost varies between periods."""
_HEAVIEST_HOT = 0.25
"""It is no less than this, over the same of the very heaviest groups, or they would never move."""
_COLD = 0.17
"""The last temperature, over the smallest step that the penalty can take."""
_WIDEST_RANGE = 10_000
"""Of the temperatures. Where costs are finely divided, time is not spent on the last digits."""
_PROHIBITIVE = 100
"""A period that costs so many times what is usual for the heaviest group counts as forbidden."""
_CLASH_FLOOR = 10
"""The same for a usual clash that has a price."""


def cost_variation(problem: Presolved, state: State) -> Floats:
    cost, allowed = state.cost[:, : problem.n_periods], problem.allowed
    usual = np.ma.median(np.ma.array(cost, mask=~allowed), axis=1).max()
    ceiling = cost.min(axis=1, keepdims=True) + (_PROHIBITIVE * usual or np.inf)
    return np.asarray(cost.std(axis=1, where=allowed & (cost <= ceiling)))


def temperature_range(problem: Presolved, variation: Floats) -> tuple[float, float]:
    costs = [problem.period_cost, problem.room_cost, np.array(problem.seating.mixing_cost)]
    costs += [term.cost * np.gcd.reduce(term.weight) for term in problem.pair_terms]
    costs += [limit.prices for limit in problem.limits]
    costs += [np.array(problem.seating.split_cost)] * bool(problem.seating.splittable.any())
    if own := problem.own:
        costs += [own.matrix[[COST]].data, own.terms[own.terms[:, 0] == COST, 4]]
    cold = _COLD * max(1, int(np.gcd.reduce([np.gcd.reduce(cost, axis=None) for cost in costs])))
    hot = _HOT * max(float(np.quantile(variation, 0.95)), problem.seating.mixing_cost)
    hot = max(hot, _HEAVIEST_HOT * float(np.sort(variation)[-5:].mean()), 6 * cold)
    return hot, max(cold, hot / _WIDEST_RANGE)


def clash_markup(problem: Presolved, temperature: float) -> float:
    """While it is hot, a priced clash is made dear. Else many would come, and freeze in place."""
    return max(1.0, _CLASH_FLOOR * temperature / _usual_clash(problem))


@lru_cache(maxsize=2)
def _usual_clash(problem: Presolved) -> float:
    costs = np.zeros(0) if problem.priced_clashes is None else problem.priced_clashes[:, 2]
    return float(np.quantile(costs[costs > 0], 0.3)) if costs.any() else np.inf
