"""A buffered writer for a solver's log file, which several workers may share."""

import io
import time
from pathlib import Path

_HELD_SECONDS = 1.0


class Log(io.StringIO):
    """A text stream that appends to the file ``path``, or discards its text if that is None.

    It buffers text for up to a second, so that the log of a short solve stays in one piece.
    """

    def __init__(self, path: Path | None) -> None:
        super().__init__()
        self._path, self._due = path, time.monotonic() + _HELD_SECONDS

    def write(self, text: str) -> int:
        super().write(text)
        if time.monotonic() > self._due:
            self._pass_on()
        return len(text)

    def close(self) -> None:
        if not self.closed:
            self._pass_on()
        super().close()

    def _pass_on(self) -> None:
        """Append the buffered text to the file, and empty the buffer."""
        if self._path and (text := self.getvalue()):
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        self.truncate(self.seek(0))
        self._due = time.monotonic() + _HELD_SECONDS
