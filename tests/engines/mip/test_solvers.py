"""A user's own model, and solvers other than ours."""

import logging
import shutil

import pyomo.environ as pyo
import pytest

import oracle
from milp_exam import InputError, Timetable, build_model, solve_model
from milp_exam.engines.mip import other_solvers
from samples import feasible_tiny, plain, random_feasible

INSTANCE = plain(["AB", "BC"], 4)
INSTALLED = [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(program), reason=f"no {program}"))
    for name, program in [
        ("cbc", "cbc"),
        ("appsi_cbc", "cbc"),
        ("glpk", "glpsol"),
        ("scip", "scip"),
    ]
]
any_solver = pytest.mark.parametrize("solver", ["highs", "appsi_highs", *INSTALLED])


@any_solver
def test_a_warm_start_reaches_the_optimum(solver):
    instance = feasible_tiny(4)
    start = random_feasible(instance, 1)[1]
    result = solve_model(instance, build_model(instance), solver=solver, start=start)
    assert (result.status, result.penalty) == ("optimal", oracle.optimum(instance))


@any_solver
def test_a_start_does_not_override_a_fixed_variable(solver):
    model = build_model(INSTANCE, "mccollum")
    model.in_period[1, 1].fix(1)
    result = solve_model(INSTANCE, model, start=Timetable([0, 3, 0]), solver=solver)
    assert (result.timetable.periods.tolist(), result.status) == ([3, 1, 3], "optimal")


@any_solver
def test_a_model_with_every_variable_fixed_or_with_no_objective(solver):
    model = build_model(INSTANCE)
    best = solve_model(INSTANCE, model)
    model.penalty.deactivate()
    assert solve_model(INSTANCE, model, solver=solver).status == "feasible"
    model.penalty.activate()
    solve_model(INSTANCE, model)
    for variable in model.component_data_objects(pyo.Var):
        variable.fix()
    fixed = solve_model(INSTANCE, model, solver=solver)
    assert (fixed.status, fixed.penalty) == ("optimal", best.penalty)
    model.assignment.x[0, int(fixed.timetable.periods[0])].fix(0)
    assert solve_model(INSTANCE, model, solver=solver).status == "infeasible"


def test_huge_coefficients_are_rescaled_or_prove_nothing_or_are_named():
    def solved(large, small):
        model = build_model(INSTANCE)
        x = model.in_period
        model.mine = pyo.Constraint(expr=large * x[1, 1] + small * x[1, 2] >= large)
        return solve_model(INSTANCE, model)

    assert (solved(1e16, 1e16).status, solved(1e16, 1e16).penalty) == ("optimal", 16)
    assert (solved(1e9, 1).status, solved(1e9, 1).lower_bound) == ("feasible", 0)
    with pytest.raises(InputError, match="coefficients of mine"):
        solved(1e16, 1)


def test_a_huge_cost_that_is_not_paid_leaves_the_proof_standing():
    weights = {"period_spread": (10**6, 7, 3), "period_spread_difficulty": (999,) * 9}
    instance = INSTANCE.with_weights(**weights)
    result = solve_model(instance, build_model(instance))
    assert (result.status, result.penalty) == ("optimal", oracle.optimum(instance))


def test_a_maximised_penalty_is_not_called_optimal():
    model = build_model(INSTANCE)
    model.penalty.sense = pyo.maximize
    assert solve_model(INSTANCE, model).lower_bound == 0


def test_a_model_that_is_not_linear_is_refused():
    model = build_model(INSTANCE)
    model.mine = pyo.Constraint(expr=model.in_period[0, 0] * model.in_period[1, 1] == 1)
    with pytest.raises(InputError, match="mine"):
        solve_model(INSTANCE, model)


@pytest.mark.parametrize("solver", ["scipy.fsolve", "multistart", "ipopt"])
def test_a_solver_that_is_not_for_mips_is_refused(solver, caplog):
    caplog.set_level(logging.CRITICAL)
    with pytest.raises(InputError, match=solver):
        solve_model(INSTANCE, build_model(INSTANCE), solver=solver)


def test_a_solver_whose_gap_we_cannot_close_proves_nothing(monkeypatch):
    monkeypatch.delitem(other_solvers._OPTIONS, "highs")
    result = solve_model(INSTANCE, build_model(INSTANCE), solver="appsi_highs")
    assert (result.status, result.lower_bound) == ("feasible", 0)
