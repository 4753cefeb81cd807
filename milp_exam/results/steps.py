"""What the LNS did in one step."""

from typing import Literal, NamedTuple


class StepRecord(NamedTuple):
    seconds: float
    neighbourhood: str
    exams: int
    variables: int
    rows: int
    build_seconds: float
    solve_seconds: float
    status: Literal["optimal", "time limit", "failed"]
    gain: float
    accepted: bool
