"""Jobs, which are function calls made in a worker process, and the generators that yield them."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

Arguments = ParamSpec("Arguments")
T = TypeVar("T")


@dataclass(frozen=True)
class Deferred:
    """A reference to a function whose module is imported on its first call, so only in a worker."""

    module: str
    name: str

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.load()(*args, **options)

    def load(self) -> Any:
        """Import the function's module, and return the function."""
        return resolve_name(f"{self.module}:{self.name}")


@dataclass(frozen=True)
class Job(Generic[T]):
    """A function call for a worker process to make, with its deadline and its callback.

    In a generator of jobs, ``yield from job`` gives the function's result, or None if it failed or
    overran.
    """

    function: Callable[..., T]
    args: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    overdue: float = math.inf
    """The time on the run's clock at which the job is killed."""
    on_note: Callable[[Any], object] = lambda _: None
    """The function, in the parent, that is given each interim report from the job."""
    subject: object = None
    """The problem to pass as the first argument, or None for the run's own problem."""
    retries: int = 0
    """The number of times that the job is run again if it fails or overruns."""

    def by(self, overdue: float) -> Self:
        """Return a copy that is killed at time ``overdue``, plus any time spent loading code."""
        return replace(self, overdue=overdue)

    def retried(self) -> Self:
        """Return a copy that, if it fails or overruns, is rerun once for as long again."""
        return replace(self, retries=1)

    def noting(self, on_note: Callable[[Any], object]) -> Self:
        """Return a copy that passes each interim report from the running job to ``on_note``."""
        return replace(self, on_note=on_note)

    def on(self, subject: object) -> Self:
        """Return a copy that runs on the problem ``subject``. None means the run's own problem."""
        return replace(self, subject=subject)

    def __iter__(self) -> Generator[Self, T | None, T | None]:
        return (yield self)


Lane = Generator[Job[Any], Any, None]
"""A generator that yields jobs for one worker, one at a time, and is sent their results."""
Steps = Generator[Job[Any], Any, T]
"""A generator of worker jobs that also returns a value to its caller, through ``yield from``."""


def call(
    function: Callable[Concatenate[Any, Arguments], T],
    *args: Arguments.args,
    **options: Arguments.kwargs,
) -> Job[T]:
    """Return the job ``function(problem, *args, **options)``. The worker supplies the problem."""
    return Job(function, args, options)


class LaneEndedError(Exception):
    """An exception that ends a generator of worker jobs normally, from any depth of nesting."""
