"""The conversion of a finished run into the `Result` that the user gets."""

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.problem.costs import cost_by_kind
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.hardships import unavoidable
from milp_exam.proof.verify import unseen_rules
from milp_exam.scoring.evaluate import evaluate
from milp_exam.search.bounding import Bounds
from milp_exam.search.run import Run
from milp_exam.search.stopping import has_settled
from milp_exam.tasks.claims import Claims
from milp_exam.tasks.result import ProvedBy, Result, Status


def result_of(
    run: Run, bounds: Bounds, conflict: Conflict | None, best: Timetable | None
) -> Result:
    """Build the `Result` of a finished ``run``, in the user's units of penalty.

    ``bounds`` holds the certificate, and ``conflict`` says why there is no timetable, if known.
    ``best`` is the run's best timetable with its separate sittings, or None if it has none.
    """
    incumbent, units = run.incumbent, run.problem.units
    conflict = conflict or Conflict(("no timetable keeps every hard rule",) * incumbent.infeasible)
    evaluation = None if best is None else evaluate(run.instance, best)
    if evaluation and not evaluation.feasible:
        raise AssertionError(
            f"the search kept a timetable in which {evaluation.violations[0]}; "
            "this is a bug, please report it"
        )
    status: Status = incumbent.status
    bound = units.penalty(incumbent.lower_bound)
    if evaluation and units.is_met(evaluation.penalty, incumbent.lower_bound):
        status, bound = "optimal", evaluation.penalty
    certified = bounds.certificate.bound == incumbent.lower_bound
    proof: ProvedBy = "certificate" if certified else incumbent.bound_by
    # A search that is cut off may be in the heat of an anneal, where it gains nothing for a while.
    has_run_its_course = not run.interrupted or run.stop.met == "patience"
    settled = has_settled(incumbent, run.clock.now(), run.presolved.n_groups)
    return Result(
        instance=run.instance,
        status=status,
        timetable=best,
        evaluation=evaluation,
        lower_bound=bound,
        certificate=bounds.certificate,
        proved_by=proof if status == "optimal" else None,
        _claims=claims_of(run, bounds, incumbent.best if status == "feasible" else None),
        seconds=run.clock.elapsed(),
        interrupted=run.interrupted and not run.stop.met,
        stopped_by=run.stop.met,
        settled=incumbent.is_proved or (has_run_its_course and settled),
        timed_out=status == "unknown" and not run.interrupted,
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


def claims_of(run: Run, bounds: Bounds, timetable: Timetable | None = None) -> Claims:
    """Return what the certificate shows besides its bound: unavoidable hardships, ignored rules.

    If a ``timetable`` is given, its gap to the bound is also split by kind of cost.
    """
    if run.incumbent.infeasible:
        return Claims()
    certificate, units, by_kind = bounds.certificate, run.problem.units, {}
    if timetable is not None and not (certificate.search or certificate.decomposes_all_costs):
        shares = bounds.shares()
        for kind, cost in cost_by_kind(run.problem, timetable).items():
            by_kind[kind] = units.difference(cost), units.difference(shares.get(kind, 0))
    unseen = unseen_rules(run.instance, run.unpinned, certificate)
    return Claims(unavoidable(run.problem, certificate.cliques), tuple(unseen), by_kind)
