"""`explain`: whether an instance has any timetable, and if not, why."""

from dataclasses import dataclass
from typing import Any, Literal

from milp_exam.diagnosis.conflict import Conflict
from milp_exam.diagnosis.lanes import Diagnosis
from milp_exam.problem.instance import Instance
from milp_exam.runtime.run import OnProgress, running


@dataclass(frozen=True, kw_only=True)
class Explanation:
    status: Literal["feasible", "infeasible", "unknown"]
    conflict: tuple[str, ...]
    """Sentences that together show why there is no timetable."""
    cures: tuple[str, ...]
    """Changes that each remove this conflict. Others may remain."""
    seconds: float

    def summary(self) -> str:
        verdict = {
            "feasible": "feasible: a timetable exists",
            "infeasible": "infeasible: no timetable exists, because",
            "unknown": "unknown: time ran out with no timetable, and no proof that there is none",
        }
        return "\n".join([verdict[self.status], *Conflict(self.conflict, self.cures).lines()])

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def explain(
    instance: Instance,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Explanation:
    """Look for a timetable and for a proof that there is none, and return with the first found."""
    with running(instance, time_limit, workers, seed, on_progress) as run:
        conflict = Diagnosis(run).start() or Conflict(())
        return Explanation(
            status="feasible" if run.best else "infeasible" if run.infeasible else "unknown",
            conflict=conflict.sentences,
            cures=conflict.cures,
            seconds=run.clock.now(),
        )
