"""The conversion of the fields of an instance and its records to their declared types.

A user may give a NumPy array, say, where a tuple of ints is declared. Each field's converter
follows from its annotation, and its range from `_RANGES`. The converters are in `model.values`.
"""

import datetime as dt
from dataclasses import fields, replace
from fractions import Fraction
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from milp_exam.model import values
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.pair_costs import PairCosts
from milp_exam.model.records import Departures, ExamKey, Need
from milp_exam.model.values import Converter, WrongValueError, text, tuple_of, whole
from milp_exam.model.weights import MAX_WEIGHT
from milp_exam.support.errors import InputError

MOST_COUNT = 2**31 - 1
"""The largest value of a field that counts something, such as seats or minutes."""
_MOST_PER_CENT = 10_000

_RANGES = {
    "at_least": whole(0, 10**6),
    "day": whole(0, 10**6),
    "difficulty": whole(1, 3),
    "invigilators": whole(0, 1000),
    "max_rooms": whole(1, MAX_WEIGHT),
    "penalty": whole(0, MAX_WEIGHT),
    "student": values.position,
}
"""The converter for each whole number, by its field's name, that is not simply a count."""
_UNORDERED = {"rules", "needs", "rights", "staff", "limits", "travel", "invigilators"}
"""The lists of an instance whose order means nothing, and which may therefore be given as sets."""


def _exam_key(value: Any) -> int | str:
    return text(value) if isinstance(value, str) else values.position(value)


def _need(pair: Any) -> tuple[int, str]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise WrongValueError("pairs of a student and a need", pair)
    return values.position(pair[0]), values.one_of(*get_args(Need))(pair[1])


def _departure(pair: Any) -> tuple[int, int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise WrongValueError("pairs of a period and minutes", pair)
    return values.position(pair[0]), whole(0, MOST_COUNT)(pair[1])


def _percentage(value: Any) -> int | Fraction:
    if isinstance(value, Fraction) and value.denominator > 1 and 0 < value < _MOST_PER_CENT:
        return value
    return int(whole(0, _MOST_PER_CENT)(value))


def _listed(given: Any) -> Any:
    """Put a set into a fixed order, and return anything else as it is."""
    return sorted(given, key=repr) if isinstance(given, set | frozenset) else given


_BY_TYPE: dict[Any, Converter] = {
    str: text,
    bool: values.flag,
    dt.date: values.date,
    dt.time: values.time_of_day,
    int | Fraction: _percentage,
    ExamKey: _exam_key,
    Departures: lambda given: frozenset(tuple_of(_departure)(_listed(given))),
    frozenset[int]: values.set_of_positions,
    tuple[int, ...]: values.positions,
    tuple[str, ...]: values.texts,
    tuple[float, float]: values.coordinates,
    tuple[ExamKey, ...]: lambda given: tuple_of(_exam_key)(_listed(given)),
    tuple[tuple[int, Need], ...]: tuple_of(_need),
    tuple[PairCosts, ...]: tuple_of(values.of_type(PairCosts)),
}


class _WrongFieldError(ValueError):
    """A record has a value that cannot be converted. The message names the record and the field."""


def _converter(name: str, declared: Any) -> Converter:
    """Return the converter for the field ``name``, whose annotation is ``declared``."""
    if declared is int:
        return _RANGES.get(name, whole(0, MOST_COUNT))
    if declared in _BY_TYPE:
        return _BY_TYPE[declared]
    arguments = get_args(declared)
    if NoneType in arguments:
        return values.optional(_converter(name, arguments[0]))
    if get_origin(declared) is Literal:
        return values.one_of(*arguments)
    if get_origin(declared) is tuple:
        require_kind = values.of_type(arguments[0])
        return tuple_of(lambda record: _plain_record(require_kind(record)))
    return values.of_type(declared)


@cache
def _converters(kind: Any) -> dict[str, Converter]:
    """Return the converter for each field of the dataclass ``kind``, but those that a user adds."""
    ours = next(base for base in kind.__mro__ if base.__module__.startswith(f"{__package__}."))
    return {field.name: _converter(field.name, field.type) for field in fields(ours)}


def _plain_record(record: Any) -> Any:
    """Return ``record``, or a copy of it if any field must be converted to its declared type."""
    given, changes = vars(record), {}
    for field, convert in _converters(record.__class__).items():
        try:
            plain = convert(given[field])
        except WrongValueError as error:
            noun = type(record).__name__.lower()
            name = f"{noun} {record.name}" if "name" in given else repr(record)
            raise _WrongFieldError(f"the {field} of {name} {error}") from None
        if plain is not given[field]:
            changes[field] = plain
    return replace(record, **changes) if changes else record


def plain_field(instance_name: str, field: str, value: Any) -> Any:
    """Convert ``value`` to the declared type of an instance's ``field``, or raise `InputError`."""
    convert = str if field == "name" else _converters(InstanceData)[field]
    try:
        return convert(_listed(value) if field in _UNORDERED else value)
    except WrongValueError as error:
        raise InputError(f"{instance_name}: its {field} {error}") from None
    except _WrongFieldError as error:
        raise InputError(f"{instance_name}: {error}") from None
