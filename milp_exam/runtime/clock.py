"""The clock of a run: wall time less the one-off compile, or else a count of work done."""

import time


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
        """Return the time that deadlines refer to: the counted work, or else elapsed seconds."""
        return self.elapsed() if self.work is None else self.work

    def elapsed(self) -> float:
        """Return the wall-clock seconds since the start, leaving out pauses."""
        return (self._paused_at if self.paused else time.monotonic()) - self._started

    def advance_to(self, work: float) -> None:
        """Move a counted clock forward to ``work``. A wall clock is unaffected."""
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
