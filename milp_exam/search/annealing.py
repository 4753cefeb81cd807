"""The generators of worker jobs that construct timetables, anneal them and reheat them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import COLD_SCHEDULE, Chain, learn_schedule
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Job, Lane, LaneEndedError, Steps, call
from milp_exam.scoring.violations import find_violations
from milp_exam.search.run import Run

TimeSlice = Callable[[Chain, tuple[float, float], float, int], Job[Chain] | Steps[Chain | None]]
"""A function that makes the worker job for one time slice of an annealing run.

It takes (the run's state, span, seconds, seed). The span is the pair of fractions of the cooling
schedule at which the slice starts and ends.
"""

_SLICE_SECONDS = 1.0
"""The seconds between an annealing worker's reports, and so the most that an interrupt can lose."""
_GROUPS_A_SLICE = 2500
"""The number of exam groups above which an annealing job lasts longer, as loading is slower."""
_SHORTEST_REHEAT = 0.05
"""The fewest seconds for which a reheat is worth starting."""
COLDEST_REHEAT = 0.6
"""The latest point, as a fraction of the cooling schedule, at which a reheat may start."""
_STRICT_SHARE = 0.75
"""The share of reheats that keep the penalty weights of broken hard rules high as they cool."""


def annealing_slice(
    chain: Chain, span: tuple[float, float], seconds: float, seed: int
) -> Job[Chain]:
    """Return the worker job that continues the annealing run ``chain`` for ``seconds``.

    ``span`` holds the fractions of the cooling schedule at which the job starts and ends.
    """
    return call(jobs.anneal, chain, span, seconds, seed)


def new_chain(run: Run, start: Timetable, strict: bool = False, relaxed: bool = False) -> Chain:
    """Return the state of a new annealing run from ``start``, with the run's cooling schedule.

    ``strict`` keeps the penalty weights of broken hard rules high. ``relaxed`` lets rooms overfill
    and, unless ``strict``, exams clash, charged by Lagrangian multipliers.
    """
    params = run.params.annealing
    return Chain(start, strict=strict, relaxed=relaxed, schedule=run.schedule, params=params)


def compile_annealer(run: Run, grace: float = 0.0) -> None:
    """Compile the annealer's kernels on two workers at once, so that all find them in the cache.

    ``grace`` is the seconds by which this may overrun the run's deadline.
    """

    def lane(*names: str) -> Lane:
        yield call(jobs.compile_kernels, names)

    if run.workers > 1 and not run.presolved.contradictory:
        run.drive("construct", [lane("sweep"), lane("fill", "lower_prices")], grace=grace)


def constructing(run: Run, attempts: float = math.inf) -> Lane:
    """Yield the worker jobs that seek a first feasible timetable.

    There are up to ``attempts`` fresh tries, each twice as long as the last.
    """
    seconds = _SLICE_SECONDS
    while run.incumbent.best is None and attempts > 0:
        attempts -= 1
        allowed = min(seconds, max(0.8 * run.remaining, 0.3))
        chain = yield from call(jobs.construct, None, allowed, run.new_seed())
        if chain is not None and not run.offer(chain.timetable, "construct"):
            yield from _meeting_user_rows(run, chain.timetable, 3 * seconds)
        seconds *= 2
        if run.incumbent.infeasible:
            return


def _meeting_user_rows(run: Run, timetable: Timetable, seconds: float) -> Lane:
    """Yield a MIP job that repairs ``timetable``, if it violates only the user's constraints."""
    if run.presolved.user and run.incumbent.best is None:
        violations = find_violations(run.instance, run.problem, timetable)
        if all(violation.rule == "own" for violation in violations):
            seconds = min(seconds, max(run.remaining / 2, 0.3))
            seconds = min(seconds, 0.3) if run.methods.whole_mip else seconds
            found = yield from call(jobs.meet_user_rows, timetable, seconds, run.new_seed())
            run.offer(found or timetable, "construct")


def warmed_up(run: Run) -> Run:
    """Run a very short anneal, and return the run with the cooling schedule learnt from it.

    The anneal also gives the run a decent timetable early.
    """
    start, penalty, trace = run.incumbent.best, run.incumbent.penalty, list[tuple[float, int]]()
    assert start is not None

    def tracing(
        chain: Chain, span: tuple[float, float], seconds: float, seed: int
    ) -> Steps[Chain | None]:
        cooled = yield from annealing_slice(chain, span, seconds, seed)
        if cooled and not cooled.on_surrogate:
            trace.extend(cooled.trace)
        return cooled

    until = min(run.after(0.03), run.clock.now() + 0.1 + run.presolved.n_groups / 1000)
    offer = partial(run.offer, stage="anneal")
    chain = Chain(start, params=run.params.annealing)
    run.drive("anneal", [cooling(run, tracing, chain, until, 0, offer) for _ in range(run.workers)])
    if not run.params.annealing.adaptive_schedule:
        return run
    schedule, fruitless = learn_schedule(trace), run.incumbent.penalty == penalty
    return replace(run, schedule=COLD_SCHEDULE if schedule is None and fruitless else schedule)


def annealing(
    run: Run, until: float, first: float = 0.0, strict: bool = False, relaxed: bool = False
) -> Lane:
    """Yield the worker jobs that anneal the incumbent until time ``until``.

    They start at the fraction ``first`` of the cooling schedule. ``strict`` keeps the penalty
    weights of broken hard rules high. ``relaxed`` lets rooms overfill and, unless ``strict``, exams
    clash, charged by Lagrangian multipliers.
    """
    if run.incumbent.best is not None:
        chain = new_chain(run, run.incumbent.best, strict, relaxed)
        offer = partial(run.offer, stage="anneal")
        yield from cooling(run, annealing_slice, chain, until, first, offer)


def cooling(
    run: Run,
    time_slice: TimeSlice,
    chain: Chain,
    until: float,
    first: float,
    on_best: Callable[[Timetable], object],
) -> Lane:
    """Yield the worker jobs that cool the annealing run ``chain``, to finish at time ``until``.

    They start at the fraction ``first`` of the cooling schedule. ``time_slice`` makes each job, and
    ``on_best`` gets each job's best feasible timetable. After an interrupt, one short job runs
    through the rest of the schedule.
    """
    began = run.clock.now()
    longest = _SLICE_SECONDS * max(1, run.presolved.n_groups / _GROUPS_A_SLICE)

    def position(time: float) -> float:
        return first + (1 - first) * (time - began) / (until - began)

    with run.stop.put_off():
        reached = first
        while (left := until - (now := run.clock.now())) > 0.01:
            seconds, hurried = min(longest, left), run.interrupted
            span = position(now), position(now + seconds)
            if hurried:  # Run through the rest of the schedule in one short job.
                seconds, span = min(left, run.stop.seconds_to_cool()), (reached, 1.0)
            chain = (yield from time_slice(chain, span, seconds, run.new_seed())) or chain
            reached = span[1]
            if chain.best is not None:
                on_best(chain.best)
                if run.interrupted:
                    run.offer(chain.best, "anneal")
            if hurried:
                break
    if run.interrupted:
        raise LaneEndedError


def reheating(run: Run, until: float, turns: int = 2) -> Lane:
    """Yield the worker jobs of ``turns`` short anneals of the incumbent, until time ``until``.

    Each starts at a random temperature: a low one refines the timetable, and a high one leaves it.
    """
    random = np.random.default_rng(run.new_seed())
    seconds = max((until - run.clock.now()) / turns, _SHORTEST_REHEAT)
    while run.incumbent.best is not None and until - run.clock.now() > _SHORTEST_REHEAT:
        end, first = min(until, run.clock.now() + seconds), random.uniform(0, COLDEST_REHEAT)
        yield from annealing(run, end, first, strict=random.random() < _STRICT_SHARE, relaxed=True)
