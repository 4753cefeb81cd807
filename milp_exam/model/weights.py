"""The prices of the soft rules, and the settings that make rules hard."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from milp_exam.model import values
from milp_exam.model.values import WrongValueError
from milp_exam.support.errors import InputError

MAX_WEIGHT, MAX_MULTIPLIER = 10**6, 1000
AS_NEEDED = 0
"""The value of ``max_rooms`` that splits only exams that fit no room, over as many as they need."""

Price = int | Literal["hard"]
"""The cost of a rule for each student affected, or "hard" to forbid breaking the rule."""


def is_hard(price: Price) -> bool:
    return price == "hard"


def cost_of(price: Price) -> int:
    """Return ``price`` as a number, which is 0 if it is "hard"."""
    return price if isinstance(price, int) else 0


@dataclass(frozen=True)
class Weights:
    """The price of each soft rule, and the other settings of an instance.

    A price that counts students may be "hard", which forbids breaking the rule. docs/formats.md
    defines every field.
    """

    two_in_a_row: Price = 0
    """The price for each student with two exams in neighbouring periods of one day."""
    two_in_a_day: Price = 0
    """The price for each student with two exams on one day that have a period between them."""
    period_spread: tuple[Price, ...] = ()
    """The prices for each student with two exams 1, 2, … periods apart."""
    mixed_durations: int = 0
    """The price of each distinct exam duration after the first in one room and period."""
    front_load: int = 0
    """The price for each of the largest exams that is held in one of the last periods."""
    front_load_exams: int = 0
    """The number of largest exams that ``front_load`` applies to."""
    front_load_periods: int = 0
    """The number of last periods that ``front_load`` applies to."""
    overnight: Price = 0
    """The price for each student with exams in a day's last period and the next day's first."""
    need_morning: Price = "hard"
    """The price of each afternoon exam of a student with the need ``morning``."""
    need_afternoon: Price = "hard"
    """The price of each morning exam of a student with the need ``afternoon``."""
    need_not_consecutive: Price = "hard"
    """The price of two exams in neighbouring periods, for a student with ``not_consecutive``."""
    need_not_two_in_a_day: Price = "hard"
    """The price of two exams on one day, for a student with the need ``not_two_in_a_day``."""
    two_in_a_row_difficulty: tuple[int, ...] = ()
    """Nine multipliers of ``two_in_a_row``, by the difficulties of the earlier and the later exam.

    Their order is 1 then 1, 1 then 2, …, 3 then 3. If there are none, each is 1.
    """
    two_in_a_day_difficulty: tuple[int, ...] = ()
    """Nine multipliers of ``two_in_a_day``, ordered as in ``two_in_a_row_difficulty``."""
    period_spread_difficulty: tuple[int, ...] = ()
    """Nine multipliers of ``period_spread``, ordered as in ``two_in_a_row_difficulty``."""
    no_mixed_durations: bool = False
    """Whether exams of different durations are forbidden to share a room."""
    clash: Price = "hard"
    """The price of each exam beyond a student's first in one period."""
    same_day: Price = 0
    """The price for each student with two exams in any two periods of one day."""
    day_spread: tuple[Price, ...] = ()
    """The prices for each student with two exams 1, 2, … calendar days apart."""
    three_in_a_day: Price = 0
    """The price of each exam beyond a student's second on one day."""
    max_exams_per_day: int = 0
    """A hard cap on each student's exams on one day, or 0 for no cap."""
    max_exams_in_days: tuple[int, ...] = ()
    """A hard cap on each student's exams: (3, 2) allows at most 3 in any 2 consecutive days."""
    uneven_days: Price = 0
    """The price of each enrolment on a day beyond that day's even share of all enrolments."""
    max_rooms: int = 1
    """The most rooms for one exam. With 0 (`AS_NEEDED`), only exams that fit no room are split."""
    room_split: int = 0
    """The price of each room of an exam after its first."""
    room_distance: int = 0
    """The price of each 100 m between two rooms of one exam, rounded up.

    Rooms with no coordinates pay it once if they are in different buildings.
    """

    overlaps: bool | None = None
    """Whether exams in periods that overlap in time clash, and cannot use the same room.

    If this is None, an instance that has such periods turns it on.
    """
    overrun: bool = False
    """Whether a student's extra time may run past the end of the exam's period."""
    students_per_invigilator: int = 30
    """The students for each invigilator in `roster`, in rooms that do not set `invigilators`."""
    absence: Price = "hard"
    """The price of each exam of a student at a time when they are unavailable.

    With a price, that student gets a separate sitting.
    """
    away_from_class: int = 1000
    """The price of each sitting for extra time that is among another class, and not its own."""

    def __post_init__(self) -> None:
        for name, convert in _CONVERTERS.items():
            try:
                vars(self)[name] = convert(getattr(self, name))
            except WrongValueError as error:
                raise InputError(f"{name} {error}") from None


MAY_BE_HARD = [w.name for w in fields(Weights) if Price in (w.type, *get_args(w.type))]
"""The names of the fields of `Weights` that accept "hard" as a price."""

FOR_SOME_STUDENTS = "need_", "absence", "away_from_class"
"""How the names begin of the settings that bind only students with a need or a right."""

_number = values.whole(0, MAX_WEIGHT)


def _price(value: Any) -> Any:
    return "hard" if isinstance(value, str) and value == "hard" else _number(value)


def _multipliers(value: Any) -> Any:
    if len(numbers := values.tuple_of(values.whole(0, MAX_MULTIPLIER))(value)) not in (0, 9):
        raise WrongValueError("nine numbers", value)
    return numbers


def _exams_in_days(value: Any) -> Any:
    if len(numbers := values.tuple_of(_number)(value)) not in (0, 2) or not all(numbers):
        raise WrongValueError("a number of exams and one of days", value)
    return numbers


_BY_TYPE: dict[Any, values.Converter] = {
    int: _number,
    bool: values.flag,
    bool | None: values.optional(values.flag),
    Price: _price,
    tuple[Price, ...]: values.tuple_of(_price),
    tuple[int, ...]: _multipliers,
}
_CONVERTERS = {weight.name: _BY_TYPE[weight.type] for weight in fields(Weights)} | {
    "max_exams_in_days": _exams_in_days,
    "students_per_invigilator": values.whole(1, MAX_WEIGHT),
}
