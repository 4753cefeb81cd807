"""A pool that runs each job in this process, so that a test can afford hundreds of runs."""

import pickle
from contextlib import contextmanager

import pytest

from milp_exam.runtime import worker
from milp_exam.runtime.job import LaneEndedError
from milp_exam.search import run
from milp_exam.tasks.pareto import sweep


class InlinePool:
    """Lanes take turns, a whole job at a time."""

    def __init__(self, size, clock):
        self.size, self._clock, self.failures = size, clock, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def drive(self, lanes, finished, problem):
        waiting = [(lane, None) for lane in lanes]
        while waiting and not finished():
            lane, result = waiting.pop(0)
            try:
                job = lane.send(result)
            except (StopIteration, LaneEndedError):
                continue
            waiting.insert(self.size - 1, (lane, self._call(job, problem)))

    def _call(self, job, problem):
        def reply(kind, content):
            if kind == "note":
                job.on_note(pickle.loads(pickle.dumps(content)))

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(worker, "_reply", reply)
            worker.clock.start_job(self._clock.counted)
            try:
                return job.function(job.subject or problem, *job.args, **job.options)
            finally:
                self._clock.advance_to(self._clock.now() + (worker.clock.work or 0))
                worker.clock.start_job(self._clock.counted)


@contextmanager
def inline_workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "Pool", InlinePool)
        yield


@contextmanager
def mip_first(wanted=True):
    """A tiny front is left to the MIP, and is enumerated only if that proves nothing."""
    with pytest.MonkeyPatch.context() as patch:
        if wanted:
            patch.setattr(sweep, "QUICK_PLACINGS", 0)
        yield
