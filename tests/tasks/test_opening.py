"""While the annealer is not compiled, a small instance is first tried without it."""

from dataclasses import replace

import pytest

from milp_exam import evaluate, generate, read, solve, verify
from milp_exam.engines.annealing.cooling import compile_kernels, is_compiled
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.tasks.solve import opening
from samples import ROOT


@pytest.fixture
def nothing_compiled(monkeypatch):
    monkeypatch.setattr(opening, "_must_compile", lambda run: True)


@pytest.mark.usefixtures("nothing_compiled")
@pytest.mark.parametrize("workers", [1, 2])
def test_the_office_example_is_proved_with_no_annealing(workers):
    instance = read(ROOT / "instances/office")
    result = solve(instance, time_limit=30, workers=workers)
    assert result.status == "optimal"
    assert result.gains.keys() == {"lns"}
    assert evaluate(instance, result.timetable).penalty == verify(instance, result.certificate)


@pytest.mark.usefixtures("nothing_compiled")
def test_a_session_with_too_few_seats_is_still_explained():
    instance = generate(20)
    rooms = [replace(instance.rooms[0], seats=max(exam.headcount for exam in instance.exams))]
    exams = [replace(exam, exclusive=True) for exam in instance.exams]
    result = solve(replace(instance, rooms=rooms, exams=exams), time_limit=20, workers=2)
    assert result.status == "infeasible"
    assert result.conflict


def test_a_compiled_annealer_is_known_to_be_so():
    problem = presolve(tabulate(generate(20)))
    compile_kernels(problem, ["sweep"])
    assert is_compiled(problem)


@pytest.mark.usefixtures("nothing_compiled")
def test_a_given_start_is_not_passed_over():
    instance = read(ROOT / "instances/office")
    start = solve(instance, time_limit=30, workers=2)
    result = solve(instance, start=start.timetable, target_penalty=start.penalty, workers=2)
    assert result.timetable == start.timetable
