"""The decorator that compiles the checker's two exhaustive searches with Numba."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile ``function`` with Numba on first use, caching the result on disk if possible."""
    kernel = numba.njit(nogil=True, boundscheck=False)(function)
    with contextlib.suppress(RuntimeError):  # There is nowhere to cache it.
        kernel.enable_caching()
    return cast(Function, kernel)
