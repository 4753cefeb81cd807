"""The race, against a scripted annealer and a clock that only its jobs advance."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import pytest

from milp_exam.engines.params import Params
from milp_exam.search.annealing import racing

START = 10_000


def race(outcome):
    """Each job's penalty before, first position, seconds and kind. A timetable is its penalty."""
    jobs, offered = [], []
    run = SimpleNamespace(
        incumbent=SimpleNamespace(best=START),
        clock=SimpleNamespace(now=lambda: sum(job[2] for job in jobs)),
        presolved=SimpleNamespace(cost_of=int, n_groups=100),
        schedule=None,
        interrupted=False,
        stop=SimpleNamespace(put_off=nullcontext),
        params=Params(),
        new_seed=lambda: len(jobs),
        offer=lambda timetable, stage: offered.append(timetable),
    )
    lane, reply = racing(run, START, 22.0), None
    while True:
        try:
            chain, span, seconds, _ = lane.send(reply).args
        except StopIteration:
            return jobs, offered
        jobs.append((chain.timetable, span[0], seconds, chain.strict))
        reply = replace(chain, timetable=(found := outcome(len(jobs), seconds)), best=found)


def test_where_length_does_not_pay_the_best_fresh_timetable_is_reheated_last():
    jobs, offered = race(lambda k, _: 900 if k == 20 else 1000)
    assert sum(job[2] for job in jobs) == pytest.approx(22, abs=0.02)
    assert sum(job[:2] == (START, 0) for job in jobs) == 29
    assert [job[0] for job in jobs[-7:-1]] == [900] * 6
    assert min(offered) == 900


@pytest.mark.parametrize("outcome", [lambda _, seconds: int(1000 / seconds), lambda *_: START])
def test_where_it_pays_or_trials_get_nowhere_one_anneal_takes_the_rest(outcome):
    positions = [job[1] for job in race(outcome)[0][4:]]
    assert len(positions) == 21
    assert positions == sorted(set(positions))


@pytest.mark.parametrize(("relaxed", "strict"), [(1020, False), (1040, True), (START, True)])
def test_that_anneal_is_strict_only_where_a_relaxed_trial_did_clearly_worse(relaxed, strict):
    jobs, _ = race(lambda k, _: {1: 1000, 2: relaxed}.get(k, 2000))
    assert [job[3] for job in jobs[:2]] == [True, False]
    assert {job[3] for job in jobs[4:]} == {strict}
