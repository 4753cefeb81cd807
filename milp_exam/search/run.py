"""`Run`, the state that all stages of a search share: problem, incumbent, workers and deadline."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from milp_exam.engines.params import Params, current_params
from milp_exam.instance import Instance
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.students import Students
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.restrictions import MoveCap, Pins
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.runtime.clock import Clock, on_interrupt
from milp_exam.runtime.job import Lane
from milp_exam.runtime.pool import Pool, available_cores
from milp_exam.scoring.evaluate import evaluate
from milp_exam.scoring.violations import find_violations
from milp_exam.search.incumbent import Incumbent, OnProgress, Progress, log
from milp_exam.search.methods import Methods
from milp_exam.search.stopping import Criteria, StopByCriteria
from milp_exam.support.errors import InputError, RunError

MAX_WORKERS = 256
_USUAL_SECONDS = 60
"""The default time limit, in seconds, which is taken to mean that the caller gave none."""
_LAST_SHARE = 0.05
"""The share of the time limit that a run may leave unused and still count as having reached it."""
GRACE = 5.0
"""Seconds that a solver may overrun before its worker is replaced."""

Choice = Callable[[], tuple[int | None, Timetable | None]]
"""A function that returns the (penalty, timetable) that would be the result now, or two Nones."""


@dataclass(frozen=True, eq=False)
class Run:
    """One search on one instance, with its problem, its incumbent, its workers and its deadline.

    A run is frozen, so a stage that needs another deadline, cap or problem is given a copy. All
    copies share the incumbent, the clock and the workers.
    """

    instance: Instance
    problem: Problem
    """The instance as integer tables, with any pinned exams fixed, before presolve."""
    presolved: Presolved
    """The presolved form of `problem`, which the engines search."""
    unpinned: Presolved
    """The presolved problem with no exam pinned in place, for bounds on the whole instance."""
    incumbent: Incumbent
    clock: Clock
    deadline: float
    """The time on `clock` by which the current stage must end."""
    _pool: Pool
    _random: np.random.Generator
    stop: StopByCriteria
    _on_progress: OnProgress | None
    _penalty: Callable[[Timetable], int]
    """The function that gives a feasible timetable's penalty, in the tables' integer units."""
    params: Params
    cap: MoveCap | None = None
    """The cap on changes to a published timetable, or None if there is none."""
    pins: Pins | None = None
    """The parts of a published timetable that must stay as they are, or None."""
    schedule: Floats | None = None
    """The cooling schedule of the run's anneals, or None until one has been learnt."""
    _choice: Choice | None = None
    """The function that picks the timetable to report, or None if that is the incumbent."""

    def until(self, deadline: float) -> "Run":
        """Return a copy that ends at ``deadline``, or at this run's deadline if that is earlier."""
        return replace(self, deadline=min(deadline, self.deadline))

    def with_pins(self, pins: Pins) -> "Run":
        """Return a copy with the exams in ``pins`` fixed, and record any infeasibility."""
        presolved = presolve(problem := pins.on_tables(self.problem, self.instance))
        if presolved.contradictory:
            self.incumbent.prove_infeasible()
        return replace(self, problem=problem, presolved=presolved, pins=pins)

    def with_students(self, students: Students) -> "Run":
        """Return a copy whose problem holds ``students``, the data that fairness is measured on."""
        presolved = replace(self.presolved, students=students)
        unpinned = self.unpinned if self.pins else presolved
        return replace(self, presolved=presolved, unpinned=unpinned)

    def branch(self, timetable: Timetable) -> "Run":
        """Return a copy with an incumbent of its own, which is the feasible ``timetable``."""
        run = replace(self, incumbent=Incumbent(self.clock, self.problem.units, logs=False))
        run.offer(timetable, "given")
        return run

    def showing(self, choice: Choice) -> "Run":
        """Return a copy whose progress reports and stopping criteria follow another timetable.

        ``choice`` returns that timetable and its penalty, which are used instead of the incumbent.
        """
        return replace(self, _choice=choice)

    @cached_property
    def methods(self) -> Methods:
        """Return the exact methods that suit the problem, with any pinned exams fixed."""
        return Methods(self.problem, self.presolved)

    @property
    def workers(self) -> int:
        """Return the number of worker processes, and so of jobs that can run at once."""
        return self._pool.size

    @property
    def restricted(self) -> bool:
        """Tell whether the run pins exams or caps their moves, beyond the instance's own rules."""
        return self.pins is not None or self.cap is not None

    @property
    def interrupted(self) -> bool:
        """Tell whether a stop was asked for, by a signal or by a stopping criterion."""
        return self.stop.asked

    @property
    def remaining(self) -> float:
        """Return the time left until the deadline, or 0 if it has passed."""
        return max(0.0, self.deadline - self.clock.now())

    def after(self, share: float) -> float:
        """Return the clock time at which ``share`` of the remaining time will have passed."""
        return self.clock.now() + share * self.remaining

    def time_to(self, moment: float) -> float:
        """Return the time from now until the clock time ``moment``, negative if that has passed."""
        return moment - self.clock.now()

    def overdue(self, seconds: float) -> float:
        """Return the clock time at which to kill a job that starts now, and has ``seconds``."""
        return self.clock.now() + seconds + GRACE

    def new_seed(self) -> int:
        """Draw a seed for a job from the run's random number generator."""
        return int(self._random.integers(2**31))

    def score(self, timetable: Timetable) -> int | None:
        """Return the integer penalty, or None if a rule is broken or a pinned exam has moved."""
        if find_violations(self.instance, self.problem, timetable):
            return None
        if self.pins and not self.pins.hold(timetable):
            return None
        return self._penalty(timetable)

    def offer(self, timetable: Timetable, stage: str, operator: str = "") -> bool:
        """Make ``timetable`` the incumbent if feasible, no worse, and within any cap on moves.

        Return whether it was kept. Any gain is credited to ``stage`` and ``operator``. Until there
        is a feasible timetable, the one with the fewest violations is remembered.
        """
        if self.cap and not self.cap.holds(timetable):
            return False
        incumbent, penalty = self.incumbent, self.score(timetable)
        if penalty is None and incumbent.best is None:
            violations = find_violations(self.instance, self.problem, timetable)
            incumbent.keep_if_nearest(timetable, len(violations))
        return penalty is not None and self.keep_if_best(timetable, penalty, stage, operator)

    def keep_if_best(self, timetable: Timetable, penalty: int, stage: str, operator: str) -> bool:
        """Make ``timetable`` the incumbent unless it is worse, and return whether it was kept.

        The caller must have checked that it is feasible and within any cap on moved exams, and that
        ``penalty`` is its penalty.
        """
        incumbent, self.stop.counting = self.incumbent, True
        if incumbent.penalty is not None and penalty > incumbent.penalty:
            return False
        unseen = 0 if self.problem.units.is_exact else penalty - self.unpinned.cost_of(timetable)
        incumbent.keep(timetable, penalty, stage, operator, unseen)
        return True

    def drive(
        self,
        stage: str,
        lanes: Sequence[Lane],
        until: Callable[[], bool] = lambda: False,
        grace: float = 0.0,
        settles: bool = True,
    ) -> None:
        """Run ``lanes`` (generators of jobs, one per worker) as the stage called ``stage``.

        Return when all have ended, ``until`` returns True, a stop is due, or the deadline is
        ``grace`` seconds past. With ``settles``, a proof of optimality or infeasibility also ends
        the stage. Progress is reported, and the stopping criteria are applied, along the way.
        """
        incumbent, steps = self.incumbent, len(self.incumbent.steps)
        self.stop.counting = stage not in ("construct", "anneal", "lns")

        def finished() -> bool:
            self.stop.counting |= len(incumbent.steps) > steps
            penalty, best = self._choice() if self._choice else (incumbent.penalty, incumbent.best)
            if not (incumbent.is_proved and (settles or stage == "bound")):  # Proofs come first.
                self.stop.watch(penalty, partial(self._is_within, penalty, best))
            if self._on_progress:
                doing = "compile" if self.clock.paused else stage
                units = self.problem.units
                shown = None if penalty is None else units.penalty(penalty)
                bound = units.penalty(incumbent.lower_bound)
                self._on_progress(Progress(self.clock.now(), doing, shown, bound, best))
            late = self.clock.now() >= self.deadline + grace
            return (settles and incumbent.is_proved) or self.stop.due or late or until()

        if settles and incumbent.is_proved:
            return  # No progress is reported for a stage that is not needed.
        if lanes and not finished():
            log(self.clock, f"stage {stage} starts")
            self._pool.drive(lanes, finished, self.presolved)

    def _is_within(self, cost: int | None, timetable: Timetable | None, target: float) -> bool:
        """Tell whether the exact penalty of ``timetable`` is at most ``target``.

        ``cost`` is that penalty rounded up to the tables' units. It rules out most timetables
        without a call to the evaluator.
        """
        if cost is None or timetable is None or self.problem.units.penalty(cost - 1) >= target:
            return False
        return bool(evaluate(self.instance, timetable).penalty <= target)

    def ending(self) -> str:
        """Return a phrase for the log that says why the run has ended."""
        if self.stop.asked:
            return f"stopped by {self.stop.met}" if self.stop.met else "interrupted"
        if self.incumbent.is_proved:
            return "no timetable exists" if self.incumbent.infeasible else "the bound is met"
        spent = self.remaining <= _LAST_SHARE * self.deadline
        return "the limit is reached" if spent else "nothing is left to try"


