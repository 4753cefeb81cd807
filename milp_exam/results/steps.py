"""The record of one LNS step, for the run's log of steps."""

from typing import Literal, NamedTuple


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
