"""`solve`: which engines run when."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from milp_exam.baselines.catalogue import CONSTRUCTORS, SEARCHES, is_baseline
from milp_exam.baselines.lanes import Baseline
from milp_exam.bounds.lanes import Bounds, exhausting, is_searchable
from milp_exam.diagnosis.lanes import Diagnosis
from milp_exam.errors import InputError
from milp_exam.lns.loop import Lns
from milp_exam.mip.lanes import proving
from milp_exam.mip.outcome import HIGHS, Formulation, require_solver
from milp_exam.mip.size import is_provable, require_buildable
from milp_exam.multistart import best_result
from milp_exam.problem.evaluate import evaluate
from milp_exam.problem.instance import Instance
from milp_exam.result import Result, result_of
from milp_exam.runtime.pool import Lane
from milp_exam.runtime.run import OnProgress, Run, running
from milp_exam.search.lanes import annealing
from milp_exam.search.racing import racing, reheating
from milp_exam.tradeoffs.fairly import Fairly

_BASELINES = *CONSTRUCTORS, *SEARCHES
_ANNEALING_SHARE = 0.92
_TURNS, _LEAST_TURN = 3, 0.1
"""What is left after annealing is divided into so many turns, of at least so many seconds."""
_PENALTY_SHARE = 0.55
"""Of the time, where fairness is sought after the penalty."""
_START_SHARE = 0.5
"""Of the time, for a search that is the start of the LNS."""
_CONSTRUCTOR_BOUND_SECONDS = 1.0


def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    method: str = "auto",
    start: str | None = None,
    formulation: Formulation = "strong",
    fair: float | None = None,
    max_student_penalty: int | None = None,
    solver: str = HIGHS,
    workers: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    runs: int | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """The best timetable that can be found in ``time_limit`` seconds, with a lower bound.

    It returns early once the timetable is proved optimal, and on Ctrl-C. ``method`` is ``auto``,
    ``exact``, ``lns``, ``anneal`` or a baseline. ``start`` names a baseline for the LNS to start
    from. ``formulation`` is that of the whole MIP. ``on_progress`` is called many times a second.

    With ``fair=0.02`` it is the timetable with the highest Jain's index within 2 % of the lowest
    penalty found. ``max_student_penalty`` is a hard cap on each student's own penalty.

    With an ``executor``, so many ``runs`` are made on it, each with its own seed and by default one
    worker. The best timetable and the best bound are kept.
    """
    require_method(method)
    if start is not None and not is_baseline(start):
        raise InputError(f"unknown start {start!r}; choose from {', '.join(_BASELINES)}")
    _require_fairness(fair, max_student_penalty, executor)
    require_solver(solver)
    if executor is not None:
        options: dict[str, Any] = {"method": method, "start": start, "formulation": formulation}
        options |= {"max_student_penalty": max_student_penalty, "solver": solver}
        one = partial(solve, instance, time_limit=time_limit, workers=workers or 1, **options)
        return best_result(one, executor, runs, seed, on_progress)
    baseline = (
        Baseline(method, start) if is_baseline(method) else Baseline(start) if start else None
    )
    plan = _PLANS.get("lns" if start and method == "auto" else method)
    for_students = bool(instance.students) and (fair, max_student_penalty) != (None, None)
    with running(instance, time_limit, workers, seed, on_progress) as run:
        if method == "exact" or is_provable(run.problem):
            require_buildable(instance.name, run.tables, run.problem, formulation)
        fairly = Fairly(run, fair, max_student_penalty, solver) if for_students else None
        engines = _Engines(run, Bounds(run), Lns(run, solver), formulation, solver)
        conflict = baseline.construct(run, solver) if baseline else Diagnosis(run).start()
        facts: dict[str, Any] = {"unplaced_by_start": baseline.unplaced} if baseline else {}
        facts["restricted"] = max_student_penalty is not None
        if run.best is not None:
            run.time_limit = run.after(_PENALTY_SHARE if fairly else 1)
            if baseline:
                engines.follow(baseline, alone=plan is None)
            if plan:
                plan(engines)
            run.time_limit = time_limit
            if fairly:
                fairly.improve()
                facts["cheapest"] = fairly.cheapest and evaluate(
                    instance, fairly.cheapest.timetable
                )
                conflict = fairly.conclude()
        return replace(result_of(run, engines.bounds.certificate, conflict), **facts)


def require_method(method: str) -> None:
    if method not in _PLANS and not is_baseline(method):
        known = ", ".join([*_PLANS, *_BASELINES])
        raise InputError(f"unknown method {method!r}; the methods are {known}")


def _require_fairness(fair: float | None, cap: int | None, executor: Executor | None) -> None:
    if fair is not None and not (isinstance(fair, int | float) and 0 <= fair <= 1):
        raise InputError(f"fair must be a share from 0 to 1, such as 0.02 for 2 %, not {fair!r}")
    if fair is not None and executor is not None:
        raise InputError("--fair is relative to one run's best penalty, so it takes no scheduler")
    if cap is not None and cap < 0:
        raise InputError(f"a student's penalty cannot be held below 0, at {cap}")


@dataclass(frozen=True)
class _Engines:
    run: Run
    bounds: Bounds
    lns: Lns
    formulation: Formulation
    solver: str

    def auto(self) -> None:
        run = self.run
        if is_provable(run.problem) or is_searchable(run.problem):
            self._quick_proof()
        if is_provable(run.problem):
            until = run.after(1 if run.workers > 1 else 0.8)
            proof = proving(run, until, self.formulation, self.solver)
            run.drive("exact", [proof, *(self._search() for _ in range(max(1, run.workers - 1)))])
        else:
            self.anneal(_ANNEALING_SHARE)
            lanes = [
                self.lns.lane(run.time_limit) if k % 2 else self._by_gain()
                for k in range(run.workers)
            ]
            run.drive("lns", lanes)

    def exact(self) -> None:
        run = self.run
        self._quick_proof()
        run.drive("exact", [proving(run, run.time_limit, self.formulation, self.solver)])

    def lns_alone(self) -> None:
        self._beside_bounding("lns", 1, self.lns.lane)

    def anneal(self, share: float = 0.99) -> None:
        """Every other worker makes one long anneal, and the rest race. The last bounds first."""
        run, first = self.run, self.run.best
        assert first is not None
        self._warm_up()
        until = run.after(share)
        lanes = [
            racing(run, first, until) if k % 2 else annealing(run, until, firm=k % 4 == 0)
            for k in range(run.workers)
        ]
        run.drive("anneal", [self.bounds.before(lanes.pop()), *lanes])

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
            run.drive("bound", [self.bounds.lane(until, spectral_share=0)])

    def _warm_up(self) -> None:
        """A very short anneal, so that there is soon a decent timetable to start or stop with."""
        run = self.run
        until = min(run.after(0.03), run.clock.now() + 0.1 + run.problem.n_groups / 1000)
        run.drive("anneal", [annealing(run, until) for _ in range(run.workers)])

    def _beside_bounding(self, stage: str, share: float, lane: Callable[[float], Lane]) -> None:
        until = self.run.after(share)
        others = (lane(until) for _ in range(self.run.workers - 1))
        self.run.drive(stage, [self.bounds.before(lane(until)), *others])

    def _quick_proof(self) -> None:
        """A start, a certificate, and our own search, unless another MIP or solver is asked for."""
        run = self.run
        self._warm_up()
        until = min(run.after(0.1), run.clock.now() + 0.3)
        run.drive("exact", [self.bounds.lane(until, spectral_share=0)])
        if (self.formulation, self.solver) == ("strong", HIGHS):
            run.drive("exact", [exhausting(run, run.after(0.5))])

    def _by_gain(self) -> Lane:
        """The LNS and reheats by turns. Each keeps the worker for as long as it gains."""
        run, stage = self.run, "lns"
        turn = max(run.remaining / _TURNS, _LEAST_TURN)
        while run.remaining > _LEAST_TURN:
            before, until = run.gain(stage), min(run.clock.now() + turn, run.time_limit)
            yield from self.lns.lane(until) if stage == "lns" else reheating(run, until)
            if run.gain(stage) == before:
                stage = "anneal" if stage == "lns" else "lns"

    def _search(self) -> Lane:
        yield from annealing(self.run, self.run.after(0.1))
        yield from self.bounds.before(annealing(self.run, self.run.after(_ANNEALING_SHARE)))
        yield from self.lns.lane(self.run.time_limit)


_PLANS = {
    "auto": _Engines.auto,
    "exact": _Engines.exact,
    "lns": _Engines.lns_alone,
    "anneal": _Engines.anneal,
}
