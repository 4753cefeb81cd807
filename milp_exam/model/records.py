"""The records that an instance is made of: exams, periods, rooms, rules and people."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from milp_exam.model.rule_kinds import RuleKind

ANY_ROOM = "any"
"""The name of the one room that stands for a seat limit."""
NO_ROOM = ""
"""The name of the room that stands for none. Exams of the room type ``none`` are there."""

Need = Literal["morning", "afternoon", "not_consecutive", "not_two_in_a_day"]
ExamKey = Any
"""An exam's name or its position. An `Instance` turns each name into a position as it is made."""


@dataclass(frozen=True)
class Exam:
    """One exam, or one sitting of it. ``students`` are positions, and durations are in minutes."""

    name: str
    students: tuple[int, ...]
    duration: int = 0
    exclusive: bool = False
    """The exam must have its room to itself."""
    room_type: str = ""
    """If given, the exam needs a room of this type, or of all these, between semicolons."""
    difficulty: int = 1
    """From 1 (easy) to 3 (hard)."""
    allowed_periods: frozenset[int] | None = None
    """If given, the only periods that it may take. With one, the exam is preassigned."""
    part: int = 0
    """A divided exam is listed once for each sitting, in a row, as parts 1, 2, … of one name."""
    title: str = ""
    department: str = ""
    max_rooms: int | None = None
    """In place of the setting of that name."""
    allowed_rooms: frozenset[int] | None = None
    own_sitting: bool = False
    """This part is for students with extra time or a right to a type of room."""
    extra_minutes: int = 0
    """How much of its duration is their extra time."""
    campus: str = ""

    @property
    def label(self) -> str:
        if self.own_sitting:
            terms = ([f"{self.duration} min"] if self.extra_minutes else []) + [self.room_type]
            return f"{self.name} ({', '.join(filter(None, ['own sitting', *terms]))})"
        return f"{self.name} (part {self.part})" if self.part else self.name


@dataclass(frozen=True)
class Period:
    """A time at which exams can be held. ``penalty`` is paid by each exam in it."""

    name: str
    date: dt.date | None = None
    """Periods with no date are each on a day of their own."""
    start: dt.time | None = None
    duration: int = 0
    penalty: int = 0
    seats: int | None = None
    """A limit on the students who sit in this period. The instance has one room, or none."""
    day: int | None = None
    """In place of a date: a number that rises by 1 each calendar day."""

    @property
    def day_number(self) -> int | None:
        """A number that rises by 1 each calendar day, if the period has a date or a day."""
        return self.date.toordinal() if self.date else self.day

    @property
    def first_minute(self) -> int | None:
        """A number that rises by 1 each minute, if the period has a day and a time."""
        if (day := self.day_number) is None or self.start is None:
            return None
        return 60 * (24 * day + self.start.hour) + self.start.minute


@dataclass(frozen=True)
class Room:
    """A room. ``penalty`` is paid by each exam in it."""

    name: str
    seats: int
    penalty: int = 0
    room_type: str = ""
    unavailable_periods: frozenset[int] = frozenset()
    building: str = ""
    coordinates: tuple[float, float] | None = None
    """Latitude and longitude."""
    campus: str = ""
    reserved: bool = False
    """It is only for exams that ask for one of its types, or for the room itself."""
    invigilators: int | None = None
    """How many it needs while it is in use. By default that goes by its students."""


@dataclass(frozen=True)
class Rule:
    """A rule between two exams: ``Rule("B", "after", "A")`` puts exam B later than exam A.

    Give each exam by its name, or by its position in the instance.
    """

    exam: ExamKey
    kind: RuleKind
    other: ExamKey
    penalty: int | None = None
    """If given, the rule is soft, and this is the price of breaking it."""
    reason: str = field(default="", repr=False)

    @property
    def is_hard(self) -> bool:
        return self.penalty is None


@dataclass(frozen=True)
class Rights:
    """What one student is owed. `Instance.with_rights` makes the sittings that this needs."""

    student: int
    extra_time: int = 0
    """In per cent."""
    room_type: str = ""
    unavailable_periods: frozenset[int] = frozenset()
    extra_minutes: int = 0
    """For each exam, whatever its length."""


@dataclass(frozen=True)
class Staff:
    """Someone who is needed at these exams, which therefore cannot share a period."""

    name: str
    exams: tuple[ExamKey, ...]
    unavailable_periods: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Journey:
    """The time to travel between two campuses. It holds both ways, unless the other has its own."""

    origin: str
    destination: str
    minutes: int

    def __str__(self) -> str:
        return f"the journey from {self.origin} to {self.destination} takes {self.minutes} minutes"


@dataclass(frozen=True)
class Invigilator:
    """Someone whom `roster` may put on duty. With a campus, that is only there."""

    name: str
    max_duties: int | None = None
    unavailable_periods: frozenset[int] = frozenset()
    campus: str = ""


@dataclass(frozen=True)
class Quota:
    """A row of the table `limits`. It is hard unless it has a penalty, for each unit over."""

    count: Literal["exams", "students", "rooms"]
    per: Literal["period", "day"]
    at_most: int
    department: str = ""
    penalty: int | None = None

    def __str__(self) -> str:
        whose = f" of {self.department}" if self.department else ""
        noun = self.count.removesuffix("s" if self.at_most == 1 else "")
        return f"a {self.per} has at most {self.at_most:,} {noun}{whose}"


@dataclass(frozen=True)
class Provenance:
    """How an instance's files were read."""

    lines: tuple[str, ...] = ()
    timetable_headers: dict[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    """Those that hold the instance, resolved."""
