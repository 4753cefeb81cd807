"""A run's clock, which counts wall time or work, and the handling of requests to stop the run."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Clock:
    """A wall clock that can be paused or, if ``counted``, a reproducible count of work."""

    def __init__(self, counted: bool = False) -> None:
        self.work: float | None = 0.0 if counted else None
        """The work counted so far, roughly in seconds of an idle core, or None for a wall clock."""
        self._started = time.monotonic()
        self._paused_at = 0.0
        self._pauses = 0

    @property
    def counted(self) -> bool:
        """Say whether this clock counts work instead of wall time."""
        return self.work is not None

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def now(self) -> float:
        """Return the time that deadlines refer to: work done under a work limit, else seconds."""
        return self.elapsed() if self.work is None else self.work

    def elapsed(self) -> float:
        """Return the wall-clock seconds since the start, leaving out pauses."""
        return (self._paused_at if self.paused else time.monotonic()) - self._started

    def advance_to(self, work: float) -> None:
        """Move the clock forward to ``work``, if it counts work. A wall clock is unaffected."""
        if self.work is not None:
            self.work = max(self.work, work)

    def pause(self) -> None:
        """Stop the wall clock until `resume` is called. Pauses can be nested."""
        if not self.paused:
            self._paused_at = time.monotonic()
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1
        if not self.paused:
            self._started += time.monotonic() - self._paused_at


_COOLING_SECONDS = 1.9
"""The time that running anneals get to cool down after a first request to stop."""
cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)
"""The event that is set when the current cluster task is cancelled, or None outside such a task.

It stands in for signals, which a task on a cluster does not get.
"""


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Call ``action`` on Ctrl-C, SIGTERM or SIGHUP within the block. Nohup still ignores SIGHUP."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {}
    if threading.current_thread() is threading.main_thread():
        previous = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


class Stop:
    """A run's state of being asked to stop.

    The first request leaves running anneals a moment to cool. A second stops the run at once.
    """

    def __init__(self, clock: Clock) -> None:
        self._event, self._clock = cancellation.get() or threading.Event(), clock
        self._last_moment: float | None = None
        self._insisted, self._cooling = False, 0

    def ask(self) -> None:
        """Record a request to stop."""
        self._insisted = self._event.is_set()
        self._event.set()

    @property
    def asked(self) -> bool:
        """Say whether a stop was requested. The first true answer starts the time for cooling."""
        if self._last_moment is None and self._event.is_set():
            self._last_moment = self._clock.now() + _COOLING_SECONDS
        return self._last_moment is not None

    @property
    def due(self) -> bool:
        """Say whether the run must stop now: it was asked to, and no anneal may cool any longer."""
        patient = self._cooling and not (self._insisted or self._clock.paused)
        return self.asked and not (patient and self._seconds_left() > 0)

    def seconds_to_cool(self) -> float:
        """Return the seconds left for a last annealing job, less time to load and score it."""
        return max(0.01, 0.9 * self._seconds_left() - 0.1)

    def _seconds_left(self) -> float:
        return (self._last_moment or 0) - self._clock.now()

    @contextmanager
    def put_off(self) -> Iterator[None]:
        """Delay a stop briefly while the block runs, so that its anneal can cool first."""
        self._cooling += 1
        try:
            yield
        finally:
            self._cooling -= 1
