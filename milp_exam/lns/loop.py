"""The loop, in the parent: hand out neighbourhoods, and fold what comes back into the best."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from milp_exam.lns.neighbourhoods import neighbourhoods_for
from milp_exam.lns.selection import Selector
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

_PATIENCE = 4
"""A step is cut short at this many times the target."""
_GRACE = 5.0
"""Seconds that a solver may overrun before its worker is replaced."""


@dataclass(frozen=True)
class Step:
    timetable: Timetable
    finished: bool
    """The solver searched the whole neighbourhood."""
    building: float
    solving: float


class Lns:
    """What the lanes of one search share."""

    def __init__(self, run: Run, solver: str) -> None:
        self._run, self._solver = run, solver
        self.selector = Selector(
            neighbourhoods_for(run.problem), run.problem.n_groups, run.new_seed()
        )

    def lane(self, until: float) -> Lane:
        run, selector = self._run, self.selector
        while run.best is not None and run.penalty is not None and run.clock.now() < until:
            arm, base, penalty = selector.choose(), run.best, run.penalty
            name = arm.neighbourhood.__name__
            step = yield from self._job(
                "search_neighbourhood", base, arm.neighbourhood, round(arm.size)
            )
            if step is None:
                selector.learn(arm, 0, _GRACE, finished=False)
                continue
            score = run.score(step.timetable)
            gain = 0 if score is None else max(0, penalty - score)
            selector.learn(arm, gain, step.building + step.solving, step.finished)
            # Another lane may have moved on meanwhile. Mostly both changes can simply be made.
            if not run.offer(_replay(base, step.timetable, run.best), "lns", name) and gain:
                rival = run.best
                loser = rival if run.offer(step.timetable, "lns", name) else step.timetable
                mixed = yield from self._job("recombine", run.best, loser)
                if mixed is not None:
                    run.offer(mixed.timetable, "lns", name)

    def _job(self, function: str, *args: object) -> Generator[Job, Step | None, Step | None]:
        run = self._run
        seconds = min(_PATIENCE * self.selector.target, run.remaining)
        overdue = run.clock.now() + seconds + _GRACE
        return (
            yield Job(
                f"milp_exam.lns.step:{function}",
                (*args, run.cap, seconds, self._solver, run.new_seed()),
                overdue,
            )
        )


def _replay(before: Timetable, after: Timetable, onto: Timetable) -> Timetable:
    moved = before.differs(after)
    return Timetable(
        np.where(moved, after.periods, onto.periods), np.where(moved, after.rooms, onto.rooms)
    )
