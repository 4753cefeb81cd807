"""The worker job that anneals towards a trade-off between the penalty and measures of fairness.

The kernel minimises a weighted sum of objectives, which is smooth. Between its calls, an
objective's weight rises while that objective is over its cap, or is the farthest from the ideal.
"""

import math
from dataclasses import replace

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.cooling import load, step_work, tables_for
from milp_exam.engines.annealing.state import standing
from milp_exam.engines.annealing.student_costs import build_student_costs, set_prices, sweep_fairly
from milp_exam.problem.presolved import Presolved
from milp_exam.rules.restrictions import shortened
from milp_exam.runtime.worker import clock
from milp_exam.scoring.goals import Goal, Values, measure

_HOT, _COLD = 0.3, 0.0005
"""The initial and final temperatures, as multiples of the mean delta of a random move."""
_STEPS = 2000
"""The number of Metropolis steps between two updates of the weights."""
_GAIN, _WIDEST = 0.03, 9.0
"""The step by which the logarithm of a weight moves, and the bound on its absolute value."""


def steer(
    problem: Presolved,
    chain: Chain,
    span: tuple[float, float],
    seconds: float,
    seed: int,
    goal: Goal,
) -> Chain:
    """Continue the annealing run ``chain`` towards ``goal``, a trade-off between objectives.

    ``span`` is the part of the cooling schedule to cover in ``seconds``, from 0 (hot) to 1 (cold).
    Returns the run's new state, whose ``best`` is the feasible timetable that the goal ranks first.
    """
    deadline, students = clock.now() + seconds, problem.students
    assert students is not None
    problem = shortened(problem, goal.caps.get("periods", math.inf))
    tables = tables_for(problem)
    state = load(problem, tables, chain.timetable, seed, tables.price_cap)
    costs = build_student_costs(students, state.period)
    classes = costs.classes["penalty"], students.count, students.cohort
    names = [name for name in goal.names if name != "periods"]

    def size_of_a_move(name: str) -> float:
        """Measure the mean change that a random move makes in the objective ``name``."""
        set_prices(costs, {name: 1.0}, {})
        return sweep_fairly(tables, state, costs, 0.0, _STEPS) or 1.0

    scales = chain.scales or {name: size_of_a_move(name) for name in names}
    levels = dict(chain.levels) or {name: _first_level(goal, name) for name in names}
    caps = {name: cap for name, cap in goal.caps.items() if name not in goal.weights}
    best, least = None, (math.inf, math.inf)
    while True:
        values = measure(goal.names, int(state.tally["penalty"][0]), state.period, classes)
        if not state.tally["violation"][0] and (rank := goal.rank(values)) < least:
            best, least = standing(tables, state), rank
        if (left := deadline - clock.now()) <= 0:
            now = standing(tables, state)
            return replace(chain, timetable=now, best=best, scales=scales, levels=levels)
        _adapt(levels, goal, values)
        set_prices(costs, {k: math.exp(levels[k]) / scales[k] for k in names}, caps)
        position = span[1] - (span[1] - span[0]) * left / seconds
        sweep_fairly(tables, state, costs, _HOT * (_COLD / _HOT) ** position, _STEPS)
        clock.spend(_STEPS * (step_work(problem) + 2e-8 * len(students.links) / problem.n_groups))


def _first_level(goal: Goal, name: str) -> float:
    """Return the initial logarithm of the weight of the objective ``name``.

    A capped objective starts heavy, so that a warm start is not lost before its weight has risen.
    """
    return 4.0 if name in goal.caps else 0.0 if name in goal.weights else -_WIDEST


def _adapt(levels: dict[str, float], goal: Goal, values: Values) -> None:
    """Update the log weights ``levels`` in place, given the objectives' current ``values``.

    The objective farthest from the ideal gains weight. A capped one gains weight while it is over
    its cap, and otherwise loses some.
    """
    distance = goal.distances(values)
    levels[max(distance, key=distance.__getitem__)] += _GAIN
    top = max(levels[name] for name in distance)
    for name in levels:
        if name in distance:
            levels[name] -= top
        elif name in goal.caps:
            levels[name] += _GAIN if values[name] > goal.caps[name] else -_GAIN
        levels[name] = min(max(levels[name], -_WIDEST), _WIDEST)
