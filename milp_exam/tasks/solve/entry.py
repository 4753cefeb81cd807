"""The entry point of `solve`, which checks its arguments and runs the chosen method."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES, is_baseline
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import HIGHS, Formulation, Solver
from milp_exam.engines.mip.size import require_buildable
from milp_exam.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import objective_of
from milp_exam.scoring.evaluate import evaluate, require_fit
from milp_exam.scoring.goals import MEASURES, plain_name
from milp_exam.search.baselines import Baseline
from milp_exam.search.bounding import Bounds
from milp_exam.search.diagnosis import Diagnosis
from milp_exam.search.incumbent import OnProgress
from milp_exam.search.lns import Lns
from milp_exam.search.mending import mend_start
from milp_exam.search.neighbourhoods import Neighbourhood, sources_of
from milp_exam.search.run import Run, running
from milp_exam.search.separating import leaving_time, separated
from milp_exam.search.stopping import Criteria
from milp_exam.support.arguments import checked, option
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.tasks.arguments import BaselineName, Measure, Method, chosen_solver, require_solver
from milp_exam.tasks.outcome import result_of
from milp_exam.tasks.result import Result
from milp_exam.tasks.solve.fair_search import FairSearch, Tolerance
from milp_exam.tasks.solve.multistart import best_result
from milp_exam.tasks.solve.opening import prove_before_compiling
from milp_exam.tasks.solve.plans import PLANS, Plans

_BASELINES = *CONSTRUCTORS, *SEARCHES
_PENALTY_SHARE = 0.55
"""The share of the time spent on the penalty alone, when a search for fairness follows."""


@checked
def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    target_penalty: float | None = None,
    patience: float | None = None,
    method: Method = "auto",
    start: BaselineName | Timetable | None = None,
    neighbourhoods: Sequence[Neighbourhood] | None = None,
    formulation: Formulation = "strong",
    fair: float | None = None,
    fair_by: Measure | None = None,
    max_student_penalty: int | None = None,
    solver: str = HIGHS,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | PathName = False,
    workers: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    runs: int | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Find the best timetable within the time limit, with a lower bound on the penalty.

    The run returns early once the timetable is proved optimal, and on Ctrl-C.

    Args:
        instance: The instance to timetable.
        time_limit: The wall-clock limit, in seconds.
        work_limit: A limit on counted work, in nominal seconds, which replaces ``time_limit``. The
            same seed and workers then give the same timetable however busy the machine is.
        target_penalty: Stop once a feasible timetable has at most this penalty.
        patience: Stop after so many seconds, or so much work, with no better timetable. Anneals
            that are under way then cool quickly, as on Ctrl-C, and may still find one.
        method: ``auto``, ``exact``, ``lns``, ``anneal`` or a published heuristic; see
            docs/commands.md. ``cluster:0.5`` gives that heuristic its α.
        start: A timetable to start from, which is made feasible if need be; or the name of a
            published heuristic whose result the LNS starts from.
        neighbourhoods: The neighbourhoods that the LNS uses: functions, `Windows`, or the names of
            built-in ones. docs/research.md describes them.
        formulation: The formulation of the whole MIP: ``strong``, ``mccollum`` or ``days``.
        fair: The share of the penalty to give up for fairness. With 0.02, the result is the fairest
            timetable within 2 % of the lowest penalty found.
        fair_by: The measure that ``fair`` lowers; by default 1 − Jain's index.
        max_student_penalty: A hard cap on each student's own penalty.
        solver: HiGHS, or the name of any installed Pyomo MIP solver.
        solver_options: The solver's own options, by name. If one could loosen a gap or a tolerance,
            nothing that the solver says counts as a proof.
        log: True prints the solver's log, and a path saves it.
        workers: The number of worker processes; by default one for each core.
        seed: The seed for random choices.
        executor, runs: An executor, and the number of runs to make on it, each with its own seed
            and by default one worker. The best timetable and the best bound are kept.
        on_progress: A function that is called many times a second with a `Progress`.

    Returns:
        The result. If no timetable was found, its ``conflict`` says what is known of why.

    Raises:
        InputError: An argument is wrong, or the method cannot keep one of the rules.
        RunError: The machine or the cluster failed.
    """
    require_method(method)
    if isinstance(start, Timetable):
        instance = instance.with_lengths_of(start)
    named, given = (start, None) if isinstance(start, str) else (None, start)
    _require_start(instance, method, start, neighbourhoods)
    criteria = Criteria(target_penalty, patience)
    _require_fairness(fair, max_student_penalty, executor, criteria)
    tolerance, sources = _tolerance(fair, fair_by), sources_of(instance, neighbourhoods, seed)
    objective_of(instance).require_tables_for(instance, "solve")
    others = {"fair": fair, "max_student_penalty": max_student_penalty, "start": named}
    used = [option(name) for name, value in others.items() if value is not None]
    for what in used + ([f"the baseline {method}"] if is_baseline(method) else []):
        objective_of(instance).require_whole_penalties(instance, what)
    if executor is not None:
        if log:
            raise InputError("the log of a solver cannot be kept from other machines")
        require_solver(Solver(solver, solver_options or {}), work_limit)
        options: dict[str, Any] = {"method": method, "start": start, "formulation": formulation}
        options |= {"max_student_penalty": max_student_penalty, "work_limit": work_limit}
        options |= {"solver": solver, "solver_options": solver_options}
        options |= {"neighbourhoods": neighbourhoods, **vars(criteria)}
        one = partial(solve, instance, time_limit=time_limit, workers=workers or 1, **options)
        return best_result(one, executor, runs, seed, on_progress)
    baseline = (
        Baseline(method, named) if is_baseline(method) else Baseline(named) if named else None
    )
    plan = PLANS.get("lns" if (named or sources) and method == "auto" else method)
    for_students = bool(instance.students) and (fair, max_student_penalty) != (None, None)
    with (
        chosen_solver(solver, solver_options, log, work_limit) as mip,
        running(instance, time_limit, workers, seed, on_progress, work_limit, criteria) as run,
    ):
        if method == "exact" or run.methods.whole_mip:
            require_buildable(instance.name, run.problem, run.presolved, formulation)
        deadline, run = run.deadline, leaving_time(run)
        fair_search = FairSearch(run, tolerance, max_student_penalty, mip) if for_students else None
        run = fair_search.run if fair_search else run
        bounds = Bounds(run, offers=plan in (Plans.auto, Plans.exact) and not baseline)
        if plan == Plans.auto and mip == Solver():
            prove_before_compiling(run, bounds, has_start=given is not None)
        conflict = baseline.construct(run, mip) if baseline else _started(run, given, mip)
        facts: dict[str, Any] = {"unplaced_by_start": baseline.unplaced} if baseline else {}
        facts["restricted"] = max_student_penalty is not None
        if run.incumbent.best is not None:
            first = run.until(run.after(_PENALTY_SHARE if fair_search else 1))
            plans = Plans(first, bounds, Lns(first, mip, sources), formulation, mip)
            if baseline:
                plans.follow(baseline, alone=plan is None)
            if plan:
                plan(plans)
                bounds.certify_optimum()
            if fair_search:
                fair_search.improve()
                if cheapest := fair_search.cheapest:
                    facts["cheapest"] = evaluate(instance, cheapest.timetable)
                conflict = fair_search.conclude()
        best = separated(run, deadline, given)
        return replace(result_of(run, bounds, conflict, best), **facts)


