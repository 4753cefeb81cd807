import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given

import oracle
from milp_exam import Timetable, add_surrogate, build_model, evaluate, generate
from milp_exam.engines.annealing.cooling import load, tables_for
from milp_exam.engines.annealing.student_costs import build_student_costs, sweep_fairly
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.goals import SURROGATES, aim
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.subproblem import set_free
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.scoring.goals import OBJECTIVES, Goal, measure
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, random_feasible, seeds, with_students


@given(seeds)
def test_classes_give_the_measures_of_single_students(seed):
    instance = feasible_tiny(seed)
    problem, (penalty, timetable) = with_students(instance), random_feasible(instance, seed)
    students = problem.students
    classes = students.penalties(timetable.periods[problem.leader]), students.count, students.cohort
    values = measure(OBJECTIVES, problem.cost_of(timetable), timetable.periods, classes)
    assert values == pytest.approx(oracle.objectives(instance, penalty, timetable))


@pytest.mark.parametrize("formulation", ["strong", "mccollum"])
@pytest.mark.parametrize("name", SURROGATES)
def test_a_surrogate_cannot_be_faked(formulation, name):
    instance, planted = generate_planted(6, 35, None, 2)
    model = build_model(instance, formulation)
    model.held = pyo.Constraint(
        model.exams, rule=lambda m, e: m.in_period[e, planted.periods[e]] == 1
    )
    model.penalty.deactivate()
    model.measure = pyo.Objective(expr=add_surrogate(instance, model, name))
    optimise(model, 30)
    assert not cohorts_of(instance)[0].any()
    assert pyo.value(model.measure) == pytest.approx(oracle.objectives(instance, 0, planted)[name])


@given(seeds)
def test_in_a_part_every_objective_has_its_true_value_at_the_present_timetable(seed):
    instance = feasible_tiny(seed)
    problem, (penalty, timetable) = with_students(instance), random_feasible(instance, seed)
    part = set_free(problem, timetable, np.arange(problem.n_groups) % 3 != seed % 3)
    model = strong.build(part.problem)
    model.held = pyo.ConstraintList()
    for variable in model.decisions.assign(part.start):
        model.held.add(variable == variable.value)
    aim(model, problem, Goal(slopes=dict.fromkeys(OBJECTIVES, 1.0)), part)
    optimise(model, 30, options={"mip_abs_gap": 0.0})
    expected = oracle.objectives(instance, penalty, timetable)
    assert model.goal.f.extract_values() == pytest.approx(expected, abs=1e-5)


def test_the_annealers_student_penalties_are_the_evaluators_after_any_moves():
    instance, planted = generate(60, office=True), generate_planted(60, None, None, 1)[1]
    problem = with_students(instance)
    tables = tables_for(problem)
    state = load(problem, tables, planted, 1, tables.price_cap)
    penalties = build_student_costs(problem.students, state.period)
    penalties.prices[:] = 1e-4, 1, 1
    for _ in range(10):
        sweep_fairly(tables, state, penalties, 0.01, 2000)
        timetable = Timetable(state.period[problem.group], state.seat["room"])
        score, (size, total, squares) = evaluate(instance, timetable), penalties.sums[-1]
        own = np.repeat(penalties.classes["penalty"], penalties.classes["count"])
        assert (score.feasible, score.penalty) == (True, state.tally["penalty"][0])
        assert sorted(own) == sorted(score.student_penalties)
        assert total**2 / (size * squares) == pytest.approx(score.fairness.jain)
    assert timetable != planted
