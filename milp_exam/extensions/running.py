"""Helpers that run a user's code, and report any failure as one error with a file and a line."""

import logging
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from pyomo.common.log import LoggingIntercept

from milp_exam.extensions.light_model import is_users
from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes


@contextmanager
def users_code(name: str) -> Iterator[None]:
    """Turn any exception in the block into an `InputError` that names the user's file and line.

    The error names ``name`` instead if no line of the user's code is in the traceback.
    """
    try:
        with LoggingIntercept(module="pyomo", level=logging.ERROR):
            yield
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if is_users(f.filename)]
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else name
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        cause = " ".join(str(error).partition("\n\n")[0].split())
        raise InputError(f"{place}: {kind}{cause}") from error


def extension_in(path: Path) -> Callable[..., Any]:
    """Run the Python file at ``path``, and return its function ``extend``."""
    source, module = read_bytes(path), ModuleType(f"milp_exam_extension_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    with users_code(str(path)):
        exec(compile(source, path, "exec"), vars(module))
    if not callable(extend := getattr(module, "extend", None)):
        raise InputError(f"{path}: it must define a function extend(model, instance)")
    return extend
