"""The calls through Pyomo's solver interfaces, for every solver but the built-in HiGHS."""

import logging
import math
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output

from milp_exam.engines.highs import release_threads
from milp_exam.engines.mip.decisions import Model
from milp_exam.engines.mip.logs import Log
from milp_exam.engines.mip.outcome import Solver
from milp_exam.runtime.worker import report_failure
from milp_exam.support.errors import InputError

_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "cbc": ("sec", {"ratioGap": 0, "timeMode": "elapsed"}),
    "cplex": ("timelimit", {"mip_tolerances_mipgap": 0}),
    "glpk": ("tmlim", {"mipgap": 0}),
    "gurobi": ("TimeLimit", {"MIPGap": 0}),
    "highs": ("time_limit", {"mip_rel_gap": 0.0}),
    "mosek": ("dparam.optimizer_max_time", {"dparam.mio_tol_rel_gap": 0.0}),
    "scip": ("limits/time", {"limits/gap": 0}),
    "xpress": ("timelimit", {"miprelstop": 0, "miprelcutoff": 0}),
}
"""The name of the time limit option, and the options for a gap of zero, keyed by solver family."""

_ENDING = pyo.TerminationCondition
_FAILED = _ENDING.error, _ENDING.solverFailure, _ENDING.internalSolverError
_UNSOLVED = _ENDING.intermediateNonInteger, _ENDING.infeasible, _ENDING.unbounded
"""The termination conditions after which any values that a solver returns are not a solution."""
_PRUNING_TOLERANCE = {"glpk": 1e-7, "scip": 1e-9}
"""The relative tolerance within which a solver prunes nodes even at a gap of zero, by family."""


def options_for(name: str, seconds: float) -> dict[str, Any] | None:
    """Return the options that give the solver ``name`` a time limit and a MIP gap of zero.

    Return None for a solver whose options are unknown. Its bounds and proofs are not trusted.
    """
    for family in _OPTIONS.keys() & name.split("_"):
        limit, rest = _OPTIONS[family]
        return {limit: max(1, int(seconds)), **rest}
    return None


def solve_with(
    chosen: Solver, model: Model, seconds: float, warm: bool, offset: float = 0.0
) -> tuple[bool, float, bool]:
    """Solve ``model`` through Pyomo with the ``chosen`` solver, and load any solution.

    Return (whether a solution was found, a lower bound, whether the search finished). The bound is
    ∞ for an infeasible model, and −∞ if it cannot be trusted. With ``warm``, the variables' values
    are the warm start. ``offset`` is the objective's constant term.
    """
    name = chosen.name
    solver, options = pyo.SolverFactory(name), options_for(name, seconds)
    extras: dict[str, Any] = {"options": {**(options or {}), **chosen.options}}
    if options is None:
        extras["timelimit"] = max(1, int(seconds))
    if warm and getattr(solver, "warm_start_capable", bool)():
        extras["warmstart"] = True
    if chosen.is_highs:
        release_threads()
    began = time.monotonic()
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        with Log(chosen.log) as log, capture_output(log) if chosen.log else nullcontext():
            results = solver.solve(model, load_solutions=False, tee=bool(chosen.log), **extras)
        ending = results.solver.termination_condition
        if found := len(results.solution) > 0 and ending not in _UNSOLVED:
            model.solutions.load_from(results)
    if ending in _FAILED:
        report_failure(f"the solver {name!r} failed: {ending}")
    # CBC says "infeasible" when time runs out during its preprocessing.
    believable = options is not None and time.monotonic() - began < max(1, int(seconds))
    if ending == _ENDING.infeasible:
        return False, math.inf if believable else -math.inf, believable
    for variable in model.component_data_objects(pyo.Var) if found else ():
        if variable.is_integer() and variable.value is not None and not variable.fixed:
            found &= abs(variable.value - round(variable.value)) < 1e-3
            variable.set_value(round(variable.value), skip_validation=True)
    # Pyomo reads the bounds of unfinished runs from logs, in too few digits to be trusted.
    if not (found and believable and ending == _ENDING.optimal):
        return found, -math.inf, False
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    value = objective.sense * pyo.value(objective)
    tolerance = max(_PRUNING_TOLERANCE.get(word, 0) for word in name.split("_"))
    # The search may have seen the value with or without the objective's constant.
    overlooked = tolerance * (1 + max(abs(value), abs(value - offset)))
    return True, value if overlooked < 0.5 else -math.inf, True


def require_mip_solver(solver: Solver) -> None:
    """Raise `InputError` unless ``solver`` is installed, and solves a tiny MIP with its options."""
    name = solver.name
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        if name not in pyo.SolverFactory or not _is_available(name):
            raise InputError(f"solver {name!r} is not installed, or Pyomo does not know it")
    trial = pyo.ConcreteModel()
    trial.x = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 9))
    trial.half = pyo.Constraint(expr=2 * trial.x >= 3)
    trial.least = pyo.Objective(expr=trial.x)
    try:
        found = solve_with(replace(solver, log=None), trial, 30, warm=False)[0]
        works, cause = found and trial.x.value == 2, ""
    except Exception as error:  # Each interface fails in its own way.
        works, cause = False, f": {' '.join(str(error).split())[:200]}"
    if not works:
        told = " with these options" if solver.options else ""
        raise InputError(f"solver {name!r} cannot solve a mixed-integer program{told}{cause}")


def _is_available(name: str) -> bool:
    try:
        return bool(pyo.SolverFactory(name).available(False))
    except Exception:
        return False
