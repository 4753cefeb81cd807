"""The shared state of one run: the best timetable, the bound and the clock."""

import math
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from milp_exam.errors import InputError
from milp_exam.problem.arrays import Bools
from milp_exam.problem.evaluate import breakdown
from milp_exam.problem.instance import Instance
from milp_exam.problem.limits import MoveCap, with_pins
from milp_exam.problem.presolve import presolve
from milp_exam.problem.rules import tabulate
from milp_exam.problem.students import Students
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.violations import find_violations
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.pool import Lane, Pool, available_cores

MAX_WORKERS = 256


@dataclass(frozen=True)
class Progress:
    """A moment of a run."""

    seconds: float
    stage: str
    penalty: int | None
    lower_bound: int
    timetable: Timetable | None


OnProgress = Callable[[Progress], None]


class Run:
    def __init__(
        self,
        instance: Instance,
        pool: Pool,
        clock: Clock,
        time_limit: float,
        seed: int,
        on_progress: OnProgress | None,
    ) -> None:
        self.instance, self.clock, self.time_limit = instance, clock, time_limit
        self.tables = tabulate(instance)
        self.problem = pool.common = presolve(self.tables)
        self.workers = pool.size
        self.best: Timetable | None = None
        self.penalty: int | None = None
        self.lower_bound = 0
        """Of the instance as it is given, whatever the pins and the cap."""
        self.cap: MoveCap | None = None
        self.pinned = False
        self.nearest: Timetable | None = None
        """While there is no best: the timetable with the fewest violations."""
        self._violations = math.inf
        self.infeasible = self.problem.contradictory
        self.interrupted = False
        self.stage = "start"
        self.gains: dict[str, Counter[str]] = {}
        """By stage and then by operator: the penalty removed."""
        self.history: list[tuple[float, str, int | None, int]] = []
        self.choice: Callable[[], tuple[int | None, Timetable | None]]
        """The penalty and timetable that the run would end with now."""
        self.choice = lambda: (self.penalty, self.best)
        self._pool, self._on_progress = pool, on_progress
        self._random = np.random.default_rng(seed)

    def pin(self, anchor: Timetable, exams: Bools) -> None:
        """Hold these exams in place. It must come before the first job."""
        self.tables, self.pinned = with_pins(self.tables, anchor, exams), True
        self.problem = self._pool.common = presolve(self.tables)
        self.infeasible = self.problem.contradictory

    def add_students(self, students: Students) -> None:
        """It must come before the first job."""
        self.problem = self._pool.common = replace(self.problem, students=students)

    @property
    def limited(self) -> bool:
        return self.pinned or self.cap is not None

    def new_seed(self) -> int:
        return int(self._random.integers(2**31))

    @property
    def remaining(self) -> float:
        return max(0.0, self.time_limit - self.clock.now())

    def after(self, share: float) -> float:
        """The time at which this share of what remains will have passed."""
        return self.clock.now() + share * self.remaining

    def score(self, timetable: Timetable) -> int | None:
        """The evaluator's penalty, or None if the timetable is infeasible."""
        if find_violations(self.instance, self.tables, timetable):
            return None
        return sum(breakdown(self.tables, timetable).values())

    def offer(self, timetable: Timetable, stage: str, operator: str = "") -> bool:
        """Keep the timetable if it is feasible and no worse than the best."""
        if self.cap and not self.cap.holds(timetable):
            return False
        penalty, before = self.score(timetable), self.penalty
        if penalty is None and self.best is None:
            violations = len(find_violations(self.instance, self.tables, timetable))
            if violations < self._violations:
                self.nearest, self._violations = timetable, violations
        if penalty is None or (before is not None and penalty > before):
            return False
        self.best, self.penalty = timetable, penalty
        self.gains.setdefault(stage, Counter())[operator] += (
            0 if before is None else before - penalty
        )
        if penalty != before:
            self._record(stage)
        return True

    def gain(self, stage: str) -> int:
        return self.gains.get(stage, Counter()).total()

    def start_from(self, timetable: Timetable, stage: str) -> None:
        """Make a feasible timetable the best, whatever its penalty, if it keeps to the cap."""
        if not self.cap or self.cap.holds(timetable):
            self.penalty = None
            self.offer(timetable, stage)

    def settle_on(self, timetable: Timetable | None, penalty: int | None, stage: str) -> None:
        """End with this in place of the timetable that has the lowest penalty."""
        if penalty is not None and self.penalty is not None:
            self.gains.setdefault(stage, Counter())[""] += self.penalty - penalty
        self.best, self.penalty = timetable, penalty
        self._record(stage)

    def raise_bound(self, bound: int) -> None:
        if bound > self.lower_bound:
            self.lower_bound = bound
            self._record("bound")

    def prove_infeasible(self) -> None:
        self.infeasible = True
        self._record("bound")

    def drive(
        self,
        stage: str,
        lanes: Sequence[Lane],
        until: Callable[[], bool] = lambda: False,
        grace: float = 0.0,
        settles: bool = True,
    ) -> None:
        """Run lanes until they end, or time and ``grace`` are up.

        If it ``settles``, a proof of optimality or infeasibility ends it too.
        """
        self.stage = stage

        def finished() -> bool:
            if self._on_progress:
                doing = "compile" if self.clock.paused else self.stage
                penalty, best = self.choice()
                self._on_progress(
                    Progress(self.clock.now(), doing, penalty, self.lower_bound, best)
                )
            settled = settles and (self.infeasible or self.penalty == self.lower_bound)
            late = self.clock.now() >= self.time_limit + grace
            return settled or self.interrupted or late or until()

        self._pool.drive(lanes, finished)

    def _record(self, stage: str) -> None:
        self.history.append((self.clock.now(), stage, self.penalty, self.lower_bound))
        if self.penalty is not None and (self.infeasible or self.lower_bound > self.penalty):
            claim = "infeasibility" if self.infeasible else f"a lower bound of {self.lower_bound}"
            raise AssertionError(
                f"{claim} was claimed, but a timetable has penalty {self.penalty}; "
                "this is a bug, please report it"
            )


@contextmanager
def running(
    instance: Instance,
    time_limit: float,
    workers: int | None,
    seed: int,
    on_progress: OnProgress | None,
) -> Iterator[Run]:
    """A run with its workers. Ctrl-C and SIGTERM end its lanes instead of the program."""
    if not 0 < time_limit < math.inf:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"the number of workers must be from 1 to {MAX_WORKERS}, not {workers}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, as {seed} is")
    clock = Clock()
    with Pool(workers or available_cores(), clock) as pool:
        run = Run(instance, pool, clock, time_limit, seed, on_progress)
        with _on_interrupt(lambda: setattr(run, "interrupted", True)):
            yield run


@contextmanager
def _on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            previous[number] = signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
