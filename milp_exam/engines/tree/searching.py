"""The worker job that solves one component of the conflict graph exactly."""

import math

from milp_exam.engines.mip.outcome import Solver, whole_bound
from milp_exam.engines.tree.branching import deepening
from milp_exam.engines.tree.components import MAX_PERIODS, Component, Finding
from milp_exam.problem.presolved import Presolved
from milp_exam.runtime.worker import clock, note


def search_component(problem: Presolved, component: Component, seconds: float, seed: int) -> None:
    """Solve one ``component`` of the conflict graph exactly, by branch and bound or else by MIP.

    Each lower bound and optimum that is found within ``seconds`` is sent to the parent process as a
    `Finding`.
    """
    known = None if component.periods is None else component.cost(component.periods)
    if problem.n_periods <= MAX_PERIODS:
        part, deadline = component.problem, clock.now() + seconds
        for finding in deepening(part, component.sittings, component.bound, known, deadline):
            note(finding)
    elif known != 0:
        from milp_exam.engines.mip.exact import solve_strong

        outcome = solve_strong(component.problem, None, seconds, Solver(), seed, lambda _: None)
        bound = math.inf if outcome.bound == math.inf else whole_bound(outcome.bound)
        note(Finding(bound, outcome.proved))
