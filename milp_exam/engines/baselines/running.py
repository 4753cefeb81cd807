"""Running a baseline, in a worker."""

from pkgutil import resolve_name

from milp_exam.engines.baselines.builder import Allowance, Builder
from milp_exam.engines.baselines.catalogue import BASELINES, Constructor
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note

_MOST_TRIES = 100
_REPORTING = 0.5
"""Seconds between notes."""


def baseline_start(
    problem: Presolved, constructor: Constructor, seconds: float, seed: int
) -> Timetable:
    """Try again until every group is placed, as the papers do. Else the fullest try is returned."""
    BASELINES.require(problem)
    builder, deadline = Builder(problem, seed), clock.now() + seconds
    fewest, fullest = problem.n_groups + 1, builder.timetable()
    for _ in range(_MOST_TRIES):
        _fill(builder, constructor)
        if len(builder.unplaced) < fewest:
            fewest, fullest = len(builder.unplaced), builder.timetable()
        if not fewest or clock.now() > deadline:
            break
    return fullest


def _fill(builder: Builder, constructor: Constructor) -> bool:
    builder.load()
    resolve_name(f"{__package__}.{constructor.function}")(builder, *constructor.parameters)
    return not len(builder.unplaced)


def baseline_search(
    problem: Presolved,
    function: str,
    constructor: Constructor,
    start: Timetable,
    seconds: float,
    seed: int,
    every: bool,
) -> None:
    """Send what the search yields as notes: ``every`` timetable, or the best now and then."""
    BASELINES.require(problem)
    builder = Builder(problem, seed)
    builder.load(start)
    allowance = Allowance(clock.now(), seconds, lambda: _fill(builder, constructor))
    best, least, due = start, problem.cost_of(start), 0.0
    for found in resolve_name(f"{__package__}.{function}")(builder, allowance):
        if every:
            note(found)
        elif (penalty := problem.cost_of(found)) < least:
            best, least = found, penalty
            if clock.now() > due:
                due = clock.now() + _REPORTING
                note(best)
    note(best)