def require_seconds(time_limit: float) -> None:
    """Raise `InputError` unless ``time_limit`` is positive and finite."""
    if not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")


@contextmanager
def running(
    instance: Instance,
    time_limit: float,
    workers: int | None,
    seed: int,
    on_progress: OnProgress | None,
    work_limit: float | None = None,
    criteria: Criteria | None = None,
) -> Iterator[Run]:
    """Check the arguments, presolve ``instance``, and yield a `Run` with a pool of workers.

    Within the block, Ctrl-C, SIGTERM and SIGHUP stop the search instead of the program. Afterwards,
    a worker's failure raises `RunError` if the run found nothing, and otherwise gives a warning.
    """
    require_seconds(time_limit)
    if work_limit is not None and not 0 < work_limit < math.inf:
        raise InputError(f"the work limit must be a positive number, not {work_limit}")
    if work_limit is not None and time_limit != _USUAL_SECONDS:
        raise InputError("give a time limit or a work limit, not both")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"the number of workers must be from 1 to {MAX_WORKERS}, not {workers}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, as {seed} is")
    objective_of(instance).require_tables_for(instance, "bound")
    clock, deadline = Clock(counted=work_limit is not None), work_limit or time_limit
    criteria = criteria or Criteria()
    with Pool(workers or available_cores(), clock) as pool:
        problem = tabulate(instance)
        presolved, incumbent = presolve(problem), Incumbent(clock, problem.units)
        if presolved.contradictory:
            incumbent.prove_infeasible()
        stop = StopByCriteria(clock, criteria)
        with on_interrupt(stop.ask):
            run = Run(
                instance=instance,
                problem=problem,
                presolved=presolved,
                unpinned=presolved,
                incumbent=incumbent,
                clock=clock,
                deadline=deadline,
                _pool=pool,
                _random=np.random.default_rng(seed),
                stop=stop,
                _on_progress=on_progress,
                _penalty=objective_of(instance).scorer(instance, problem),
                params=criteria.pace(current_params(), deadline * pool.size),
            )
            yield run
        log(clock, f"the run ends: {run.ending()}")
        found_nothing = not (incumbent.best or incumbent.infeasible or incumbent.lower_bound)
        if pool.failures and found_nothing:
            raise RunError(f"the run could not be made, as a worker failed: {pool.failures[-1]}")
        warn_of_failures(pool)


def warn_of_failures(pool: Pool) -> None:
    """Give a warning for each different cause of a failure among the workers of ``pool``."""
    for cause in dict.fromkeys(pool.failures):
        warnings.warn(f"a worker failed, and the run went on: {cause}", RuntimeWarning, 3)
