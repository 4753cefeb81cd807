"""The stage that finds a first feasible timetable, or else the reason that there is none."""

from collections.abc import Callable

from milp_exam.engines import jobs
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.job import Lane, Steps, call
from milp_exam.scoring.violations import find_violations
from milp_exam.search.annealing import compile_annealer, constructing
from milp_exam.search.run import Run

_GRACE = 1.7
"""The seconds by which a tiny time limit may be overrun, as workers start slowly."""
_MOST_EXPLAINING_SECONDS = 15.0
"""The longest time spent looking for the reason, once infeasibility is proved."""


class Diagnosis:
    """One run's search for a first feasible timetable, or for a proof that there is none."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.conflict: Conflict | None = None
        """The reason that there is no timetable, once one is found."""
        self._quick_proofs_tried = False

    def start(self) -> Conflict | None:
        """Construct the run's first timetable. If that fails, return why none exists, if known."""
        run = self._run
        compile_annealer(run, _GRACE)
        run.drive("construct", [constructing(run, attempts=1)], grace=_GRACE, settles=False)
        if run.incumbent.best is None:
            self.find_or_explain(lambda found: run.offer(found, "construct"), run.deadline)
        return self.conflict

    def find_or_explain(self, on_found: Callable[[Timetable], object], until: float) -> None:
        """Look for a timetable and for a proof of infeasibility at once, until time ``until``.

        A proof is kept in `conflict`. A timetable from the constructor goes straight to the run,
        and one from the diagnosing MIP is passed to ``on_found``.
        """
        run, over = self._run, False
        found: Timetable | None = None

        def diagnosing() -> Lane:
            nonlocal over, found
            yield from self.quick_proofs()
            # A lone worker must also search, unless the MIP will settle the matter at once.
            alone = run.workers == 1 and not run.methods.whole_mip
            if self.conflict is None and alone and not (run.incumbent.infeasible or run.restricted):
                yield from constructing(run, attempts=3)
            if self.conflict is None and run.incumbent.best is None:
                found = yield from self._isolating(until)
            over = self.conflict is not None or found is not None

        def searching() -> Lane:
            if not run.incumbent.infeasible and not run.restricted:
                yield from constructing(run)

        def finished() -> bool:
            return over or run.incumbent.best is not None or run.clock.now() > until + _GRACE

        lanes = [diagnosing(), *(searching() for _ in range(max(1, run.workers - 1)))]
        grace = _GRACE * run.incumbent.infeasible
        run.drive("explain", lanes, finished, grace=grace, settles=False)
        if found is not None:
            on_found(found)

    def explain_proof(self) -> Conflict:
        """Return the reason why no timetable keeps the rules and the pinned exams, once proved."""
        run = self._run
        until = min(run.after(0.9), run.clock.now() + _MOST_EXPLAINING_SECONDS)
        self.find_or_explain(lambda _: None, until)
        plain = () if run.pins else ("the MIP proved that no timetable keeps every hard rule",)
        return self.conflict or self._under_pins(Conflict(plain))

    def quick_proofs(self) -> Lane:
        """Yield the worker jobs that try to prove infeasibility by counting, once per run.

        They first ignore that any exams are pinned in place, and then take that into account.
        """
        if not self._quick_proofs_tried:
            self._quick_proofs_tried = True
            conflict = yield from call(jobs.first_conflict, self._run.instance).noting(self._learn)
            if conflict is not None:
                self._learn(conflict)
            elif self._run.pins:
                job = call(jobs.first_conflict, self._pinned_instance(), pinned=True)
                conflict = yield from job.noting(lambda found: self._learn(self._under_pins(found)))
                if conflict is not None:
                    self._learn(self._under_pins(conflict))

    def _pinned_instance(self) -> Instance:
        """Return the instance with added rules that hold the run's pinned exams in place."""
        instance, pins = self._run.instance, self._run.pins
        return pins.on_instance(instance, tabulate(instance)) if pins else instance

    def _under_pins(self, conflict: Conflict) -> Conflict:
        """Return the explanation ``conflict``, reworded to blame the run's pinned exams, if any."""
        if self._run.pins is None:
            return conflict
        lead = "no timetable keeps every pinned exam in its place or at its time"
        return Conflict((lead, *conflict.sentences), (*conflict.cures, *self._run.pins.cures))

    def _isolating(self, until: float) -> Steps[Timetable | None]:
        """Yield the worker jobs that look for a small set of exams that cannot be timetabled.

        They start from the exams in violations so far. Returns a timetable if the instance proves
        feasible after all.
        """
        run = self._run
        nearest = run.incumbent.nearest
        violations = find_violations(run.instance, run.problem, nearest) if nearest else []
        troubled = sorted({exam for violation in violations[:10] for exam in violation.exams[:20]})
        seconds = max(until - run.clock.now(), _GRACE)
        job = call(jobs.isolate, self._pinned_instance(), troubled, seconds, pinned=bool(run.pins))
        return (yield from job.noting(lambda found: self._learn(self._under_pins(found))))

    def _learn(self, conflict: Conflict) -> None:
        """Keep ``conflict`` as the explanation, and mark the run as proved infeasible."""
        self.conflict = conflict
        self._run.incumbent.prove_infeasible()
