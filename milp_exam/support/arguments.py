"""Checks on the arguments of public functions, and how messages spell an argument or a flag."""

import functools
import inspect
import numbers
import os
import re
import reprlib
import shlex
from collections.abc import Callable
from contextvars import ContextVar
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

from milp_exam.support.errors import InputError

on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)
"""Whether the code was called from the command line, rather than from Python."""
_ARGUMENTS = {"scheduler": "executor", "extend": "Instance.extended", "json": "to_dict()"}
"""The Python equivalent of each command-line option that has no argument of the same name."""


def option(name: str, value: object = None) -> str:
    """Spell the option ``name``, with ``value`` if given, as the user would type it.

    ``option("fair_by", "worst")`` gives ``--fair-by worst`` on the command line, and
    ``fair_by='worst'`` in Python.
    """
    if on_command_line.get():
        typed = value if re.fullmatch(r"[\w.,:=+-]+", str(value)) else f'"{value}"'
        if re.search(r'["$`!\\]', str(value)):  # A shell acts on these between double quotes.
            typed = shlex.quote(str(value))
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {typed}")
    if name in ("set", "column", "table"):
        key, _, text = str(value).partition("=")
        key += ".file" if name == "table" else ""
        return "`settings`" if value is None else f"settings={{{key!r}: {text!r}}}"
    if name in ("ignore", "only") and value is not None:
        return f"settings={{{name!r}: {value!r}}}"
    name = _ARGUMENTS.get(name, name)
    return f"`{name}`" if value is None else f"{name}={value!r}"


def together(*given: tuple[str, str]) -> str:
    """Spell several (name, value) options for reading, which may repeat, as the user would type."""
    if on_command_line.get():
        return " ".join(option(*each) for each in given)
    settings: dict[str, list[str]] = {}
    for name, value in given:
        key, _, text = (name, "", value) if name in ("ignore", "only") else value.partition("=")
        settings.setdefault(key + ".file" * (name == "table"), []).append(text)
    return (
        f"settings={ {key: texts if texts[1:] else texts[0] for key, texts in settings.items()} }"
    )


Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_WIDER: dict[Any, Any] = {int: numbers.Integral, float: numbers.Real, bool: (int, np.bool_)}
"""The types that are accepted for an annotated type, so that NumPy's scalars pass."""
_WORDS = {int: "a whole number", float: "a number", NoneType: "None", os.PathLike: "a path"}


def checked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Wrap ``function`` to raise `InputError` for an argument that does not match its annotation.

    Only the outer type is checked, not a container's items. The function must check the values.
    """
    signature = inspect.signature(function)
    kinds = {name: _classes(each.annotation) for name, each in signature.parameters.items()}

    @functools.wraps(function)
    def checking(*args: Arguments.args, **options: Arguments.kwargs) -> Returned:
        for name, value in signature.bind(*args, **options).arguments.items():
            if not any(isinstance(value, _WIDER.get(kind, kind)) for kind in kinds[name]):
                wanted = " or ".join(_WORDS.get(k, f"of type {k.__name__}") for k in kinds[name])
                raise InputError(f"`{name}` must be {wanted}, not {reprlib.repr(value)}")
        return function(*args, **options)

    return checking


def _classes(annotation: Any) -> list[type]:
    """Return the classes that ``annotation`` allows, or ``[object]`` if it cannot be checked."""
    origin = get_origin(annotation) or annotation
    if origin in (Union, UnionType):
        return list(dict.fromkeys(kind for each in get_args(annotation) for kind in _classes(each)))
    if origin is Literal:
        return [str]
    if origin is Any or not isinstance(origin, type) or getattr(origin, "_is_protocol", False):
        return [object]
    return [origin]
