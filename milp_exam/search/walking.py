"""The LNS's walk through timetables of periods alone, whose last timetable is then given rooms."""

from contextlib import suppress

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mip.outcome import HIGHS, Solver
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import LaneEndedError, Steps, call
from milp_exam.search.annealing import cooling
from milp_exam.search.run import Run

_FEWEST_FUSIONS = 150
"""The number of fusion moves below which a walk seldom ends better than it began."""
_SEATING_SHARE = 0.2
"""The most time for seating, as a share of the walk's."""


def is_worth_walking(run: Run, solver: Solver, until: float) -> bool:
    """Tell whether a walk suits the run, if it is to end at time ``until``.

    It knows nothing of a cap on moves, or of a user's constraints. Its thousands of tiny MIPs need
    a solver that is not called through files.
    """
    is_plain = run.cap is None and not run.presolved.user and solver.name == HIGHS
    return is_plain and run.time_to(until) > _FEWEST_FUSIONS * _a_fusion(run.presolved)


def _a_fusion(problem: Presolved) -> float:
    """Estimate the seconds that one fusion move takes."""
    pairs = sum(len(rule.pairs) for rule in problem.pair_costs)
    return 4e-3 + 1e-7 * (len(problem.clashes) + pairs + problem.allowed.size)


def walking(run: Run, solver: Solver, start: Timetable, until: float) -> Steps[Step]:
    """Yield the jobs of a walk from ``start`` until time ``until``, and of the seating after it.

    Return all of it as one step. Its timetable may be infeasible.
    """
    slices, allowed = [Step(start)], _SEATING_SHARE * run.time_to(until)

    def time_slice(
        chain: Chain, span: tuple[float, float], seconds: float, seed: int
    ) -> Steps[Chain | None]:
        seconds /= 3 if run.interrupted else 1  # The rest is for seating.
        job = call(jobs.walk, chain.timetable, span, seconds, run.params.lns, solver, seed)
        step = yield from job.by(run.overdue(seconds))
        slices.extend([step] if step else [])
        return Chain(slices[-1].timetable)

    with run.stop.put_off():  # A walk that is told to stop hurries to its end, and is seated.
        with suppress(LaneEndedError):
            yield from cooling(run, time_slice, Chain(start), until, 0.0, lambda _: None)
        seconds, began = min(run.remaining, allowed), run.clock.now()
        if run.interrupted:
            seconds = min(seconds, run.stop.seconds_to_cool())
        job = call(jobs.with_rooms, slices[-1].timetable, start, seconds, solver, run.new_seed())
        seated = yield from job.by(run.overdue(seconds))
    return Step(
        seated or start,
        building=sum(step.building for step in slices),
        solving=sum(step.solving for step in slices) + run.clock.now() - began,
        exams=len(start),
        variables=sum(step.variables for step in slices),
        rows=sum(step.rows for step in slices),
    )
