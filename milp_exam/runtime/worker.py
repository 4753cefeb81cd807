"""A worker process, which runs the jobs that arrive on its standard input.

It is a fresh interpreter, so it starts alike on every system, from a notebook, and from a script
with no main guard.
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
"""The variable that names a folder which all workers share, and which the parent removes."""

_A_JOB, _A_CLOCK_CHECK = 1e-3, 3e-5
"""The work that starting a job counts as, and looking at the clock. So every loop ends."""
_TICK = 0.02
"""The parent is told of counted work after at most so much."""


class JobClock(Clock):
    """Under a work limit, engines `spend` on it by a formula of sizes and steps, never by time."""

    _told = 0.0

    def start_job(self, counted: bool) -> None:
        self.work, self._told = _A_JOB if counted else None, 0.0

    def now(self) -> float:
        self.spend(_A_CLOCK_CHECK)
        return super().now()

    def spend(self, seconds: float) -> None:
        """Not within a cached function, whose calls depend on what the worker did before."""
        if self.work is not None:
            self.work += float(seconds)
            if self.work > self._told + _TICK:
                self._told = self.work
                _reply("tick", None)


clock = JobClock()
"""Jobs time themselves by this. It stands still while a kernel is loaded or compiled."""

_replies: IO[bytes] | None = None


def is_serving() -> bool:
    return _replies is not None


def note(news: object) -> None:
    """Pass news to the running job's ``on_note``. Outside a worker, nobody listens."""
    _reply("note", news)


def report_failure(cause: str) -> None:
    """Tell the user of a failure that the job can go on from."""
    if is_serving():
        _reply("setback", cause)
    else:
        warnings.warn(cause, RuntimeWarning, stacklevel=2)


def _set_loading(loading: bool) -> None:
    (clock.pause if loading else clock.resume)()
    _reply("loading", loading)


def send(pipe: IO[bytes], message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(8) + data)
    pipe.flush()


def listen(pipe: IO[bytes], deliver: Callable[[bytes], None]) -> None:
    """Deliver each message, still pickled, until the pipe closes."""
    while len(header := pipe.read(8)) == 8:
        data = pipe.read(int.from_bytes(header))
        if len(data) == int.from_bytes(header):
            deliver(data)


def serve() -> None:
    global _replies
    # Solvers print from C, so the reply pipe is moved out of standard output's way.
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_attend, args=(requests, inbox), daemon=True).start()
    # Pyomo imports these whenever SciPy is there. They take a second, and no job needs them.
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
    listen(requests, inbox.put)
    # The parent is gone, even if it was killed outright. Take any solver's process along.
    if scratch := os.environ.get(SCRATCH):
        shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _reply(kind: str, content: Any) -> None:
    if _replies is not None:
        send(_replies, (kind, content, clock.work or 0.0))
