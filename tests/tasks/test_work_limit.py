"""A work limit makes a run repeatable, however the workers are held up."""

import random
import time
from functools import partial

import pytest

from inline import inline_workers
from milp_exam import InputError, bound, generate, pareto, repair, solve
from milp_exam.runtime.pool import _Worker
from milp_exam.tasks.generate import generate_planted

PLAIN, PLANTED = generate_planted(70, None, None, 1)


def course(result):
    return result.timetable, result.history, result.certificate


@pytest.mark.slow
def test_a_run_is_the_same_when_its_jobs_start_late(monkeypatch):
    run, send = partial(solve, generate(60, office=True), work_limit=1, workers=2), _Worker.send

    def late(worker, message):
        time.sleep(random.choice([0, 0, 0.05]))
        send(worker, message)

    first = course(run())
    monkeypatch.setattr(_Worker, "send", late)
    assert course(run()) == first


RUNS = {
    "repair": lambda **limits: course(repair(PLAIN, PLANTED, **limits)),
    "bound": lambda **limits: bound(PLAIN, **limits).certificate,
    "pareto": lambda **limits: [p.timetable for p in pareto(PLAIN, points=3, **limits).points],
}


@pytest.mark.parametrize("verb", RUNS)
def test_the_seed_alone_decides(verb):
    with inline_workers():
        first, again, other = (RUNS[verb](work_limit=0.4, workers=1, seed=s) for s in (1, 1, 2))
    assert first == again != other


def test_the_command_refuses_both_limits_even_at_the_usual_time(cli):
    refusal = cli("solve", "a.exam", "--time-limit", 60, "--work-limit", 1, code=2)
    assert "not both" in refusal.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"work_limit": 0}, "positive number"),
        ({"work_limit": 1, "time_limit": 5}, "not both"),
        ({"work_limit": 1, "solver": "cbc"}, "needs HiGHS"),
    ],
)
def test_what_cannot_be_repeated_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(PLAIN, **options)
