"""The type and range of each field of an instance and its records, and conversion to them.

A field's *plain* type is the one that it is declared with, such as a tuple of ints where the user
gave a NumPy array. The converters themselves are in `model.values`.
"""

from dataclasses import replace
from typing import Any, get_args

from milp_exam.model import values
from milp_exam.model.instance_data import InstanceData, Objective
from milp_exam.model.pair_costs import PairCosts
from milp_exam.model.records import (
    Exam,
    Invigilator,
    Journey,
    Need,
    Period,
    Provenance,
    Quota,
    Rights,
    Room,
    Rule,
    Staff,
)
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.values import Converter, WrongValueError, optional, text, tuple_of, whole
from milp_exam.model.weights import MAX_WEIGHT, Weights
from milp_exam.problem.user_rows import UserRows
from milp_exam.support.errors import InputError

MOST_COUNT = 2**31 - 1
"""The largest value of a field that counts something, such as seats or minutes."""

_COUNT, _PENALTY = whole(0, MOST_COUNT), whole(0, MAX_WEIGHT)


def _exam_key(value: Any) -> int | str:
    return text(value) if isinstance(value, str) else values.position(value)


def _exam_keys(given: Any) -> Any:
    return _unordered(tuple_of(_exam_key))(given)


RECORD_FIELDS: dict[type, dict[str, Converter]] = {
    Exam: {
        "name": text,
        "students": values.positions,
        "duration": _COUNT,
        "exclusive": values.flag,
        "room_type": text,
        "difficulty": whole(1, 3),
        "allowed_periods": optional(values.set_of_positions),
        "part": _COUNT,
        "title": text,
        "department": text,
        "max_rooms": optional(whole(1, MAX_WEIGHT)),
        "allowed_rooms": optional(values.set_of_positions),
        "own_sitting": values.flag,
        "extra_minutes": _COUNT,
        "campus": text,
    },
    Period: {
        "name": text,
        "date": optional(values.date),
        "start": optional(values.time_of_day),
        "duration": _COUNT,
        "penalty": _PENALTY,
        "seats": optional(_COUNT),
        "day": optional(whole(0, 10**6)),
    },
    Room: {
        "name": text,
        "seats": _COUNT,
        "penalty": _PENALTY,
        "room_type": text,
        "unavailable_periods": values.set_of_positions,
        "building": text,
        "coordinates": optional(values.coordinates),
        "campus": text,
        "reserved": values.flag,
        "invigilators": optional(whole(0, 1000)),
    },
    Rule: {
        "exam": _exam_key,
        "kind": values.one_of(*get_args(RuleKind)),
        "other": _exam_key,
        "penalty": optional(_PENALTY),
        "reason": text,
        "for_staff": values.flag,
    },
    Rights: {
        "student": values.position,
        "extra_time": whole(0, 10_000),
        "room_type": text,
        "unavailable_periods": values.set_of_positions,
        "extra_minutes": _COUNT,
    },
    Staff: {
        "name": text,
        "exams": _exam_keys,
        "unavailable_periods": values.set_of_positions,
    },
    Journey: {"origin": text, "destination": text, "minutes": _COUNT},
    Invigilator: {
        "name": text,
        "max_duties": optional(_COUNT),
        "unavailable_periods": values.set_of_positions,
        "campus": text,
    },
    Quota: {
        "count": values.one_of("exams", "students", "rooms"),
        "per": values.one_of("period", "day"),
        "at_most": _COUNT,
        "department": text,
        "penalty": optional(_PENALTY),
    },
}
"""The converter for each field of each class of record."""


class _WrongFieldError(ValueError):
    """A record has a value that cannot be converted. The message names the record and the field."""


def _records(kind: type) -> Converter:
    """Make a converter for a list of records of the class ``kind``, which converts every field."""
    require_kind, converters = values.of_type(kind), RECORD_FIELDS[kind]

    def convert_record(record: Any) -> Any:
        given, changes = vars(require_kind(record)), {}
        for field, convert in converters.items():
            try:
                plain = convert(given[field])
            except WrongValueError as error:
                name = f"{kind.__name__.lower()} {record.name}" if "name" in given else repr(record)
                raise _WrongFieldError(f"the {field} of {name} {error}") from None
            if plain is not given[field]:
                changes[field] = plain
        return replace(record, **changes) if changes else record

    return tuple_of(convert_record)


def _unordered(convert: Converter) -> Converter:
    """Wrap ``convert`` so that it also accepts a set, for a list whose order means nothing."""
    return lambda given: convert(
        sorted(given, key=repr) if isinstance(given, set | frozenset) else given
    )


def _need(pair: Any) -> tuple[int, str]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise WrongValueError("pairs of a student and a need", pair)
    return values.position(pair[0]), values.one_of(*get_args(Need))(pair[1])


INSTANCE_FIELDS: dict[str, Converter] = {
    "name": str,
    "exams": _records(Exam),
    "periods": _records(Period),
    "students": values.texts,
    "rooms": _records(Room),
    "rules": _unordered(_records(Rule)),
    "weights": values.of_type(Weights),
    "needs": _unordered(tuple_of(_need)),
    "cohorts": values.texts,
    "family": values.one_of("itc", "toronto"),
    "student_names": values.texts,
    "rights": _unordered(_records(Rights)),
    "staff": _unordered(_records(Staff)),
    "limits": _unordered(_records(Quota)),
    "own": optional(values.of_type(UserRows)),
    "provenance": values.of_type(Provenance),
    "unitime": optional(values.of_type(Objective)),
    "travel": _unordered(_records(Journey)),
    "invigilators": _unordered(_records(Invigilator)),
    "pair_costs": tuple_of(values.of_type(PairCosts)),
}
"""The converter for each field of an instance."""


def plain_fields(instance: InstanceData) -> dict[str, Any]:
    """Return the instance's fields by name, each converted to its declared type.

    Raise `InputError` for the first field that cannot be converted.
    """
    return {
        field: plain_field(instance.name, field, getattr(instance, field))
        for field in INSTANCE_FIELDS
    }


def plain_field(instance_name: str, field: str, value: Any) -> Any:
    """Convert ``value`` to the declared type of an instance's ``field``, or raise `InputError`."""
    try:
        return INSTANCE_FIELDS[field](value)
    except WrongValueError as error:
        raise InputError(f"{instance_name}: its {field} {error}") from None
    except _WrongFieldError as error:
        raise InputError(f"{instance_name}: {error}") from None
