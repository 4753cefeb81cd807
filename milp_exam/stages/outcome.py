"""From a finished run to its `Result`."""

from milp_exam.problem.conflict import Conflict
from milp_exam.problem.evaluate import evaluate
from milp_exam.proof.certificate import Certificate
from milp_exam.results.result import Result, Status
from milp_exam.stages.run import Run


def result_of(run: Run, certificate: Certificate | None, conflict: Conflict | None) -> Result:
    conflict = conflict or Conflict(
        ("no timetable keeps every hard rule",) * run.incumbent.infeasible
    )
    status: Status = "infeasible" if run.incumbent.infeasible else "unknown"
    if run.incumbent.best is not None:
        status = "optimal" if run.incumbent.penalty == run.incumbent.lower_bound else "feasible"
    return Result(
        instance=run.instance,
        status=status,
        timetable=run.incumbent.best,
        evaluation=None
        if run.incumbent.best is None
        else evaluate(run.instance, run.incumbent.best),
        lower_bound=run.incumbent.lower_bound,
        certificate=certificate,
        seconds=run.clock.now(),
        interrupted=run.interrupted,
        gains={
            stage: dict(gains)
            for stage, gains in run.incumbent.gains.items()
            if stage not in ("construct", "given", "mend")
        },
        history=tuple(run.incumbent.history),
        conflict=conflict.sentences,
        cures=conflict.cures,
        least_violating=run.incumbent.nearest if run.incumbent.best is None else None,
        restricted=run.restricted,
    )
