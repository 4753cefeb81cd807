"""Any table of costs on any pairs of exams is held by every command, as brute force holds it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import milp_exam
import oracle
from inline import inline_workers
from milp_exam import InputError, Rule, Staff, Timetable, evaluate, verify
from milp_exam.engines.bounds import certifying
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.tree import dolls
from milp_exam.problem.presolve import presolve
from milp_exam.proof.relaxing import relaxed
from milp_exam.rules.tabulate import tabulate
from samples import feasible_with_tables, plain, random_timetable, seeds, with_tables

STRANGERS = plain(["A", "B", "C"], 3)
SAME = np.eye(3)


@pytest.fixture(autouse=True)
def _inline():
    with inline_workers():
        yield


def cut_bound(instance):
    notes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certifying, "note", notes.append)
        problem = relaxed(presolve(tabulate(instance)))
        certifying.certify(problem, 0.05, Effort(0.3, 0.3, lifted=True, slots=0.2), 1)
    return max(certificate.bound for certificate, _ in notes)


@given(seeds)
def test_solve_proves_the_optimum_or_that_there_is_none(seed):
    instance = with_tables(seed)
    result, best = milp_exam.solve(instance, work_limit=5, workers=1), oracle.optimum(instance)
    assert (result.status, result.penalty) == ("infeasible" if best is None else "optimal", best)
    if best is not None:
        assert verify(instance, result.certificate) == result.certified_bound <= best


@given(seeds)
def test_the_exact_search_reaches_the_optimum(seed):
    instance, found = feasible_with_tables(seed), []
    problem = presolve(tabulate(instance))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dolls, "note", found.append)
        patch.setattr(dolls, "_LEAST_SECONDS", 60)
        proof = dolls.doll_search(problem, None, 60)
    if any(limit.sees_rooms for limit in problem.limits):  # The search leaves those out.
        assert proof.below <= oracle.optimum(instance)
    else:
        assert proof.below == oracle.score(instance, found[-1]) == oracle.optimum(instance)


@given(seeds)
def test_no_cut_proves_more_than_the_optimum(seed):
    instance = feasible_with_tables(seed)
    assert cut_bound(instance) <= oracle.optimum(instance)


@pytest.mark.parametrize("formulation", ["strong", "mccollum", "days"])
@given(seed=seeds)
def test_a_model_with_cuts_and_symmetry_breaking_keeps_the_optimum(formulation, seed):
    instance = feasible_with_tables(seed)
    model = milp_exam.build_model(instance, formulation, cuts=True, symmetry=True)
    assert milp_exam.solve_model(instance, model).penalty == oracle.optimum(instance)


@given(seeds)
def test_repair_makes_the_fewest_moves(seed):
    instance = replace(feasible_with_tables(3 * seed + 2), rooms=())
    start = random_timetable(instance, seed)
    result = milp_exam.repair(instance, start, fewest_moves=True, work_limit=3, workers=1)
    rivals = oracle.feasible_timetables(instance)
    assert oracle.score(instance, result.timetable) == result.penalty
    assert result.moved == min(int((t.periods != start.periods).sum()) for _, t in rivals)


def test_cuts_see_soft_conflicts_and_costs_that_no_pair_can_avoid():
    everyone = [("A", "B"), ("A", "C"), ("B", "C")]
    periods = *STRANGERS.periods[:2], replace(STRANGERS.periods[2], penalty=5)
    crowded = replace(STRANGERS, periods=periods).with_pair_costs("x", everyone, 70 * SAME)
    assert cut_bound(crowded) == 5
    directed = [[2, 3, 4], [5, 2, 2], [2, 2, 9]]
    assert cut_bound(STRANGERS.with_pair_costs("x", [(0, 1)], directed, [5])) == 10


def test_the_table_is_a_line_of_the_breakdown_and_of_a_model():
    instance = STRANGERS.with_pair_costs("marking", [("A", "B"), (2, 0)], 1 + 2 * SAME, [10, 1])
    assert evaluate(instance, Timetable([0, 0, 1])).breakdown["marking"] == 31
    model = milp_exam.build_model(instance)
    model.penalty.expr = -milp_exam.add_surrogate(instance, model, "marking")
    assert milp_exam.solve_model(instance, model).objective == -33
    assert pickle.loads(pickle.dumps(instance)) == instance


def test_a_ban_is_named_by_check_and_by_explain():
    apart = np.where(np.abs(np.subtract.outer(range(3), range(3))) < 2, np.inf, 0)
    instance = STRANGERS.with_pair_costs("marking", [("A", "B"), ("B", "C"), ("A", "C")], apart)
    [violation] = evaluate(instance, Timetable([0, 2, 2])).violations
    assert (violation.rule, violation.exams) == ("marking", (1, 2))
    explanation = milp_exam.explain(instance, workers=1)
    assert "the pair costs 'marking' forbid" in " ".join(explanation.conflict)
    assert "give a price in place of infinity in the pair costs 'marking'" in explanation.cures


def test_the_table_follows_its_exams_into_sittings_and_parts():
    instance = plain(["A", "A", "B", "C"], 3).with_pair_costs("x", [("B", "C"), ("A", "B")], SAME)
    exams = [replace(exam, duration=60) for exam in instance.exams]
    periods = [replace(period, duration=90) for period in instance.periods]
    instance = replace(instance, exams=exams, periods=periods)
    divided = instance.with_rights(milp_exam.Rights(0, extra_minutes=10))
    assert evaluate(divided, Timetable([0, 0, 1, 1])).breakdown["x"] == 1
    assert evaluate(divided.part([1, 2]), Timetable([0, 0])).breakdown["x"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x", [("A", "Z")], SAME), "unknown exam 'Z'"),
        (("x", [(0, 3)], SAME), "unknown exam, 3"),
        (("x", [(0, -1)], SAME), "unknown exam, -1"),
        (("x", [("A", "A")], SAME), "two different exams"),
        (("x", ["A", "B"], SAME), "the pairs of the pair costs 'x' must be"),
        (("x", [("A", "B")], np.eye(2)), "each of the 3 periods"),
        (("x", [("A", "B")], SAME / 2), "whole numbers from 0"),
        (("x", [("A", "B")], -SAME), "whole numbers from 0"),
        (("x", [("A", "B")], SAME * np.nan), "whole numbers from 0"),
        (("x", [("A", "B")], SAME, [1, 2]), "1 pair, but 2 weights"),
        (("x", [("A", "B")], np.ones((3, 3, 3))), "whole numbers from 0"),
        (("x", [("A", "B")], pd.DataFrame(SAME, columns=list("abc"))), "names of periods 1, 2"),
        (("two_in_a_row", [("A", "B")], SAME), "no other line"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        STRANGERS.with_pair_costs(*arguments)


def test_frames_are_read_by_their_labels():
    cost = pd.DataFrame([[7, 0, 0], [0, 0, 0], [0, 0, 0]], index=[3, 1, 2], columns=["2", "1", "3"])
    instance = STRANGERS.with_pair_costs("x", pd.DataFrame({"e": ["A"], "f": ["B"]}), cost)
    assert evaluate(instance, Timetable([2, 1, 0])).penalty == 7


@pytest.mark.parametrize("name", ["staff", "different_period", "after"])
def test_a_table_with_the_name_of_a_rule_is_not_taken_for_it(name):
    joined = STRANGERS.with_rules(Rule("A", "same_period", "B"))
    instance = joined.with_pair_costs(name, [("A", "B")], np.diag([np.inf, 0, 0]))
    result = milp_exam.repair(instance, Timetable([0, 0, 0]), work_limit=1, workers=1)
    assert result.status == "optimal"


def test_tables_cannot_hold_it_and_say_so():
    with pytest.warns(milp_exam.InputWarning, match="pair costs"):
        STRANGERS.with_pair_costs("x", [("A", "B")], SAME).to_frames()


def test_rules_and_staff_may_name_their_exams():
    named = replace(STRANGERS, staff=(Staff("Dr X", ("C", 0)),)).with_rules(Rule("B", "after", "A"))
    assert (named.rules, named.staff[0].exams) == ((Rule(1, "after", 0),), (2, 0))
    with pytest.raises(InputError, match="unknown exam 'D'"):
        STRANGERS.with_rules(Rule("D", "after", "A"))
