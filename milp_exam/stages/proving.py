"""The lane that solves the MIP of a whole small instance, to prove a timetable optimal."""

import math
from collections.abc import Callable

from milp_exam.engines import jobs
from milp_exam.engines.mip.outcome import Formulation, Solver, whole_bound
from milp_exam.runtime.job import Lane, call
from milp_exam.search.run import Run

_GRACE = 2.0
"""Seconds that a solver may overrun before its worker is replaced."""


def proving(
    run: Run,
    until: float,
    formulation: Formulation,
    solver: Solver,
    on_limited_bound: Callable[[int], object] = lambda _: None,
) -> Lane:
    """Solve the MIP of the whole instance until time ``until``, warm-started from the incumbent.

    Each timetable found is offered to the run, and the solver's bound raises the run's lower bound.
    Under pins or a cap on moves that bound does not hold for the instance as given, so it is passed
    to ``on_limited_bound`` instead.
    """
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
