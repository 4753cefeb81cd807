"""The printing of a command's result and messages, and the exit code for each kind of failure."""

import codecs
import contextlib
import errno
import io
import json
import os
import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple, TextIO

import typer

from milp_exam.support.backups import on_copy
from milp_exam.support.errors import InputError, InputWarning, RunError
from milp_exam.support.text import as_text

_NO_TIMETABLE, _BAD_INPUT, _MACHINE_FAILED = 1, 2, 3
_PLAIN = str.maketrans({"→": "->", "…": "...", "–": "-", "×": "x", "α": "alpha"})
"""The ASCII spelling of each symbol that a console's encoding may lack."""


class _Printing(NamedTuple):
    """Where and how the current command prints."""

    stdout: TextIO
    """The real standard output, which is kept for the result while `sys.stdout` is redirected."""
    as_json: bool
    quiet: bool


_printing: ContextVar[_Printing] = ContextVar("printing")


def run_command(command: Callable[[], None], as_json: bool, quiet: bool) -> None:
    """Call ``command``, and turn a failure into one message and an exit code.

    ``as_json`` and ``quiet`` are the user's ``--json`` and ``--quiet``, which `finish` and `remark`
    obey. Warnings are printed with no source location.
    """
    from milp_exam.support.arguments import on_command_line  # It loads NumPy.

    _printing.set(_Printing(sys.stdout, as_json, quiet))
    # Libraries log to standard output, which is for the result alone.
    with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        spelling = on_command_line.set(True)
        telling = on_copy.set(tell)
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda text, *_, **__: tell(*f"warning: {text}".split("\n"))
        try:
            return command()
        except InputError as error:
            code, cause = _BAD_INPUT, str(error)
        except (RunError, OSError) as error:
            code, cause = _MACHINE_FAILED, str(error)
        except MemoryError:
            code, cause = _MACHINE_FAILED, "there is not enough memory for this input"
        finally:
            on_command_line.reset(spelling)
            on_copy.reset(telling)
        # Outside `except`, the failed call's memory is free again.
        tell(*f"error: {cause}".split("\n"))
        raise typer.Exit(code)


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
    """Print ``lines`` to standard error, as messages that are not the result."""
    with contextlib.suppress(OSError):
        print(as_text(lines), file=sys.stderr, flush=True)


def is_quiet() -> bool:
    """Say whether the user gave ``--quiet``."""
    return _printing.get().quiet


def remark(*lines: str) -> None:
    """Print ``lines`` to standard error, unless the user gave ``--quiet``."""
    if not is_quiet():
        tell(*lines)


def finish(
    facts: dict[str, Any], text: str, succeeded: bool = True, interrupted: bool = False
) -> None:
    """Print a command's result: ``facts`` as JSON if the user gave ``--json``, and else ``text``.

    Exits with code 1 unless the command ``succeeded``. ``interrupted`` means that the run was
    stopped before it found anything: then no text is printed, and KeyboardInterrupt is raised.
    """
    if _printing.get().as_json:
        _print_result(json.dumps(facts))
    elif not interrupted:
        _print_result(as_text(text.split("\n")))
    if interrupted:
        raise KeyboardInterrupt
    if not succeeded:
        raise typer.Exit(_NO_TIMETABLE)


def _print_result(text: str) -> None:
    """Print ``text`` to the real standard output. A closed pipe or terminal is not an error."""
    stdout = _printing.get().stdout
    try:
        print(text, file=stdout, flush=True)
    except OSError as error:
        # Discard the unwritten rest, which Python would otherwise try to flush as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EIO):  # These mean that the reader has gone.
            raise RunError(f"the result cannot be printed: {error.strerror}") from None


def losses(lost: list[str]) -> str:
    """Return a paragraph that lists the data ``lost`` in writing a format, or "" if none was."""
    return "\n  ".join(["\nIt does not hold:", *lost]) if lost else ""
