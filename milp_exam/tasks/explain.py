"""`explain`: whether an instance has any timetable and, if it has none, why not."""

from dataclasses import dataclass
from typing import Any, Literal

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.instance import Instance
from milp_exam.search.diagnosis import Diagnosis
from milp_exam.search.incumbent import OnProgress
from milp_exam.search.run import running
from milp_exam.support.arguments import checked
from milp_exam.support.text import as_text


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The result of `explain`: whether there is a feasible timetable, and if not, why."""

    status: Literal["feasible", "infeasible", "unknown"]
    conflict: tuple[str, ...]
    """The sentences that together show why there is no timetable."""
    cures: tuple[str, ...]
    """The changes to the instance that would each remove this cause of infeasibility.

    Other causes may remain.
    """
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
        """Return the verdict, the conflict and its cures as plain data for JSON."""
        return dict(vars(self))


@checked
def explain(
    instance: Instance,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Explanation:
    """Look for a timetable and for a proof that there is none, and return with the first found.

    Args:
        instance: The instance to examine.
        time_limit, workers, seed, on_progress: As for `solve`.

    Returns:
        The verdict, with the conflict and its cures if there is one.

    Raises:
        InputError: An argument is wrong.
        RunError: The machine failed.
    """
    with running(instance, time_limit, workers, seed, on_progress) as run:
        conflict = Diagnosis(run).start() or Conflict(())
        if run.interrupted and run.incumbent.status == "unknown":
            raise KeyboardInterrupt
        return Explanation(
            status=run.incumbent.status,
            conflict=conflict.sentences,
            cures=conflict.cures,
            seconds=run.clock.now(),
        )
