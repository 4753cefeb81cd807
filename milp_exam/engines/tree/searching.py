"""Searching one component, in a worker."""

import math

from milp_exam.engines.mip.outcome import HIGHS, whole_bound
from milp_exam.engines.tree.branching import deepening
from milp_exam.engines.tree.components import MAX_PERIODS, Component
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note


def search_component(
    problem: Presolved, component: Component, best: Timetable | None, seconds: float, seed: int
) -> None:
    """Send rising bounds as notes, each with whether it is the last. Infinity is infeasibility."""
    if problem.n_periods <= MAX_PERIODS:
        ceiling = None if best is None else component.cost(problem, best)
        for news in deepening(
            component.problem, component.sittings, ceiling, clock.now() + seconds
        ):
            note(news)
    elif best is None or component.cost(problem, best):
        from milp_exam.engines.mip.exact import solve_strong

        outcome = solve_strong(component.problem, None, seconds, HIGHS, seed, lambda _: None)
        note(
            (math.inf if outcome.bound == math.inf else whole_bound(outcome.bound), outcome.proved)
        )
