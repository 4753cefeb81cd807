"""The lanes that direct workers to construct timetables, anneal them, and race anneals.

*Racing* runs many short anneals in place of a long one, for when luck matters more than length. The
heaviest exams freeze early, in one of many patterns, and a longer anneal hardly finds a better one.
So many anneals are tried, and the best results are reheated: a little to refine a pattern, or more
to leave it. The first trials also show whether racing pays, and whether a long anneal should be
*strict*, which keeps the prices of broken hard rules high as it cools.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import COLD_SCHEDULE, Chain, learn_schedule
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Job, Lane, LaneEndedError, Steps, call
from milp_exam.scoring.violations import find_violations
from milp_exam.search.run import Run

TimeSlice = Callable[[Chain, tuple[float, float], float, int], Job[Chain] | Steps[Chain | None]]
"""A function of (chain, span, seconds, seed) that makes the job for one slice of an anneal.

The span is the pair of fractions of the cooling schedule at which the slice starts and ends.
"""

_SLICE_SECONDS = 1.0
"""The seconds between an annealing worker's reports, and so the most that an interrupt can lose."""
_GROUPS_A_SLICE = 2500
"""The number of groups above which a time slice grows in proportion, as loading takes longer."""


def annealing_slice(
    chain: Chain, span: tuple[float, float], seconds: float, seed: int
) -> Job[Chain]:
    """Return the job that anneals ``chain`` for ``seconds``, over ``span`` of the schedule."""
    return call(jobs.anneal, chain, span, seconds, seed)


def new_chain(run: Run, start: Timetable, strict: bool = False, relaxed: bool = False) -> Chain:
    """Return a new annealing chain at ``start``, with the run's cooling schedule and parameters."""
    params = run.params.annealing
    return Chain(start, strict=strict, relaxed=relaxed, schedule=run.schedule, params=params)


def compile_annealer(run: Run, grace: float = 0.0) -> None:
    """Compile the annealer's kernels on two workers at once, so that all find them in the cache."""

    def lane(*names: str) -> Lane:
        yield call(jobs.compile_kernels, names)

    if run.workers > 1 and not run.problem.contradictory:
        run.drive("construct", [lane("sweep"), lane("fill", "lower_prices")], grace=grace)


def constructing(run: Run, attempts: float = math.inf) -> Lane:
    """Find a first feasible timetable, in up to ``attempts`` fresh tries of doubling length."""
    seconds = _SLICE_SECONDS
    while run.incumbent.best is None and attempts > 0:
        attempts -= 1
        chain = yield from call(
            jobs.construct, None, min(seconds, max(0.8 * run.remaining, 0.3)), run.new_seed()
        )
        if chain is not None and not run.offer(chain.timetable, "construct"):
            yield from _meeting_user_rows(run, chain.timetable, 3 * seconds)
        seconds *= 2
        if run.incumbent.infeasible:
            return


def _meeting_user_rows(run: Run, timetable: Timetable, seconds: float) -> Lane:
    """Repair ``timetable`` by a MIP, if the user's own constraints are all that it violates."""
    if run.problem.user and run.incumbent.best is None:
        violations = find_violations(run.instance, run.tables, timetable)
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

    def tracing(chain: Chain, *rest: Any) -> Steps[Chain | None]:
        cooled = yield from annealing_slice(chain, *rest)
        if cooled and not cooled.on_surrogate:
            trace.extend(cooled.trace)
        return cooled

    until = min(run.after(0.03), run.clock.now() + 0.1 + run.problem.n_groups / 1000)
    offer = partial(run.offer, stage="anneal")
    chain = Chain(start, params=run.params.annealing)
    run.drive("anneal", [cooling(run, tracing, chain, until, 0, offer) for _ in range(run.workers)])
    if not run.params.annealing.adaptive_schedule:
        return run
    schedule, fruitless = learn_schedule(trace), run.incumbent.penalty == penalty
    return run.with_schedule(COLD_SCHEDULE if schedule is None and fruitless else schedule)


def annealing(
    run: Run, until: float, first: float = 0.0, strict: bool = False, relaxed: bool = False
) -> Lane:
    """Anneal the incumbent until time ``until``, from the fraction ``first`` of the schedule.

    ``strict`` and ``relaxed`` say how hard rules are priced, as in `Chain`.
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
    """Take ``chain`` from the fraction ``first`` of the cooling schedule to its end at ``until``.

    ``time_slice`` makes each job, and ``on_best`` gets each job's best feasible timetable. After an
    interrupt, one short job runs through the rest of the schedule, and the lane ends.
    """
    began = run.clock.now()
    longest = _SLICE_SECONDS * max(1, run.problem.n_groups / _GROUPS_A_SLICE)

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


_SHORTEST_TRIAL = 0.05
"""The fewest seconds that a trial anneal may last. If trials would be shorter, there is no race."""
_CLEARLY_WORSE = 1.03
"""The ratio of two trials' penalties from which one's length or strictness counts as worse."""
_FRESH_SHARE = 0.3
"""The share of a race's time for anneals from the start timetable. The rest is for reheats."""
_OTHER_KIND_SHARE = 0.25
"""The probability that a trial takes the opposite strictness to the leader that it copies."""
_COLDEST_REHEAT = 0.6
"""The latest point, as a fraction of the cooling schedule, at which a reheat may start."""


