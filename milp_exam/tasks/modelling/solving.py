"""`solve_model`: solving a model that the user may have changed in any way."""

import math
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.suffix import active_import_suffix_generator

from milp_exam.engines.mip.decisions import Model
from milp_exam.engines.mip.outcome import HIGHS, Outcome, Solver, whole_bound
from milp_exam.engines.mip.solver import BRANCHING, UnsolvableError, optimise
from milp_exam.engines.mip.strong import is_ordered
from milp_exam.instance import Instance
from milp_exam.problem.presolve import presolve
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.clock import Clock
from milp_exam.scoring.evaluate import evaluate, require_fit
from milp_exam.search.run import require_seconds
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.tasks.arguments import chosen_solver
from milp_exam.tasks.modelling.building import require_built_from
from milp_exam.tasks.result import Result, Status


@checked
def solve_model(
    instance: Instance,
    model: Model,
    *,
    time_limit: float = 60,
    solver: str = HIGHS,
    start: Timetable | None = None,
    relax: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | PathName = False,
) -> Result:
    """Solve a model from `build_model` in this process, with whatever was changed in it.

    Args:
        instance: The instance that the model was built from.
        model: The model, in whose variables the solution is left. Solving an LP also fills the
            import suffixes ``dual`` and ``rc``, if the model has them.
        time_limit: The wall-clock limit, in seconds.
        solver, solver_options, log: As for `solve`.
        start: A timetable for the solver to start from.
        relax: Solve the LP relaxation. There is then a bound, and no timetable.

    Returns:
        A result whose ``objective``, ``objective_bound`` and ``statistics`` describe the model as
        it stands. Its ``status`` and ``lower_bound`` describe the penalty, among the timetables
        that keep the model's constraints. If the objective was changed, that bound is 0.

    Raises:
        InputError: The model is of another instance, or is one that the solver cannot take, or is a
            MIP that asks for duals.
    """
    require_built_from(instance, model)
    require_seconds(time_limit)
    if start is not None:
        require_fit(instance, start)
        if model.original.symmetry_broken:
            problem = presolve(tabulate(instance))
            start = find_symmetries(problem).canonical(problem, start)
    with chosen_solver(solver, solver_options, log) as chosen, ExitStack() as undo:
        for x in model.component_data_objects(pyo.Var) if relax else ():
            if x.is_integer():
                undo.callback(setattr, x, "domain", x.domain)
                x.domain, x.bounds = pyo.Reals, x.bounds
        clock = Clock()
        one_objective(model, undo)
        outcome = _solved(model, time_limit, chosen, None if relax else start)
    original, bound = model.original, 0
    status: Status = "unknown"
    if not original.may_have_lost_the_optimum_in(model):
        if outcome.bound == math.inf:
            status = "infeasible"
        elif original.has_objective_of(model):
            bound = whole_bound(outcome.bound)
    whole = outcome.found and not relax and model.decisions.are_whole
    timetable = model.decisions.timetable() if whole else None
    evaluation, broken = None if timetable is None else evaluate(instance, timetable), None
    if evaluation and not evaluation.feasible:
        if original.keeps_its_rows_in(model):
            _disagree(instance, evaluation.violations[0])
        broken, timetable, evaluation = timetable, None, None
    if evaluation:
        if evaluation.penalty < bound:
            _disagree(instance, f"its penalty is below {bound}")
        status = "optimal" if evaluation.penalty == bound else "feasible"
    objective: Any = next(model.component_data_objects(pyo.Objective, active=True), None)
    has_value = objective is not None and outcome.found
    has_bound = objective is not None and math.isfinite(outcome.bound)
    return Result(
        instance=instance,
        status=status,
        timetable=timetable,
        evaluation=evaluation,
        lower_bound=bound,
        seconds=clock.now(),
        timed_out=status == "unknown" and not (outcome.found or outcome.finished),
        settled=outcome.finished,
        least_violating=broken,
        proved_by="solver" if status == "optimal" else None,
        objective=pyo.value(objective, exception=False) if has_value else None,
        objective_bound=objective.sense * outcome.bound if has_bound else None,
        statistics=outcome.all_statistics,
    )


def _disagree(instance: Instance, cause: object) -> None:
    """Raise RuntimeError, because the model and the evaluator disagree about a solution."""
    raise RuntimeError(f"the model's solution disagrees with {instance.name}: {cause}")


def one_objective(model: Model, undo: ExitStack) -> Any:
    """Return the model's only active objective, or add a constant one until ``undo`` ends."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = " and ".join(objective.name for objective in objectives)
        raise InputError(f"the model has the objectives {names}; deactivate all but one")
    if objectives:
        return objectives[0]
    model.add_component(unique_component_name(model, "anything"), constant := pyo.Objective(expr=0))
    undo.callback(model.del_component, constant)
    return constant


def _solved(model: Model, seconds: float, solver: Solver, start: Timetable | None) -> Outcome:
    """Solve ``model`` for up to ``seconds`` from the timetable ``start``, and return the outcome.

    An unproved solution that violates a constraint is discarded.
    """
    suffixes = dict(active_import_suffix_generator(model))
    for name in suffixes.keys() & {"dual", "rc"}:
        suffixes[name].clear()
    # On the order of exams, plain branching is five times quicker. The objective may be fractional.
    options = BRANCHING | {"mip_abs_gap": 1e-6} if is_ordered(model) else None
    try:
        warm = model.decisions.assign(start)
        outcome = optimise(model, seconds, solver=solver, start=warm, options=options)
    except UnsolvableError as error:
        raise InputError(f"the model cannot be solved: {error}") from None
    for name in (name for name, suffix in suffixes.items() if not len(suffix)):
        cause = "gives no such values" if outcome.found and outcome.finished else "found no optimum"
        warnings.warn(f"the suffix {name} is empty, as {solver.name} {cause}", RuntimeWarning, 4)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    if outcome.found and not outcome.proved and any(map(_is_broken, rows)):
        return Outcome(False, outcome.bound, False, statistics=outcome.statistics)
    return outcome


def _is_broken(row: Any) -> bool:
    """Say whether the variables' values violate the constraint ``row`` beyond a small tolerance."""
    value = pyo.value(row.body, exception=False)
    sides = (row.lb, 1), (row.ub, -1)
    return value is not None and any(
        side is not None and sign * (side - value) > 1e-3 + 1e-12 * abs(side)
        for side, sign in sides
    )
