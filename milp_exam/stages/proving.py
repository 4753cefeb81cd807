"""Proving a small instance optimal by the whole MIP."""

import math
from collections.abc import Callable

from milp_exam.engines import jobs
from milp_exam.engines.mip.outcome import Formulation, Solver, whole_bound
from milp_exam.runtime.job import Lane, call
from milp_exam.stages.run import Run

_GRACE = 2.0
"""Seconds that a solver may overrun before its worker is replaced."""


def proving(
    run: Run,
    until: float,
    formulation: Formulation,
    solver: Solver,
    on_limited_bound: Callable[[int], object] = lambda _: None,
) -> Lane:
    """Branch and bound from the best timetable. Under pins or a cap, the bound is not the run's."""
    paper = run.tables if formulation == "mccollum" else None
    seconds = 0.98 * (until - run.clock.now()) - 0.1
    args = formulation, paper, run.incumbent.best, run.cap, seconds, solver, run.new_seed()
    job = call(jobs.solve_whole, *args).noting(lambda found: run.offer(found, "exact"))
    outcome = yield from job.by(until + _GRACE)
    if outcome is None:
        return
    if outcome.bound == math.inf:
        run.incumbent.prove_infeasible()
    elif run.restricted:
        on_limited_bound(whole_bound(outcome.bound))
    else:
        run.incumbent.raise_bound(whole_bound(outcome.bound), "solver")
