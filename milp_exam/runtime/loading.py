"""Listeners for Numba's loading and compiling of kernels, to keep that time off the clocks."""

from collections.abc import Callable
from typing import Any

from numba.core import event


class _Outermost(event.Listener):
    """A listener that reports True as the outermost nested event starts, and False as it ends."""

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
    """Register callbacks that get True when Numba starts to prepare a kernel, and False after.

    Numba holds its compiler lock both to read a kernel from the cache and to compile one. So
    ``on_loading`` covers both, and ``on_compiling`` only the compiling within it.
    """
    event.register("numba:compiler_lock", _Outermost(on_loading))
    event.register("numba:compile", _Outermost(on_compiling))
