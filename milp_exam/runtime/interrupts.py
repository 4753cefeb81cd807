"""The signals that ask a command to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from milp_exam.runtime.clock import Clock

_COOLING_SECONDS = 1.9
cancellation: ContextVar[threading.Event | None] = ContextVar("cancellation", default=None)
"""In a task on a cluster, which gets no signal: an event that is set if it is cancelled."""


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, SIGTERM and SIGHUP call ``action``. Under nohup, SIGHUP stays ignored."""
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
    """A request to stop. The first leaves the anneals a moment to cool, and a second does not."""

    def __init__(self, clock: Clock) -> None:
        self._event, self._clock = cancellation.get() or threading.Event(), clock
        self._last_moment: float | None = None
        self._insisted, self._cooling = False, 0

    def ask(self) -> None:
        self._insisted = self._event.is_set()
        self._event.set()

    @property
    def asked(self) -> bool:
        if self._last_moment is None and self._event.is_set():
            self._last_moment = self._clock.now() + _COOLING_SECONDS
        return self._last_moment is not None

    @property
    def due(self) -> bool:
        patient = self._cooling and not (self._insisted or self._clock.paused)
        return self.asked and not (patient and self._seconds_left() > 0)

    def seconds_to_cool(self) -> float:
        """With some kept back for loading the chain, and for scoring its timetable."""
        return max(0.01, 0.9 * self._seconds_left() - 0.1)

    def _seconds_left(self) -> float:
        return (self._last_moment or 0) - self._clock.now()

    @contextmanager
    def put_off(self) -> Iterator[None]:
        self._cooling += 1
        try:
            yield
        finally:
            self._cooling -= 1
