"""An LP gives its duals and reduced costs, as rates of change of the model's own objective."""

import shutil

import pyomo.environ as pyo
import pytest

from milp_exam import InputError, build_model, generate, solve_model

INSTANCE = generate(6, periods=6, seed=1)
SOLVERS = [
    pytest.param(name, marks=pytest.mark.skipif(not shutil.which(program), reason=f"no {program}"))
    for name, program in (("cbc", "cbc"), ("glpk", "glpsol"))
]


def with_suffixes(**options):
    model = build_model(INSTANCE, **options)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", *SOLVERS])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_rates_of_the_objective(solver, sense):
    model = with_suffixes()
    next(model.component_data_objects(pyo.Objective)).deactivate()
    model.v = v = pyo.Var(range(4), bounds=(0, 50))
    model.scaled = pyo.Constraint(expr=1e5 * v[0] + 1e5 * v[3] >= 2e5)
    model.ranged = pyo.Constraint(expr=(1, v[1], 4))
    model.equal = pyo.Constraint(expr=2 * v[2] == 3)
    model.own = pyo.Objective(
        expr=sense * (3e3 * v[0] - 5 * v[1] + v[2] + 3007 * v[3]), sense=sense
    )
    solve_model(INSTANCE, model, relax=True, solver=solver)
    found = [
        *(model.dual[row] for row in (model.scaled, model.ranged, model.equal)),
        model.rc[v[3]],
    ]
    assert [sense * value for value in found] == pytest.approx([0.03, -5, 0.5, 7])


def test_every_constraint_has_a_dual_and_they_add_up_to_the_optimum():
    model = with_suffixes(cuts=True)
    result = solve_model(INSTANCE, model, relax=True)
    assert len(model.dual) == len(list(model.component_data_objects(pyo.Constraint, active=True)))
    paid = sum(y * row() for row, y in model.dual.items())
    paid += sum(cost * x.value for x, cost in model.rc.items())
    for x in model.rc:
        x.set_value(0, skip_validation=True)
    constant = next(model.component_data_objects(pyo.Objective))()
    constant -= sum(y * row() for row, y in model.dual.items())
    assert any(model.dual.values())
    assert paid + constant == pytest.approx(result.objective)


def test_a_mip_has_none_until_its_integers_are_fixed():
    model = with_suffixes()
    with pytest.raises(InputError, match="a MIP has no duals"):
        solve_model(INSTANCE, model)
    model.dual.deactivate()
    model.rc.deactivate()
    penalty = solve_model(INSTANCE, model).penalty
    for x in model.component_data_objects(pyo.Var):
        x.fixed |= x.is_integer() and x.value is not None
    model.dual.activate()
    assert solve_model(INSTANCE, model).penalty == penalty
    assert len(model.dual)


def test_an_infeasible_lp_keeps_no_old_duals_and_says_so():
    model = with_suffixes()
    solve_model(INSTANCE, model, relax=True)
    model.never = pyo.Constraint(expr=sum(model.in_period[0, p] for p in range(6)) >= 2)
    with pytest.warns(RuntimeWarning, match="is empty, as highs found no optimum"):
        solve_model(INSTANCE, model, relax=True)
    assert not len(model.dual)
