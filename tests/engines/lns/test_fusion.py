"""Kempe chains are priced as the evaluator would, and a walk by fusion moves keeps the rules."""

import numpy as np
import pytest
from hypothesis import given

from milp_exam import Timetable, evaluate, generate, repair, solve
from milp_exam.engines.annealing.cooling import construct
from milp_exam.engines.lns.kempe import kempe_chains
from milp_exam.engines.lns.landscape import landscape_of
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mending.completing import with_rooms
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.search import lns
from samples import plain, seeds


@given(seeds)
def test_each_chain_changes_the_penalty_by_its_delta_and_makes_no_clash(seed):
    random = np.random.default_rng(seed)
    instance = plain(["".join(random.choice(list("ABCDEFG"), 2, False)) for _ in range(6)], 7)
    count = len(instance.exams)
    loose = [(a, b) for a in range(count) for b in range(count) if a != b and random.random() < 0.3]
    if loose:
        instance = instance.with_pair_costs("marking", loose, random.integers(9, size=(7, 7)))
    problem = presolve(tabulate(instance))
    start = construct(problem, None, 5, seed % 1000).best
    before = evaluate(instance, start).penalty
    chains, delta = kempe_chains(landscape_of(problem), start.periods[problem.leader])
    assert np.isfinite(delta).any()
    for k in np.flatnonzero(np.isfinite(delta)):
        chain, period = chains.only(np.array([k])), start.periods[problem.leader]
        period[chain.group] = chain.target
        score = evaluate(instance, Timetable(period[problem.group]))
        assert (score.feasible, score.penalty - before) == (True, delta[k])


@pytest.mark.parametrize("office", [False, True])
def test_a_walk_improves_a_first_timetable_with_no_annealing(office):
    instance = generate(60, office=office)
    first = construct(presolve(tabulate(instance)), None, 20, 1).best
    result = repair(instance, first, method="lns", work_limit=20, workers=1)
    assert evaluate(instance, result.timetable).feasible
    assert result.gains.keys() == {"lns"}
    assert result.gains["lns"]["fusion"] > 0


@pytest.mark.parametrize("stay", [False, True])
def test_periods_that_have_rooms_are_given_rooms(stay):
    instance = generate(60, office=True)
    problem = presolve(tabulate(instance))
    known = construct(problem, None, 20, 1).best
    found = with_rooms(problem, Timetable(known.periods), known, 60, Solver(), 1, stay)
    assert evaluate(instance, found).feasible
    assert found == known if stay else (found.periods == known.periods).all()


def test_a_walk_that_ends_behind_the_incumbent_may_still_overtake_it(monkeypatch):
    instance = generate(60, periods=18)
    start = construct(presolve(tabulate(instance)), None, 20, 1).best
    good = solve(instance, work_limit=3, workers=1).timetable
    descended = repair(instance, start, neighbourhoods=["independent_set"], work_limit=2, workers=1)
    spoilt = good
    for exam in range(len(good)):  # Move exams to their worst periods, until it is behind.
        tries = (spoilt.changed([exam], Timetable([p], good.rooms[[exam]])) for p in range(18))
        feasible = [x for x in tries if evaluate(instance, x).feasible]
        if evaluate(instance, spoilt).penalty <= descended.penalty:
            spoilt = max([spoilt, *feasible], key=lambda x: evaluate(instance, x).penalty)

    def walk_to_the_spoilt(*_):
        yield from ()
        return Step(spoilt)

    monkeypatch.setattr(lns, "walking", walk_to_the_spoilt)
    result = repair(instance, descended.timetable, method="lns", work_limit=6, workers=2)
    walk = result.steps_frame().query("neighbourhood == 'fusion'")
    assert walk["accepted"].tolist() == [False]
    assert result.gains["lns"]["fusion"] > 0


def test_the_lns_gains_before_its_walk_or_its_bound_has_ended():
    instance = generate(60)
    start = construct(presolve(tabulate(instance)), None, 20, 1).best
    target = evaluate(instance, start).penalty - 1
    result = repair(instance, start, method="lns", work_limit=600, target_penalty=target, workers=2)
    assert result.stopped_by == "target_penalty"
    assert result.steps_frame()["seconds"].min() < 5
