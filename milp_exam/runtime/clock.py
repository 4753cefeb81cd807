"""Wall-clock time, less what the one-off compile takes."""

import time


class Clock:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._paused_at = 0.0
        self._pauses = 0

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def now(self) -> float:
        return (self._paused_at if self.paused else time.monotonic()) - self._started

    def pause(self) -> None:
        if not self.paused:
            self._paused_at = time.monotonic()
        self._pauses += 1

    def resume(self) -> None:
        self._pauses -= 1
        if not self.paused:
            self._started += time.monotonic() - self._paused_at
