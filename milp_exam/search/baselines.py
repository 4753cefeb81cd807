"""The stage that runs a baseline (a heuristic from a published paper) within a run."""

import warnings
from collections.abc import Callable

from milp_exam.engines import jobs
from milp_exam.engines.baselines.catalogue import (
    BASELINES,
    SEARCHES,
    Constructor,
    constructor_named,
)
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.features import Feature
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.job import Lane, call
from milp_exam.search.mending import mend_start
from milp_exam.search.run import Run
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, listing

_CONSTRUCTING_SHARE, _MOST_CONSTRUCTING_SECONDS = 0.2, 5.0


class Baseline:
    """A published heuristic, chosen by name: a constructor, or a search that starts from one.

    A search starts from its paper's constructor, unless ``start`` names another.
    """

    def __init__(self, name: str, start: str | None = None) -> None:
        self.name, self.search = name, SEARCHES.get(name)
        if start is not None and (self.search is None or name == "moea"):
            raise InputError(f"{name} makes its own timetables, and takes no start")
        first = start or (self.search.constructor if self.search else name)
        if (constructor := constructor_named(first)) is None:
            raise InputError(f"{name} must start from a constructor, which {first!r} is not")
        self._constructor: Constructor = constructor
        self.unplaced = 0
        """The number of exams that the constructor could not place, and left to `repair`."""

    def construct(self, run: Run, solver: Solver) -> Conflict | None:
        """Give the run its first timetable from the constructor, repairing it if it is incomplete.

        Returns the conflict that rules out every timetable, if one is found, and otherwise None.
        """
        if not BASELINES.covers(run.presolved):
            unknown = _beyond_the_papers(run.presolved)
            raise InputError(f"{self.name} is a published heuristic, and cannot keep {unknown}")
        found = [Timetable([NOWHERE] * len(run.instance.exams))]

        def lane() -> Lane:
            seconds = min(_CONSTRUCTING_SHARE * run.remaining, _MOST_CONSTRUCTING_SECONDS)
            job = call(jobs.baseline_start, self._constructor, seconds, run.new_seed())
            found.append((yield from job) or found[0])

        run.drive("construct", [lane()], grace=1.5)
        if run.offer(found[-1], "construct"):
            return None
        self.unplaced = int((found[-1].periods == NOWHERE).sum())
        left = f"{self._constructor.name} left {counted(self.unplaced, 'exam')} with no place"
        warnings.warn(f"{left}, so its timetable goes to repair", RuntimeWarning, stacklevel=4)
        return mend_start(run, found[-1], solver)

    def lane(
        self, run: Run, until: float, on_point: Callable[[Timetable], object] | None = None
    ) -> Lane:
        """Yield the worker jobs that run this heuristic's search, if any, until time ``until``.

        The search starts from the incumbent. With ``on_point``, its multi-objective form runs, and
        each timetable is passed to that.
        """
        start = run.incumbent.best
        if self.search and start and (seconds := run.time_to(until)) > 0:
            function = self.search.front if on_point else self.search.function
            constructor, seed, every = self._constructor, run.new_seed(), bool(on_point)
            job = call(jobs.baseline_search, function, constructor, start, seconds, seed, every)
            yield job.noting(on_point or (lambda found: run.offer(found, self.name)))


def _beyond_the_papers(problem: Presolved) -> str:
    """Return a phrase that names the problem's rules that the published heuristics cannot keep."""
    names = [rule.name for rule in problem.pair_bans]
    names += [x.name for x in problem.limits if x.hard or x.sees_rooms or x.counts_clashes]
    options = {Feature.SPLIT_EXAMS: "max_rooms", Feature.USER_CONSTRAINTS: option("extend")}
    names += [name for feature, name in options.items() if feature in problem.features]
    return listing("the rule", dict.fromkeys(names or problem.features - BASELINES.features))
