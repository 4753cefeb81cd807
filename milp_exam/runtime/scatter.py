"""Whole runs as tasks, on a Dask cluster or on any other executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from milp_exam.problem.errors import InputError

T = TypeVar("T")

_CONNECTING_SECONDS = 10


def outcomes(
    executor: Executor | None, tasks: Sequence[Callable[[], T]]
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's position, once, with its result or error. With no executor, they run in turn."""
    futures = {executor.submit(task): k for k, task in enumerate(tasks)} if executor else {}
    ended = ((futures[future], future.result) for future in as_completed(futures))
    try:
        for k, finish in ended if executor else enumerate(tasks):
            try:
                outcome: T | Exception = finish()
            except Exception as error:
                outcome = error
            yield k, outcome
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def cluster(address: str | None) -> Iterator[tuple[Executor | None, int]]:
    """The executor of the Dask scheduler at an address, if any, and how many tasks it can run.

    Dask itself runs a task again if its worker dies, and delivers one result.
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
    try:
        client = Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no scheduler answers: {error}") from None
    with client:
        if not (slots := sum(client.nthreads().values())):
            raise InputError(f"--scheduler {address}: the scheduler has no workers")
        yield client.get_executor(pure=False), slots
