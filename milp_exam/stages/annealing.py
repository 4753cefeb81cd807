"""Constructing and annealing, as the parent directs them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.pace import COLD_PACE, pace_of
from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.violations import find_violations
from milp_exam.runtime.job import Job, Lane, Steps, call
from milp_exam.stages.run import Run

Spell = Callable[[Chain, tuple[float, float], float, int], Job[Chain] | Steps[Chain | None]]
"""Makes the job that takes a chain through a span of the schedule, in so many seconds."""

_SPELL = 1.0
"""Seconds between reports from a worker, and so the most that an interruption can lose."""
_GROUPS_A_SPELL = 2500
"""With more groups a spell is longer in proportion, as loading its chain is."""
_FIRST_MOVE_PRICE, _TETHERED_TRIALS = 0.3, 16


def plain_spell(chain: Chain, span: tuple[float, float], seconds: float, seed: int) -> Job[Chain]:
    return call(jobs.anneal, chain, span, seconds, seed)


def constructing(run: Run, attempts: float = math.inf) -> Lane:
    """Find a first feasible timetable, starting afresh with ever more patience."""
    seconds = _SPELL
    while run.incumbent.best is None and attempts > 0:
        attempts -= 1
        chain = yield from call(
            jobs.construct, None, min(seconds, max(0.8 * run.remaining, 0.3)), run.new_seed()
        )
        if chain is not None and not run.offer(chain.timetable, "construct"):
            yield from _meeting_own_rows(run, chain.timetable, 3 * seconds)
        seconds *= 2
        if run.incumbent.infeasible:
            return


def _meeting_own_rows(run: Run, timetable: Timetable, seconds: float) -> Lane:
    """Where a user's own constraints are all that is broken, the MIP takes over."""
    if run.problem.own and run.incumbent.best is None:
        violations = find_violations(run.instance, run.tables, timetable)
        if all(violation.rule == "own" for violation in violations):
            seconds = min(seconds, max(run.remaining / 2, 0.3))
            seconds = min(seconds, 0.3) if is_provable(run.problem) else seconds
            found = yield from call(jobs.meet_own_rows, timetable, seconds, run.new_seed())
            run.offer(found or timetable, "construct")


def warmed_up(run: Run) -> Run:
    """A very short anneal gives a decent timetable to start or stop with, and the others' pace."""
    start, penalty, trail = run.incumbent.best, run.incumbent.penalty, list[tuple[float, int]]()
    assert start is not None

    def spell(chain: Chain, *rest: Any) -> Steps[Chain | None]:
        cooled = yield from plain_spell(chain, *rest)
        trail.extend(cooled.trail if cooled and not cooled.sketched else ())
        return cooled

    until = min(run.after(0.03), run.clock.now() + 0.1 + run.problem.n_groups / 1000)
    offer = partial(run.offer, stage="anneal")
    lanes = [cooling(run, spell, Chain(start), until, 0, offer) for _ in range(run.workers)]
    run.drive("anneal", lanes)
    pace, fruitless = pace_of(trail), run.incumbent.penalty == penalty
    return run.with_pace(COLD_PACE if pace is None and fruitless else pace)


def annealing(
    run: Run, until: float, first: float = 0.0, firm: bool = False, lenient: bool = False
) -> Lane:
    """Anneal from the best timetable, over the schedule from ``first`` to its end."""
    if run.incumbent.best is not None:
        chain = Chain(run.incumbent.best, firm=firm, lenient=lenient, pace=run.pace)
        yield from cooling(run, plain_spell, chain, until, first, lambda t: run.offer(t, "anneal"))


def cooling(
    run: Run,
    spell: Spell,
    chain: Chain,
    until: float,
    first: float,
    on_best: Callable[[Timetable], object],
) -> Lane:
    """Take a chain from ``first`` in the schedule to its end, one spell after another."""
    began, longest = run.clock.now(), _SPELL * max(1, run.problem.n_groups / _GROUPS_A_SPELL)

    def position(time: float) -> float:
        return first + (1 - first) * (time - began) / (until - began)

    while (left := until - (now := run.clock.now())) > 0.01:
        seconds = min(longest, left)
        span = position(now), position(now + seconds)
        chain = (yield from spell(chain, span, seconds, run.new_seed())) or chain
        if chain.best is not None:
            on_best(chain.best)


def within_the_cap(run: Run, until: float) -> Lane:
    """Short anneals with a price on moves, which is steered so that they end near the cap."""
    random, price = np.random.default_rng(run.new_seed()), _FIRST_MOVE_PRICE
    seconds = (until - run.clock.now()) / _TETHERED_TRIALS
    while run.cap and run.incumbent.best and until - run.clock.now() > seconds / 2 > 0:
        args = run.incumbent.best, run.cap.anchor, price, random.uniform(0.5, 1.5), seconds
        if chain := (yield from call(jobs.anneal_near, *args, run.new_seed())):
            for found in filter(None, (chain.best, chain.timetable)):
                run.offer(found, "anneal")
            share = (chain.timetable.differs(run.cap.anchor).sum() + 1) / (run.cap.most + 1)
            price *= float(np.clip((1.1 * share) ** 0.25, 0.6, 1.6))
