"""Keeping the time that Numba takes to load or compile a kernel off the clocks."""

from collections.abc import Callable
from typing import Any

from numba.core import event


class _Outermost(event.Listener):
    """Reports True when the outermost of nested events starts, and False when it ends."""

    def __init__(self, report: Callable[[bool], None]) -> None:
        self._report, self._depth = report, 0

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._report(True)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._report(False)


def watch_numba(on_loading: Callable[[bool], None], on_compiling: Callable[[bool], None]) -> None:
    """Report when Numba starts and stops preparing a kernel.

    It holds its compiler's lock both to read a kernel from the cache and to compile one. So
    compiling is reported as a part of loading.
    """
    event.register("numba:compiler_lock", _Outermost(on_loading))
    event.register("numba:compile", _Outermost(on_compiling))
