"""`solve`: the best timetable in the time, with a bound."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES, is_baseline
from milp_exam.engines.mip.outcome import HIGHS, Formulation, require_solver
from milp_exam.engines.mip.size import is_provable, require_buildable
from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import objective_of
from milp_exam.results.progress import OnProgress
from milp_exam.results.result import Result
from milp_exam.scoring.evaluate import evaluate
from milp_exam.scoring.goals import MEASURES, plain_name
from milp_exam.stages.baselines import Baseline
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.diagnosis import Diagnosis
from milp_exam.stages.fronts.fair_search import FairSearch, Tolerance
from milp_exam.stages.lns import Lns
from milp_exam.stages.multistart import best_result
from milp_exam.stages.outcome import result_of
from milp_exam.stages.run import running
from milp_exam.stages.solving import PLANS, Plans
from milp_exam.support.errors import InputError

_BASELINES = *CONSTRUCTORS, *SEARCHES
_PENALTY_SHARE = 0.55
"""Of the time, where fairness is sought after the penalty."""


def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    method: str = "auto",
    start: str | None = None,
    formulation: Formulation = "strong",
    fair: float | None = None,
    fair_by: str | None = None,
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

    With a ``work_limit``, of about so many seconds' work, in place of the time limit, the same seed
    and workers give the same timetable on any load.

    With ``fair=0.02`` it is the fairest timetable within 2 % of the lowest penalty found: by Jain's
    index, or by the measure ``fair_by``. ``max_student_penalty`` is a hard cap on each student's
    own penalty.

    With an ``executor``, so many ``runs`` are made on it, each with its own seed and by default one
    worker. The best timetable and the best bound are kept.
    """
    require_method(method)
    if start is not None and not is_baseline(start):
        raise InputError(f"unknown start {start!r}; choose from {', '.join(_BASELINES)}")
    _require_fairness(fair, max_student_penalty, executor)
    tolerance = _tolerance(fair, fair_by)
    require_solver(solver, work_limit)
    objective_of(instance).require_tables_for(instance, "solve")
    others = {"--fair": fair, "--max-student-penalty": max_student_penalty, "--start": start}
    for option, value in (others | {f"the baseline {method}": is_baseline(method) or None}).items():
        if value is not None:
            objective_of(instance).require_whole_penalties(instance, option)
    if executor is not None:
        options: dict[str, Any] = {"method": method, "start": start, "formulation": formulation}
        options |= {"max_student_penalty": max_student_penalty, "solver": solver}
        options["work_limit"] = work_limit
        one = partial(solve, instance, time_limit=time_limit, workers=workers or 1, **options)
        return best_result(one, executor, runs, seed, on_progress)
    baseline = (
        Baseline(method, start) if is_baseline(method) else Baseline(start) if start else None
    )
    plan = PLANS.get("lns" if start and method == "auto" else method)
    for_students = bool(instance.students) and (fair, max_student_penalty) != (None, None)
    with running(instance, time_limit, workers, seed, on_progress, work_limit) as run:
        if method == "exact" or is_provable(run.problem):
            require_buildable(instance.name, run.tables, run.problem, formulation)
        fairness = tolerance, max_student_penalty, solver
        fair_search = FairSearch(run, *fairness) if for_students else None
        run = fair_search.run if fair_search else run
        bounds = Bounds(run, offers=method in ("auto", "exact") and not baseline)
        conflict = baseline.construct(run, solver) if baseline else Diagnosis(run).start()
        facts: dict[str, Any] = {"unplaced_by_start": baseline.unplaced} if baseline else {}
        facts["restricted"] = max_student_penalty is not None
        if run.incumbent.best is not None:
            first = run.until(run.after(_PENALTY_SHARE if fair_search else 1))
            plans = Plans(first, bounds, Lns(first, solver), formulation, solver)
            if baseline:
                plans.follow(baseline, alone=plan is None)
            if plan:
                plan(plans)
                bounds.certify_optimum()
            if fair_search:
                fair_search.improve()
                facts["cheapest"] = fair_search.cheapest and evaluate(
                    instance, fair_search.cheapest.timetable
                )
                conflict = fair_search.conclude()
        return replace(result_of(run, bounds.certificate, conflict), **facts)


def require_method(method: str) -> None:
    if method not in PLANS and not is_baseline(method):
        known = ", ".join([*PLANS, *_BASELINES])
        raise InputError(f"unknown method {method!r}; the methods are {known}")


def _tolerance(fair: float | None, fair_by: str | None) -> Tolerance | None:
    measure = "unfairness" if fair_by is None else plain_name(fair_by)
    if measure not in MEASURES:
        raise InputError(f"unknown measure {fair_by!r}; choose from {', '.join(MEASURES)}")
    if fair is None and fair_by is not None:
        raise InputError("--fair-by needs --fair, which says how much it may cost, such as 2%")
    return None if fair is None else Tolerance(fair, measure)


def _require_fairness(fair: float | None, cap: int | None, executor: Executor | None) -> None:
    if fair is not None and not (isinstance(fair, int | float) and 0 <= fair <= 1):
        raise InputError(f"fair must be a share from 0 to 1, such as 0.02 for 2 %, not {fair!r}")
    if fair is not None and executor is not None:
        raise InputError("--fair is relative to one run's best penalty, so it takes no scheduler")
    if cap is not None and cap < 0:
        raise InputError(f"a student's penalty cannot be held below 0, at {cap}")
