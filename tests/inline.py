"""A pool that runs each job in this process, so that a test can afford hundreds of runs."""

import pickle
from contextlib import contextmanager
from pkgutil import resolve_name

import pytest

from milp_exam.runtime import run, worker


class InlinePool:
    """Lanes take turns, a whole job at a time."""

    def __init__(self, size, clock):
        self.size, self.common, self._clock = size, None, clock

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def drive(self, lanes, finished):
        waiting = [(lane, None) for lane in lanes]
        while waiting and not finished():
            lane, result = waiting.pop(0)
            try:
                job = lane.send(result)
            except StopIteration:
                continue
            waiting.insert(self.size - 1, (lane, self._call(job)))

    def _call(self, job):
        def reply(kind, content):
            if kind == "note":
                job.on_note(pickle.loads(pickle.dumps(content)))
            else:
                (self._clock.pause if content else self._clock.resume)()

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(worker, "_reply", reply)
            return resolve_name(job.function)(job.subject or self.common, *job.args)


@contextmanager
def inline_workers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "Pool", InlinePool)
        yield
