"""The printing of a command's result and messages, and the exit code for each kind of failure."""

import codecs
import contextlib
import errno
import functools
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, NoReturn, ParamSpec, TextIO

import typer

from milp_exam.support.arguments import on_command_line
from milp_exam.support.errors import InputError, InputWarning, RunError

Arguments = ParamSpec("Arguments")
_NO_TIMETABLE, _BAD_INPUT, _MACHINE_FAILED = 1, 2, 3


_PLAIN = str.maketrans({"→": "->", "…": "...", "–": "-", "×": "x", "α": "alpha"})
"""The ASCII spelling of each symbol that a console's encoding may lack."""
_results: list[TextIO] = []
"""A stack whose top is the real standard output, while a command redirects `sys.stdout`."""


def command(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Wrap a command's ``function`` so that a failure prints one message and sets the exit code.

    Warnings are printed with no source location, and standard output is kept for the result.
    """

    @functools.wraps(function)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        # Libraries log to standard output, which is for the result alone.
        with warnings.catch_warnings(), _output_reserved():
            spelling = on_command_line.set(True)
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda text, *_, **__: tell(*f"warning: {text}".split("\n"))
            try:
                return function(*args, **kwargs)
            except InputError as error:
                code, cause = _BAD_INPUT, str(error)
            except (RunError, OSError) as error:
                code, cause = _MACHINE_FAILED, str(error)
            except MemoryError:
                code, cause = _MACHINE_FAILED, "there is not enough memory for this input"
            finally:
                on_command_line.reset(spelling)
            _fail(code, cause)  # Outside `except`, the failed call's memory is free again.

    return guarded


def _fail(code: int, cause: str) -> NoReturn:
    tell(*f"error: {cause}".split("\n"))
    raise typer.Exit(code)


@contextmanager
def _output_reserved() -> Iterator[None]:
    """Redirect standard output to standard error, and keep the real stream for the result."""
    _results.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _results.pop()


class _Lossy(io.FileIO):
    """A file that silently drops data that cannot be written, as to a closed pipe or terminal."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def print_on_any_console() -> None:
    """Make the standard streams escape what they cannot encode, and tolerate a closed stderr."""
    codecs.register_error("milp-exam", _spelled_out)
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115 (it lasts as long as the process)
    elif sys.platform != "win32":
        lossy = _Lossy(sys.stderr.fileno(), "w", closefd=False)
        sys.stderr = io.TextIOWrapper(lossy, sys.stderr.encoding, write_through=True)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="milp-exam")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    """Handle an encoding error: return (ASCII replacement, position at which to resume)."""
    assert isinstance(error, UnicodeEncodeError)
    plain = error.object[error.start : error.end].translate(_PLAIN)
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def tell(*lines: str) -> None:
    """Print ``lines`` to standard error, as progress or remarks that are not the result."""
    from milp_exam.support.text import as_text

    with contextlib.suppress(OSError):
        print(as_text(lines), file=sys.stderr, flush=True)


def finish(
    as_json: bool,
    facts: dict[str, Any],
    text: str,
    succeeded: bool = True,
    interrupted: bool = False,
) -> None:
    """Print a command's result: ``facts`` as JSON if ``as_json``, and otherwise ``text``.

    Exits with code 1 unless the command ``succeeded``. ``interrupted`` means that the run was
    stopped before it found anything: then no text is printed, and KeyboardInterrupt is raised.
    """
    from milp_exam.support.text import as_text

    if as_json or not interrupted:
        _print_result(json.dumps(facts) if as_json else as_text(text.split("\n")))
    if interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        raise typer.Exit(_NO_TIMETABLE)


def _print_result(text: str) -> None:
    """Print ``text`` to the real standard output. A closed pipe or terminal is not an error."""
    try:
        print(text, file=_results[-1], flush=True)
    except OSError as error:
        # Discard the unwritten rest, which Python would otherwise try to flush as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), _results[-1].fileno())
        if error.errno not in (errno.EPIPE, errno.EIO):  # These mean that the reader has gone.
            raise RunError(f"the result cannot be printed: {error.strerror}") from None


def losses(lost: list[str]) -> str:
    """Return a paragraph that lists the data ``lost`` in writing a format, or "" if none was."""
    return "\n  ".join(["\nThis format cannot hold:", *lost]) if lost else ""
