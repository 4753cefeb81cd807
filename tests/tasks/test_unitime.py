"""UniTime's rules and objective: brute force, the evaluator, the tables and the engines agree."""

import random
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings

from campuses import Campus
from inline import inline_workers
from milp_exam import Timetable, bound, evaluate, explain, read, repair, solve, verify
from milp_exam.engines.annealing.cooling import load
from milp_exam.engines.annealing.kernels import lower_prices, sweep
from milp_exam.engines.annealing.state import standing
from milp_exam.engines.annealing.tables import build_tables
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for
from milp_exam.engines.lns.step import search_neighbourhood
from milp_exam.engines.mip import mccollum, strong
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from samples import seeds

few = settings(max_examples=max(8, settings().max_examples // 4))


@cache
def case(seed):
    campus = Campus(seed)
    with tempfile.TemporaryDirectory() as folder:
        given = campus.save(path := Path(folder) / "campus.xml")
        return campus, read(path, settings=given)


def timetable_of(instance, places):
    none = [3] * (len(instance.rooms) > 3)
    rooms = {e: [(r, 1) for r in own or none] for e, (_, own) in enumerate(places)}
    return Timetable([p for p, _ in places], None, rooms)


def places_of(timetable):
    rooms = (frozenset(timetable.rooms_of(e)) - {3} for e in range(3))
    return tuple(zip(timetable.periods.tolist(), rooms, strict=True))


def some(items, seed, count):
    return random.Random(seed).sample(list(items), min(count, len(items)))


@given(seeds)
def test_the_evaluator_agrees_with_the_oracle_and_the_tables_never_charge_more(seed):
    campus, instance = case(seed)
    rng, tables = random.Random(seed), tabulate(instance)
    options = [campus.places(e) for e in range(3)]
    fitting = [[x for x in own if x.fits] or own for own in options]
    drawn = [[rng.choice(own) for own in pool] for pool in [options, *[fitting] * 6]]
    for places in [tuple((x.period, x.rooms) for x in own) for own in drawn] + some(
        campus.scores, seed, 4
    ):
        score = evaluate(instance, timetable := timetable_of(instance, places))
        assert score.feasible == (places in campus.scores)
        if score.feasible:
            assert score.penalty == pytest.approx(campus.scores[places], abs=1e-7)
            charged = tables.units.penalty(presolve(tables).cost_of(timetable))
            assert charged <= score.penalty + 1e-9
            assert timetable.splits or charged > score.penalty - 20 / tables.units.scale


@pytest.mark.parametrize("paper", [False, True])
@given(seed=seeds)
def test_the_mip_has_the_optimum_of_the_tables(paper, seed):
    campus, instance = case(seed)
    problem = presolve(tables := tabulate(instance))
    assume(not problem.contradictory or campus.scores)
    model = mccollum.build(tables) if paper else strong.build(problem)
    outcome = optimise(model, 30)
    assert outcome.found == bool(campus.scores)
    if outcome.found:
        assert places_of(found := model.decisions.timetable()) in campus.scores
        assert model.penalty() == pytest.approx(problem.cost_of(found), abs=0.5, rel=1e-6)
        assert tables.units.penalty(problem.cost_of(found)) <= min(campus.scores.values()) + 1e-7


@given(seeds)
def test_the_annealers_running_totals_are_true(seed):
    campus, instance = case(seed)
    assume(campus.scores)
    problem = presolve(tabulate(instance))
    state = load(problem, tables := build_tables(problem), None, seed, 1)
    lower_prices(tables, state, 0.0, 1e6)
    left_out = problem.seating.detail.count_cost[:, 1].sum()
    for temperature in 1e7, 1e6, 1e5, 1e4, 1e3:
        sweep(tables, state, np.arange(problem.n_groups, dtype=np.int32), temperature, 1, False)
        if not state.tally["violation"][0]:
            assert places_of(now := standing(tables, state)) in campus.scores
            assert state.tally["penalty"][0] + left_out == problem.cost_of(now)


@few
@given(seeds)
def test_a_step_of_the_lns_stays_feasible_and_loses_nothing(seed):
    campus, instance = case(seed)
    assume(campus.scores)
    problem = presolve(tabulate(instance))
    start = timetable_of(instance, *some(campus.scores, seed, 1))
    for neighbourhood in neighbourhoods_for(problem):
        step = search_neighbourhood(problem, start, neighbourhood, 2, None, 10, "highs", seed)
        assert places_of(step.timetable) in campus.scores
        assert problem.cost_of(step.timetable) <= problem.cost_of(start)


@few
@given(seeds)
def test_every_claim_is_true(seed):
    campus, instance = case(seed)
    options = {"time_limit": 1, "workers": 1}
    with inline_workers():
        result = solve(instance, **options)
        if not campus.scores:
            assert result.status == explain(instance, **options).status == "infeasible"
            return
        [start] = some(campus.scores, seed, 1)
        mended = repair(instance, timetable_of(instance, start), max_moves=1, **options)
        proved = bound(instance, time_limit=0.3, workers=1)
    best = min(campus.scores.values())
    for each in result, mended, proved:
        assert each.certified_bound <= verify(instance, each.certificate) <= best + 1e-8
        assert each.lower_bound <= best + 1e-8
    for each in result, mended:
        assert each.penalty == pytest.approx(campus.scores[places_of(each.timetable)], abs=1e-7)
        assert 0 <= each.gap <= 1
        assert each.status != "optimal" or each.penalty == pytest.approx(best, abs=1e-8)
    assert mended.moved <= 1
    assert mended.penalty <= campus.scores[start] + 1e-8
