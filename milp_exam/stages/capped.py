"""The search under a cap on moved exams: short anneals propose moves, and a MIP picks some."""

import numpy as np

from milp_exam.engines import jobs
from milp_exam.runtime.job import Lane, call
from milp_exam.search.annealing import new_chain
from milp_exam.search.lns import Lns
from milp_exam.search.run import Run

_FIRST_PRICE = 0.3
"""The first price of moving an exam, as a multiple of the mean variation.

A group's variation is the standard deviation of its cost over its periods.
"""
_TRIALS = 14
"""The number of equal parts into which the time is cut. Each short anneal lasts one part."""
_OVERSHOOT = 1.2
"""The multiple of the allowed moves that an anneal should make. The price is steered towards it."""


def within_the_cap(run: Run, lns: Lns, until: float) -> Lane:
    """Lower the penalty until time ``until``, moving no more exams than the run's cap allows.

    Each short anneal starts from the incumbent and pays a price for each move. A MIP then finds the
    best mix of its result and the incumbent that keeps to the cap.
    """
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
