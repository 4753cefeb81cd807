"""The result that a worker sends back from one step of the large neighbourhood search (LNS)."""

from dataclasses import dataclass

from milp_exam.problem.timetable import Timetable


@dataclass
class Step:
    """The timetable that one LNS step found, with its timings and the size of its MIPs."""

    timetable: Timetable
    finished: bool = True
    """Whether the solver searched the whole neighbourhood before its time limit."""
    building: float = 0.0
    """The seconds spent outside the solver, on choosing the subproblem and building its models."""
    solving: float = 0.0
    """The seconds spent in the solver."""
    exams: int = 0
    """The number of exams that were set free."""
    variables: int = 0
    """The number of variables, summed over the step's MIPs."""
    rows: int = 0
    """The number of constraints, summed over the step's MIPs."""
