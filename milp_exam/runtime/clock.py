"""A run's time: by the wall, less what the one-off compile takes, or by counted work."""

import time


class Clock:
    def __init__(self, counted: bool = False) -> None:
        self.work: float | None = 0.0 if counted else None
        """If it is counted: about the seconds that the work so far takes on an idle core."""
        self._started = time.monotonic()
        self._paused_at = 0.0
        self._pauses = 0

    @property
    def counted(self) -> bool:
        return self.work is not None

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def now(self) -> float:
        """What deadlines are set by."""
        return self.elapsed() if self.work is None else self.work

    def elapsed(self) -> float:
        """Seconds by the wall."""
        return (self._paused_at if self.paused else time.monotonic()) - self._started

    def advance_to(self, work: float) -> None:
        if self.work is not None:
            self.work = max(self.work, work)

    def pause(self) -> None:
        if not self.paused:
            self._paused_at = time.monotonic()
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1
        if not self.paused:
            self._started += time.monotonic() - self._paused_at
