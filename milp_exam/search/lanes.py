"""Constructing and annealing, as the parent directs them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from milp_exam.problem.arrays import Floats
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

ANNEAL = Job("milp_exam.search.chain:anneal")

_SPELL = 1.0
"""Seconds between reports from a worker, and so the most that an interruption can lose."""


@dataclass(frozen=True, eq=False)
class Chain:
    """A search between two spells of work, in a form that any worker can take up."""

    timetable: Timetable
    """Where it stands, feasible or not."""
    best: Timetable | None = None
    """The best feasible timetable of its last spell."""
    variation: Floats | None = None
    """By group: how much its cost varies between periods."""
    floor: float = 0.0
    prices: tuple[np.ndarray, ...] = ()
    firm: bool = False
    """Prices stay high as it cools. That suits fine-tuning; cheap violations suit tight rules."""
    scales: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    """For a goal, by objective: how much a move changes it, and the logarithm of its weight."""


def constructing(run: Run, attempts: float = math.inf) -> Lane:
    """Find a first feasible timetable, starting afresh with ever more patience."""
    seconds = _SPELL
    while run.best is None and attempts > 0:
        attempts -= 1
        chain = yield Job(
            "milp_exam.search.chain:construct",
            (None, min(seconds, max(0.8 * run.remaining, 0.3)), run.new_seed()),
        )
        if chain is not None:
            run.offer(chain.timetable, "construct")
        seconds *= 1.5
        if run.infeasible:
            return


def annealing(run: Run, until: float, first: float = 0.0, firm: bool = False) -> Lane:
    """Anneal from the best timetable, over the schedule from ``first`` to its end."""
    if run.best is not None:
        chain = Chain(run.best, firm=firm)
        yield from cooling(run, ANNEAL, chain, until, first, lambda t: run.offer(t, "anneal"))


def cooling(
    run: Run,
    job: Job,
    chain: Chain,
    until: float,
    first: float,
    on_best: Callable[[Timetable], object],
) -> Lane:
    """Repeat a job that takes a chain through a span of the schedule, before its own arguments."""
    began = run.clock.now()

    def position(time: float) -> float:
        return first + (1 - first) * (time - began) / (until - began)

    while (left := until - (now := run.clock.now())) > 0.01:
        seconds = min(_SPELL, left)
        spell = chain, (position(now), position(now + seconds)), seconds, run.new_seed()
        chain = (yield job._replace(args=(*spell, *job.args))) or chain
        if chain.best is not None:
            on_best(chain.best)
