"""Mending, as the parent directs it."""

import math
from collections import Counter

import numpy as np

from milp_exam.problem.arrays import Bools
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.violations import find_violations
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

_STEP_SECONDS, _GRACE = 2.0, 5.0
_FIRST_REACH, _WIDEST_REACH = 12, 120


class Mending:
    """The search for a feasible timetable near ``anchor``, and for proof that none is nearer."""

    def __init__(self, run: Run, anchor: Timetable, solver: str) -> None:
        self._run, self._anchor, self._solver = run, anchor, solver
        self._partial, self._suspects = _without_violations(run, anchor)
        self._urgency = np.ones(run.problem.n_groups)
        self._reach = 0
        self.nearest: Timetable | None = None
        """The feasible timetable with the fewest moves so far."""
        self.moves: float = math.inf
        self.least_moves: float = 0 if self._partial == anchor else 1
        """No feasible timetable has fewer. It is infinite if there is none."""
        self.consider(self._partial)

    def consider(self, timetable: Timetable) -> None:
        run, moves = self._run, int(timetable.differs(self._anchor).sum())
        if run.score(timetable) is None:
            run.offer(timetable, "mend")
        elif moves <= self.moves:
            self.nearest, self.moves, self._partial = timetable, moves, timetable
            self._check()
            run.start_from(timetable, "mend")

    def reinserting(self, until: float) -> Lane:
        """Elastic steps. Groups that stay out grow more urgent, and the steps reach further."""
        run = self._run
        while (left := until - run.clock.now()) > 0:
            before = self._standing(self._partial)
            args = self._partial, self._anchor, self._suspects, self._urgency, self._reach
            found = yield self._job("reinsert:reinsert", min(_STEP_SECONDS, left), *args)
            if found is not None and self.nearest is None:
                self._partial = found
                self._urgency += found.periods[run.problem.leader] == NOWHERE
            if found is not None:
                self.consider(found)
            if self._standing(self._partial) >= before:
                self._reach = min(max(_FIRST_REACH, self._reach * 4 // 3), _WIDEST_REACH)

    def bounding(self, until: float) -> Lane:
        def rise(news: tuple[float, Timetable | None]) -> None:
            self.least_moves = max(self.least_moves, news[0])
            self._check()
            if news[1] is not None:
                self._suspects = self._suspects | self._run.problem.groups_of(
                    news[1].differs(self._anchor)
                )
                self.consider(news[1])

        seconds = until - self._run.clock.now()
        yield self._job("fewest:bound_moves", seconds, self._anchor)._replace(on_note=rise)

    def settling(self) -> Lane:
        """The last resort: the constructor's local search, from where the MIP got to."""
        run = self._run
        while self.nearest is None:
            args = self._partial, min(_STEP_SECONDS, run.remaining), run.new_seed()
            chain = yield Job("milp_exam.search.chain:construct", args)
            if chain is not None:
                self.consider(chain.timetable)
                return

    def _job(self, function: str, seconds: float, *args: object) -> Job:
        run = self._run
        overdue = run.clock.now() + seconds + _GRACE
        return Job(
            f"milp_exam.mending.{function}", (*args, seconds, self._solver, run.new_seed()), overdue
        )

    def _standing(self, timetable: Timetable) -> tuple[int, int]:
        return int((timetable.periods == NOWHERE).sum()), int(timetable.differs(self._anchor).sum())

    def _check(self) -> None:
        if self.least_moves > self.moves:
            raise AssertionError(
                f"{self.least_moves} moves were said to be needed, but {self.moves} are enough; "
                "this is a bug, please report it"
            )


def _without_violations(run: Run, timetable: Timetable) -> tuple[Timetable, Bools]:
    """Take out groups, the most often in violation first. Also returns all that were in one."""
    problem = run.problem
    period = timetable.periods[problem.leader]
    out = ~problem.allowed[np.arange(problem.n_groups), period]
    suspects = out.copy()
    while True:
        gone = out[problem.group]
        partial = Timetable(*np.where(gone, NOWHERE, [timetable.periods, timetable.rooms]))
        violations = find_violations(run.instance, run.tables, partial)
        broken = [set(problem.group[list(v.exams)].tolist()) for v in violations]
        broken = [groups for groups in broken if not out[list(groups)].any()]
        if not broken:
            return partial, suspects
        count = Counter(g for groups in broken for g in groups)
        suspects[list(count)] = True
        for groups in broken:
            if not out[list(groups)].any():
                out[max(groups, key=count.__getitem__)] = True
