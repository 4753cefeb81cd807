"""Helpers for warnings and errors about input files, which show only a few of each kind."""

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
    """An error message that ends by suggesting the entry of ``known`` nearest to ``name``.

    The search is slow, so it is put off until the message is turned into text.
    """

    cause: str
    name: str
    known: Iterable[str]

    def __str__(self) -> str:
        return self.cause + suggestion(self.name, self.known)


def warn(*parts: object) -> None:
    """Issue an `InputWarning` whose text is ``parts`` joined together.

    Inside `few_warnings`, each calling line of code issues only its first few warnings.
    """
    if (tally := _tally.get()) is not None:
        caller = sys._getframe(1)
        tally[kind := (caller.f_code, caller.f_lineno)] += 1
        if tally[kind] > _MOST_OF_A_KIND:
            return
    warnings.warn(printable("".join(map(str, parts))), InputWarning, stacklevel=3)


@contextmanager
def few_warnings() -> Iterator[None]:
    """Show only the first few warnings from each call site of `warn`, then count the rest."""
    token = _tally.set(tally := Counter[object]())
    try:
        yield
    finally:
        _tally.reset(token)
        if hidden := sum(max(0, count - _MOST_OF_A_KIND) for count in tally.values()):
            warn(f"and {hidden:,} more like those above")


def excerpt(text: str) -> str:
    """Quote ``text`` for a message, cut short after 40 characters."""
    return repr(text if len(text) <= 40 else text[:40] + "…")
