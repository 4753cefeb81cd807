"""The result of `explain`: whether an instance is feasible, and the reason if it is not."""

from dataclasses import dataclass
from typing import Any, Literal

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.support.text import as_text


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The result of `explain`: whether there is a feasible timetable, and if not, why."""

    status: Literal["feasible", "infeasible", "unknown"]
    conflict: tuple[str, ...]
    """The sentences that together show why there is no timetable."""
    cures: tuple[str, ...]
    """The changes to the instance that would each remove this conflict. Others may remain."""
    seconds: float

    def summary(self) -> str:
        """Return the text that the `explain` command prints."""
        verdict = {
            "feasible": "feasible: a timetable exists",
            "infeasible": "infeasible: no timetable exists, because",
            "unknown": "unknown: time ran out with no timetable, and no proof that there is none",
        }
        return as_text([verdict[self.status], *Conflict(self.conflict, self.cures).lines()])

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))
