"""What a run tells of itself as it goes."""

from collections.abc import Callable
from dataclasses import dataclass

from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True)
class Progress:
    """A moment of a run."""

    seconds: float
    stage: str
    penalty: float | None
    lower_bound: float
    timetable: Timetable | None


OnProgress = Callable[[Progress], None]
