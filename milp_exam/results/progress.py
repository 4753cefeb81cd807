"""The progress reports that a run passes to its ``on_progress`` callback."""

from collections.abc import Callable
from dataclasses import dataclass

from milp_exam.problem.timetable import Timetable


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
