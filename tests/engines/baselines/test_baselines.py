from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import oracle
from milp_exam import InputError, Timetable, evaluate, generate, pareto, solve
from milp_exam.engines.baselines import muklason, running
from milp_exam.engines.baselines.builder import CHEAPEST, FIRST, Builder
from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, SEARCHES, constructor_named
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, plain, random_feasible, seeds, with_students

BASE = generate(60, periods=15)
# The published heuristics know no hard rule on a student's neighbouring exams.
OFFICE = generate(60, periods=15, office=True).with_weights(
    need_morning=25, need_afternoon=25, need_not_consecutive=25, need_not_two_in_a_day=50
)


@given(seeds)
def test_constructors_break_no_rule_but_may_leave_exams_out(seed):
    instance = feasible_tiny(seed)
    for name in CONSTRUCTORS:
        found = running.baseline_start(with_students(instance), constructor_named(name), 0, seed)
        assert {each.rule for each in evaluate(instance, found).violations} <= {"unplaced"}


@pytest.mark.slow
@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.parametrize("instance", [BASE, OFFICE])
def test_searches_keep_every_rule_and_improve(name, instance, monkeypatch):
    start, notes = generate_planted(60, None, 15, 1)[1], []
    monkeypatch.setattr(running, "note", notes.append)
    search, problem = SEARCHES[name], with_students(instance)
    running.baseline_search(
        problem, search.function, constructor_named(search.constructor), start, 1, 1, True
    )
    scores = [evaluate(instance, found) for found in notes[:: 1 + len(notes) // 20]]
    assert all(score.feasible for score in scores)
    assert min(score.penalty for score in scores) < evaluate(instance, start).penalty


@given(seeds)
def test_the_deluge_never_rises_above_its_level(seed):
    instance = feasible_tiny(seed)
    builder, (penalty, start) = (
        Builder(with_students(instance), seed),
        random_feasible(instance, seed),
    )
    builder.load(start)
    deluge = muklason._Deluge(builder, builder.problem.students)
    for _ in range(30):
        deluge.run(np.array([0, 1, 0, 0.0]), penalty + 0.0)
        assert oracle.score(instance, builder.timetable()) == builder.penalty <= penalty
    true = oracle.objectives(instance, 0, builder.timetable())["unfairness"]
    assert deluge.values()[1] == pytest.approx(true)


def test_greedy_2_chooses_below_its_ceiling_where_greedy_1_takes_the_first():
    builder = Builder(with_students(plain(["ABC", "AD"], 6)), 1)
    for choice, last in (FIRST, 1), (CHEAPEST, 2):
        builder.load()
        builder.place([0, 1, 2, 3], choice, CHEAPEST, ceiling=0)
        assert builder.timetable() == Timetable([0, 1, 2, last])


def test_obsi_puts_the_most_conflicting_exams_at_the_two_ends():
    problem = with_students(plain(["AB", "AC", "AD", "BC"], 12).with_weights(period_spread=2))
    periods = running.baseline_start(problem, constructor_named("obsi"), 0, 1).periods
    assert periods[0] == 0
    assert 11 in periods[1:3]


@pytest.mark.slow
def test_the_lns_starts_from_a_baseline_and_a_failed_one_goes_to_repair():
    ring = plain([chr(65 + k) + chr(65 + (k + 1) % 60) for k in range(60)], 2)
    with pytest.warns(RuntimeWarning, match="random-order left .* with no place"):
        result = solve(ring, start="random-order", time_limit=20, workers=2)
    assert result.evaluation.feasible
    assert result.to_dict()["unplaced_by_start"] > 0


def test_a_baseline_runs_alone():
    roomy = generate(60, periods=30)  # So that no time goes to mending the start.
    result = solve(roomy, method="hyper-heuristic", start="cluster:0.5", time_limit=5, workers=1)
    assert list(result.gains) == ["hyper-heuristic"]
    assert 0 < result.lower_bound < result.penalty


@pytest.mark.parametrize("method", ["hyper-heuristic", "moea"])
@pytest.mark.slow
def test_a_baseline_gives_a_front(method):
    front = pareto(replace(OFFICE, rooms=()), method=method, time_limit=6, workers=1)
    assert front.objectives == SEARCHES[method].objectives
    assert front.points
    assert all(point.objectives.keys() == set(front.objectives) for point in front.points)


def test_a_baseline_says_what_it_cannot_do():
    with pytest.raises(InputError, match="moea trades only the objectives periods,penalty"):
        pareto(OFFICE, method="moea", objectives="penalty,worst")
    with pytest.raises(InputError, match="must be from 0 to 1"):
        solve(OFFICE, method="cluster:7")
