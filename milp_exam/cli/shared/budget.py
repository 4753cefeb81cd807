"""What a command may spend: seconds from its start, or counted work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from milp_exam.cli.shared.progress import showing_progress
from milp_exam.support.errors import InputError

_USUAL_SECONDS, _LEAST_SECONDS, _START_UP_SECONDS = 60, 1.5, 1.0
_WRITING_TO_READING = 0.6
"""Both take time in proportion to the enrolments, in about this ratio."""


class Budget:
    """Reading and importing count against a time limit, but leave the engine a moment at least."""

    def __init__(self, time_limit: float | None, work_limit: float | None = None) -> None:
        if time_limit is not None and work_limit is not None:
            raise InputError("give --time-limit or --work-limit, not both")
        self._seconds = _USUAL_SECONDS if time_limit is None else time_limit
        self._work, self._began = work_limit, time.monotonic()

    def for_writing(self) -> float:
        """Once the instance is read: the seconds that its timetable will take to write."""
        return max(0.0, time.monotonic() - self._began - _START_UP_SECONDS) * _WRITING_TO_READING

    @contextmanager
    def spending(self, quiet: bool, kept_back: float = 0.0) -> Iterator[dict[str, Any]]:
        """An engine's arguments: what is left as its limit, and the display of its progress."""
        left = self._seconds - (time.monotonic() - self._began) - kept_back
        name, limit = "time_limit", max(left, min(self._seconds, _LEAST_SECONDS))
        if self._work is not None:
            name, limit = "work_limit", self._work
        with showing_progress(limit, quiet) as show:
            yield {name: limit, "on_progress": show}
