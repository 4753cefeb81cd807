"""A call that a worker makes for a lane."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

Arguments = ParamSpec("Arguments")
T = TypeVar("T")


@dataclass(frozen=True)
class Deferred:
    """A function whose module is loaded only when it is called, and so only in a worker."""

    module: str
    name: str

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.load()(*args, **options)

    def load(self) -> Any:
        """Import the function's module, and return the function."""
        return resolve_name(f"{self.module}:{self.name}")


@dataclass(frozen=True)
class Job(Generic[T]):
    """In a lane, ``yield from job`` is the function's result, or None if it failed or overran."""

    function: Callable[..., T]
    args: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    overdue: float = math.inf
    on_note: Callable[[Any], object] = lambda _: None
    subject: object = None
    retries: int = 0

    def by(self, overdue: float) -> Self:
        """End it at this time on the clock, put off by the time that its worker takes to load."""
        return replace(self, overdue=overdue)

    def retried(self) -> Self:
        """If it fails or overruns, give it to another worker once more, for as long again."""
        return replace(self, retries=1)

    def noting(self, on_note: Callable[[Any], object]) -> Self:
        """What the function passes to `worker.note` on its way is passed to this."""
        return replace(self, on_note=on_note)

    def on(self, subject: object) -> Self:
        """Unless it is None, this is the first argument, in place of the run's problem."""
        return replace(self, subject=subject)

    def __iter__(self) -> Generator[Self, T | None, T | None]:
        return (yield self)


Lane = Generator[Job[Any], Any, None]
Steps = Generator[Job[Any], Any, T]
"""A part of a lane, with a result."""


def call(
    function: Callable[Concatenate[Any, Arguments], T],
    *args: Arguments.args,
    **options: Arguments.kwargs,
) -> Job[T]:
    """The job ``function(problem, *args)``. Each worker already holds the problem."""
    return Job(function, args, options)


class LaneEndedError(Exception):
    """Ends a lane from deep within it."""
