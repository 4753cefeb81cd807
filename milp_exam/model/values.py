"""Converters that bring a value from the user's program to the plain type of its field.

Each returns the very object that it was given if that is plain already, so that an instance that
needs no conversion is never copied. Each raises `WrongValueError` for what it cannot convert.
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
    """A value that its field cannot hold. The message completes a sentence about that field."""

    def __init__(self, expected: str, found: object) -> None:
        super().__init__(f"must be {expected}, not {reprlib.repr(found)}")


def is_whole(value: Any) -> bool:
    """Tell whether this is a whole number, such as 3, 3.0 or NumPy's 3. True and "3" are not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Integral) or (math.isfinite(value) and value % 1 == 0)


def whole(least: int, most: int) -> Converter:
    """Make a converter to a whole number in this range."""

    def convert(value: Any) -> int:
        if (type(value) is int or is_whole(value)) and least <= value <= most:
            return int(value)
        raise WrongValueError(f"a whole number from {least:,} to {most:,}", value)

    return convert


def position(value: Any) -> int:
    """Convert a position in a list. Whether the list is so long is checked later."""
    if type(value) is int or is_whole(value):
        return int(value)
    raise WrongValueError("given by position, as a whole number", value)


def flag(value: Any) -> bool:
    if (isinstance(value, bool | np.bool_) or is_whole(value)) and value in (0, 1):
        return bool(value)
    raise WrongValueError("True or False", value)


def text(value: Any) -> str:
    """Convert a name or a label. A whole number becomes its digits, as it does in a table."""
    if isinstance(value, str):
        return value if type(value) is str else str.__str__(value)
    if is_whole(value):
        return str(int(value))
    raise WrongValueError("text", value)


def one_of(*options: str) -> Converter:
    def convert(value: Any) -> str:
        if isinstance(value, str) and value in options:
            return text(value)
        raise WrongValueError(f"one of {', '.join(options)}", value)

    return convert


def date(value: Any) -> dt.date:
    """Convert a date. A datetime, such as pandas has, is one only if it is at midnight."""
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
    def degrees(number: Any) -> float:
        if isinstance(number, numbers.Real) and not isinstance(number, bool):
            return float(number)
        return math.nan

    pair = tuple_of(degrees)(value)
    if len(pair) == 2 and abs(pair[0]) <= 90 and abs(pair[1]) <= 180:
        return tuple(pair)
    raise WrongValueError("a latitude and a longitude, in degrees", value)


def of_type(kind: type) -> Converter:
    def convert(value: Any) -> Any:
        if isinstance(value, kind):
            return value
        raise WrongValueError(f"of the type {kind.__name__}", value)

    return convert


def optional(convert: Converter) -> Converter:
    return lambda value: None if value is None else convert(value)


def tuple_of(convert: Converter) -> Converter:
    """Make a converter from a list, a range or an array. A set has no order, and is refused."""

    def convert_all(values: Any) -> tuple[Any, ...]:
        if isinstance(values, Set) and not isinstance(values, type({}.keys())):
            raise WrongValueError("a list or a tuple, as the order matters", values)
        given = _items(values)
        converted = tuple(map(convert, given))
        return given if all(map(is_, converted, given)) else converted

    return convert_all


def texts(values: Any) -> tuple[str, ...]:
    """Convert a list of names. There may be a million, so plain ones are seen at a glance."""
    if type(values) is tuple and set(map(type, values)) <= {str}:
        return values
    return tuple(tuple_of(text)(values))


def positions(values: Any) -> tuple[int, ...]:
    """Convert a list of positions. Those in a set are sorted."""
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
