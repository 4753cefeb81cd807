"""The code of a worker process, which runs the jobs that arrive on its standard input.

A worker is a fresh interpreter, so it starts alike on every system, from a notebook, and from a
script with no main guard.
"""

import os
import pickle
import shutil
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from queue import SimpleQueue
from types import ModuleType
from typing import IO, Any

from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Deferred
from milp_exam.support.errors import InputError, RunError

SCRATCH = "MILP_EXAM_SCRATCH"
"""The environment variable that names the workers' shared folder, which the parent removes."""

_A_JOB, _A_CLOCK_CHECK = 1e-3, 3e-5
"""The work counted for starting a job, and for reading the clock, so that every timed loop ends."""
_TICK = 0.02
"""The counted work, in nominal seconds, after which a job reports its count to the parent."""


class JobClock(Clock):
    """The clock of a worker's current job.

    Under a work limit, engines advance it with `spend`, by formulas of their sizes and steps, and
    never by measured time.
    """

    _told = 0.0

    def start_job(self, counted: bool) -> None:
        """Reset the count of work for a new job, or use wall time if not ``counted``."""
        self.work, self._told = _A_JOB if counted else None, 0.0

    def now(self) -> float:
        self.spend(_A_CLOCK_CHECK)
        return super().now()

    def spend(self, seconds: float) -> None:
        """Add ``seconds`` of nominal work under a work limit, and tell the parent now and then.

        Never call this within a cached function, as the count would depend on earlier jobs.
        """
        if self.work is not None:
            self.work += float(seconds)
            if self.work > self._told + _TICK:
                self._told = self.work
                _reply("tick", None)


clock = JobClock()
"""The clock by which jobs time themselves. It pauses while a kernel is loaded or compiled."""

_replies: IO[bytes] | None = None


def is_serving() -> bool:
    """Say whether this process is a worker."""
    return _replies is not None


def note(news: object) -> None:
    """Send the interim report ``news`` to the job's callback in the parent, if this is a worker."""
    _reply("note", news)


def report_failure(cause: str) -> None:
    """Warn the user of a failure, described by ``cause``, that does not stop the job."""
    if is_serving():
        _reply("setback", cause)
    else:
        warnings.warn(cause, RuntimeWarning, stacklevel=2)


def _set_loading(loading: bool) -> None:
    (clock.pause if loading else clock.resume)()
    _reply("loading", loading)


def send(pipe: IO[bytes], message: object) -> None:
    """Write ``message`` to ``pipe``, pickled and preceded by its length in 8 bytes."""
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def listen(pipe: IO[bytes], deliver: Callable[[bytes], None]) -> None:
    """Pass each message from ``pipe``, still pickled, to ``deliver``, until the pipe closes."""
    while len(header := pipe.read(8)) == 8:
        data = pipe.read(int.from_bytes(header))
        if len(data) == int.from_bytes(header):
            deliver(data)


def serve() -> None:
    """Run the worker's main loop: read a job, call it, and reply with its result or its error."""
    global _replies
    # Solvers print from C, so the reply pipe is moved out of standard output's way.
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_attend, args=(requests, inbox), daemon=True).start()
    # Stub these out: Pyomo imports them with SciPy, which takes a second, and no job needs them.
    for unused in "scipy.stats", "scipy.spatial":
        sys.modules[unused] = ModuleType(unused)
    # Numba is imported here, while the parent is still making its tables.
    from milp_exam.runtime.loading import watch_numba

    watch_numba(_set_loading, on_compiling=lambda compiling: _reply("compiling", compiling))
    problem = None
    while True:
        function, fresh, subject, args, options, counted = pickle.loads(inbox.get())
        clock.start_job(counted)
        problem = fresh or problem
        try:
            function = function.load() if isinstance(function, Deferred) else function
            _reply("loading", False)
            _reply("done", function(subject or problem, *args, **options))
        except InputError as error:
            _reply("refused", error)
        except RunError as error:
            _reply("failed", str(error))
        except MemoryError:
            _reply("failed", "it ran out of memory")
        except (OSError, ImportError) as error:  # Libraries fail to load when memory is short.
            _reply("failed", str(error).strip().rpartition("\n")[2])
        except Exception:
            _reply("failed", traceback.format_exc())


def _attend(requests: IO[bytes], inbox: SimpleQueue[bytes]) -> None:
    """Queue the parent's requests in ``inbox``, and kill this process once the parent is gone."""
    listen(requests, inbox.put)
    # The pipe closes when the parent ends, even if it is killed. Kill any solver's process too.
    if scratch := os.environ.get(SCRATCH):
        shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _reply(kind: str, content: Any) -> None:
    if _replies is not None:
        send(_replies, (kind, content, clock.work or 0.0))