class _Entrant(NamedTuple):
    """A timetable in the race, with its penalty."""

    penalty: int
    timetable: Timetable
    strict: bool = True
    """Whether the anneal that last improved it was strict, keeping violation prices high."""


def racing(run: Run, start: Timetable, until: float, always: bool = False) -> Lane:
    """Race short anneals from ``start`` until time ``until``, and reheat the best of them.

    If the first trials show that longer anneals do clearly better, one long anneal runs instead,
    unless ``always`` is set. ``start`` should be a poor timetable, since a trial that does not beat
    it returns ``start``, and its own result is lost.
    """
    trials, strict = run.params.annealing.trials, True
    seconds = (until - run.clock.now()) / max(trials, 1)
    if trials and seconds >= _SHORTEST_TRIAL:
        field = []
        for length, kind in product((3, 1), (True, False)):
            field.append((yield from _trial(run, start, 0, length * seconds, kind)))
        strict = (
            _failed(run, start, field[1]) or field[1].penalty > _CLEARLY_WORSE * field[0].penalty
        )
        long, short = (min(entrant.penalty for entrant in pair) for pair in (field[:2], field[2:]))
        pays = not always and short >= _CLEARLY_WORSE * long
        if long < run.problem.cost_of(start) and not pays:
            last_entry = run.clock.now() + _FRESH_SHARE * (until - run.clock.now())
            while run.clock.now() < last_entry:
                field.append((yield from _trial(run, start, 0, seconds, _is_strict(run, field))))
            yield from _knockout(run, field, seconds, until)
    yield from annealing(run, until, strict=strict, relaxed=True)


def _failed(run: Run, start: Timetable, trial: _Entrant) -> bool:
    """Say whether ``trial`` closed at most half of the gap between ``start`` and the incumbent."""
    return 2 * trial.penalty >= sum(map(run.problem.cost_of, (start, run.incumbent.best or start)))


def reheating(run: Run, until: float) -> Lane:
    """Reheat the incumbent in two short anneals, which end at time ``until``."""
    if run.incumbent.best is not None and run.incumbent.penalty is not None:
        field = [_Entrant(run.incumbent.penalty, run.incumbent.best)]
        yield from _knockout(run, field, (until - run.clock.now()) / 2, until)


def _knockout(run: Run, field: list[_Entrant], seconds: float, until: float) -> Lane:
    """Reheat the best timetables in ``field`` for ``seconds`` each, until time ``until``.

    Each reheat draws one of the leaders, whose number dwindles to one as time runs out.
    """
    random, whole = np.random.default_rng(run.new_seed()), until - run.clock.now()
    while (left := until - run.clock.now()) > _SHORTEST_TRIAL:
        field.sort(key=lambda entrant: entrant.penalty)
        k = random.integers(
            min(len(field), max(1, round(run.params.annealing.finalists * left / whole)))
        )
        first = random.uniform(0, _COLDEST_REHEAT)
        strict = _is_strict(run, field)
        found = yield from _trial(run, field[k].timetable, first, min(seconds, left), strict)
        field[k] = (
            found if found.penalty < field[k].penalty else found._replace(strict=field[k].strict)
        )


def _is_strict(run: Run, field: list[_Entrant]) -> bool:
    """Choose whether the next anneal is strict, usually by copying one of the best in ``field``."""
    random = np.random.default_rng(run.new_seed())
    leaders = sorted(field, key=lambda entrant: entrant.penalty)[: run.params.annealing.finalists]
    return leaders[random.integers(len(leaders))].strict != (random.random() < _OTHER_KIND_SHARE)


def _trial(
    run: Run, start: Timetable, first: float, seconds: float, strict: bool
) -> Steps[_Entrant]:
    """Anneal ``start`` for ``seconds``, from the fraction ``first`` of the cooling schedule.

    The best timetable seen is offered to the run, and returned with its penalty.
    """
    seen, chain = [start], new_chain(run, start, strict, relaxed=True)
    yield from cooling(run, annealing_slice, chain, run.clock.now() + seconds, first, seen.append)
    best = min(reversed(seen), key=run.problem.cost_of)
    run.offer(best, "anneal")
    return _Entrant(run.problem.cost_of(best), best, strict)
