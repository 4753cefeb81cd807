"""Warnings and faults about a file: a few of each kind, however many rows have them."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from milp_exam.support.errors import InputWarning
from milp_exam.support.text import printable, suggestion

_MOST_OF_A_KIND = 8
_tally: ContextVar[Counter[object] | None] = ContextVar("tally", default=None)


class Hinted(NamedTuple):
    """A cause that offers the nearest known name. That is slow to find, so it waits until shown."""

    cause: str
    name: str
    known: Iterable[str]

    def __str__(self) -> str:
        return self.cause + suggestion(self.name, self.known)


def warn(*parts: object) -> None:
    """Join the parts into an `InputWarning`. Warnings from one line of code are of one kind."""
    if (tally := _tally.get()) is not None:
        caller = sys._getframe(1)
        tally[kind := (caller.f_code, caller.f_lineno)] += 1
        if tally[kind] > _MOST_OF_A_KIND:
            return
    warnings.warn(printable("".join(map(str, parts))), InputWarning, stacklevel=3)


@contextmanager
def few_warnings() -> Iterator[None]:
    """Within this, warnings beyond the first few of their kind are only counted."""
    token = _tally.set(tally := Counter[object]())
    try:
        yield
    finally:
        _tally.reset(token)
        if hidden := sum(max(0, count - _MOST_OF_A_KIND) for count in tally.values()):
            warn(f"and {hidden:,} more like those above")


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")
