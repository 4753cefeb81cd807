"""What one step sends back."""

from dataclasses import dataclass

from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True)
class Step:
    timetable: Timetable
    finished: bool
    """The solver searched the whole neighbourhood."""
    building: float
    solving: float
    """Both in seconds."""
    exams: int = 0
    variables: int = 0
    rows: int = 0
