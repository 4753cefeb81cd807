"""The race, against a scripted annealer and a clock that only its jobs advance."""

from types import SimpleNamespace

import pytest

from milp_exam.engines.annealing.chain import Chain
from milp_exam.stages.racing import racing

START = 10_000


def race(outcome):
    """The (penalty before, first position, seconds) of each job. A timetable is its own penalty."""
    jobs, offered = [], []
    run = SimpleNamespace(
        incumbent=SimpleNamespace(best=START),
        clock=SimpleNamespace(now=lambda: sum(job[2] for job in jobs)),
        problem=SimpleNamespace(cost_of=int, n_groups=100),
        pace=None,
        new_seed=lambda: len(jobs),
        offer=lambda timetable, _: offered.append(timetable),
    )
    lane, reply = racing(run, START, 22.0), None
    while True:
        try:
            chain, span, seconds, _ = lane.send(reply).args
        except StopIteration:
            return jobs, offered
        jobs.append((chain.timetable, span[0], seconds))
        reply = Chain(found := outcome(len(jobs), seconds), found)


def test_where_length_does_not_pay_the_best_fresh_timetable_is_reheated_last():
    jobs, offered = race(lambda k, _: 900 if k == 20 else 1000)
    assert sum(job[2] for job in jobs) == pytest.approx(22, abs=0.02)
    assert sum(job[:2] == (START, 0) for job in jobs) > 25
    assert [job[0] for job in jobs[-8:-1]] == [900] * 7
    assert min(offered) == 900


@pytest.mark.parametrize("outcome", [lambda _, seconds: int(1000 / seconds), lambda *_: START])
def test_where_it_pays_or_trials_get_nowhere_one_anneal_takes_the_rest(outcome):
    positions = [job[1] for job in race(outcome)[0][3:]]
    assert len(positions) == 21
    assert positions == sorted(set(positions))
