"""The search for the lowest penalty under each of some caps on changes to a published timetable.

The gains lie in a few large exams that each displace several others, which a small neighbourhood
seldom holds. So short anneals, which pay for each change, make proposals. A MIP then seats the
proposal, or picks from it the moves that fit the cap.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.lns.periods_first import of_periods_alone
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps, call
from milp_exam.search.changes import Bargains
from milp_exam.search.run import Run

_FIRST_PRICE = 0.15
"""An anneal's first cost of a move, as a multiple of how much an average exam's cost varies."""
_TURNS = 50
"""The number of anneals that each cap should get."""
_SECONDS_A_GROUP = 1e-3
"""The most seconds of an anneal under a tight cap, for each exam group. Longer gains less."""
_MEMORY, _EXPLORATION = 0.97, 0.1
"""The share of past results that is remembered at each turn, and each method's least time share."""
_GRACE = 5.0


@dataclass
class _Target:
    """A cap on changes, with the cost of a move at which anneals come near to it."""

    changes: int
    price: float = _FIRST_PRICE


class CappedSearch:
    """The search that improves ``bargains`` under each of ``caps`` in turn. Workers share it."""

    def __init__(self, run: Run, bargains: Bargains, caps: Sequence[int], solver: Solver) -> None:
        self._run, self._bargains, self._solver, self._caps = run, bargains, solver, caps
        self._targets = cycle([_Target(changes) for changes in caps])
        self._random = np.random.default_rng(run.new_seed())
        self._periods = of_periods_alone(run.presolved, bargains.points[0].timetable)
        self._methods = [self._with_rooms]
        if run.presolved.seating.n_rooms > 1 and not run.presolved.user:
            self._methods.insert(0, self._periods_first)
        self._gained, self._spent = np.zeros((2, len(self._methods)))

    def lane(self, until: float) -> Lane:
        """Yield the jobs of one worker until time ``until``. Time goes to the method that gains."""
        run, bargains = self._run, self._bargains
        a_turn = run.time_to(until) * run.workers / (_TURNS * len(self._caps))
        a_turn = max(0.03, min(a_turn, _SECONDS_A_GROUP * run.presolved.n_groups))
        while (left := run.time_to(until)) > a_turn:
            target, rate = next(self._targets), self._gained / (self._spent + 1e-9)
            share = rate + _EXPLORATION * rate.sum() + 1e-12
            k = int((self._spent / share).argmin())
            began, before = run.clock.now(), bargains.within(target.changes).cost
            seconds = min(a_turn * (0.6 + 4 * target.changes / bargains.most), left)
            yield from self._methods[k](target, seconds)
            self._gained, self._spent = _MEMORY * self._gained, _MEMORY * self._spent
            self._gained[k] += before - bargains.within(target.changes).cost
            self._spent[k] += run.clock.now() - began

    def _periods_first(self, target: _Target, seconds: float) -> Lane:
        """Yield an anneal of periods alone and, if it promises a gain, the MIPs that seat it."""
        run, bargains, periods = self._run, self._bargains, self._periods
        start = self._start(target)
        chain = yield from self._annealing(periods, Timetable(start.periods), target, seconds)
        if not chain or not (found := chain.best):
            return
        rival = bargains.within(max(bargains.count(found), target.changes)).timetable
        if periods.cost_of(found) < periods.cost_of(rival):
            home, allowed = bargains.points[0].timetable, min(run.remaining, 1 + 4 * seconds)
            job = call(
                jobs.with_rooms, found, home, allowed, self._solver, run.new_seed(), stay=True
            )
            bargains.offer((yield from job.by(run.clock.now() + allowed + _GRACE)), "anneal")

    def _with_rooms(self, target: _Target, seconds: float) -> Lane:
        """Yield an anneal of periods and rooms, and a MIP that takes from it what fits the cap."""
        run, bargains = self._run, self._bargains
        chain = yield from self._annealing(run.presolved, self._start(target), target, seconds)
        if not chain:
            return
        for found in chain.best, chain.timetable:
            bargains.offer(found, "anneal")
        if (best := bargains.within(target.changes)).changes <= target.changes:
            cap, seed = bargains.cap(target.changes), run.new_seed()
            job = call(
                jobs.recombine, best.timetable, chain.timetable, cap, seconds, self._solver, seed
            )
            step = yield from job.by(run.clock.now() + seconds + _GRACE)
            bargains.offer(step.timetable if step else None, "lns", "recombination")

    def _start(self, target: _Target) -> Timetable:
        """Draw the best timetable within the cap or, now and then, one that is somewhat past it."""
        return self._bargains.within(target.changes * self._random.choice([1, 1, 1.6])).timetable

    def _annealing(
        self, problem: Presolved, start: Timetable, target: _Target, seconds: float
    ) -> Steps[Chain | None]:
        """Yield one anneal of ``problem``, and tune the cost of a move by the changes it made."""
        price, cap = (
            target.price * self._random.uniform(0.6, 1.4),
            self._bargains.cap(target.changes),
        )
        job = call(jobs.anneal_near, start, cap, price, seconds, self._run.new_seed())
        chain = yield from (job if problem is self._run.presolved else job.on(problem))
        if chain:
            share = (self._bargains.count(chain.timetable) + 1) / (target.changes + 1)
            target.price *= float(np.clip((share / 0.97) ** 0.5, 0.8, 1.2))
        return chain
