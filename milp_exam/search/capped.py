"""The search for the lowest penalty under each of some caps on changes to a published timetable.

The gains lie in a few large exams that each displace several others, which a small neighbourhood
seldom holds. So short anneals, which pay for each change, make proposals. A MIP then seats the
proposal, or picks from it the moves that fit the cap.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.lns.periods_first import of_periods_alone
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps, call
from milp_exam.search.change_archive import ChangeArchive
from milp_exam.search.run import Run

_TURNS = 50
"""The number of anneals that each cap should get."""
_SHORTEST_TURN, _SECONDS_A_GROUP = 0.03, 4e-4
"""The least seconds of an anneal under a tight cap, and the most for each exam group."""
_PERIODS_FIRST_SHARE = 0.75
"""The share of the anneals that ignore rooms.

They find far more, as an exam that goes back to its period need not find its old rooms too.
"""
_STARTS = 0, 1, 1, 1.6, 1.6
"""The multiples of the cap from which an anneal's start is drawn, as the best within that many.

One that starts afresh is seldom the best, but it finds other gains, which the MIP can add.
"""
_POOL = 8
"""The number of proposals after which one MIP chooses among all of their moves."""


class CappedSearch:
    """The search that improves ``archive`` under each of ``caps`` in turn. Workers share it."""

    def __init__(
        self, run: Run, archive: ChangeArchive, caps: Sequence[int], solver: Solver
    ) -> None:
        self._run, self._archive, self._solver, self._caps = run, archive, solver, caps
        self._targets, self._random = cycle(caps), np.random.default_rng(run.new_seed())
        self._periods = of_periods_alone(run.presolved, archive.points[0].timetable)
        self._has_two_ways = run.presolved.seating.n_rooms > 1 and not run.presolved.user
        self._pools: dict[int, list[Timetable]] = defaultdict(list)
        """The latest proposals of periods alone under each cap."""

    def lane(self, until: float) -> Lane:
        """Yield the jobs of one worker until time ``until``."""
        run, problem = self._run, self._run.presolved
        a_turn = run.time_to(until) * run.workers / (_TURNS * len(self._caps))
        a_turn = max(_SHORTEST_TURN, min(a_turn, _SECONDS_A_GROUP * problem.n_groups))
        while (left := run.time_to(until)) > a_turn:
            changes = next(self._targets)
            seconds = min(a_turn * (0.6 + 4 * changes / self._archive.most), left)
            if self._has_two_ways and self._random.random() < _PERIODS_FIRST_SHARE:
                yield from self._periods_first(changes, seconds)
            else:
                for found in (yield from self._proposing(problem, changes, seconds)):
                    self._archive.offer(found, "anneal")

    def _periods_first(self, changes: int, seconds: float) -> Lane:
        """Yield the jobs of proposals of periods alone, and seat one that promises a gain."""
        run, archive, periods = self._run, self._archive, self._periods
        proposals = yield from self._proposing(periods, changes, seconds)
        for found in reversed(proposals):
            rival = archive.within(max(archive.count(found), changes)).timetable
            if periods.cost_of(found) < periods.cost_of(rival):
                home, allowed = archive.points[0].timetable, min(run.remaining, 1 + 4 * seconds)
                seed = run.new_seed()
                job = call(jobs.with_rooms, found, home, allowed, self._solver, seed, stay=True)
                archive.offer((yield from job.by(run.overdue(allowed))), "anneal")
                return

    def _proposing(
        self, problem: Presolved, changes: int, seconds: float
    ) -> Steps[list[Timetable]]:
        """Yield an anneal of ``problem``, and a MIP that takes from it what fits the cap.

        Return the timetables of both.
        """
        run, archive, cap = self._run, self._archive, self._archive.cap(changes)
        subject = None if problem is run.presolved else problem
        start = archive.within(changes * self._random.choice(_STARTS)).timetable
        best = archive.within(changes).timetable
        if subject:
            cap = cap.on_periods(best)
            start, best = Timetable(start.periods), Timetable(best.periods)
        first, within = archive.points[0], archive.within(changes)
        worth = (first.cost - within.cost) / max(1, changes - first.changes)
        job = call(jobs.anneal_near, start, cap, worth, seconds, run.new_seed())
        if (chain := (yield from job.on(subject))) is None:
            return []
        found = [chain.best] if chain.best else []
        other = chain.best if chain.best and chain.best != start else chain.timetable
        others = [other]
        if subject or not self._has_two_ways:
            self._pools[changes].append(other)
            if len(self._pools[changes]) == _POOL:
                others, seconds = self._pools.pop(changes), min(3 * seconds, run.remaining)
        if cap.holds(best):
            mix = call(jobs.recombine, best, others, cap, seconds, self._solver, run.new_seed())
            step = yield from mix.on(subject).by(run.overdue(seconds))
            found += [step.timetable] if step and step.timetable not in found else []
        return found
