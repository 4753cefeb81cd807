"""Constructing and annealing, as the parent directs them."""

import math
from dataclasses import dataclass

import numpy as np

from milp_exam.problem.arrays import Floats
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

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


def annealing(run: Run, until: float, first: float = 0.0) -> Lane:
    """Anneal from the best timetable, over the schedule from ``first`` to its end."""
    if run.best is None:
        return
    chain, began = Chain(run.best), run.clock.now()

    def position(time: float) -> float:
        return first + (1 - first) * (time - began) / (until - began)

    while (left := until - (now := run.clock.now())) > 0.01:
        seconds = min(_SPELL, left)
        span = position(now), position(now + seconds)
        chain = (
            yield Job("milp_exam.search.chain:anneal", (chain, span, seconds, run.new_seed()))
        ) or chain
        if chain.best is not None:
            run.offer(chain.best, "anneal")
