"""How kernels are compiled with Numba."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from milp_exam.runtime import worker

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so reference counting is off (`_nrt`). Left on, it would count every
# array of a named tuple at every call, and take most of the time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """A helper that is compiled into each of its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, cached on disk.

    Numba caches beside the source, or in the user's cache folder if the install is read-only.
    It notices a change to the kernel's own file only: after editing a helper, run `make clean`.
    """
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither place can be written.
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp("milp-exam")
        atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


class _CompileWatch(event.Listener):
    """Stops the clock while Numba compiles. Loading from the cache raises no such event."""

    depth = 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            worker.set_compiling(True)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            worker.set_compiling(False)


event.register("numba:compile", _CompileWatch())
