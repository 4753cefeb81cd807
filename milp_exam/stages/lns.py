"""The loop, in the parent: hand out neighbourhoods, and fold what comes back into the best."""

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for, whole_periods
from milp_exam.problem.restrictions import MoveCap
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, call
from milp_exam.stages.run import Run
from milp_exam.stages.selection import Selector

_GRACE = 5.0
"""Seconds that a solver may overrun before its worker is replaced."""


class Lns:
    """What the lanes of one search share."""

    def __init__(self, run: Run, solver: str) -> None:
        self._run, self._solver = run, solver
        # No cap on moves leaves room for whole periods.
        arms = neighbourhoods_for(run.problem) + ([whole_periods] if run.cap is None else [])
        self.selector = Selector(arms, run.problem.n_groups, run.params.lns, run.new_seed())

    def lane(self, until: float) -> Lane:
        run, selector = self._run, self.selector
        while (
            run.incumbent.best is not None
            and run.incumbent.penalty is not None
            and run.clock.now() < until
        ):
            arm, base, penalty = selector.choose(), run.incumbent.best, run.incumbent.penalty
            name = arm.neighbourhood.__name__
            args = base, arm.neighbourhood, round(arm.size), *self._terms()
            step = yield from call(jobs.search_neighbourhood, *args).by(self._overdue())
            if step is None:
                selector.learn(arm, 0, _GRACE, finished=False)
                continue
            score = run.score(step.timetable)
            gain = 0 if score is None else max(0, penalty - score)
            selector.learn(arm, gain, step.building + step.solving, step.finished)
            # Another lane may have moved on meanwhile. Mostly both changes can simply be made.
            if (
                not run.offer(_replay(base, step.timetable, run.incumbent.best), "lns", name)
                and gain
            ):
                rival = run.incumbent.best
                loser = rival if run.offer(step.timetable, "lns", name) else step.timetable
                mixed = yield from call(
                    jobs.recombine, run.incumbent.best, loser, *self._terms()
                ).by(self._overdue())
                if mixed is not None:
                    run.offer(mixed.timetable, "lns", name)

    def _terms(self) -> tuple[MoveCap | None, float, str, int]:
        """The cap, seconds, solver and seed of a step."""
        return self._run.cap, self._seconds(), self._solver, self._run.new_seed()

    def _seconds(self) -> float:
        return min(self._run.params.lns.patience * self.selector.target, self._run.remaining)

    def _overdue(self) -> float:
        return self._run.clock.now() + self._seconds() + _GRACE


def _replay(before: Timetable, after: Timetable, onto: Timetable) -> Timetable:
    changed = before.differs(after)
    changed[[e for e, shares in after.splits.items() if before.splits.get(e) != shares]] = True
    moved = np.flatnonzero(changed)
    return onto.changed(moved, after.of(moved))
