"""Searching one component, in a worker."""

import math

from milp_exam.engines.mip.outcome import HIGHS, whole_bound
from milp_exam.engines.tree.branching import deepening
from milp_exam.engines.tree.components import MAX_PERIODS, Component, Finding
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note


def search_component(
    problem: Presolved, component: Component, best: Timetable | None, seconds: float, seed: int
) -> None:
    """Send each `Finding` as a note."""
    if problem.n_periods <= MAX_PERIODS:
        known = None if best is None else component.cost(problem, best)
        part, deadline = component.problem, clock.now() + seconds
        for finding in deepening(part, component.sittings, component.bound, known, deadline):
            note(finding)
    elif best is None or component.cost(problem, best):
        from milp_exam.engines.mip.exact import solve_strong

        outcome = solve_strong(component.problem, None, seconds, HIGHS, seed, lambda _: None)
        bound = math.inf if outcome.bound == math.inf else whole_bound(outcome.bound)
        note(Finding(bound, outcome.proved))
