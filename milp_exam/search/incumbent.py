"""A run's best timetable and lower bound, and the records and log that report its progress."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from milp_exam.problem.tables import Units
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.clock import Clock


class StepRecord(NamedTuple):
    """One LNS step: when it ended, its subproblem's size, its solve times and its outcome."""

    seconds: float
    neighbourhood: str
    exams: int
    variables: int
    rows: int
    build_seconds: float
    solve_seconds: float
    status: Literal["optimal", "time limit", "failed"]
    gain: float
    """The fall in the penalty in this LNS step. It can be negative if costs were perturbed."""
    accepted: bool
    """Whether the step's changes were merged into the search's current timetable."""


@dataclass(frozen=True)
class Progress:
    """A snapshot of a run in progress, as passed to ``on_progress``."""

    seconds: float
    """The time since the run began, or the work counted so far under a work limit."""
    stage: str
    """The name of the stage that is running, such as ``anneal``."""
    penalty: float | None
    """The penalty of `timetable`, or None while there is none."""
    lower_bound: float
    """The best lower bound on the penalty so far."""
    timetable: Timetable | None
    """The best feasible timetable so far, or None."""


OnProgress = Callable[[Progress], None]
BoundBy = Literal["search", "solver"]


_LOGGER = logging.getLogger("milp_exam")


def log(clock: Clock, event: str) -> None:
    """Log ``event`` to the ``milp_exam`` logger at level INFO, with the time on ``clock``."""
    _LOGGER.info("%.1f s: %s", clock.now(), event)


class Incumbent:
    """The best timetable of a run, with the best lower bound and the history of both.

    Penalties and bounds are in the tables' integer units. Change them only through the methods,
    which raise if a bound or a claim of infeasibility contradicts the timetable.
    """

    def __init__(self, clock: Clock, units: Units, logs: bool = True) -> None:
        self.best: Timetable | None = None
        """The best feasible timetable so far, or None."""
        self.penalty: int | None = None
        self.lower_bound = 0
        """The best lower bound on the instance's penalty, valid with no exam held in place."""
        self.bound_by: BoundBy = "search"
        """The source of the bound where no certificate proves it: our search, or a MIP solver."""
        self.infeasible = False
        self.nearest: Timetable | None = None
        """The timetable with the fewest violations, kept while there is no feasible one."""
        self.gains: dict[str, Counter[str]] = {}
        """The total fall in the penalty, keyed by stage and then by operator."""
        self.history: list[tuple[float, str, int | None, int]] = []
        """The (time, stage, penalty, lower bound) after each change in the penalty or the bound."""
        self.steps: list[StepRecord] = []
        self._clock, self._units, self._violations, self._unseen = clock, units, math.inf, 0
        self._logs = logs

    @property
    def is_proved(self) -> bool:
        """Tell whether infeasibility is proved, or optimality up to the rounding of costs."""
        return self.infeasible or self.penalty == self.lower_bound + self._unseen

    @property
    def status(self) -> Literal["feasible", "infeasible", "unknown"]:
        """Say whether a feasible timetable has been found, is proved not to exist, or neither."""
        if self.best is not None:
            return "feasible"
        return "infeasible" if self.infeasible else "unknown"

    def gain(self, stage: str) -> int:
        """Return the total fall in the penalty that is credited to ``stage``."""
        return self.gains.get(stage, Counter()).total()

    def keep(
        self, timetable: Timetable, penalty: int, stage: str, operator: str = "", unseen: int = 0
    ) -> None:
        """Make the feasible ``timetable`` the best, crediting ``stage`` and ``operator`` for it.

        ``unseen`` is the part of ``penalty`` that is lost when costs are rounded to integer tables.
        """
        if unseen < 0:
            raise AssertionError(
                "the tables overcharge a timetable; this is a bug, please report it"
            )
        self._unseen = unseen
        before, self.best, self.penalty = self.penalty, timetable, penalty
        gains = self.gains.setdefault(stage, Counter())
        gains[operator] += 0 if before is None else before - penalty
        if penalty != before:
            self._record(stage, f"penalty {self._units.penalty(penalty)}, by {stage}")

    def keep_if_nearest(self, timetable: Timetable, violations: int) -> None:
        """Remember the infeasible ``timetable`` if it has the fewest ``violations`` so far."""
        if violations < self._violations:
            self.nearest, self._violations = timetable, violations

    def discard(self) -> None:
        """Forget the best and the least infeasible timetables, but keep the lower bound."""
        self.best = self.penalty = self.nearest = None
        self._violations = math.inf

    def raise_bound(self, bound: int, by: BoundBy = "search") -> None:
        """Adopt ``bound`` if it is above the current lower bound. ``by`` says what proved it."""
        if bound > self.lower_bound:
            self.lower_bound, self.bound_by = bound, by
            self._record("bound", f"lower bound {self._units.penalty(bound)}")

    def prove_infeasible(self) -> None:
        """Record that the run's problem has been proved to have no feasible timetable."""
        if not self.infeasible:
            self.infeasible = True
            self._record("bound", "infeasibility is proved")

    def _record(self, stage: str, event: str) -> None:
        """Log ``event``, extend the history, and raise if a claim contradicts the incumbent."""
        if self._logs:
            log(self._clock, event)
        self.history.append((self._clock.now(), stage, self.penalty, self.lower_bound))
        if self.penalty is not None and (self.infeasible or self.lower_bound > self.penalty):
            claim = "infeasibility" if self.infeasible else f"a lower bound of {self.lower_bound}"
            raise AssertionError(
                f"{claim} was claimed, but a timetable has penalty {self.penalty}; "
                "this is a bug, please report it"
            )
