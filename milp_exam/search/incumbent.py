"""What a run knows and reports: its best timetable, its bound, its progress and its steps."""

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
    """The fall in the penalty from the step's own start. It can be negative under noise."""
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


_LOGGER = logging.getLogger("milp_exam")


def log(clock: Clock, event: str) -> None:
    """Tell the package's logger of an event, and of the time on the run's clock."""
    _LOGGER.info("%.1f s: %s", clock.now(), event)


class Incumbent:
    """Only its own methods change it, and each checks the bound against the penalty."""

    def __init__(self, clock: Clock, units: Units) -> None:
        self.best: Timetable | None = None
        self.penalty: int | None = None
        self.lower_bound = 0
        """Of the instance as it is given, whatever the pins and caps."""
        self.bound_by: Literal["search", "solver"] = "search"
        """What the bound rests on, where a certificate does not reach it."""
        self.infeasible = False
        self.nearest: Timetable | None = None
        """While there is no best: the timetable with the fewest violations."""
        self.gains: dict[str, Counter[str]] = {}
        """By stage and then by operator: the penalty removed."""
        self.history: list[tuple[float, str, int | None, int]] = []
        self.steps: list[StepRecord] = []
        self._clock, self._units, self._violations, self._unseen = clock, units, math.inf, 0

    @property
    def settled(self) -> bool:
        """Infeasibility is proved, or optimality as far as the tables can tell."""
        return self.infeasible or self.penalty == self.lower_bound + self._unseen

    def gain(self, stage: str) -> int:
        return self.gains.get(stage, Counter()).total()

    def keep(
        self, timetable: Timetable, penalty: int, stage: str, operator: str = "", unseen: int = 0
    ) -> None:
        """Make a feasible timetable the best, and credit the stage with the difference.

        ``unseen`` is the part of its penalty that the tables have rounded away.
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
        if violations < self._violations:
            self.nearest, self._violations = timetable, violations

    def discard(self) -> None:
        """Forget the timetables, and keep the bound."""
        self.best = self.penalty = self.nearest = None

    def raise_bound(self, bound: int, by: Literal["search", "solver"] = "search") -> None:
        if bound > self.lower_bound:
            self.lower_bound, self.bound_by = bound, by
            self._record("bound", f"lower bound {self._units.penalty(bound)}")

    def prove_infeasible(self) -> None:
        if not self.infeasible:
            self.infeasible = True
            self._record("bound", "infeasibility is proved")

    def _record(self, stage: str, event: str) -> None:
        log(self._clock, event)
        self.history.append((self._clock.now(), stage, self.penalty, self.lower_bound))
        if self.penalty is not None and (self.infeasible or self.lower_bound > self.penalty):
            claim = "infeasibility" if self.infeasible else f"a lower bound of {self.lower_bound}"
            raise AssertionError(
                f"{claim} was claimed, but a timetable has penalty {self.penalty}; "
                "this is a bug, please report it"
            )
