"""The time to start a worker or to load a kernel is not held against a job."""

import os
from types import SimpleNamespace

import pytest

from milp_exam import generate, solve
from milp_exam.engines import jobs
from milp_exam.engines.tree.dolls import doll_search
from milp_exam.problem.presolve import presolve
from milp_exam.proof import search
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime import clock, pool, worker
from milp_exam.runtime.job import Deferred, Job

DEMO = generate(14, periods=6, seed=3)

SLOW_KERNEL = """
import time
from numba.core.compiler_lock import global_compiler_lock
from milp_exam.runtime.worker import clock

def job(_):
    with global_compiler_lock:
        began = clock.now()
        time.sleep(0.01)
        return clock.now() - began

def dies_once(path):
    if not path.exists():
        path.touch()
        raise SystemExit
    return "done"
"""


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """Makes a job of a function in SLOW_KERNEL."""
    (tmp_path / "slow_kernel.py").write_text(SLOW_KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda name: Job(Deferred("slow_kernel", name), subject=tmp_path / "mark")


def result_of(job, run_clock, finished=bool):
    results = []

    def lane():
        results.append((yield job))

    with pool.Pool(1, run_clock) as workers:
        workers.drive([lane()], finished, None)
    return results[0], workers.failures


def test_the_search_starts_its_clock_once_its_kernel_is_loaded(monkeypatch):
    descend, loading = search._descend, [60.0]

    def slow_to_load(*args, **named):
        worker.clock.spend(loading.pop() if loading else 0)
        return descend(*args, **named)

    monkeypatch.setattr(search, "_descend", slow_to_load)
    assert doll_search(presolve(tabulate(DEMO)), None, 4.0).below == 1787


def test_the_clock_of_a_job_stands_still_while_numba_loads(sample):
    assert result_of(sample("job"), clock.Clock()) == (0, [])


def test_a_job_is_not_overdue_because_its_worker_was_slow_to_start(sample, monkeypatch):
    wall = SimpleNamespace(now=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: wall.now))
    send = pool._Worker.send

    def slow_to_start(each, message):
        wall.now += 60
        send(each, message)

    monkeypatch.setattr(pool._Worker, "send", slow_to_start)
    assert result_of(sample("job").by(5), clock.Clock()) == (0, [])


def test_a_job_may_be_given_to_another_worker_once(sample):
    result, failures = result_of(sample("dies_once").retried(), clock.Clock())
    assert (result, len(failures)) == ("done", 1)
    result, failures = result_of(Job(os._exit, subject=1).retried(), clock.Clock())
    assert (result, len(failures)) == (None, 2)


def test_a_failure_that_a_job_goes_on_from_reaches_the_parent():
    job = Job(worker.report_failure, subject="HiGHS failed")
    assert result_of(job, clock.Clock()) == (None, ["HiGHS failed"])


def test_a_tiny_instance_needs_no_annealer_though_a_worker_is_lost(monkeypatch):
    send, sent = pool._Worker.send, []

    def losing_the_first(each, message):
        sent.append(message[0])
        if len(sent) == 1:
            each.process.kill()
        send(each, message)

    monkeypatch.setattr(pool._Worker, "send", losing_the_first)
    with pytest.warns(RuntimeWarning, match="a worker failed"):
        result = solve(DEMO, workers=1)
    assert (result.status, result.penalty) == ("optimal", 1787)
    assert set(sent) == {jobs.doll_search, jobs.repeat_search}
