"""The plan of the `bound` command: which bounding engines run, in what order and for how long."""

from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.mip.outcome import Solver
from milp_exam.runtime.job import Lane
from milp_exam.search.annealing import annealing, constructing
from milp_exam.search.bounding import Bounds
from milp_exam.search.run import Run
from milp_exam.stages.proving import proving

_BROAD = Effort(linear=0.1, spectral=0.9, lifted=True, patience=0.5)
"""The division of time for the worker that solves relaxations over many exams."""
_DEEP = Effort(linear=0.15, lifted=True, slots=0.08, patience=0.5)
"""The division of time for the worker that solves stronger relaxations over few exams."""
_ALONE = Effort(linear=0.2, spectral=0.3, lifted=True, slots=0.06, patience=0.3)
"""The division of time when one worker must try every relaxation."""


def bound_alone(run: Run, bounds: Bounds) -> None:
    """Spend the whole run on raising the lower bound, which ``bounds`` keeps with its certificate.

    One worker solves relaxations that cover many exams, and another solves stronger ones over a
    few. A small instance first gets an exhaustive search.
    """
    small = run.methods.quick_proof
    if small or bounds.components or bounds.by_days:
        # A good timetable lets branch and bound prune more.
        run.drive("construct", ([constructing(run, attempts=1)] if run.remaining > 1 else []))
        until = min(run.after(0.02), run.clock.now() + 3)
        run.drive("anneal", [annealing(run, until) for _ in range(run.workers)])
    if small:
        run.drive("bound", [bounds.certifying(min(0.2 * run.remaining, 0.5), Effort())])
        run.drive("bound", [bounds.exhausting(run.after(0.3))])
    if run.workers == 1:
        lanes = [_deep(run, bounds, _ALONE)]
    else:
        lanes = [_deep(run, bounds, _DEEP), _broad(run, bounds)]
    run.drive("bound", lanes)
    bounds.certify_optimum()


def _broad(run: Run, bounds: Bounds) -> Lane:
    """Solve the relaxations that cover many exams, then bound by days where that suits."""
    yield from bounds.lane(run.after(0.25 if bounds.by_days else 0.99), _BROAD, run.workers)
    if bounds.by_days:
        yield from bounds.days(run.after(0.99), run.after(0.99))


def _deep(run: Run, bounds: Bounds, effort: Effort) -> Lane:
    """Run the strongest bounds that suit the problem: by days, by relaxations, then by the MIP."""
    by_mip = run.methods.whole_mip
    if bounds.by_days and not bounds.provable_by_days:
        yield from bounds.certifying(0.3 * run.remaining, Effort())
    if bounds.by_days:
        until = run.after(0.3 if by_mip else 0.99 if run.workers > 1 else 0.7)
        yield from bounds.days(until, until)
    yield from bounds.lane(run.after(0.3 if by_mip else 0.99), effort, run.workers)
    if by_mip:
        yield from proving(run, run.deadline, "strong", Solver())
