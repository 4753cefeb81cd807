"""Solving a Pyomo model: with HiGHS directly, or with any other solver through Pyomo."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from milp_exam.mip.decisions import Model, Variable
from milp_exam.mip.highs import new_highs
from milp_exam.mip.outcome import HIGHS, INFEASIBLE, Outcome
from milp_exam.runtime.worker import clock

BRANCHING = {
    "mip_abs_gap": 0.5,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_lp_age_limit": 2,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""For a whole penalty, once good timetables are at hand. On these models, HiGHS's strong branching,
cuts and heuristics cost several times what they save."""

QUICK = BRANCHING | {"mip_detect_symmetry": False, "mip_allow_restart": False}
"""For small subproblems, where HiGHS should get straight to branching."""

_STATUS = highspy.HighsModelStatus
_STOPPED = _STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit


def optimise(
    model: Model,
    seconds: float,
    *,
    solver: str = HIGHS,
    start: Sequence[Variable] = (),
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    on_solution: Callable[[], None] | None = None,
) -> Outcome:
    """Solve a model, warm-started from the values of ``start``. ``options`` are for HiGHS."""
    if solver != HIGHS:
        return _through_pyomo(model, seconds, solver, bool(start))
    deadline = clock.now() + seconds
    try:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=pyo.minimize
        )
    except InfeasibleConstraintException:
        return INFEASIBLE
    columns = form.columns
    highs = _load(form, {"random_seed": seed % 2**31, "mip_rel_gap": 0.0, **(options or {})})
    if start:
        given = {id(variable) for variable in start}
        index = [k for k, variable in enumerate(columns) if id(variable) in given]
        values = [columns[k].value for k in index]
        highs.setSolution(
            len(index), np.array(index, dtype=np.int32), np.array(values, dtype=float)
        )

    def take(values: Sequence[float]) -> None:
        for variable, value in zip(columns, values, strict=True):
            variable.set_value(
                round(value) if variable.is_integer() else value, skip_validation=True
            )

    if on_solution:

        def improved(event: Any) -> None:
            take(event.data_out.mip_solution)
            on_solution()

        highs.cbMipImprovingSolution.subscribe(improved)
    highs.setOptionValue("time_limit", max(deadline - clock.now(), 0.01))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _STATUS.kInfeasible:
        return INFEASIBLE
    if status not in _STOPPED:
        raise RuntimeError(f"HiGHS ended with status '{highs.modelStatusToString(status)}'")
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if found:
        take(highs.getSolution().col_value)
    return Outcome(found, info.mip_dual_bound, status == _STATUS.kOptimal)


def _load(form: Any, options: Mapping[str, Any]) -> Any:
    sense = np.array([row.bound_type for row in form.rows], dtype=int)
    rhs = np.array(form.rhs, dtype=float)
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    return new_highs(
        cost=form.c.toarray().ravel(),
        matrix=form.A,
        rows=(np.where(sense <= 0, rhs, -np.inf), np.where(sense >= 0, rhs, np.inf)),
        columns=(np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)),
        integer=[variable.is_integer() for variable in form.columns],
        offset=float(form.c_offset[0]),
        options=options,
    )


def _through_pyomo(model: Model, seconds: float, name: str, warm: bool) -> Outcome:
    solver = pyo.SolverFactory(name)
    extras = {"warmstart": True} if warm and solver.warm_start_capable() else {}
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        results = solver.solve(
            model, timelimit=max(1, int(seconds)), load_solutions=False, **extras
        )
        ending = results.solver.termination_condition
        if ending == TerminationCondition.infeasible:
            return INFEASIBLE
        found = len(results.solution) > 0 and ending != TerminationCondition.intermediateNonInteger
        if found:
            model.solutions.load_from(results)
    # Pyomo reads the bounds of unfinished runs from logs, in too few digits to be trusted.
    proved = found and ending == TerminationCondition.optimal
    if not proved:
        return Outcome(found, -math.inf, False)
    objective = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    reported = results.problem.lower_bound
    return Outcome(True, objective if reported is None else min(objective, reported), True)
