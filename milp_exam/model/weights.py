"""The prices of the soft rules, and the settings that make rules hard."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from milp_exam.model import values
from milp_exam.model.values import WrongValueError
from milp_exam.support.errors import InputError

MAX_WEIGHT, MAX_MULTIPLIER = 10**6, 1000
AS_NEEDED = 0
"""For ``max_rooms``: only an exam that fits no room is split, over as many as it needs."""

Price = int | Literal["hard"]
"""What a rule that counts students costs, or the word that forbids breaking it."""


def is_hard(price: Price) -> bool:
    return price == "hard"


def cost_of(price: Price) -> int:
    return price if isinstance(price, int) else 0


@dataclass(frozen=True)
class Weights:
    """The price of each soft rule. docs/formats.md defines them all."""

    two_in_a_row: Price = 0
    two_in_a_day: Price = 0
    period_spread: tuple[Price, ...] = ()
    """The price for each student with two exams 1, 2, … periods apart."""
    mixed_durations: int = 0
    front_load: int = 0
    """The price for each of the largest exams that is held in one of the last periods."""
    front_load_exams: int = 0
    front_load_periods: int = 0
    overnight: Price = 0
    """For the last period of one day and the first of the next."""
    need_morning: Price = 0
    need_afternoon: Price = 0
    need_not_consecutive: Price = 0
    need_not_two_in_a_day: Price = 0
    """Each of these four is the price of failing a student who has that need, once."""
    two_in_a_row_difficulty: tuple[int, ...] = ()
    two_in_a_day_difficulty: tuple[int, ...] = ()
    period_spread_difficulty: tuple[int, ...] = ()
    """These three multiply their rules: nine numbers, for difficulty 1 then 1, 1 then 2, …"""
    no_mixed_durations: bool = False
    """Makes it a hard rule that exams of different durations do not share a room."""
    clash: Price = "hard"
    """For each exam beyond a student's first in a period."""
    same_day: Price = 0
    day_spread: tuple[Price, ...] = ()
    """For two exams on one day, and 1, 2, … calendar days apart."""
    three_in_a_day: Price = 0
    """For each exam beyond a student's second on a day."""
    max_exams_per_day: int = 0
    max_exams_in_days: tuple[int, ...] = ()
    """Both are hard, for each student. (3, 2) is at most 3 exams in any 2 calendar days."""
    uneven_days: Price = 0
    """For each student's exam above a day's even share."""
    max_rooms: int = 1
    """For one exam, or AS_NEEDED."""
    room_split: int = 0
    room_distance: int = 0
    """For each room of an exam after the first, and for each two of them that are apart."""

    overlaps: bool | None = None
    """Exams in periods that overlap clash, and cannot have the same room. If it is not set, an
    instance with such periods turns it on."""
    overrun: bool = False
    """Extra time may run past its period."""
    students_per_invigilator: int = 30
    """For `roster`, in a room that does not say how many it needs."""

    def __post_init__(self) -> None:
        for name, convert in _CONVERTERS.items():
            try:
                vars(self)[name] = convert(getattr(self, name))
            except WrongValueError as error:
                raise InputError(f"{name} {error}") from None


MAY_BE_HARD = [w.name for w in fields(Weights) if Price in (w.type, *get_args(w.type))]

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
