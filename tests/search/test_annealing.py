"""The first, short anneal and the reheats, against a scripted annealer."""

from dataclasses import replace

import pytest

from inline import inline_workers
from milp_exam import generate
from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import level_at
from milp_exam.runtime.worker import clock
from milp_exam.search.annealing import constructing, reheating, warmed_up
from milp_exam.search.run import running


@pytest.mark.parametrize(("rounds", "first_level"), [(2, 0.75), (50, 0)])
def test_later_anneals_start_cold_if_it_had_few_rounds_and_gained_nothing(
    monkeypatch, rounds, first_level
):
    def fruitless(problem, chain, span, seconds, seed):
        clock.spend(seconds)
        trail = tuple((k / rounds, 9000 - k) for k in range(rounds))
        return replace(chain, best=chain.timetable, trace=trail)

    monkeypatch.setattr(jobs, "anneal", fruitless)
    with inline_workers(), running(generate(40), 60, 1, 1, None, work_limit=10) as run:
        run.drive("construct", [constructing(run)])
        pace = warmed_up(run).schedule
    assert (level_at(0, pace), level_at(1, pace)) == (first_level, 1)


def test_reheats_fill_the_time_and_each_starts_from_the_incumbent(monkeypatch):
    starts = []

    def fruitless(problem, chain, span, seconds, seed):
        clock.spend(seconds)
        starts.append((chain.timetable, span[0]))
        return chain

    monkeypatch.setattr(jobs, "anneal", fruitless)
    with inline_workers(), running(generate(40), 60, 1, 1, None, work_limit=10) as run:
        run.drive("construct", [constructing(run)])
        until = run.clock.now() + 4
        run.drive("anneal", [reheating(run, until, turns=8)])
        assert run.clock.now() == pytest.approx(until, abs=0.06)
    assert [timetable for timetable, _ in starts] == [run.incumbent.best] * 8
    assert len({first for _, first in starts if 0 <= first <= 0.6}) == 8
