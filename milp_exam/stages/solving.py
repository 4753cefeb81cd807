"""Which engines `solve` runs when."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.lns.neighbourhoods import reseating
from milp_exam.engines.mip.outcome import Formulation, Solver
from milp_exam.engines.mip.size import is_provable
from milp_exam.proof.scope import is_searchable
from milp_exam.runtime.job import Lane
from milp_exam.stages.annealing import annealing, compile_annealer, warmed_up
from milp_exam.stages.baselines import Baseline
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.lns import Lns
from milp_exam.stages.proving import proving
from milp_exam.stages.racing import racing, reheating
from milp_exam.stages.run import Run
from milp_exam.stages.selection import Source

_ANNEALING_SHARE = 0.95

_TURNS, _LEAST_TURN = 3, 0.1
"""What is left after annealing is divided into so many turns, of at least so many seconds."""

_START_SHARE = 0.5
"""Of the time, for a search that is the start of the LNS."""

_START_OF_PROOF = 0.2
"""Of the time, for annealing, where a search of the components could prove the optimum."""

_CONSTRUCTOR_BOUND_SECONDS = 1.0
_EARLY_ANNEALS, _EARLY_SHARE = (12.0, 60.0), 0.1
"""A long run starts with anneals of so many seconds, if that is at most this share of it. So it has
a good timetable if it is stopped early."""


@dataclass(frozen=True)
class Plans:
    run: Run
    bounds: Bounds
    lns: Lns
    formulation: Formulation
    solver: Solver

    def auto(self) -> None:
        run = self.run
        compile_annealer(run)
        if is_provable(run.problem) or is_searchable(run.problem):
            self._quick_proof()
        if is_provable(run.problem):
            until = run.after(1 if run.workers > 1 else 0.8)
            proof = proving(run, until, self.formulation, self.solver)
            run.drive("exact", [proof, *(self._search() for _ in range(max(1, run.workers - 1)))])
        elif self.bounds.provable_by_components:
            replace(self, run=run.until(run.after(_START_OF_PROOF))).anneal()
            run.drive("exact", [self._by_components() for _ in range(run.workers)])
        else:
            self.anneal(_ANNEALING_SHARE)
            run.drive("lns", [self._reseating(run.after(0.5)) for _ in range(run.workers)])
            lanes = [
                self.lns.lane(run.deadline) if k % 2 else self._by_gain()
                for k in range(run.workers)
            ]
            run.drive("lns", lanes)

    def exact(self) -> None:
        run = self.run
        self._quick_proof()
        if self.formulation == "days" and self.bounds.by_days:
            # Columns are generated for as long as that can close the gap, before all are written.
            run.drive("anneal", [annealing(run, run.after(0.03)) for _ in range(run.workers)])
            until = run.after(0.8)
            others = (
                racing(run, run.incumbent.best, until)
                for _ in range(run.workers - 1)
                if run.incumbent.best
            )
            run.drive("exact", [self.bounds.days(until, until, dives=True), *others])
        run.drive("exact", [proving(run, run.deadline, self.formulation, self.solver)])

    def lns_alone(self) -> None:
        self._beside_bounding("lns", 1, self.lns.lane)

    def anneal(self, share: float = 0.99) -> None:
        """Half of the workers race, and the others make one long anneal. One bounds first."""
        first = self.run.incumbent.best
        assert first is not None
        run = warmed_up(self.run)
        for seconds in (each for each in _EARLY_ANNEALS if each <= _EARLY_SHARE * run.remaining):
            end = run.clock.now() + seconds
            early = (
                annealing(run, end, strict=k % 2 == 1, relaxed=True) for k in range(run.workers)
            )
            run.drive("anneal", list(early))
        # A proof by days needs the very optimum early, which racing is the likelier to find.
        until, by_days = run.after(share), self.bounds.provable_by_days
        lanes = [
            racing(run, first, until, by_days)
            if (run.workers - k) % 2
            else annealing(run, until, relaxed=True)
            for k in range(run.workers)
        ]
        bounding = lanes.pop(0 if by_days else -1)
        run.drive("anneal", [self.bounds.before(bounding, run.deadline), *lanes])

    def follow(self, baseline: Baseline, alone: bool) -> None:
        """A baseline's search, if it has one, on every worker."""
        run = self.run
        if not alone:
            until = run.after(_START_SHARE)
            run.drive(baseline.name, [baseline.lane(run, until) for _ in range(run.workers)])
        elif baseline.search:
            self._beside_bounding(baseline.name, 0.98, partial(baseline.lane, run))
        else:
            until = min(run.after(0.5), run.clock.now() + _CONSTRUCTOR_BOUND_SECONDS)
            run.drive("bound", [self.bounds.lane(until, Effort())])

    def _beside_bounding(self, stage: str, share: float, lane: Callable[[float], Lane]) -> None:
        until = self.run.after(share)
        others = (lane(until) for _ in range(self.run.workers - 1))
        self.run.drive(stage, [self.bounds.before(lane(until), self.run.deadline), *others])

    def _quick_proof(self) -> None:
        """A start, a certificate, and our own search, unless another MIP or solver is asked for."""
        run = warmed_up(self.run)
        until = min(run.after(0.1), run.clock.now() + 0.3)
        run.drive("exact", [self.bounds.lane(until, Effort())])
        if (self.formulation, self.solver) == ("strong", Solver()):
            run.drive("exact", [self.bounds.exhausting(run.after(0.5))])

    def _by_components(self) -> Lane:
        yield from self.bounds.searching(self.run.after(0.99), self.run.workers)
        yield from reheating(self.run, self.run.deadline)

    def _by_gain(self) -> Lane:
        """The LNS and reheats by turns. Each keeps the worker for as long as it gains."""
        run, stage = self.run, "lns"
        turn = max(run.remaining / _TURNS, _LEAST_TURN)
        while run.remaining > _LEAST_TURN:
            before, until = run.incumbent.gain(stage), min(run.clock.now() + turn, run.deadline)
            yield from self.lns.lane(until) if stage == "lns" else reheating(run, until)
            if run.incumbent.gain(stage) == before:
                stage = "anneal" if stage == "lns" else "lns"

    def _reseating(self, until: float) -> Lane:
        """The annealer picks an exam's rooms greedily. A MIP shares them out better."""
        if self.run.problem.seating.splittable.any():
            yield from Lns(self.run, self.solver, [Source.of(reseating)]).lane(until)

    def _search(self) -> Lane:
        yield from annealing(self.run, self.run.after(0.1))
        yield from self._reseating(self.run.after(0.05))
        yield from self.bounds.before(
            annealing(self.run, self.run.after(_ANNEALING_SHARE)), self.run.deadline
        )
        yield from self.lns.lane(self.run.deadline)


PLANS = {
    "auto": Plans.auto,
    "exact": Plans.exact,
    "lns": Plans.lns_alone,
    "anneal": Plans.anneal,
}
