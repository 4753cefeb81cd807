"""`optimise`, which solves a Pyomo model with HiGHS directly, or another solver through Pyomo."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common import errors
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from milp_exam.engines.highs import Highs, HighsError, has_option, new_highs, run_lp, run_mip
from milp_exam.engines.mip.decisions import Model, Variable
from milp_exam.engines.mip.logs import Log
from milp_exam.engines.mip.other_solvers import solve_with
from milp_exam.engines.mip.outcome import HIGHS, INFEASIBLE, Outcome, Solver
from milp_exam.engines.mip.trust import Program, believed
from milp_exam.problem.arrays import Floats
from milp_exam.runtime.worker import clock, report_failure

Columns = Sequence[Variable]
"""The Pyomo variable of each column of a program in matrix form."""


def _supported(options: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the ``options`` that the installed HiGHS is too old for. They only affect its speed."""
    return {name: value for name, value in options.items() if has_option(name)}


BRANCHING = _supported(
    {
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
)
"""HiGHS's options for minimising an integer penalty, when a good timetable is already known.

They turn off its strong branching, node cuts and heuristics, which on these models cost several
times what they save.
"""

QUICK = BRANCHING | _supported({"mip_detect_symmetry": False, "mip_allow_restart": False})
"""HiGHS's options for small subproblems, where it should get straight to branching."""

_STATUS = highspy.HighsModelStatus
_STOPPED = (
    _STATUS.kOptimal,
    _STATUS.kTimeLimit,
    _STATUS.kInterrupt,
    _STATUS.kSolutionLimit,
    _STATUS.kObjectiveTarget,
)
"""The statuses after which HiGHS's bound, and any solution that it has, can be read."""
_AT_A_LIMIT = _STATUS.kIterationLimit, _STATUS.kObjectiveBound
"""The statuses of an LP that was cut short, and has no solution to read."""
_UNBOUNDED = _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible
_LARGEST_ENTRY = 1e15
"""The largest coefficient that HiGHS will load."""
_A_MODEL, _AN_ENTRY = 0.02, 1e-5
"""The work charged to the clock for compiling and presolving: per model, and per nonzero."""


class UnsolvableError(ValueError):
    """The error raised for a model that the solver cannot take. Its message gives the cause."""


def optimise(
    model: Model,
    seconds: float,
    *,
    solver: Solver | str = HIGHS,
    start: Sequence[Variable] = (),
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    on_solution: Callable[[], None] | None = None,
) -> Outcome:
    """Solve ``model`` for at most ``seconds``, and leave any solution in its variables.

    The values of the variables in ``start`` are the warm start. ``options`` are the package's
    options for HiGHS, and the user's options in ``solver`` override them. ``on_solution`` is called
    whenever HiGHS has put a better solution in the variables. If HiGHS fails, the failure is
    reported to the user, and the outcome has no solution and no bound.
    """
    solver = Solver(solver) if isinstance(solver, str) else solver
    options = {"random_seed": seed % 2**31, "mip_rel_gap": 0.0, **(options or {}), **solver.options}
    try:
        outcome = _SolverCall(model, seconds, solver, start, options, on_solution).outcome()
    except HighsError as error:
        report_failure(str(error))
        return Outcome(False, -math.inf, proved=False, statistics={"solver_status": "error"})
    return outcome if solver.is_exact else replace(outcome, bound=-math.inf, proved=False)


@dataclass
class _SolverCall:
    """The arguments of one call of `optimise`, with the steps that solve its model."""

    model: Model
    seconds: float
    solver: Solver
    start: Sequence[Variable]
    options: Mapping[str, Any]
    on_solution: Callable[[], None] | None

    def outcome(self) -> Outcome:
        """Compile the model to matrix form, solve it, and import any duals that it asks for."""
        model, seconds, solver, warm = self.model, self.seconds, self.solver, bool(self.start)
        deadline = clock.now() + seconds
        try:
            form = LinearStandardFormCompiler().write(
                model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=pyo.minimize
            )
        except errors.InfeasibleConstraintException:
            return INFEASIBLE
        except (ValueError, errors.InvalidConstraintError, errors.InvalidExpressionError) as error:
            if solver.name == HIGHS:
                raise UnsolvableError(" ".join(str(error).split())) from None
            found, _, finished = solve_with(solver, model, seconds, warm)
            return Outcome(found, -math.inf, False, finished)
        program = stated = _program(form)
        suffixes = {k: s for k, s in active_import_suffix_generator(model) if k in ("dual", "rc")}
        if suffixes and program.integer.any():
            raise UnsolvableError(
                f"it asks for the suffix {' and '.join(suffixes)}, but a MIP has no duals. Pass "
                "relax=True, fix the integer variables, or deactivate the suffix"
            )
        if not form.columns:
            _import_duals(suffixes, model, form, stated, np.zeros(len(form.rows)))
            return Outcome(True, program.offset, True, True, program.size)
        if solver.name != HIGHS:
            found, bound, finished = solve_with(solver, model, seconds, warm, program.offset)
            outcome = believed(program, found, bound - program.offset, finished)
            return replace(outcome, statistics=program.size)
        program = program.rescaled()
        if (too_wide := np.flatnonzero(program.extremes()[1] >= _LARGEST_ENTRY)).size:
            raise UnsolvableError(
                f"the coefficients of {form.rows[too_wide[0]].constraint.name} are more than "
                f"{_LARGEST_ENTRY:.0e} times apart, which is beyond the solver"
            )
        outcome = self._with_sound_costs(program, form.columns, deadline)
        if outcome.duals is not None:
            scales = program.extremes()[1] / stated.extremes()[1]
            _import_duals(suffixes, model, form, stated, scales * outcome.duals)
        return outcome

    def _with_sound_costs(self, program: Program, columns: Columns, deadline: float) -> Outcome:
        """Solve ``program`` by ``deadline``, first capping any costs too large for a proof.

        The capped program is a relaxation. If its solution pays a capped cost, the original is
        solved too, but only the relaxation's bound is kept.
        """
        needs_cap = not program.has_sound_costs and program.has_sound_rows
        if not needs_cap or not (capped := program.capped()):
            return self._run_highs(program, columns, deadline)
        # If no cost that was lowered is paid, the relaxation's optimum is the true one.
        relaxed = self._run_highs(capped, columns, deadline)
        lowered = np.flatnonzero(program.cost > capped.cost).tolist()
        if not relaxed.found or not any(abs(columns[k].value) > 1e-9 for k in lowered):
            return relaxed
        uncapped = self._run_highs(program, columns, deadline)
        return replace(uncapped, found=True, bound=relaxed.bound, proved=False)

    def _run_highs(self, program: Program, columns: Columns, deadline: float) -> Outcome:
        """Solve ``program`` with HiGHS by ``deadline``, and put any solution in ``columns``."""
        seconds = max(deadline - clock.now(), 0.01)
        # This is counted ahead, so that a run with less work left ends before HiGHS starts.
        clock.spend(_A_MODEL + _AN_ENTRY * program.matrix.nnz)
        shrink = max(1.0, np.abs(program.cost).max() / _LARGEST_ENTRY)
        cost, matrix, integer = program.cost / shrink, program.matrix, program.integer
        highs = new_highs(cost, matrix, program.rows, program.columns, integer, self.options)
        self._warm_start(highs, program, columns)
        if on_solution := self.on_solution:

            def improved(event: Any) -> None:
                _load(columns, event.data_out.mip_solution)
                on_solution()

            highs.subscribe("cbMipImprovingSolution", improved)
        with Log(self.solver.log) as log:
            if self.solver.log:
                highs.setOptionValue("log_to_console", False)
                highs.setOptionValue("log_file", os.devnull)  # With neither, it makes no log.
                highs.setOptionValue("output_flag", True)
                highs.subscribe("cbLogging", lambda event: log.write(event.message))
            (run_mip if integer.any() else run_lp)(highs, seconds)
            highs.setOptionValue("output_flag", False)
        nodes = max(0, highs.getInfo().mip_node_count)
        statistics = program.size | {"nodes": nodes, "solver_status": highs.status_in_words()}
        has_duals = highs.getModelStatus() == _STATUS.kOptimal and not integer.any()
        duals = shrink * np.array(highs.getSolution().row_dual) if has_duals else None
        return replace(_verdict(highs, program, columns), statistics=statistics, duals=duals)

    def _warm_start(self, highs: Highs, program: Program, columns: Columns) -> None:
        """Give HiGHS the warm start's values, unless any is unset or out of bounds."""
        given = {id(variable) for variable in self.start}
        index = np.array([k for k, each in enumerate(columns) if id(each) in given], dtype=np.int32)
        values = np.array([columns[k].value for k in index], dtype=float)
        lower, upper = (bounds[index] for bounds in program.columns)
        if len(index) and ((lower <= values) & (values <= upper)).all():
            highs.setSolution(len(index), index, values)


def _import_duals(
    suffixes: Mapping[str, Any], model: Model, form: Any, program: Program, duals: Floats
) -> None:
    """Fill Pyomo's ``dual`` and ``rc`` suffixes from ``duals``, which has one for each row.

    ``program`` is a minimisation, so the signs are converted to the model's own objective sense.
    """
    sense = next((o.sense for o in model.component_data_objects(pyo.Objective, active=True)), 1)
    if (dual := suffixes.get("dual")) is not None:
        dual.update((row, 0.0) for row in model.component_data_objects(pyo.Constraint, active=True))
        for row, value in zip(form.rows, duals.tolist(), strict=True):
            dual[row.constraint] += sense * value  # A constraint with two sides has two rows.
    if "rc" in suffixes:
        reduced = sense * (program.cost - program.matrix.T @ duals)
        suffixes["rc"].update(zip(form.columns, reduced.tolist(), strict=True))


def _program(form: Any) -> Program:
    """Convert the output of Pyomo's standard-form compiler to our own matrix form of a MIP."""
    sense = np.array([row.bound_type for row in form.rows], dtype=int)
    rhs = np.array(form.rhs, dtype=float)
    # A missing bound becomes NaN, which fmax and fmin ignore.
    lower, upper = np.array([v.bounds for v in form.columns], dtype=float).reshape(-1, 2).T
    matrix = sparse.csr_array(form.A, dtype=float)
    matrix.eliminate_zeros()
    return Program(
        cost=form.c.toarray().sum(axis=0).astype(float),
        matrix=matrix,
        rows=(np.where(sense <= 0, rhs, -np.inf), np.where(sense >= 0, rhs, np.inf)),
        columns=(np.fmax(lower, -np.inf), np.fmin(upper, np.inf)),
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        offset=float(sum(form.c_offset)),
    )


def _load(columns: Columns, values: Sequence[float]) -> None:
    """Put a solution's ``values`` into the Pyomo variables ``columns``, rounding integer ones."""
    for variable, value in zip(columns, values, strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)


def _verdict(highs: Highs, program: Program, columns: Columns) -> Outcome:
    """Convert HiGHS's status and bound to an `Outcome`, and put any solution in ``columns``."""
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _STATUS.kInfeasible:
        return believed(program, False, math.inf, True)
    if status in _UNBOUNDED and program.has_sound_rows and program.has_sound_costs:
        raise UnsolvableError("its objective is unbounded, unless it has no solution at all")
    if status in _AT_A_LIMIT:
        return Outcome(False, -math.inf, False)
    if status not in _STOPPED:
        raise HighsError(f"HiGHS met numerical trouble: {highs.status_in_words()}")
    if found := info.primal_solution_status == highspy.kSolutionStatusFeasible:
        _load(columns, highs.getSolution().col_value)
    finished = status == _STATUS.kOptimal
    linear = info.objective_function_value if finished else -math.inf
    bound = info.mip_dual_bound if program.integer.any() else linear
    return believed(program, found, bound, finished)
