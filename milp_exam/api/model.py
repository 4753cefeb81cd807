"""The Pyomo model in the user's hands: build it, extend it, solve it, export it."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.label import LPFileLabeler
from pyomo.repn import generate_standard_repn

from milp_exam.engines.mip import days, mccollum, strong
from milp_exam.engines.mip.decisions import Model, total, weighted
from milp_exam.engines.mip.fairness import SURROGATES
from milp_exam.engines.mip.outcome import HIGHS, Formulation, Outcome, require_solver, whole_bound
from milp_exam.engines.mip.size import require_buildable
from milp_exam.engines.mip.solver import UnsolvableError, optimise
from milp_exam.engines.mip.students import student_penalties
from milp_exam.problem.instance import Instance
from milp_exam.problem.presolve import presolve
from milp_exam.problem.rules import objective_of, tabulate
from milp_exam.problem.students import classify
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.results.result import Result, Status
from milp_exam.runtime.clock import Clock
from milp_exam.scoring.evaluate import evaluate, require_fit
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, replacing


def build_model(instance: Instance, formulation: Formulation = "strong") -> Model:
    """The whole MIP as a Pyomo model that minimises ``model.penalty``.

    Write constraints with ``model.in_period[exam, period]``, ``model.in_room[exam, room]`` and
    ``model.in_place[exam, period, room]``, indexed by position. Every feasible timetable is a
    solution: symmetry is not broken, as added constraints may tell equivalent timetables apart.
    """
    objective_of(instance).require_whole_penalties(instance, "a Pyomo model of its own, or export,")
    tables = tabulate(instance)
    problem = presolve(tables)
    require_buildable(instance.name, tables, problem, formulation)
    if formulation == "mccollum":
        return _stamped(mccollum.build(tables), tables)
    model = (days if formulation == "days" else strong).build(problem)
    periods, places = model.decisions.periods, model.decisions.places
    model.exams = pyo.Set(initialize=range(len(instance.exams)))
    model.periods = pyo.Set(initialize=range(len(instance.periods)))
    model.rooms = pyo.Set(initialize=range(len(instance.rooms)))
    model.in_period = pyo.Expression(
        model.exams, model.periods, rule=lambda _, e, p: periods[problem.group[e]].get(p, 0)
    )
    model.in_room = pyo.Expression(
        model.exams,
        model.rooms,
        rule=lambda _, e, r: total(y for at, y in places[e].items() if at[1] == r),
    )
    model.in_place = pyo.Expression(
        model.exams, model.periods, model.rooms, rule=lambda _, e, p, r: places[e].get((p, r), 0)
    )
    return _stamped(model, tables)


def _stamped(model: Model, tables: Problem) -> Model:
    """Record what the model stands for, in a form that no change to the model can reach."""
    form = generate_standard_repn(model.penalty.expr, quadratic=False)
    terms = weighted(zip(form.linear_coefs, form.linear_vars, strict=True))
    model.decisions.penalty, model.decisions.digest = terms + form.constant, tables.digest()
    return model


def _require_built_from(instance: Instance, model: Model) -> None:
    if not hasattr(model, "decisions"):
        raise InputError("the model must come from build_model")
    if model.decisions.digest != tabulate(instance).digest():
        raise InputError(
            f"the model was built from other data or weights than those of {instance.name}"
        )


def _minimises_the_penalty(model: Model) -> bool:
    """Its objective is, term for term, the one that it was built with."""
    objective = next(model.component_data_objects(pyo.Objective, active=True), None)
    if objective is None or objective.sense != pyo.minimize:
        return False
    difference = generate_standard_repn(objective.expr - model.decisions.penalty, quadratic=False)
    return difference.is_linear() and not difference.constant and not any(difference.linear_coefs)


def add_surrogate(instance: Instance, model: Model, name: str) -> Any:
    """Add a block that measures fairness, and return an expression to minimise or to cap.

    The measures are ``worst``, ``worst-tenth``, ``squares`` and ``cohort-deviation``.
    """
    if name not in SURROGATES:
        raise InputError(f"unknown surrogate {name!r}; choose from {', '.join(SURROGATES)}")
    _require_built_from(instance, model)
    decisions = model.decisions
    if not decisions.penalties:
        students = classify(tabulate(instance), np.array(decisions.group), cohorts_of(instance)[0])
        block, free = strong.add_block(model, "students"), dict(enumerate(decisions.periods))
        decisions.penalties = student_penalties(
            block, students, free, None, instance.weights.clash != "hard"
        )
    block = strong.add_block(model, unique_component_name(model, name.replace("-", "_")))
    return SURROGATES[name](block, decisions.penalties)


def solve_model(
    instance: Instance,
    model: Model,
    *,
    time_limit: float = 60,
    solver: str = HIGHS,
    start: Timetable | None = None,
) -> Result:
    """Solve a model from `build_model` in this process, with whatever was added to it.

    The status and bound hold for the timetables that keep the added constraints. If the objective
    was changed in any way, they speak of the penalty all the same, and the bound is 0.
    """
    _require_built_from(instance, model)
    require_solver(solver)
    if start is not None:
        require_fit(instance, start)
    clock = Clock()
    outcome = _solved(model, time_limit, solver, start)
    timetable = model.decisions.timetable() if outcome.found else None
    evaluation = None if timetable is None else evaluate(instance, timetable)
    of_the_penalty = outcome.bound < math.inf and _minimises_the_penalty(model)
    bound = whole_bound(outcome.bound) if of_the_penalty else 0
    status: Status = "infeasible" if outcome.bound == math.inf else "unknown"
    if evaluation:
        if not evaluation.feasible or evaluation.penalty < bound:
            why = (
                evaluation.violations[0]
                if evaluation.violations
                else f"its penalty is below {bound}"
            )
            raise RuntimeError(f"the model's solution disagrees with {instance.name}: {why}")
        status = "optimal" if evaluation.penalty == bound else "feasible"
    return Result(
        instance=instance,
        status=status,
        timetable=timetable,
        evaluation=evaluation,
        lower_bound=bound,
        seconds=clock.now(),
    )


def _solved(model: Model, seconds: float, solver: str, start: Timetable | None) -> Outcome:
    """With no objective, any solution will do. One that breaks a constraint counts as none."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = " and ".join(objective.name for objective in objectives)
        raise InputError(f"the model has the objectives {names}; deactivate all but one")
    stand_in = pyo.Objective(expr=0)
    if not objectives:
        model.add_component(unique_component_name(model, "anything"), stand_in)
    try:
        warm = [] if start is None else model.decisions.assign(start)
        outcome = optimise(model, seconds, solver=solver, start=warm)
    except UnsolvableError as error:
        raise InputError(f"the model cannot be solved: {error}") from None
    finally:
        if not objectives:
            model.del_component(stand_in)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    if outcome.found and not outcome.proved and any(map(_is_broken, rows)):
        return Outcome(False, outcome.bound, False)
    return outcome


def _is_broken(row: Any) -> bool:
    value = pyo.value(row.body, exception=False)
    sides = (row.lb, 1), (row.ub, -1)
    return value is not None and any(
        side is not None and sign * (side - value) > 1e-3 + 1e-12 * abs(side)
        for side, sign in sides
    )


def export_model(model: Model, path: PathName) -> None:
    """Write ``.lp`` or ``.mps``, with the names that variables and rows have in the model."""
    path = Path(path)
    form = path.suffix.lower().removeprefix(".")
    if form not in ("lp", "mps"):
        raise InputError(f"{path}: a model's name must end in .lp or .mps")
    # Pyomo would log remarks on the draft's name, and on an objective that is constant.
    with replacing(path) as draft, LoggingIntercept(module="pyomo", level=logging.ERROR):
        model.write(str(draft), format=form, io_options={"labeler": LPFileLabeler()})
