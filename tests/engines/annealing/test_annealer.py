from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

import oracle
from milp_exam import Rule, Timetable, evaluate, generate
from milp_exam.engines.annealing.chain import Chain, learn_schedule, level_at
from milp_exam.engines.annealing.cooling import anneal, construct, load
from milp_exam.engines.annealing.kernels import sweep
from milp_exam.engines.annealing.records import Move
from milp_exam.engines.annealing.state import standing
from milp_exam.engines.annealing.surrogate import surrogate_of
from milp_exam.engines.annealing.tables import build_tables
from milp_exam.engines.annealing.temperatures import groups_to_draw
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock
from samples import (
    feasible_tiny,
    feasible_university,
    feasible_with_tables,
    plain,
    random_feasible,
    seeds,
)


def walk(instance, seed, temperature, price):
    """The running totals, and the timetable, after each of some rounds of moves."""
    problem = presolve(tabulate(instance))
    tables = build_tables(problem)
    state = load(problem, tables, None, seed, price)
    for _ in range(15):
        sweep(tables, state, np.arange(problem.n_groups, dtype=np.int32), temperature, 1, False)
        yield state.tally[0], Timetable(state.period[problem.group], state.seat["room"])


@given(seeds)
def test_the_running_cost_is_the_evaluators_after_any_moves(seed):
    instance = feasible_tiny(seed)
    for tally, timetable in walk(instance, seed, 20.0, 5):
        score = evaluate(instance, timetable)
        assert tally["penalty"] == score.penalty
        assert (tally["violation"] == 0) == score.feasible


def test_the_running_cost_holds_with_many_periods_and_every_rule():
    instance = generate(150, periods=37, office=True)
    for tally, timetable in walk(instance, 1, 50.0, 200):
        assert tally["penalty"] == evaluate(instance, timetable).penalty


@given(seeds)
def test_the_constructor_finds_a_feasible_timetable(seed):
    instance = feasible_tiny(seed)
    found = construct(presolve(tabulate(instance)), None, 20, seed).best
    assert oracle.score(instance, found) is not None


def test_a_relaxed_chain_overfills_rooms_while_hot_and_ends_feasible(monkeypatch):
    monkeypatch.setattr(clock, "work", 0.0)
    instance = generate(60, periods=9)
    problem = presolve(tabulate(instance))
    start = Chain(construct(problem, None, 5, 1).timetable, strict=True, relaxed=True)
    hot = anneal(problem, start, (0, 0.05), 0.02, 1)
    assert "seats" in {violation.rule for violation in evaluate(instance, hot.timetable).violations}
    assert evaluate(instance, anneal(problem, hot, (0.05, 1), 0.4, 1).best).feasible


def test_a_relaxed_chain_keeps_clashes_while_hot_and_ends_with_none(monkeypatch):
    monkeypatch.setattr(clock, "work", 0.0)
    instance = generate(60, periods=12)
    problem = presolve(tabulate(instance))
    start = Chain(construct(problem, None, 5, 1).best, relaxed=True)
    hot = anneal(problem, start, (0, 0.1), 0.04, 1)
    assert "clash" in {violation.rule for violation in evaluate(instance, hot.timetable).violations}
    assert hot.clash_multipliers[0].min() == 1 < hot.clash_multipliers[0].max()
    assert evaluate(instance, anneal(problem, hot, (0.1, 1), 0.4, 1).best).feasible


@pytest.mark.parametrize(("n_periods", "costlier"), [(3, "ABCD"), (4, "")])
def test_only_groups_with_no_free_period_grow_costlier_to_clash_with(
    monkeypatch, n_periods, costlier
):
    """In three periods, two of A to D always clash. E and F can always part."""
    monkeypatch.setattr(clock, "work", 0.0)
    problem = presolve(tabulate(plain(["ABCD", "DE", "EF"], n_periods)))
    start = Chain(Timetable([0, 1, 2, 0, 0, 0]), relaxed=True)
    _, of_groups = anneal(problem, start, (0, 0.8), 0.1, 1).clash_multipliers
    risen = {"ABCDEF"[e] for e in np.flatnonzero(of_groups[problem.group] > 2)}
    assert risen == set(costlier)


@pytest.mark.slow
@pytest.mark.parametrize("move", range(Move.SHIFT, Move.TOW + 1))
@pytest.mark.parametrize("sample", [feasible_tiny, feasible_university, feasible_with_tables])
@given(seeds)
def test_no_move_takes_a_feasible_timetable_uphill_at_zero_temperature(sample, move, seed):
    """So each foresees what it changes."""
    instance = sample(seed)
    problem, (penalty, start) = presolve(tabulate(instance)), random_feasible(instance, seed)
    tables = build_tables(problem)._replace(mix=np.array([move], dtype=np.int32))
    state = load(problem, tables, start, seed, tables.price_cap)
    for _ in range(5):
        sweep(tables, state, np.arange(problem.n_groups, dtype=np.int32), 1e-9, 1, False)
        before, penalty = penalty, oracle.score(instance, standing(tables, state))
        assert penalty is not None
        assert penalty <= before


@pytest.mark.parametrize(("move", "penalty"), [(Move.SHIFT, 5), (Move.TOW, 0)])
def test_two_tied_exams_leave_a_costly_period_only_together(move, penalty):
    tie = Rule("B", "after", "A", 100, at_least=2, at_most=2)
    instance = plain(["A", "B"], 12).with_rules(tie)
    instance = instance.with_preference("A", 5, periods=[instance.periods[0].name])
    problem = presolve(tabulate(instance))
    tables = build_tables(problem)._replace(mix=np.array([move], dtype=np.int32))
    state = load(problem, tables, Timetable([0, 2]), 1, tables.price_cap)
    sweep(tables, state, np.arange(2, dtype=np.int32), 1e-9, 1, False)
    assert evaluate(instance, standing(tables, state)).penalty == penalty


def test_a_group_is_drawn_less_if_it_is_light_or_its_moves_are_mostly_made():
    state = SimpleNamespace(move_counts=np.array([[1000, 10], [1000, 900], [1000, 10]]))
    frozen, free, light = np.bincount(groups_to_draw(state, np.array([100.0, 100.0, 1.0]), 1.0))
    assert frozen > 3 * max(free, light)
    assert min(free, light) > 0


def test_the_schedule_spends_its_time_where_the_penalty_nears_its_last_value():
    levels = np.linspace(0, 1, 100)
    pace = learn_schedule(
        list(zip(levels, np.interp(levels, (0, 0.4, 0.7), (9000, 900, 300)), strict=True))
    )
    assert 0.35 < level_at(0.2, pace) < level_at(0.9, pace) < 0.75
    assert (level_at(0, pace), level_at(1, pace)) == (0, 1)
    assert learn_schedule([(level, 0) for level in levels]) is None


@pytest.mark.parametrize("spans", [[(0.3, 0.39), (0.41, 0.5)], [(0.3, 0.41), (0.39, 0.5)]])
def test_a_chain_passes_between_a_surrogate_and_its_problem_wherever_time_slices_end(spans):
    instance = generate(100, students=2500, periods=40).with_weights(three_in_a_day=100)
    problem = presolve(tabulate(instance))
    assert surrogate_of(problem) is not None
    chain = construct(problem, None, 5, 1)
    for span in spans:
        chain = anneal(problem, chain, span, 0.1, 1)
    assert evaluate(instance, chain.best).feasible
