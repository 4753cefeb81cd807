"""The search under a cap on moves: short anneals propose moves, and a MIP chooses among them."""

import numpy as np

from milp_exam.engines import jobs
from milp_exam.runtime.job import Lane, call
from milp_exam.stages.annealing import new_chain
from milp_exam.stages.lns import Lns
from milp_exam.stages.run import Run

_FIRST_PRICE = 0.3
"""Of a move, as a multiple of the mean variation."""
_TRIALS = 14
_OVERSHOOT = 1.2
"""The price is steered so that an anneal makes about this multiple of the moves allowed."""


def within_the_cap(run: Run, lns: Lns, until: float) -> Lane:
    """Each anneal starts from the best timetable. The best mix of the two then keeps to the cap."""
    price = _FIRST_PRICE
    seconds = (until - run.clock.now()) / _TRIALS
    while run.cap and run.incumbent.best and until - run.clock.now() > seconds / 2 > 0:
        args = new_chain(run, run.incumbent.best), run.cap.published, price, seconds
        if chain := (yield from call(jobs.anneal_near, *args, run.new_seed())):
            for found in filter(None, (chain.best, chain.timetable)):
                run.offer(found, "anneal")
            yield from lns.mixing(chain.timetable, seconds / 2)
            share = (run.cap.published.moved(chain.timetable).sum() + 1) / (run.cap.most + 1)
            price *= float(np.clip((share / _OVERSHOOT) ** 0.2, 0.7, 1.5))
