"""Finding a first timetable or the reason that there is none, as the parent directs it."""

from collections.abc import Callable, Generator

from milp_exam.diagnosis.conflict import Conflict
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.violations import find_violations
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run
from milp_exam.search.lanes import constructing

_GRACE = 1.7
"""Seconds by which a tiny time limit may be overrun, as workers start slowly."""


class Diagnosis:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.conflict: Conflict | None = None
        self._quick_proofs_tried = False

    def start(self) -> Conflict | None:
        """Construct a first timetable, or else explain why that fails."""
        run = self._run
        # One worker goes first, so that it alone compiles the kernels, if they need it.
        run.drive("construct", [constructing(run, attempts=1)], grace=_GRACE, settles=False)
        if run.best is None:
            self.find_or_explain(lambda found: run.offer(found, "construct"), run.time_limit)
        return self.conflict

    def find_or_explain(self, on_found: Callable[[Timetable], object], until: float) -> None:
        run, found = self._run, list[Timetable]()
        over = False

        def diagnosing() -> Lane:
            nonlocal over
            yield from self.quick_proofs()
            if self.conflict is None and run.workers == 1 and not (run.infeasible or run.limited):
                yield from constructing(run, attempts=3)
            if self.conflict is None and run.best is None:
                found.extend(filter(None, [(yield from self._isolating(until))]))
            over = self.conflict is not None or bool(found)

        def searching() -> Lane:
            if not run.infeasible and not run.limited:
                yield from constructing(run)

        def finished() -> bool:
            return over or run.best is not None or run.clock.now() > until + _GRACE

        lanes = [diagnosing(), *(searching() for _ in range(max(1, run.workers - 1)))]
        run.drive("explain", lanes, finished, grace=_GRACE * run.infeasible, settles=False)
        for timetable in found:
            on_found(timetable)

    def quick_proofs(self) -> Lane:
        if not self._quick_proofs_tried:
            self._quick_proofs_tried = True
            conflict = yield Job("milp_exam.diagnosis.quick:first_conflict", (self._run.instance,))
            if conflict is not None:
                self._learn(conflict)

    def _isolating(self, until: float) -> Generator[Job, Timetable | None, Timetable | None]:
        run = self._run
        violations = find_violations(run.instance, run.tables, run.nearest) if run.nearest else []
        troubled = sorted({exam for violation in violations[:10] for exam in violation.exams[:20]})
        args = run.instance, troubled, max(until - run.clock.now(), _GRACE)
        return (yield Job("milp_exam.diagnosis.irreducible:isolate", args, on_note=self._learn))

    def _learn(self, conflict: Conflict) -> None:
        self.conflict = conflict
        if not self._run.infeasible:
            self._run.prove_infeasible()
