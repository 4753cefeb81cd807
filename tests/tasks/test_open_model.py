"""The Pyomo model, changed in the ways that a researcher would."""

import shutil
import subprocess

import highspy
import pyomo.environ as pyo
import pytest

import milp_exam
import oracle
from inline import inline_workers
from milp_exam import (
    InputError,
    ModelTooLargeError,
    add_surrogate,
    build_model,
    evaluate,
    export_model,
    generate,
    read_solution,
    solve,
    solve_model,
)
from samples import feasible_tiny, feasible_university, plain

FORMULATIONS = "strong", "mccollum", "days"
every_formulation = pytest.mark.parametrize("formulation", FORMULATIONS)
CLIQUE = plain(["ABCD", "ABC", "AB"], 6)


@every_formulation
@pytest.mark.parametrize("seed", range(8))
def test_cuts_and_symmetry_keep_the_optimum(formulation, seed):
    instance = feasible_tiny(seed) if seed % 4 else feasible_university(seed)
    model = build_model(instance, formulation, cuts=True, symmetry=True)
    relaxed, whole = solve_model(instance, model, relax=True), solve_model(instance, model)
    assert (whole.status, whole.penalty) == ("optimal", oracle.optimum(instance))
    assert relaxed.lower_bound <= whole.penalty
    assert relaxed.timetable is None


@every_formulation
def test_cuts_raise_the_lp_bound(formulation):
    bare, cut = (
        solve_model(CLIQUE, build_model(CLIQUE, formulation, cuts=cuts), relax=True).objective
        for cuts in (False, True)
    )
    assert bare < 0.7 * oracle.optimum(CLIQUE) <= cut


@every_formulation
def test_a_decision_can_be_fixed_and_set_free(formulation):
    model = build_model(CLIQUE, formulation)
    model.in_period[0, 2].fix(1)
    best = min(cost for cost, t in oracle.feasible_timetables(CLIQUE) if t.periods[0] == 2)
    assert solve_model(CLIQUE, model).penalty == best > oracle.optimum(CLIQUE)
    assert model.in_period[0, 2].value == 1
    model.in_period[1, 2].fix(1)
    assert solve_model(CLIQUE, model).status == "infeasible"
    model.in_period[:, 2].unfix()
    assert solve_model(CLIQUE, model).penalty == oracle.optimum(CLIQUE)


@every_formulation
def test_a_users_objective_gets_its_value_and_bound(formulation):
    model = build_model(CLIQUE, formulation)
    model.penalty.deactivate()
    late = sum(p * model.in_period[e, p] for e in model.exams for p in model.periods)
    model.late = pyo.Objective(expr=late / 4, sense=pyo.maximize)
    result = solve_model(CLIQUE, model)
    assert (result.objective, result.objective_bound) == pytest.approx((3.5, 3.5))
    assert (result.status, result.lower_bound) == ("feasible", 0)
    assert result.statistics["solver_status"] == "optimal"


@every_formulation
def test_integrality_can_be_relaxed_by_hand(formulation):
    model = build_model(CLIQUE, formulation)
    expected = solve_model(CLIQUE, model, relax=True).objective
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    result = solve_model(CLIQUE, model)
    assert result.objective == pytest.approx(expected)
    assert (result.timetable is not None) == model.decisions.are_whole


def test_a_rule_that_is_switched_off_gives_no_feasible_timetable():
    model = build_model(CLIQUE, "mccollum")
    model.clashes.deactivate()
    result = solve_model(CLIQUE, model)
    assert (result.status, result.objective) == ("unknown", 0)
    assert not evaluate(CLIQUE, result.least_violating).feasible


def test_symmetry_and_a_users_constraint_prove_nothing_together():
    model = build_model(CLIQUE, symmetry=True)
    model.in_period[0, 5].fix(1)
    result = solve_model(CLIQUE, model)
    assert (result.status, result.statistics["solver_status"]) == ("unknown", "infeasible")


