"""`explain`: whether an instance has any timetable, and if not, why."""

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.instance import Instance
from milp_exam.results.explanation import Explanation
from milp_exam.results.progress import OnProgress
from milp_exam.search.diagnosis import Diagnosis
from milp_exam.search.run import running
from milp_exam.support.arguments import checked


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
        instance: What to look at.
        time_limit, workers, seed, on_progress: As for `solve`.

    Returns:
        The verdict, with the conflict and its cures if there is one.

    Raises:
        InputError: An argument is wrong.
        RunError: The machine failed.
    """
    with running(instance, time_limit, workers, seed, on_progress) as run:
        conflict = Diagnosis(run).start() or Conflict(())
        if run.interrupted and not (run.incumbent.best or run.incumbent.infeasible):
            raise KeyboardInterrupt
        return Explanation(
            status="feasible"
            if run.incumbent.best
            else "infeasible"
            if run.incumbent.infeasible
            else "unknown",
            conflict=conflict.sentences,
            cures=conflict.cures,
            seconds=run.clock.now(),
        )
