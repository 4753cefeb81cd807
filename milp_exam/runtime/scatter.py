"""The running of whole solves as tasks, on a Dask cluster or on any other executor."""

import logging
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from milp_exam.runtime.clock import cancellation
from milp_exam.support.errors import InputError, RunError

T = TypeVar("T")
_CONNECTING_SECONDS = 10
_POLLING_SECONDS = 1.0
_SECONDS_WITHOUT_WORKERS = 60.0
"""The time that a cluster which has lost every worker is given to gain a new one."""


def outcomes(
    executor: Executor | None, tasks: Sequence[Callable[[], T]]
) -> Iterator[tuple[int, T | Exception]]:
    """Run ``tasks`` on ``executor``, and yield (position, result or exception) as each one ends.

    With no executor, they run one after another in this process.
    """
    if executor is None:
        yield from ((k, _outcome(task)) for k, task in enumerate(tasks))
        return
    pending = {executor.submit(task): k for k, task in enumerate(tasks)}
    try:
        while pending:
            for future in wait(pending, _POLLING_SECONDS, FIRST_COMPLETED).done:
                outcome = _outcome(future.result)
                if isinstance(outcome, Exception) and isinstance(executor, _Cluster):
                    executor.require_alive()
                yield pending.pop(future), outcome
            if pending and isinstance(executor, _Cluster):
                executor.require_alive()
    finally:
        for future in pending:
            future.cancel()


def _outcome(task: Callable[[], T]) -> T | Exception:
    """Call ``task``, and return its result or the exception that it raised."""
    try:
        return task()
    except Exception as error:
        return error


class _Cluster(Executor):
    """A wrapper of Dask's executor that detects a dead cluster and stops cancelled tasks.

    Dask's own would wait for ever on a dead cluster, and cannot stop a running task.
    """

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._give_up_at: float | None = None

    def submit(self, task: Callable[..., T], /, *args: Any, **options: Any) -> Future[T]:
        future: Future[T] = self._executor.submit(_until_cancelled, task, *args, **options)
        return future

    def require_alive(self) -> None:
        """Raise RunError if the scheduler has gone, or has had no workers for too long."""
        try:
            workers = self._client.sync(self._client.nthreads, callback_timeout=_CONNECTING_SECONDS)
        except Exception:  # A closed client fails in many ways.
            raise RunError(f"--scheduler {self._address}: the scheduler has gone") from None
        if workers:
            self._give_up_at = None
        elif self._give_up_at is None:
            self._give_up_at = time.monotonic() + _SECONDS_WITHOUT_WORKERS
            patience = f"waiting {_SECONDS_WITHOUT_WORKERS:g} s for a new one"
            warnings.warn(f"the cluster has no workers left; {patience}", RuntimeWarning, 2)
        elif time.monotonic() > self._give_up_at:
            raise RunError(f"--scheduler {self._address}: no workers are left, and none came")


def _until_cancelled(task: Callable[..., T], *args: Any, **options: Any) -> T:
    """Run ``task`` on a Dask worker, and ask it to stop if its future is cancelled."""
    from distributed import get_worker

    worker, stop = get_worker(), threading.Event()
    state = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not stop.wait(_POLLING_SECONDS / 4):
            if state.state == "cancelled":
                stop.set()

    token = cancellation.set(stop)
    threading.Thread(target=watch, daemon=True).start()
    try:
        return task(*args, **options)
    finally:
        stop.set()
        cancellation.reset(token)


@contextmanager
def cluster(address: str | None) -> Iterator[tuple[Executor | None, int]]:
    """Connect to the Dask scheduler at ``address``, and yield (executor, tasks it can run at once).

    With no address, yield (None, 1). If a worker dies, Dask itself runs its task again, and still
    delivers one result.
    """
    if address is None:
        yield None, 1
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install milp-exam with the extra [dask]"
        ) from None
    for name in "distributed", "tornado", "asyncio":  # Their logs repeat `require_alive`.
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no scheduler answers: {error}") from None
    with client:
        if not (slots := sum(client.nthreads().values())):
            raise InputError(f"--scheduler {address}: the scheduler has no workers")
        yield _Cluster(client, address), slots