def test_the_log_is_printed(capsys):
    solve_model(CLIQUE, build_model(CLIQUE), log=True)
    assert "Solving report" in capsys.readouterr().out


@pytest.mark.skipif(not shutil.which("cbc"), reason="no cbc")
def test_options_and_the_log_reach_another_solver(tmp_path):
    told = {"solver": "cbc", "solver_options": {"ratioGap": 0.5}, "log": tmp_path / "cbc.log"}
    result = solve_model(CLIQUE, build_model(CLIQUE), **told)
    assert (result.status, result.objective_bound) == ("feasible", None)
    assert "-ratioGap 0.5" in (tmp_path / "cbc.log").read_text()


@every_formulation
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_another_solvers_solution_is_read_back(tmp_path, formulation, ending):
    instance = feasible_university(3)
    export_model(build_model(instance, formulation), path := tmp_path / f"m.{ending}")
    if ending == "lp" and shutil.which("cbc"):
        subprocess.run(["cbc", path, "solve", "solu", tmp_path / "m.sol"], capture_output=True)
    else:
        (highs := highspy.Highs()).readModel(str(path))
        highs.run()
        highs.writeSolution(str(tmp_path / "m.sol"), 0)
    timetable = read_solution(instance, build_model(instance, formulation), tmp_path / "m.sol")
    assert oracle.score(instance, timetable) == oracle.optimum(instance)
    (tmp_path / "m.sol").write_text("x 1\n")
    with pytest.raises(InputError, match="no value to any variable"):
        read_solution(instance, build_model(instance, formulation), tmp_path / "m.sol")


def test_the_limit_on_memory_can_be_set():
    with pytest.raises(ModelTooLargeError, match="raise `max_gigabytes`"):
        build_model(CLIQUE, max_gigabytes=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_line_of_the_breakdown_is_exact_from_both_sides(seed):
    instance = feasible_university(seed)
    timetables = [t for _, t in oracle.feasible_timetables(instance)]
    scores = [evaluate(instance, t).breakdown for t in timetables[:: 1 + len(timetables) // 30]]
    for name in {"two_in_a_row", "period_penalty", "three_in_a_day", "clash"} & scores[0].keys():
        model = build_model(instance)
        try:
            line = add_surrogate(instance, model, name)
        except InputError:  # The rule is hard here.
            continue
        model.penalty.deactivate()
        model.most = pyo.Objective(expr=line, sense=pyo.maximize)
        result = solve_model(instance, model)
        assert result.objective == pytest.approx(result.breakdown[name])
        assert result.breakdown[name] >= max(score[name] for score in scores)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["worst", "squares", "period_spread"])
def test_extend_can_cap_a_measure(name):
    instance = plain(["AB", "AB", "BC", "AC"], 5).with_weights(
        front_load=40, front_load_exams=3, front_load_periods=2
    )
    scored = [
        (cost, oracle.objectives(instance, cost, t) | evaluate(instance, t).breakdown)
        for cost, t in oracle.feasible_timetables(instance)
    ]
    cap = min(values[name] for _, values in scored)

    def extend(model, instance):
        model.cap = pyo.Constraint(expr=add_surrogate(instance, model, name) <= cap)

    with inline_workers():
        result = solve(instance.extended(extend), workers=1, time_limit=10)
    best = min(cost for cost, values in scored if values[name] <= cap)
    assert (result.status, result.penalty) == ("optimal", best)
    assert best > oracle.optimum(instance)


def test_extend_refuses_a_measure_by_name_on_a_large_instance():
    with pytest.raises(InputError, match="too large for worst in extend"):
        generate(60).extended(lambda model, instance: add_surrogate(instance, model, "worst"))


def test_the_number_of_threads_may_change_between_solves():
    instance = plain(["AB", "BC"], 3)
    for threads in 2, 1:
        model = milp_exam.build_model(instance)
        result = milp_exam.solve_model(instance, model, solver_options={"threads": threads})
        assert result.status == "optimal"
