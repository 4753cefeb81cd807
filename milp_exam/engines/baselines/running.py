"""The jobs that run a published heuristic in a worker process."""

from pkgutil import resolve_name

from milp_exam.engines.baselines.builder import Allowance, Builder
from milp_exam.engines.baselines.catalogue import Constructor
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note

_MOST_TRIES = 100
"""The most times that a constructor is run in search of a complete timetable."""
_REPORTING = 0.5
"""The least time, in seconds, between two reports of a better timetable to the parent."""


def baseline_start(
    problem: Presolved, constructor: Constructor, seconds: float, seed: int
) -> Timetable:
    """Run ``constructor`` repeatedly until it places every exam group, as the papers do.

    Returns that timetable or, if the tries or the ``seconds`` run out, the fullest one.
    """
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
    """Empty the builder, run ``constructor`` once, and return whether every exam was placed."""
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
    """Run the search named by ``function`` from ``start``, and send its timetables to the parent.

    With ``every``, each timetable that it yields is sent, as a front needs. Otherwise the best so
    far is sent now and then, and at the end.
    """
    builder = Builder(problem, seed)
    builder.load(start)
    allowance = Allowance(clock.now(), seconds, lambda: _fill(builder, constructor))
    best, least, due = start, problem.cost_of(start), 0.0
    for timetable in resolve_name(f"{__package__}.{function}")(builder, allowance):
        if every:
            note(timetable)
        elif (penalty := problem.cost_of(timetable)) < least:
            best, least = timetable, penalty
            if clock.now() > due:
                due = clock.now() + _REPORTING
                note(best)
    note(best)
