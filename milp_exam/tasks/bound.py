"""`bound`: a penalty that no timetable can go below."""

from milp_exam.instance import Instance
from milp_exam.proof.certificate import DENOMINATOR
from milp_exam.results.bound import SHOWN_GROUPS, Bound
from milp_exam.results.progress import OnProgress
from milp_exam.search.bounding import Bounds
from milp_exam.search.run import Run, running
from milp_exam.stages.bound_plan import bound_alone
from milp_exam.support.arguments import checked
from milp_exam.tasks.outcome import claims_of


@checked
def bound(
    instance: Instance,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Bound:
    """The best lower bound that can be proved in the time. It returns early at the optimum.

    Args:
        instance: What to bound.
        time_limit, work_limit, workers, seed, on_progress: As for `solve`.

    Returns:
        The bound, with the certificate that `verify` checks.

    Raises:
        InputError: An argument is wrong.
        RunError: The machine failed.
    """
    with running(instance, time_limit, workers, seed, on_progress, work_limit) as run:
        bounds = Bounds(run)
        bound_alone(run, bounds)
        return _summed_up(run, bounds)


def _summed_up(run: Run, bounds: Bounds) -> Bound:
    certificate, proof, units = bounds.certificate, bounds.proof, run.tables.units
    parts, forced_by = bounds.shares(), []
    if proof and proof.bound:
        shares: dict[tuple[int, ...], float] = {}
        for cut, share in zip(certificate.spacing, proof.forced_by, strict=True):
            exams = tuple(sorted(cut.centres + cut.leaves))
            shares[exams] = shares.get(exams, 0) + share / DENOMINATOR / (units.scale or 1)
        forced_by = sorted(shares.items(), key=lambda item: -item[1])[:SHOWN_GROUPS]
    parts["search"] = run.incumbent.lower_bound - certificate.bound
    shown = {name: units.difference(part) for name, part in parts.items()}
    return Bound(
        instance=run.instance,
        lower_bound=units.penalty(run.incumbent.lower_bound),
        infeasible=run.incumbent.infeasible,
        parts=({} if units.is_exact else {"each at its best": units.penalty(0)}) | shown,
        forced_by=tuple((exams, round(share, 2)) for exams, share in forced_by if share >= 0.05),
        seconds=run.clock.elapsed(),
        interrupted=run.interrupted,
        certificate=certificate,
        _units=units,
        _claims=claims_of(run, bounds),
    )
