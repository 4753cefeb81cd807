"""The light model that a user's ``extend`` function is given, and the loading of that function.

The model has only index sets and decision variables. An exception in the user's code is reported
with its file and line.
"""

import inspect
import logging
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from math import prod
from pathlib import Path
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.var import IndexedVar

from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes

DECISIONS = "in_period", "in_room", "in_place"
"""The names of the model's binary decision variables, which say when and where an exam is."""
_LIBRARIES = Path(__file__).parents[1], Path(pyo.__file__).parents[1], Path(inspect.__file__).parent
"""The folders of milp-exam, of the installed packages and of the standard library."""


class _Several(list[Any]):
    """The variables in a slice of an indexed decision variable, which can be fixed together."""

    def fix(self, value: float) -> None:
        for variable in self:
            variable.fix(value)


class Decision(IndexedVar):
    """An indexed binary variable whose entries are created on first use.

    Slices and loops see every index, and not only those that were used before.
    """

    def __init__(self, *sets: Any) -> None:
        super().__init__(*sets, domain=pyo.Binary, dense=False)
        self._ranges = [range(len(each)) for each in sets]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple) and slice in map(type, index):
            pairs = zip(self._ranges, index, strict=True)
            chosen = (whole[k] if isinstance(k, slice) else [k] for whole, k in pairs)
            return _Several(self[each] for each in product(*chosen))
        return super().__getitem__(index)

    def __len__(self) -> int:
        return prod(map(len, self._ranges))

    def __contains__(self, index: Any) -> bool:
        return index in self.index_set()

    def keys(self, *_: Any, **__: Any) -> Iterator[tuple[int, ...]]:
        return product(*self._ranges)

    @property
    def made(self) -> dict[tuple[int, ...], Any]:
        """Return the variables that have been created so far, by index."""
        return dict(self._data)


def light_model(exams: int, periods: int, rooms: int) -> tuple[Any, dict[str, str]]:
    """Build a model with only the index sets and the decision variables, for a user to extend.

    Return the model, and a dict that records the file and line of each component added to it.
    """
    places: dict[str, str] = {}

    class Model(pyo.ConcreteModel):
        def __setattr__(self, name: str, value: Any) -> None:
            places[name] = _caller()
            super().__setattr__(name, value)

        def add_component(self, name: str, component: Any) -> None:
            places[name] = _caller()
            super().add_component(name, component)

    model = Model()
    model.exams, model.periods, model.rooms = (
        pyo.Set(initialize=range(count)) for count in (exams, periods, rooms)
    )
    model.in_period = Decision(model.exams, model.periods)
    model.in_room = Decision(model.exams, model.rooms)
    model.in_place = Decision(model.exams, model.periods, model.rooms)
    return model, places


def is_light(model: Any) -> bool:
    """Return whether ``model`` is the bare one that a user extends, and not the full MIP."""
    return isinstance(getattr(model, "in_period", None), Decision)


def _is_users(file: str) -> bool:
    """Return whether ``file`` is the user's own code, and not a library's or milp-exam's."""
    path = Path(file)
    return "site-packages" not in path.parts and not any(map(path.is_relative_to, _LIBRARIES))


def _caller() -> str:
    """Return the file and line of the innermost frame of the user's code on the call stack."""
    frame = inspect.currentframe()
    while frame and not _is_users(frame.f_code.co_filename):
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}" if frame else "extend"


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
        frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_users(f.filename)]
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
