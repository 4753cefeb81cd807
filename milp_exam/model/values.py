"""Converters from the values in a user's program to the declared types of their fields.

A converter returns the very object that it was given if that already has the right type, so an
instance that needs no conversion is never copied. It raises `WrongValueError` for a value that it
cannot convert.
"""

import datetime as dt
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Set
from operator import is_
from typing import Any

import numpy as np

Converter = Callable[[Any], Any]


class WrongValueError(ValueError):
    """An error for a value that its field cannot hold. The message reads "must be …, not …"."""

    def __init__(self, expected: str, found: object) -> None:
        super().__init__(f"must be {expected}, not {reprlib.repr(found)}")


def is_whole(value: Any) -> bool:
    """Tell whether ``value`` is a whole number, such as 3, 3.0 or NumPy's 3; not True or "3"."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or (math.isfinite(value) and value % 1 == 0)


def whole(least: int, most: int) -> Converter:
    """Make a converter to an int from ``least`` to ``most``, inclusive."""

    def convert(value: Any) -> int:
        if (type(value) is int or is_whole(value)) and least <= value <= most:
            return int(value)
        raise WrongValueError(f"a whole number from {least:,} to {most:,}", value)

    return convert


def position(value: Any) -> int:
    """Convert an index into a list to an int. Whether it is in range is checked later."""
    if type(value) is int or is_whole(value):
        return int(value)
    raise WrongValueError("given by position, as a whole number", value)


def flag(value: Any) -> bool:
    """Convert True, False, 1 or 0 to a bool."""
    if (isinstance(value, bool | np.bool_) or is_whole(value)) and value in (0, 1):
        return bool(value)
    raise WrongValueError("True or False", value)


def text(value: Any) -> str:
    """Convert a name or a label to a str. A whole number becomes its digits, as in a CSV file."""
    if isinstance(value, str):
        return value if type(value) is str else str.__str__(value)
    if is_whole(value):
        return str(int(value))
    raise WrongValueError("text", value)


def one_of(*options: str) -> Converter:
    """Make a converter that accepts only these strings."""

    def convert(value: Any) -> str:
        if isinstance(value, str) and value in options:
            return text(value)
        raise WrongValueError(f"one of {', '.join(options)}", value)

    return convert


def date(value: Any) -> dt.date:
    """Convert a date, or a datetime at midnight such as pandas uses for dates, to a date."""
    if isinstance(value, dt.datetime):
        if (value.hour, value.minute, value.second) == (0, 0, 0):
            return value.date()
    elif isinstance(value, dt.date):
        return value
    raise WrongValueError("a datetime.date, with no time of day", value)


def time_of_day(value: Any) -> dt.time:
    if isinstance(value, dt.time) and value.tzinfo is None:
        return value
    raise WrongValueError("a datetime.time, with no time zone", value)


def coordinates(value: Any) -> tuple[float, ...]:
    """Convert a latitude and a longitude, in degrees, to a pair of floats."""

    def degrees(number: Any) -> float:
        if isinstance(number, numbers.Real) and not isinstance(number, bool):
            return float(number)
        return math.nan

    pair = tuple_of(degrees)(value)
    if len(pair) == 2 and abs(pair[0]) <= 90 and abs(pair[1]) <= 180:
        return tuple(pair)
    raise WrongValueError("a latitude and a longitude, in degrees", value)


def of_type(kind: type) -> Converter:
    """Make a converter that accepts only instances of ``kind``, and returns them unchanged."""

    def convert(value: Any) -> Any:
        if isinstance(value, kind):
            return value
        raise WrongValueError(f"of the type {kind.__name__}", value)

    return convert


def optional(convert: Converter) -> Converter:
    """Wrap ``convert`` so that it lets None through."""
    return lambda value: None if value is None else convert(value)


def tuple_of(convert: Converter) -> Converter:
    """Make a converter from a list, range or array to a tuple, applying ``convert`` to each item.

    A set has no order, and is refused.
    """

    def convert_all(values: Any) -> tuple[Any, ...]:
        if isinstance(values, Set) and not isinstance(values, type({}.keys())):
            raise WrongValueError("a list or a tuple, as the order matters", values)
        given = _items(values)
        converted = tuple(map(convert, given))
        return given if all(map(is_, converted, given)) else converted

    return convert_all


def texts(values: Any) -> tuple[str, ...]:
    """Convert a list of names to a tuple of str, with a fast path, as there may be a million."""
    if type(values) is tuple and set(map(type, values)) <= {str}:
        return values
    return tuple(tuple_of(text)(values))


def positions(values: Any) -> tuple[int, ...]:
    """Convert a collection of indices to a tuple of ints, which is sorted if they came in a set."""
    if type(values) is tuple and set(map(type, values)) <= {int}:
        return values
    converted = map(position, _items(values))
    return tuple(sorted(converted) if isinstance(values, Set) else converted)


def set_of_positions(values: Any) -> frozenset[int]:
    if type(values) is frozenset and set(map(type, values)) <= {int}:
        return values
    return frozenset(positions(values))


def _items(values: Any) -> tuple[Any, ...]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        raise WrongValueError("a list or a tuple", values)
    return tuple(values)
