"""The opening of `solve`, which may settle a small instance before the annealer is compiled.

Compiling takes up to a minute, and a small instance often needs only seconds of other methods.
"""

from itertools import count

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, call
from milp_exam.search.bounding import Bounds
from milp_exam.search.lns import Lns
from milp_exam.search.run import Run
from milp_exam.search.walking import is_worth_walking, walking

_SEARCH_SHARE, _SEARCH_SECONDS = 0.2, 4.0
"""The most time for the exhaustive search of a tiny instance, as a share and in seconds."""
_LNS_SHARE, _LNS_SECONDS = 0.6, 8.0
"""The most time for the LNS and the cuts, as a share and in seconds."""
_TURN_SECONDS, _CUTS_SECONDS = 0.6, 0.3
_MOST_FRUITLESS_WALKS = 2
"""The number of walks with no timetable, after which the time is left to explain why."""


def prove_before_compiling(run: Run, bounds: Bounds, has_start: bool) -> None:
    """Try to find an optimal timetable and its proof by methods that need little compiling.

    A run that ``has_start`` must search from the user's timetable, so it gets only the tree search.
    """
    if run.methods.search_at_once:
        run.drive("exact", [bounds.exhausting(min(run.after(_SEARCH_SHARE), _SEARCH_SECONDS))])
    run = run.until(min(run.after(_LNS_SHARE), run.clock.now() + _LNS_SECONDS))
    suits = run.methods.proof_without_annealing and is_worth_walking(run, Solver(), run.deadline)
    if suits and not has_start and _must_compile(run):
        lns = Lns(run, Solver())
        run.drive("lns", [_bounding(run, bounds, lns), _searching(run, lns)])


def _must_compile(run: Run) -> bool:
    """Tell whether the run still needs the annealer, and would have to wait for it.

    A run under a work limit never asks, as it must take the same course whatever is in the cache.
    """
    answers: list[bool | None] = []

    def asking() -> Lane:
        answers.append((yield from call(jobs.is_compiled)))

    if not run.clock.counted:
        run.drive("construct", [asking()])
    return answers == [False]


def _bounding(run: Run, bounds: Bounds, lns: Lns) -> Lane:
    """Yield the jobs of a bound by cuts, and then those of the search."""
    yield from bounds.lane(run.clock.now() + _CUTS_SECONDS, Effort())
    yield from _searching(run, lns)


def _searching(run: Run, lns: Lns) -> Lane:
    """Yield short walks by fusion moves, each followed by as long a descent of the LNS.

    Until there is a timetable, a walk starts from random periods.
    """
    problem, random = run.presolved, np.random.default_rng(run.new_seed())
    for walks in count():
        best = run.incumbent.best
        if run.remaining < 2 * _TURN_SECONDS or (best is None and walks == _MOST_FRUITLESS_WALKS):
            return
        anywhere = random.integers(problem.n_periods, size=problem.n_groups)
        start = best or Timetable(anywhere[problem.group])
        step = yield from walking(run, Solver(), start, run.clock.now() + _TURN_SECONDS)
        run.offer(step.timetable, "lns", "fusion")
        yield from lns.lane(run.clock.now() + _TURN_SECONDS)
