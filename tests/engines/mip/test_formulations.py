import shutil
from dataclasses import replace

import highspy
import pyomo.environ as pyo
import pytest
from hypothesis import given

import oracle
from edges import symmetric
from milp_exam import (
    ModelTooLargeError,
    Room,
    add_surrogate,
    build_model,
    export_model,
    generate,
    solve_model,
)
from milp_exam.engines.mip import exact, strong
from milp_exam.engines.mip.cuts import clique_cuts
from milp_exam.engines.mip.exact import solve_whole
from milp_exam.engines.mip.outcome import INFEASIBLE, Outcome, whole_bound
from milp_exam.engines.mip.periods import break_symmetry
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.rules.tabulate import tabulate
from samples import feasible_tiny, plain, random_feasible, random_timetable, seeds, tiny

both = pytest.mark.parametrize("formulation", ["strong", "mccollum"])


@pytest.mark.parametrize("formulation", ["strong", "mccollum", "days"])
@given(seed=seeds)
def test_the_optimum_is_that_of_brute_force(formulation, seed):
    instance = tiny(seed)
    result = solve_model(instance, build_model(instance, formulation))
    best = oracle.optimum(instance)
    assert (result.status, result.penalty) == ("infeasible" if best is None else "optimal", best)


@given(seeds)
def test_symmetry_breaking_and_components_keep_the_optimum(seed):
    instance = tiny(seed)
    problem, best = presolve(tabulate(instance)), oracle.optimum(instance)
    if problem.contradictory:
        assert best is None
        return
    start = random_feasible(instance, seed)[1] if best is not None and seed % 2 else None
    outcome = solve_whole(problem, "strong", None, start, None, 30, "highs", 1)
    assert outcome == INFEASIBLE if best is None else whole_bound(outcome.bound) == best


@given(seeds)
def test_cuts_keep_the_optimum(seed):
    instance = feasible_tiny(seed)
    model = strong.build(problem := presolve(tabulate(instance)))
    clique_cuts(strong.add_block(model, "cuts"), problem, model.decisions, 0.2)
    assert whole_bound(optimise(model, 30).bound) == oracle.optimum(instance)


def test_a_proof_that_is_not_quick_goes_on_with_cuts(monkeypatch):
    instance, optimised = plain(["ABCD", "CDE", "AE"], 6), []

    def stall_once(model, *args, **options):
        optimised.append(hasattr(model, "cuts") and len(model.cuts.clique) > 0)
        return optimise(model, *args, **options) if optimised[1:] else Outcome(False, 0, False)

    monkeypatch.setattr(exact, "optimise", stall_once)
    outcome = solve_whole(presolve(tabulate(instance)), "strong", None, None, None, 30, "highs", 1)
    assert (optimised, whole_bound(outcome.bound)) == ([False, True], oracle.optimum(instance))


@pytest.mark.parametrize("sittings", [["ABC", "AB", "DE", "DEF"], ["ABCD", "ABCD", "EF", "AE"]])
def test_symmetric_instances_keep_their_optimum(sittings):
    instance = plain(sittings, 5)
    outcome = solve_whole(presolve(tabulate(instance)), "strong", None, None, None, 30, "highs", 1)
    assert whole_bound(outcome.bound) == oracle.optimum(instance)


def test_the_rows_that_break_symmetry_keep_a_relabelling_of_every_timetable():
    instance = replace(symmetric(), rooms=(Room("hall", 9),))
    problem = presolve(tabulate(instance))
    model, symmetries = strong.build(problem), find_symmetries(problem)
    break_symmetry(block := strong.add_block(model, "symmetry"), symmetries, model.decisions)

    def is_kept(timetable):
        model.decisions.assign(timetable)
        return all(row.slack() >= 0 for row in block.component_data_objects(pyo.Constraint))

    timetables = [timetable for _, timetable in oracle.feasible_timetables(instance)]
    assert all(is_kept(symmetries.canonical(problem, timetable)) for timetable in timetables)
    assert not all(map(is_kept, timetables))


@both
@given(seed=seeds)
def test_a_fixed_timetable_has_its_true_penalty_or_is_infeasible(formulation, seed):
    instance = feasible_tiny(seed)
    for timetable in random_feasible(instance, seed)[1], random_timetable(instance, seed):
        model = build_model(instance, formulation)
        model.held = pyo.ConstraintList()
        model.nothing = pyo.Var(bounds=(0, 0))
        for e, (p, r) in enumerate(zip(timetable.periods, timetable.rooms, strict=True)):
            chosen = model.in_place[e, p, r] if instance.rooms else model.in_period[e, p]
            model.held.add(chosen + model.nothing == 1)
        outcome = optimise(model, 30)
        found = round(pyo.value(model.penalty)) if outcome.found else None
        assert found == oracle.score(instance, timetable)


@pytest.mark.parametrize("name", ["penalty", "original", "cuts", "symmetry", "students"])
def test_pair_costs_may_have_the_name_of_a_part_of_the_model(name):
    instance = plain(["AB"], 2).with_pair_costs(name, [(0, 1)], [[0, 7], [7, 0]])
    model = build_model(instance, "mccollum", cuts=True, symmetry=True)
    result = solve_model(instance, model)
    assert (result.status, result.breakdown[name]) == ("optimal", 7)
    add_surrogate(instance, model, "worst")


@both
def test_a_users_constraint_is_kept(formulation):
    instance = plain(["AB", "BC"], 4)
    model = build_model(instance, formulation)
    model.mine = pyo.Constraint(expr=model.in_period[1, 1] == 1)
    result = solve_model(instance, model)
    assert (result.status, result.penalty) == ("optimal", 16)
    assert result.timetable.periods.tolist() == [3, 1, 3]


@both
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum_and_readable_names(formulation, ending, tmp_path):
    instance, path = feasible_tiny(3), tmp_path / f"model.{ending}"
    export_model(build_model(instance, formulation), path)
    highs = highspy.Highs()
    highs.readModel(str(path))
    highs.run()
    assert round(highs.getObjectiveValue()) == oracle.optimum(instance)
    assert {"strong": "assignment", "mccollum": "in_period"}[formulation] in path.read_text()


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
@pytest.mark.parametrize("seed", range(6))
def test_cbc_agrees(seed):
    instance = tiny(seed)
    result = solve_model(instance, build_model(instance), solver="cbc")
    assert result.penalty == oracle.optimum(instance)
    assert result.status in ("optimal", "infeasible")


@both
def test_a_huge_model_is_refused_with_a_pointer_to_lns(formulation):
    with pytest.raises(ModelTooLargeError, match="method='lns'"):
        build_model(generate(2000, students=20_000), formulation)
