import numpy as np
import pytest
from hypothesis import given

import oracle
from edges import nearly_symmetric, symmetric, tightly_seated
from milp_exam import Room, Rule
from milp_exam.problem.presolve import presolve
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.rules.tabulate import tabulate
from samples import feasible_tiny, plain, random_feasible, seeds


def assert_no_timetable_is_lost(instance):
    problem = presolve(tabulate(instance))
    for _, timetable in oracle.feasible_timetables(instance):
        period = timetable.periods[problem.leader]
        assert problem.allowed[np.arange(problem.n_groups), period].all()
        assert np.not_equal(*period[problem.clashes].T).all()


@given(seeds)
def test_no_feasible_timetable_is_lost(seed):
    assert_no_timetable_is_lost(feasible_tiny(seed))


def test_no_timetable_is_lost_where_exams_fill_the_rooms():
    for seed in range(60):
        assert_no_timetable_is_lost(tightly_seated(seed))


def test_a_chain_of_precedences_gives_conflicts_and_a_cycle_leaves_no_period():
    chain = Rule(1, "after", 0), Rule(2, "after", 1)
    problem = presolve(tabulate(plain(["A", "B", "C", "D"], 9, rules=chain)))
    assert problem.clashes.tolist() == [[0, 1], [0, 2], [1, 2]]
    cycle = presolve(tabulate(plain(["A", "B", "C", "D"], 9, rules=(*chain, Rule(0, "after", 2)))))
    assert cycle.allowed.sum(axis=1).tolist() == [0, 0, 0, 9]


@given(seeds)
def test_symmetries_keep_the_penalty(seed):
    instance = feasible_tiny(seed)
    problem = presolve(tabulate(instance))
    penalty, timetable = random_feasible(instance, seed)
    assert oracle.score(instance, find_symmetries(problem).canonical(problem, timetable)) == penalty


@pytest.mark.parametrize("difference", nearly_symmetric())
def test_one_difference_is_enough_to_break_a_symmetry(difference):
    instance = nearly_symmetric()[difference]
    problem = presolve(tabulate(instance))
    symmetries = find_symmetries(problem)
    assert oracle.feasible_timetables(instance)
    for penalty, timetable in oracle.feasible_timetables(instance):
        if (relabelled := symmetries.canonical(problem, timetable)) != timetable:
            assert oracle.score(instance, relabelled) == penalty


def test_twins_and_mirrors_are_found_where_nothing_differs():
    symmetries = find_symmetries(presolve(tabulate(symmetric())))
    assert symmetries.twins == [(0, 1)]
    assert {tuple(mirror) for mirror in symmetries.mirrors} == {
        (1, 0, 2, 3),
        (0, 1, 3, 2),
        (2, 3, 0, 1),
        (3, 2, 1, 0),
    }


def test_precedence_narrows_periods_and_implies_clashes():
    instance = plain(["A", "B", "C"], 3, rules=(Rule(1, "after", 0), Rule(2, "after", 1)))
    problem = presolve(tabulate(instance))
    assert (problem.allowed == np.eye(3)).all()
    assert problem.clashes.tolist() == [[0, 1], [0, 2], [1, 2]]


def test_exams_that_cannot_both_be_seated_clash():
    problem = presolve(tabulate(plain(["A", "A", "B", "B", "C"], 2, rooms=(Room("r", 3),))))
    assert problem.clashes.tolist() == [[0, 1]]
