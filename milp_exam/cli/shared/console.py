"""Printing, and turning errors into exit codes."""

import codecs
import functools
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, ParamSpec, TextIO

import typer

from milp_exam.problem.errors import InputError, InputWarning

Arguments = ParamSpec("Arguments")

_PLAIN = str.maketrans({"→": "->", "…": "...", "–": "-", "×": "x", "α": "alpha"})
_results: list[TextIO] = []
"""The real standard output, while a command runs."""


def command(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Bad input ends the command with one message and exit code 2. Warnings take one line."""

    @functools.wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        # Libraries log to standard output, which is for the result alone.
        with warnings.catch_warnings(), _output_reserved():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            try:
                function(*args, **kwargs)
            except InputError as error:
                tell(f"error: {error}")
                raise typer.Exit(2) from None

    return guarded


@contextmanager
def _output_reserved() -> Iterator[None]:
    _results.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results.pop()


def print_on_any_console() -> None:
    """What the console's encoding lacks is spelled out in ASCII, and is no error."""
    codecs.register_error("milp-exam", _spelled_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="milp-exam")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = error.object[error.start : error.end].translate(_PLAIN)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def tell(message: str) -> None:
    """Say something that is not the command's result."""
    print(message, file=sys.stderr, flush=True)


def finish(as_json: bool, facts: dict[str, Any], text: str, succeeded: bool = True) -> None:
    print(json.dumps(facts) if as_json else text, file=_results[-1], flush=True)
    if not succeeded:
        raise typer.Exit(1)


def losses(lost: list[str]) -> str:
    return "\n  ".join(["\nThis format cannot hold:", *lost]) if lost else ""
