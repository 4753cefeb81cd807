"""The plans of the `solve` command: for each method, which engines run, and for how long."""

from dataclasses import dataclass, replace

from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.lns.neighbourhoods import reseating
from milp_exam.engines.mip.outcome import Formulation, Solver
from milp_exam.runtime.job import Lane
from milp_exam.search.annealing import annealing, compile_annealer, reheating, warmed_up
from milp_exam.search.baselines import Baseline
from milp_exam.search.bounding import Bounds, proving
from milp_exam.search.lns import Lns
from milp_exam.search.neighbourhoods import Source
from milp_exam.search.racing import is_worth_racing, racing
from milp_exam.search.run import Run

_ANNEALING_SHARE = 0.95
"""The share of the time for annealing in the default method. The LNS gets the rest."""

_TURNS, _LEAST_TURN = 3, 0.1
"""The number of turns into which the time after annealing is cut, and a turn's least seconds."""

_REHEATS = 90
"""The number of short anneals that run beside a proof by days, to find it the optimum early."""

_START_SHARE = 0.5
"""The share of the time for a published heuristic whose result is the start of the LNS."""

_START_OF_PROOF = 0.2
"""The share of the time for annealing, if solving conflict-graph components may give a proof."""

_CONSTRUCTOR_BOUND_SECONDS = 1.0
"""The most seconds spent on a lower bound when the method only constructs a timetable."""
_EARLY_ANNEALS, _EARLY_SHARE = (12.0, 60.0), 0.1
"""The seconds of the short anneals that open a long run, and each one's largest share of it.

They give the run a good timetable in case it is stopped early.
"""


