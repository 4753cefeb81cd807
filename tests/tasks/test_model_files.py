"""CBC, GLPK and HiGHS find the model's own optimum in the files that we export."""

import re
import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pytest

import oracle
from milp_exam import build_model, export_model, read_solution, solve_model
from samples import feasible_tiny, feasible_university, plain

INSTANCE = plain(["AB", "BC"], 4)


def by_cbc(path, solution):
    subprocess.run(["cbc", path, "solve", "solu", solution], capture_output=True, check=True)
    return float(re.match(r"Optimal - objective value (\S+)", solution.read_text())[1])


def by_glpk(path, solution):
    form = "--freemps" if path.suffix == ".mps" else "--lp"
    subprocess.run(["glpsol", form, path, "-o", solution], capture_output=True, check=True)
    return float(re.search(r"OPTIMAL\nObjective: .* = (\S+)", solution.read_text())[1])


def by_highs(path, solution):
    highs = highspy.Highs()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    highs.writeSolution(str(solution), 0)
    return highs.getObjectiveValue()


def if_installed(solve, program):
    return pytest.param(
        solve, marks=pytest.mark.skipif(not shutil.which(program), reason=f"no {program}")
    )


pytestmark = [
    pytest.mark.parametrize("ending", ["lp", "mps"]),
    pytest.mark.parametrize(
        "solve", [if_installed(by_cbc, "cbc"), if_installed(by_glpk, "glpsol"), by_highs]
    ),
]


@pytest.mark.parametrize("formulation", ["strong", "mccollum", "days"])
@pytest.mark.parametrize("draw", [feasible_tiny, feasible_university])
def test_each_formulation_has_the_optimum_of_brute_force(
    tmp_path, draw, formulation, solve, ending
):
    instance = draw(3)
    model = build_model(instance, formulation)
    export_model(model, path := tmp_path / f"m.{ending}")
    optimum = oracle.optimum(instance)
    assert solve(path, solution := tmp_path / "m.sol") == pytest.approx(optimum)
    assert oracle.score(instance, read_solution(instance, model, solution)) == optimum


def test_a_maximum_is_negated_in_an_mps_file_alone(tmp_path, solve, ending):
    model = build_model(INSTANCE)
    model.penalty.deactivate()
    late = 10 + sum(p * model.in_period[0, p] for p in range(4))
    model.late = pyo.Objective(expr=late, sense=pyo.maximize)
    export_model(model, path := tmp_path / f"m.{ending}")
    assert "OBJSENSE" not in path.read_text()
    value = solve(path, solution := tmp_path / "m.sol")
    assert read_solution(INSTANCE, model, solution).periods[0] == 3
    assert value == {"lp": 13, "mps": -13}[ending]
    assert solve_model(INSTANCE, model).objective == 13


@pytest.mark.parametrize(
    ("domain", "bounds", "least", "most"),
    [
        (pyo.Integers, (None, None), -7, 7),
        (pyo.Integers, (None, -2), -7, -2),
        (pyo.Integers, (-2.5, 3.5), -2, 3),
        (pyo.NonNegativeIntegers, (None, None), 0, 7),
        (pyo.Binary, (1, 1), 1, 1),
        (pyo.Binary, (0, 0.5), 0, 0),
        (pyo.Reals, (None, None), -7.5, 7.5),
        (pyo.Reals, (None, -2), -7.5, -2),
        (pyo.Reals, (-3, -2), -3, -2),
        (pyo.Reals, (2, None), 2, 7.5),
    ],
)
def test_domains_bounds_and_ranges_are_kept(tmp_path, domain, bounds, least, most, solve, ending):
    model = build_model(INSTANCE)
    model.v = pyo.Var(range(2), domain=domain, bounds=bounds)
    model.w = pyo.Constraint(range(2), rule=lambda model, k: (-14, 2 * model.v[k] + 1, 16))
    model.penalty.expr += 100 * model.v[0] - model.v[1] - 0.25
    export_model(model, path := tmp_path / f"m.{ending}")
    expected = oracle.optimum(INSTANCE) + 100 * least - most - 0.25
    assert solve(path, tmp_path / "m.sol") == pytest.approx(expected)


@pytest.mark.parametrize(
    "names",
    [
        ["x"],
        ["abcdefgh"],
        ["abcdefghijkl"],
        ["end", "free", "st", "Inf"],
        ["e1", "2nd"],
        ["a b", "a_b"],
        ["x" * 300],
        ["Zoë", "試験"],
        ["ONE_VAR_CONSTANT", "RHS", "BOUND", "name"],
    ],
)
def test_any_names_will_do(tmp_path, names, solve, ending):
    model = build_model(INSTANCE)
    model.name = "my model"
    model.penalty.expr += 5
    names = [name for name in names if not hasattr(model, name)]
    for name in names:
        model.add_component(name, variable := pyo.Var(domain=pyo.Integers, bounds=(0, 9)))
        model.add_component(f"{name}_row", pyo.Constraint(expr=2 * variable >= 3))
        model.penalty.expr += variable
    export_model(model, path := tmp_path / f"m.{ending}")
    expected = oracle.optimum(INSTANCE) + 5 + 2 * len(names)
    solution = tmp_path / "m.sol"
    assert solve(path, solution) == pytest.approx(expected)
    read_solution(INSTANCE, model, solution)
    assert [model.component(name).value for name in names] == [2] * len(names)


@pytest.mark.parametrize("objective", ["none", "constant"])
def test_a_model_with_nothing_to_minimise(tmp_path, objective, solve, ending):
    model = build_model(INSTANCE)
    model.penalty.expr = 0
    if objective == "none":
        model.penalty.deactivate()
    model.in_period[0, 2].fix(1)
    model.in_period[0, 0].fix(0)
    export_model(model, path := tmp_path / f"m.{ending}")
    assert solve(path, solution := tmp_path / "m.sol") == 0
    assert read_solution(INSTANCE, model, solution).periods[0] == 2
