"""Printing, and turning errors into exit codes."""

import functools
import json
import sys
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import typer

from milp_exam.errors import InputError, InputWarning

Arguments = ParamSpec("Arguments")


def command(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Bad input ends the command with one message and exit code 2. Warnings take one line."""

    @functools.wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            try:
                function(*args, **kwargs)
            except InputError as error:
                tell(f"error: {error}")
                raise typer.Exit(2) from None

    return guarded


def tell(message: str) -> None:
    """Say something that is not the command's result."""
    print(message, file=sys.stderr, flush=True)


def finish(as_json: bool, facts: dict[str, Any], text: str, succeeded: bool = True) -> None:
    typer.echo(json.dumps(facts) if as_json else text)
    if not succeeded:
        raise typer.Exit(1)