@dataclass(frozen=True)
class Plans:
    """The methods of `solve`, each of which improves a run that has a first feasible timetable."""

    run: Run
    bounds: Bounds
    lns: Lns
    formulation: Formulation
    solver: Solver

    def auto(self) -> None:
        """Run the default method: exact search where it is viable, else annealing and the LNS."""
        run = self.run
        compile_annealer(run)
        if run.methods.quick_proof:
            self._quick_proof()
        if run.methods.whole_mip:
            until = run.after(1 if run.workers > 1 else 0.8)
            proof = proving(run, until, self.formulation, self.solver)
            run.drive("exact", [proof, *(self._search() for _ in range(max(1, run.workers - 1)))])
        elif self.bounds.methods.proof_by_components(run.unpinned):
            replace(self, run=run.until(run.after(_START_OF_PROOF))).anneal()
            run.drive("exact", [self._by_components() for _ in range(run.workers)])
        else:
            self.search()

    def search(self) -> None:
        """Anneal for nearly all of the time, and polish the result by the LNS and by reheats."""
        run = self.run
        self.anneal(_ANNEALING_SHARE)
        run.drive("lns", [self._reseating(run.after(0.5)) for _ in range(run.workers)])
        lanes = [
            self.lns.lane(run.deadline) if k % 2 else self._by_gain() for k in range(run.workers)
        ]
        run.drive("lns", lanes)

    def exact(self) -> None:
        """Try the quick proofs of optimality, then solve the MIP of the whole instance."""
        run = self.run
        self._quick_proof()
        if self.formulation == "days" and self.bounds.by_days:
            # Generate columns while that can close the gap, before building the MIP with them all.
            run.drive("anneal", [annealing(run, run.after(0.03)) for _ in range(run.workers)])
            until = run.after(0.8)
            others = (reheating(run, until, _REHEATS) for _ in range(run.workers - 1))
            run.drive("exact", [self.bounds.days(until, until, dives=True), *others])
        run.drive("exact", [proving(run, run.deadline, self.formulation, self.solver)])

    def lns_alone(self) -> None:
        """Run the LNS on every worker, one of which also computes a lower bound."""
        until = self.run.deadline
        self.run.drive("lns", self.lns.lanes(until, lambda lane: self.bounds.before(lane, until)))

    def anneal(self, share: float = 0.99) -> None:
        """Anneal on every worker for ``share`` of the remaining time.

        Each makes one long anneal. Half of them let exams clash for most of it. That often does
        better, but may end with a clash, so the others are strict. On a small instance the
        first half run races instead. One worker first computes a lower bound.
        """
        first, run = self.run.incumbent.best, warmed_up(self.run)
        assert first is not None
        for seconds in (each for each in _EARLY_ANNEALS if each <= _EARLY_SHARE * run.remaining):
            end = run.clock.now() + seconds
            early = (
                annealing(run, end, strict=k % 2 == 1, relaxed=True) for k in range(run.workers)
            )
            run.drive("anneal", list(early))
        until, by_days = run.after(share), self.bounds.provable_by_days
        # A proof by days needs an optimal timetable early, and a long anneal has its best last.
        races = not by_days and is_worth_racing(run, until)

        def lane(is_strict: bool) -> Lane:
            if by_days and is_strict:
                return reheating(run, until, _REHEATS)
            if races and not (is_strict and run.workers > 1):
                return racing(run, first, until)
            return annealing(run, until, strict=is_strict, relaxed=True)

        lanes = [lane((run.workers - k) % 2 == 1) for k in range(run.workers)]
        bounding = lanes.pop(0 if by_days else -1)
        run.drive("anneal", [self.bounds.before(bounding, run.deadline), *lanes])

    def follow(self, baseline: Baseline, alone: bool) -> None:
        """Run the search of the published heuristic ``baseline``, if it has one, on every worker.

        If it runs ``alone``, it gets all the time, and a lower bound is computed too. Otherwise it
        gets a share, and its result is the start of the LNS.
        """
        run = self.run
        if not alone:
            until = run.after(_START_SHARE)
            run.drive(baseline.name, [baseline.lane(run, until) for _ in range(run.workers)])
        elif baseline.search:
            lanes = [baseline.lane(run, run.after(0.98)) for _ in range(run.workers)]
            run.drive(baseline.name, [self.bounds.before(lanes[0], run.deadline), *lanes[1:]])
        else:
            until = min(run.after(0.5), run.clock.now() + _CONSTRUCTOR_BOUND_SECONDS)
            run.drive("bound", [self.bounds.lane(until, Effort())])

    def _quick_proof(self) -> None:
        """Try a quick optimality proof: a short anneal, a certified bound, an exhaustive search.

        The search is skipped if the user chose another formulation or solver, or solver settings.
        """
        run = warmed_up(self.run)
        until = min(run.after(0.1), run.clock.now() + 0.3)
        run.drive("exact", [self.bounds.lane(until, Effort())])
        if (self.formulation, self.solver) == ("strong", Solver()):
            run.drive("exact", [self.bounds.exhausting(run.after(0.5))])

    def _by_components(self) -> Lane:
        """Yield worker jobs that solve the conflict graph's components, then reheat the result."""
        yield from self.bounds.searching(self.run.after(0.99), self.run.workers)
        yield from reheating(self.run, self.run.deadline)

    def _by_gain(self) -> Lane:
        """Yield worker jobs for the LNS or for reheats, switching after a turn with no gain."""
        run, stage = self.run, "lns"
        turn = max(run.remaining / _TURNS, _LEAST_TURN)
        while run.remaining > _LEAST_TURN:
            before, until = run.incumbent.gain(stage), min(run.clock.now() + turn, run.deadline)
            yield from self.lns.lane(until) if stage == "lns" else reheating(run, until)
            if run.incumbent.gain(stage) == before:
                stage = "anneal" if stage == "lns" else "lns"

    def _reseating(self, until: float) -> Lane:
        """Yield LNS jobs that improve the rooms of exams that are split over several rooms.

        The annealer picks those rooms greedily.
        """
        if self.run.presolved.seating.splittable.any():
            yield from Lns(self.run, self.solver, [Source.of(reseating)]).lane(until)

    def _search(self) -> Lane:
        """Yield the worker jobs that run beside the MIP: annealing, room choice, bounds and LNS."""
        yield from annealing(self.run, self.run.after(0.1))
        yield from self._reseating(self.run.after(0.05))
        long_anneal = annealing(self.run, self.run.after(_ANNEALING_SHARE))
        yield from self.bounds.before(long_anneal, self.run.deadline)
        yield from self.lns.lane(self.run.deadline)


PLANS = {"auto": Plans.auto, "exact": Plans.exact, "lns": Plans.lns_alone, "anneal": Plans.anneal}
"""The plan for each name that `solve` takes as its ``method``, published heuristics aside."""
