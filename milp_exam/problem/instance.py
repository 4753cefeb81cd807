"""An instance, in the user's terms. Exams, periods, rooms and students are known by position."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

from milp_exam.errors import InputError

MAX_WEIGHT = 10**6
"""Keeps every penalty far inside 64-bit integers and the precision of the MIP solver."""

RuleKind = Literal["after", "same_period", "different_period"]


@dataclass(frozen=True)
class Exam:
    name: str
    students: tuple[int, ...]
    duration: int = 0
    exclusive: bool = False
    """The exam must have its room to itself."""


@dataclass(frozen=True)
class Period:
    name: str
    date: dt.date | None = None
    """Periods with no date are each on a day of their own."""
    start: dt.time | None = None
    duration: int = 0
    penalty: int = 0


@dataclass(frozen=True)
class Room:
    name: str
    seats: int
    penalty: int = 0


@dataclass(frozen=True)
class Rule:
    """A hard rule between two exams: ``Rule(3, "after", 5)`` puts exam 3 later than exam 5."""

    exam: int
    kind: RuleKind
    other: int


@dataclass(frozen=True)
class Weights:
    """The price of each soft rule."""

    two_in_a_row: int = 0
    two_in_a_day: int = 0
    period_spread: tuple[int, ...] = ()
    """The price for each student with two exams 1, 2, … periods apart."""
    mixed_durations: int = 0
    front_load: int = 0
    """The price for each of the largest exams that is held in one of the last periods."""
    front_load_exams: int = 0
    front_load_periods: int = 0

    def __post_init__(self) -> None:
        for weight in fields(self):
            value = getattr(self, weight.name)
            for number in value if weight.name == "period_spread" else [value]:
                if not isinstance(number, int) or not 0 <= number <= MAX_WEIGHT:
                    raise InputError(
                        f"{weight.name} must be a whole number from 0 to {MAX_WEIGHT:,}, "
                        f"not {number!r}"
                    )


@dataclass(frozen=True, repr=False)
class Instance:
    """Exams to place in periods and, where there are any, in rooms."""

    exams: tuple[Exam, ...]
    periods: tuple[Period, ...]
    students: tuple[str, ...]
    rooms: tuple[Room, ...] = ()
    rules: tuple[Rule, ...] = ()
    weights: Weights = Weights()
    name: str = field(default="instance", compare=False)
    family: Literal["itc", "toronto"] = field(default="itc", compare=False)
    """The benchmark form in which its ``.sol`` timetables are written."""

    def __post_init__(self) -> None:
        if not self.exams or not self.periods:
            raise InputError(f"{self.name}: an instance needs at least one exam and one period")
        for exam in self.exams:
            if len(set(exam.students)) < len(exam.students):
                raise InputError(f"{self.name}: exam {exam.name} lists a student twice")
            if exam.students and not 0 <= min(exam.students) <= max(exam.students) < len(
                self.students
            ):
                raise InputError(f"{self.name}: exam {exam.name} lists an unknown student")
        for rule in self.rules:
            if not (0 <= rule.exam < len(self.exams) and 0 <= rule.other < len(self.exams)):
                raise InputError(f"{self.name}: {rule} names an unknown exam")
        for place in (*self.periods, *self.rooms):
            assert isinstance(place, Period | Room)
            if not 0 <= place.penalty <= MAX_WEIGHT:
                raise InputError(
                    f"{self.name}: the penalty of {type(place).__name__.lower()} {place.name} "
                    f"must be from 0 to {MAX_WEIGHT:,}, not {place.penalty}"
                )

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.size}>"

    @property
    def size(self) -> str:
        return (
            f"{len(self.exams):,} exams, {len(self.students):,} students, "
            f"{len(self.periods)} periods and {len(self.rooms)} rooms"
        )

    def exam_index(self, name: str) -> int:
        """The position of the exam with this name."""
        if name not in self._exam_positions:
            raise InputError(f"unknown exam {name!r}{suggestion(name, self._exam_positions)}")
        return self._exam_positions[name]

    def with_weights(self, **changes: Any) -> "Instance":
        """A copy with other weights. A single number k for ``period_spread`` means k ones."""
        known = {weight.name: None for weight in fields(Weights)}
        for name in changes:
            if name not in known:
                raise InputError(f"unknown weight {name!r}; the weights are {', '.join(known)}")
        spread = changes.get("period_spread", self.weights.period_spread)
        if isinstance(spread, int):
            spread = (1,) * min(spread, len(self.periods)) if spread >= 0 else (spread,)
        changes["period_spread"] = tuple(spread)
        return replace(self, weights=replace(self.weights, **changes))

    @cached_property
    def _exam_positions(self) -> dict[str, int]:
        return {exam.name: position for position, exam in enumerate(self.exams)}


def suggestion(name: str, known: Mapping[str, object]) -> str:
    """The end of an error message, offering the nearest known name if one is near."""
    nearest = get_close_matches(name, list(known), n=1)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
