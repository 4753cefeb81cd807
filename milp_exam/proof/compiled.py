"""Compiling the checker's two searches with Numba."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    kernel = numba.njit(nogil=True, boundscheck=False)(function)
    with contextlib.suppress(RuntimeError):  # There is nowhere to cache it.
        kernel.enable_caching()
    return cast(Function, kernel)
