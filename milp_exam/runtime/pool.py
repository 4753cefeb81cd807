"""Worker processes, which are driven from one thread, and how many of them to start.

A *lane* is a generator that yields jobs for one worker and is sent their results. It reads as
sequential code, and lanes share state with no locks, since only one runs at a time. The parent
never computes for long, so it can always keep a deadline, by killing a worker if it must.

Under a work limit, each message carries the work that its job has counted so far. The parent waits
until every busy worker has sent a message, and takes the earliest. So lanes see the same events in
the same order, whatever the machine's load.
"""

import atexit
import contextlib
import json
import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

from milp_exam.runtime import worker
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Job, Lane, LaneEndedError


def available_cores(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may run on, or its CPU quota if lower."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(1, min([cores, *(math.floor(quota + 0.5) for quota in _quotas(root))]))


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's cgroup and its ancestors (v2 and v1)."""
    mount = root / "sys/fs/cgroup"
    lines = _words(root / "proc/self/cgroup")
    paths = [Path(line.rpartition(":")[2].lstrip("/")) for line in lines]
    for group in {Path(), *paths, *(parent for path in paths for parent in path.parents)}:
        old = mount / "cpu" / group
        for words in (
            _words(mount / group / "cpu.max"),
            _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us"),
        ):
            if len(words) == 2 and all(word.isdecimal() for word in words):
                yield int(words[0]) / int(words[1])


def _words(path: Path) -> list[str]:
    """Return the words of the file at ``path``, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except OSError:
        return []


_BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from milp_exam.runtime.worker import serve; serve()"
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_FAILURES = 3
"""The number of failed jobs after which the generator that yields them is abandoned."""


@cache
def _scratch() -> dict[str, str]:
    """Create the workers' shared temporary folder, and return the environment variables naming it.

    It holds solvers' files and, if Numba can write nowhere else, Numba's cache.
    """
    try:
        folder = tempfile.mkdtemp(prefix="milp-exam-")
    except OSError:
        return {}
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return {worker.SCRATCH: folder, "TMPDIR": folder}


class _Worker:
    """The parent's handle on one worker process, whose messages a thread forwards to ``inbox``."""

    def __init__(self, inbox: "SimpleQueue[tuple[_Worker, bytes]]") -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0"} | _scratch(),
            # In a process group of its own, the worker does not get the parent's Ctrl-C.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.compiling = False
        self.loading_since: float | None = None
        """The time on the run's clock at which the worker began loading code, or None.

        Starting the process counts as loading.
        """
        self.loaded_for = 0.0
        """The seconds that the current job spent loading code, apart from a load under way."""
        self.problem: object = None
        """The problem that this worker was last sent, and so still holds."""
        self.began = 0.0
        """The time on the run's clock at which its current job began."""
        self.unread: deque[tuple[float, str, Any]] = deque()
        """The job's unhandled messages, as (time in counted work, kind, content)."""
        self._last_words: deque[bytes] = deque(maxlen=1)
        self._reader = threading.Thread(target=self._keep_last_words, daemon=True)
        self._reader.start()
        threading.Thread(target=self._forward, args=(inbox,), daemon=True).start()

    def _keep_last_words(self) -> None:
        """Read the worker's standard error, keeping the last line in case it explains a crash."""
        assert self.process.stderr
        with self.process.stderr as errors:
            self._last_words.extend(filter(bytes.strip, errors))

    def _forward(self, inbox: "SimpleQueue[tuple[_Worker, bytes]]") -> None:
        """Put each message from the worker in ``inbox``, and a last one when its process dies."""
        assert self.process.stdout
        with self.process.stdout as replies:
            worker.listen(replies, lambda data: inbox.put((self, data)))
        self._reader.join(1)
        said = b"".join(self._last_words).decode(errors="replace").strip()
        fate = f"ended: {said}" if said else "was killed; was memory short?"
        inbox.put((self, pickle.dumps(("died", f"its process {fate}", 0.0))))

    def send(self, message: object) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # A dead worker is reported by `_forward`.
            worker.send(self.process.stdin, message)

    def set_loading(self, loading: bool, now: float) -> None:
        """Record that the worker started or stopped loading code at time ``now``."""
        if self.loading_since is not None:
            self.loaded_for += now - self.loading_since
        self.loading_since = now if loading else None

    def end(self) -> None:
        """Kill the worker's process, with any solver process that it started."""
        assert self.process.stdin
        with contextlib.suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self.process.stdin.close()


class Pool:
    """A fixed number of worker processes that run jobs from generators. Dead ones are replaced."""

    def __init__(self, size: int, clock: Clock) -> None:
        self._problem: object = None
        self.size, self._clock = size, clock
        self._inbox: SimpleQueue[tuple[_Worker, bytes]] = SimpleQueue()
        self._idle = [_Worker(self._inbox) for _ in range(size)]
        self._busy: dict[_Worker, tuple[Lane, Job[Any]]] = {}
        self._failures: dict[Lane, int] = {}
        self.failures: list[str] = []
        """The cause of each failure that a job has reported, or of each worker's death."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in (*self._idle, *self._busy):
            each.end()

    def drive(self, lanes: Iterable[Lane], finished: Callable[[], bool], problem: object) -> None:
        """Run the jobs that the generators ``lanes`` yield, in parallel, on ``problem``.

        This lasts until all end, or until ``finished``, which is polled often, returns True.
        Workers that are still busy at the end are killed.
        """
        waiting, self._problem = list(lanes), problem
        while (waiting or self._busy) and not finished():
            if waiting and len(self._busy) < self.size:
                self._resume(waiting.pop(0), None)
                continue
            if sender := self._next_sender() or self._collect():
                self._receive(sender)
            for each in list(filter(self._is_overdue, self._busy)):
                self._replace(each)
        for each in list(self._busy):
            self._dismiss(each)

    def _is_overdue(self, each: _Worker) -> bool:
        """Say whether a worker's job has passed its deadline, not counting time spent loading code.

        Under a work limit, loading counts as no work, so it needs no allowance.
        """
        late = self._clock.now() - self._busy[each][1].overdue
        if self._clock.counted:
            return late > 0
        return each.loading_since is None and late > each.loaded_for

    def _collect(self) -> _Worker | None:
        """Wait briefly for a message, and return the worker to be heard next, if there is one."""
        with contextlib.suppress(Empty):
            sender, data = self._inbox.get(timeout=0.05)
            if sender in self._busy:
                kind, content, work = pickle.loads(data)
                if kind == "compiling":
                    sender.compiling = content
                    (self._clock.pause if content else self._clock.resume)()
                elif kind == "loading":
                    sender.set_loading(content, self._clock.now())
                else:
                    sender.unread.append((sender.began + work, kind, content))
            elif sender in self._idle:
                self._idle.remove(sender)
                sender.end()
        return self._next_sender()

    def _next_sender(self) -> _Worker | None:
        """Return the busy worker with the earliest unread message, or None.

        Under a work limit, the answer is None until every busy worker has sent a message.
        """
        ready = [each for each in self._busy if each.unread]
        if self._clock.counted and len(ready) < len(self._busy):
            return None
        return min(ready, key=lambda each: each.unread[0][0], default=None)

    def _receive(self, sender: _Worker) -> None:
        """Handle ``sender``'s oldest unread message: a report, result, work count or failure."""
        (lane, job), (time, kind, content) = self._busy[sender], sender.unread.popleft()
        self._clock.advance_to(time)
        if kind == "note":
            job.on_note(content)
        elif kind == "refused":
            raise content
        elif kind == "done":
            del self._busy[sender]
            self._idle.insert(0, sender)
            self._resume(lane, content)
        elif kind == "setback":
            self.failures.append(content)
        elif kind != "tick":
            self.failures.append(content)
            self._failures[lane] = self._failures.get(lane, 0) + 1
            if self._failures[lane] < _MOST_FAILURES:
                self._replace(sender)
            else:
                self._dismiss(sender)

    def _replace(self, each: _Worker) -> None:
        """Kill a worker in mid-job. Retry the job if allowed, or else give None as its result."""
        lane, job = self._busy[each]
        self._dismiss(each)
        if job.retries:
            overdue = job.overdue + self._clock.now() - each.began
            self._start(lane, replace(job, retries=job.retries - 1, overdue=overdue))
        else:
            self._resume(lane, None)

    def _resume(self, lane: Lane, result: Any) -> None:
        """Send a job's ``result`` to the generator ``lane``, and start its next job, if any."""
        try:
            job = lane.send(result)
        except (StopIteration, LaneEndedError):
            return
        self._start(lane, job)

    def _start(self, lane: Lane, job: Job[Any]) -> None:
        """Send ``job`` to an idle or new worker, with the problem if the worker lacks it.

        ``lane`` is the generator that yielded the job, and that will get its result.
        """
        chosen = self._idle.pop(0) if self._idle else _Worker(self._inbox)
        self._busy[chosen] = lane, job
        fresh = None if chosen.problem is self._problem else self._problem
        chosen.problem, chosen.began = self._problem, self._clock.now()
        chosen.loading_since, chosen.loaded_for = chosen.began, 0.0
        chosen.send((job.function, fresh, job.subject, job.args, job.options, self._clock.counted))

    def _dismiss(self, each: _Worker) -> None:
        """Kill a busy worker, and do not resume the generator that yielded its job."""
        del self._busy[each]
        each.end()
        if each.compiling:
            self._clock.resume()
