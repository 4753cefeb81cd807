"""From a finished run to its `Result`."""

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.proof.certificate import Certificate
from milp_exam.results.result import Result, Status
from milp_exam.scoring.evaluate import evaluate
from milp_exam.stages.run import Run


def result_of(run: Run, certificate: Certificate | None, conflict: Conflict | None) -> Result:
    conflict = conflict or Conflict(
        ("no timetable keeps every hard rule",) * run.incumbent.infeasible
    )
    incumbent, units = run.incumbent, run.tables.units
    status: Status = "infeasible" if incumbent.infeasible else "unknown"
    evaluation, bound = None, units.penalty(incumbent.lower_bound)
    if incumbent.best is not None:
        evaluation = evaluate(run.instance, incumbent.best)
        met = units.is_met(evaluation.penalty, incumbent.lower_bound)
        status = "optimal" if met else "feasible"
        bound = evaluation.penalty if status == "optimal" else bound
    return Result(
        instance=run.instance,
        status=status,
        timetable=incumbent.best,
        evaluation=evaluation,
        lower_bound=bound,
        certificate=certificate,
        seconds=run.clock.elapsed(),
        interrupted=run.interrupted,
        gains={
            stage: {operator: units.difference(gain) for operator, gain in gains.items()}
            for stage, gains in incumbent.gains.items()
            if stage not in ("construct", "given", "mend")
        },
        history=tuple(
            (seconds, stage, None if cost is None else units.penalty(cost), units.penalty(least))
            for seconds, stage, cost, least in incumbent.history
        ),
        conflict=conflict.sentences,
        cures=conflict.cures,
        least_violating=incumbent.nearest if incumbent.best is None else None,
        restricted=run.restricted,
        _units=units,
        _steps=tuple(incumbent.steps),
    )
