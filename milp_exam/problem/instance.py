"""An instance, in the user's terms. Exams, periods, rooms and students are known by position."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

from milp_exam.problem.errors import InputError
from milp_exam.problem.maxima import MOST, MOST_ROOM_STATES, excess

MAX_WEIGHT = 10**6
"""Keeps every penalty far inside 64-bit integers and the precision of the MIP solver."""
MAX_MULTIPLIER = 1000
ANY_ROOM = "any"
"""The name of the one room that stands for a seat limit."""
_FIRST_DAY = dt.date(2000, 1, 3)

RuleKind = Literal["after", "same_period", "different_period"]
Need = Literal["morning", "afternoon", "not_consecutive", "not_two_in_a_day"]


@dataclass(frozen=True)
class Exam:
    name: str
    students: tuple[int, ...]
    duration: int = 0
    exclusive: bool = False
    """The exam must have its room to itself."""
    room_type: str = ""
    """If given, the exam needs a room of this type."""
    difficulty: int = 1
    """From 1 (easy) to 3 (hard)."""
    allowed_periods: frozenset[int] | None = None
    """If given, the only periods that it may take. With one, the exam is preassigned."""
    part: int = 0
    """A divided exam is listed once for each sitting, in a row, as parts 1, 2, … of one name."""

    @property
    def label(self) -> str:
        return f"{self.name} (part {self.part})" if self.part else self.name


@dataclass(frozen=True)
class Period:
    name: str
    date: dt.date | None = None
    """Periods with no date are each on a day of their own."""
    start: dt.time | None = None
    duration: int = 0
    penalty: int = 0
    seats: int | None = None
    """A limit on the students who sit in this period. The instance must have just one room."""


@dataclass(frozen=True)
class Room:
    name: str
    seats: int
    penalty: int = 0
    room_type: str = ""
    unavailable_periods: frozenset[int] = frozenset()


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
    overnight: int = 0
    """For the last period of one day and the first of the next."""
    need_morning: int = 0
    need_afternoon: int = 0
    need_not_consecutive: int = 0
    need_not_two_in_a_day: int = 0
    """Each of these four is the price of failing a student who has that need, once."""
    two_in_a_row_difficulty: tuple[int, ...] = ()
    two_in_a_day_difficulty: tuple[int, ...] = ()
    period_spread_difficulty: tuple[int, ...] = ()
    """These three multiply their rules: nine numbers, for difficulty 1 then 1, 1 then 2, …"""
    no_mixed_durations: bool = False
    """Makes it a hard rule that exams of different durations do not share a room."""

    def __post_init__(self) -> None:
        for weight in fields(self):
            name, value = weight.name, getattr(self, weight.name)
            listed = isinstance(weight.default, tuple) and isinstance(value, tuple)
            most = 1 if isinstance(weight.default, bool) else MAX_WEIGHT
            if name.endswith("_difficulty"):
                most = MAX_MULTIPLIER
                if not listed or len(value) not in (0, 9):
                    raise InputError(f"{name} must be nine numbers, not {value!r}")
            for number in value if listed else [value]:
                if not isinstance(number, int) or not 0 <= number <= most:
                    raise InputError(
                        f"{name} must be a whole number from 0 to {most:,}, not {number!r}"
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
    needs: tuple[tuple[int, Need], ...] = ()
    """Pairs of a student and a need."""
    cohorts: tuple[str, ...] = ()
    """By student, if known."""
    name: str = field(default="instance", compare=False)
    family: Literal["itc", "toronto"] = field(default="itc", compare=False)
    """The benchmark form in which its ``.sol`` timetables are written."""

    from_frames: ClassVar[Callable[..., "Instance"]]
    """`formats.office.frames.from_frames`, which that module puts here, where users look for it."""

    def __post_init__(self) -> None:
        if not self.exams or not self.periods:
            raise InputError(f"{self.name}: an instance needs at least one exam and one period")
        for cause in self._faults():
            raise InputError(f"{self.name}: {cause}")

    def _faults(self) -> Iterator[str]:
        yield from filter(None, (excess(noun, len(getattr(self, noun))) for noun in MOST))
        durations = len({exam.duration for exam in self.exams})
        if len(self.periods) * len(self.rooms) * durations > MOST_ROOM_STATES:
            yield f"{durations:,} different durations are too many for so many periods and rooms"
        periods, students = range(len(self.periods)), range(len(self.students))
        for before, exam in zip((None, *self.exams), self.exams, strict=False):
            if len(set(exam.students)) < len(exam.students):
                yield f"exam {exam.name} lists a student twice"
            if exam.students and not _among(students, min(exam.students), max(exam.students)):
                yield f"exam {exam.name} lists an unknown student"
            if not _among(periods, *exam.allowed_periods or ()):
                yield f"exam {exam.name} is allowed an unknown period"
            if exam.difficulty not in (1, 2, 3):
                yield f"the difficulty of exam {exam.name} must be 1, 2 or 3"
            if exam.part > 1 and (not before or before.part != exam.part - 1):
                yield f"exam {exam.label} does not follow the part before it"
        for rule in self.rules:
            if not _among(range(len(self.exams)), rule.exam, rule.other):
                yield f"{rule} names an unknown exam"
        for noun, places in ("period", self.periods), ("room", self.rooms):
            for place in places:
                if not 0 <= place.penalty <= MAX_WEIGHT:
                    yield f"the penalty of {noun} {place.name} must be from 0 to {MAX_WEIGHT:,}"
        for room in self.rooms:
            if not _among(periods, *room.unavailable_periods):
                yield f"room {room.name} is unavailable in an unknown period"
        if len(self.rooms) != 1 and any(period.seats is not None for period in self.periods):
            yield "periods can have seat limits only if there is just one room"
        for student, need in self.needs:
            if student not in students or need not in get_args(Need):
                yield f"the need {need!r} of student number {student} is unknown, or the student is"
        if self.cohorts and len(self.cohorts) != len(self.students):
            yield "there must be one cohort for each student, or none at all"

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.size}>"

    @property
    def size(self) -> str:
        return (
            f"{len(self.exams):,} exams, {len(self.students):,} students, "
            f"{len(self.periods)} periods and {len(self.rooms)} rooms"
        )

    @property
    def is_numbered(self) -> bool:
        """It is a benchmark, whose timetables go by numbers and not by names."""
        return self.family == "toronto" or all(x.name == str(e) for e, x in enumerate(self.exams))

    @property
    def has_seat_limit_only(self) -> bool:
        """Its one room is no real room: it stands for a limit on the seats in each period."""
        limited = any(period.seats is not None for period in self.periods)
        return limited and self.rooms[0].name == ANY_ROOM

    def without_room_rules(self) -> "Instance":
        """A copy with no rule or price about who shares a room."""
        exams = tuple(replace(exam, exclusive=False, room_type="") for exam in self.exams)
        weights = replace(self.weights, mixed_durations=0, no_mixed_durations=False)
        return replace(self, exams=exams, weights=weights)

    def exam_index(self, name: str) -> int:
        """The position of the exam with this name, or of its first part."""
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

    def dated_periods(self) -> tuple[Period, ...]:
        """The periods. If any has no date or time, each gets nine o'clock on a day of its own."""
        if all(period.date and period.start is not None for period in self.periods):
            return self.periods
        return tuple(
            replace(
                period,
                date=_FIRST_DAY + dt.timedelta(k),
                start=dt.time(9),
                duration=period.duration or 180,
            )
            for k, period in enumerate(self.periods)
        )

    def part(self, exams: Sequence[int]) -> "Instance":
        """These exams alone, in order, with the rules among them. Parts become whole exams."""
        position = {e: k for k, e in enumerate(exams)}
        ties = (
            Rule(e, "same_period", e - back) for e in exams for back in range(1, self.exams[e].part)
        )
        rules = (r for r in (*self.rules, *ties) if r.exam in position and r.other in position)
        return replace(
            self,
            exams=tuple(replace(self.exams[e], name=self.exams[e].label, part=0) for e in exams),
            rules=tuple(Rule(position[r.exam], r.kind, position[r.other]) for r in rules),
        )

    @cached_property
    def _exam_positions(self) -> dict[str, int]:
        return {exam.name: position for position, exam in enumerate(self.exams) if exam.part < 2}


def _among(known: range, *numbers: int) -> bool:
    return all(number in known for number in numbers)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message, offering the nearest known name if one is near."""
    folded = {each.casefold(): each for each in known}
    nearest = get_close_matches(name.casefold(), folded, n=1)
    return f" (did you mean {folded[nearest[0]]!r}?)" if nearest else ""
