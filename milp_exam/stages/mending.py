"""Making a broken timetable feasible with few moves, or finding why that cannot be done."""

import math
from collections import Counter

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.problem.arrays import Bools
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.job import Lane, call
from milp_exam.scoring.violations import find_violations
from milp_exam.stages.diagnosis import Diagnosis
from milp_exam.stages.run import Run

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
        self.least_moves: float = 0 if self._partial == anchor or anchor.splits else 1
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
            seconds = min(_STEP_SECONDS, left)
            job = call(jobs.reinsert, *args, seconds, self._solver, run.new_seed())
            found = yield from job.by(run.clock.now() + seconds + _GRACE)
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
        job = call(jobs.bound_moves, self._anchor, seconds, self._solver, self._run.new_seed())
        yield job.by(until + _GRACE).noting(rise)

    def settling(self) -> Lane:
        """The last resort: the constructor's local search, from where the MIP got to."""
        run = self._run
        while self.nearest is None:
            args = self._partial, min(_STEP_SECONDS, run.remaining), run.new_seed()
            chain = yield from call(jobs.construct, *args)
            if chain is not None:
                self.consider(chain.timetable)
                return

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
        partial = timetable.without(out[problem.group])
        violations = find_violations(run.instance, run.tables, partial)
        broken = [set(problem.group[list(v.exams)].tolist()) for v in violations]
        broken = [groups for groups in broken if groups and not out[list(groups)].any()]
        if not broken:
            return partial, suspects
        count = Counter(g for groups in broken for g in groups)
        suspects[list(count)] = True
        for groups in broken:
            if not out[list(groups)].any():
                out[max(groups, key=count.__getitem__)] = True


def mend(run: Run, mending: Mending, fewest: bool) -> Conflict | None:
    """Find a feasible timetable within the limits, or else why there is none."""
    most = math.inf if run.cap is None else run.cap.most

    def hopeless() -> bool:
        return (
            run.incumbent.infeasible
            or mending.least_moves > most
            or mending.least_moves == math.inf
        )

    def done() -> bool:
        met = mending.moves <= mending.least_moves if fewest else run.incumbent.best is not None
        return met or hopeless() or diagnosis.conflict is not None

    def elastic(share: float, bounded: bool) -> None:
        until = run.after(share)
        lanes = (
            [mending.bounding(run.after(share / (1 if run.workers > 1 else 3)))] if bounded else []
        )
        if run.workers == 1:
            lanes.insert(0, mending.reinserting(run.clock.now() + 0.01))
        lanes += [mending.reinserting(until) for _ in range(run.workers)]
        run.drive("mend", lanes, done, settles=False)

    diagnosis = Diagnosis(run)
    counting = fewest or run.restricted
    if not done():
        run.drive("explain", [diagnosis.quick_proofs()], settles=False)
    elastic(0.3, counting)
    if mending.nearest is None and not done():
        run.drive("mend", [mending.settling() for _ in range(run.workers)], done, settles=False)
    if mending.nearest is None and diagnosis.conflict is None:
        diagnosis.find_or_explain(mending.consider, run.after(0.6))
    elastic(0.95, counting)
    if run.incumbent.best is not None or diagnosis.conflict is not None or not hopeless():
        return diagnosis.conflict
    run.incumbent.prove_infeasible()
    if mending.least_moves < math.inf and mending.least_moves > most:
        cause = f"at least {mending.least_moves} exams must move, but at most {most} may"
        return Conflict((cause,), (f"allow {mending.least_moves} moves or more",))
    if run.pinned:
        return Conflict(
            ("no timetable keeps every pinned exam in its place",), ("pin fewer exams",)
        )
    return Conflict(("the MIP proved that no timetable keeps every hard rule",))