def _started(run: Run, given: Timetable | None, solver: Solver) -> Conflict | None:
    """Give ``run`` a first feasible timetable, by repairing ``given`` or by constructing one.

    Returns the reason why there is none, if one was found, and otherwise None.
    """
    if given is None:
        return None if run.incumbent.best else Diagnosis(run).start()
    run.offer(given, "given")
    return None if run.incumbent.best else mend_start(run, given, solver)


def _require_start(
    instance: Instance, method: str, start: str | Timetable | None, neighbourhoods: object
) -> None:
    """Raise InputError if ``start`` or the ``neighbourhoods`` are invalid or unfit for ``method``.

    ``start`` is a published heuristic's name, or a timetable.
    """
    if isinstance(start, str) and not is_baseline(start):
        raise InputError(f"unknown start {start!r}; choose from {', '.join(_BASELINES)}")
    if isinstance(start, Timetable):
        require_fit(instance, start)
        if is_baseline(method):
            raise InputError(f"the baseline {method} starts from a constructor, not a timetable")
    if neighbourhoods is not None and method not in ("auto", "lns"):
        raise InputError(f"neighbourhoods are for the LNS, which the method {method} does not run")


def require_method(method: str) -> None:
    """Raise InputError unless ``method`` names a method of `solve` or a published heuristic."""
    if method not in PLANS and not is_baseline(method):
        known = ", ".join([*PLANS, *_BASELINES])
        raise InputError(f"unknown method {method!r}; the methods are {known}")


def _tolerance(fair: float | None, fair_by: str | None) -> Tolerance | None:
    """Check and pair the share of penalty to give up, ``fair``, and the measure ``fair_by``.

    Returns None if ``fair`` is None.
    """
    measure = "unfairness" if fair_by is None else plain_name(fair_by)
    if measure not in MEASURES:
        raise InputError(f"unknown measure {fair_by!r}; choose from {', '.join(MEASURES)}")
    if fair is None and fair_by is not None:
        raise InputError(
            f"{option('fair_by')} needs {option('fair')}, which says how much it may cost"
        )
    return None if fair is None else Tolerance(fair, measure)


def _require_fairness(
    fair: float | None, cap: int | None, executor: Executor | None, criteria: Criteria
) -> None:
    """Raise InputError if a fairness option is out of range or cannot be used.

    ``cap`` limits each student's penalty. ``fair`` is the share of the penalty to give up for
    fairness, and works with neither an ``executor`` nor stopping ``criteria``.
    """
    if fair is not None and not (isinstance(fair, int | float) and 0 <= fair <= 1):
        raise InputError(f"fair must be a share from 0 to 1, such as 0.02 for 2 %, not {fair!r}")
    if fair is not None and executor is not None:
        raise InputError(
            f"{option('fair')} is relative to one run's best penalty, so it takes no "
            f"{option('scheduler')}"
        )
    if fair is not None and criteria != Criteria():
        raise InputError(
            f"{option('fair')} goes on once the penalty is low, so it takes neither "
            f"{option('target_penalty')} nor {option('patience')}"
        )
    if cap is not None and cap < 0:
        raise InputError(f"a student's penalty cannot be held below 0, at {cap}")
