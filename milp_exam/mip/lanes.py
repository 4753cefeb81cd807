"""Solving the whole MIP, as the parent directs it."""

import math
from collections.abc import Callable

from milp_exam.mip.outcome import Formulation, whole_bound
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

_GRACE = 2.0
"""Seconds that a solver may overrun before its worker is replaced."""


def proving(
    run: Run,
    until: float,
    formulation: Formulation,
    solver: str,
    on_limited_bound: Callable[[int], object] = lambda _: None,
) -> Lane:
    """Branch and bound from the best timetable. Under pins or a cap, the bound is not the run's."""
    paper = run.tables if formulation == "mccollum" else None
    seconds = 0.98 * (until - run.clock.now()) - 0.1
    args = paper, run.best, run.cap, seconds, solver, run.new_seed()
    outcome = yield Job(
        "milp_exam.mip.exact:solve_whole",
        args,
        until + _GRACE,
        lambda found: run.offer(found, "exact"),
    )
    if outcome is None:
        return
    if outcome.bound == math.inf:
        run.prove_infeasible()
    else:
        (on_limited_bound if run.limited else run.raise_bound)(whole_bound(outcome.bound))
