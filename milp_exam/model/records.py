"""The records that an instance is made of: exams, periods, rooms, rules and people."""

import datetime as dt
from dataclasses import KW_ONLY, dataclass, field, fields
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from milp_exam.model.rule_kinds import DistanceUnit, RuleKind

Need = Literal["morning", "afternoon", "not_consecutive", "not_two_in_a_day"]
"""A student's need as to when their exams are held. It is hard, unless `Weights` prices it."""
ExamKey = Any
"""An exam's name or its position. An `Instance` turns each name into a position as it is made."""
Departures = frozenset[tuple[int, int]]
"""The absences that begin at no period's start, as (earlier period, minutes after its start).

Such an absence may begin within an unavailable period, or between periods. This matters only to an
exam that runs past the end of its period.
"""


@dataclass(frozen=True)
class Preference:
    """The price of holding an exam in any of some ``periods``, or in any of some ``rooms``.

    Both are given by their positions in the instance. An exam pays for each of its rooms.
    """

    penalty: int
    periods: frozenset[int] = frozenset()
    rooms: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Exam:
    """An exam, which all of its students sit together unless it is divided into `Sitting`s."""

    name: str
    students: tuple[int, ...] = ()
    """The positions of the exam's students in the instance's ``students``."""
    duration: int = 0
    """The length in minutes."""
    exclusive: bool = False
    """Whether the exam must have its room to itself."""
    room_type: str = ""
    """The type that the exam's room must have, if any. Separate several with semicolons."""
    difficulty: int = 1
    """The difficulty, from 1 (easy) to 3 (hard)."""
    allowed_periods: frozenset[int] | None = None
    """The positions of the only periods that the exam may take, or None for any period.

    With one period, the exam is preassigned.
    """
    _: KW_ONLY
    title: str = ""
    department: str = ""
    max_rooms: int | None = None
    """The most rooms that the exam may be split over, in place of `Weights.max_rooms`."""
    allowed_rooms: frozenset[int] | None = None
    """The positions of the only rooms that the exam may take, or None for any suitable room."""
    campus: str = ""
    """The campus on which the exam must be held, if any."""
    size: int = 0
    """The seats that the exam needs if it has no ``students``, as before anyone has enrolled."""
    preferences: tuple[Preference, ...] = ()
    """The prices of this exam in some periods or rooms. Those that apply are added up."""

    # An undivided exam is its own only sitting, so it can be read wherever a `Sitting` can.
    # These have no annotations, which would make them fields.
    part = 0
    own_sitting = False
    extra_minutes = 0
    alone = False

    @property
    def label(self) -> str:
        """Return the exam's name for messages. A sitting adds a note of which one it is."""
        return self.name

    @property
    def headcount(self) -> int:
        """Return the seats needed: the number of students, or the ``size`` if there are none."""
        return len(self.students) or self.size

    @property
    def is_first(self) -> bool:
        """Tell whether this is an undivided exam or a first sitting, which stands for its exam."""
        return self.part < 2

    @property
    def is_even_part(self) -> bool:
        """Tell whether this is a sitting of a divided exam for students with no special rights."""
        return self.part > 0 and not self.own_sitting


@dataclass(frozen=True, kw_only=True)
class Sitting(Exam):
    """Some of an exam's students, who sit it in rooms of their own or for a longer time.

    A sitting has its exam's name and fields, but its own ``students``, its own ``room_type``, and a
    ``duration`` that includes their extra time. An instance lists the sittings of a divided exam
    consecutively, in place of the exam, and they all share one period.
    """

    part: int = 0
    """The number of this sitting, from 1, or 0 if it is the only one of its exam."""
    own_sitting: bool = False
    """Whether this sitting is for students with extra time, or with a right as to their room."""
    extra_minutes: int = 0
    """The minutes of ``duration`` that are extra time for this sitting's students."""
    alone: bool = False
    """Whether this sitting is for one student, who has a right to a room to themselves."""

    @staticmethod
    def of(exam: Exam, **changes: Any) -> "Sitting":
        """Make a sitting with the fields of ``exam``, apart from these ``changes``."""
        return Sitting(**vars(exam) | changes)

    @property
    def label(self) -> str:
        if self.own_sitting:
            terms = ([f"{self.duration} min"] if self.extra_minutes else []) + [self.room_type]
            terms += ["alone"] * self.alone
            return f"{self.name} ({', '.join(filter(None, ['own sitting', *terms]))})"
        return f"{self.name} (part {self.part})" if self.part else self.name


def as_exam(sitting: Exam, **changes: Any) -> Exam:
    """Make an undivided exam with the fields of ``sitting`` and no extra time, and ``changes``."""
    kept = {each.name: getattr(sitting, each.name) for each in fields(Exam)}
    kept["duration"] -= sitting.extra_minutes
    return Exam(**kept | changes)


@dataclass(frozen=True)
class Period:
    """A time slot in which exams can be held."""

    name: str
    date: dt.date | None = None
    """The date. A period with neither a date nor a ``day`` is on a day of its own."""
    start: dt.time | None = None
    duration: int = 0
    """The length in minutes."""
    penalty: int = 0
    """The cost of each exam that is held in this period."""
    seats: int | None = None
    """The most students who may sit in this period. The instance must have at most one room."""
    day: int | None = None
    """A day number, which rises by 1 each calendar day, for use in place of a date."""
    _: KW_ONLY
    open_ended: bool = False
    """Whether an exam may outlast ``duration``. It then clashes with whatever it runs into."""
    available: bool = True
    """Whether anything may be held in this period, a separate sitting included."""
    session: str = ""
    """What the period is called, such as ``Morning``, if its time of day is not known.

    Its ``start`` then only puts it in order, and is shown to nobody.
    """

    @property
    def known_start(self) -> dt.time | None:
        """Return the start that people may be told, which a mere ``session`` does not have."""
        return None if self.session else self.start

    def holds(self, minutes: int) -> bool:
        """Tell whether an exam of so many ``minutes`` may be held in this period."""
        return self.open_ended or minutes <= self.duration

    @property
    def day_number(self) -> int | None:
        """Return the day as a number that rises by 1 each calendar day, or None if unknown."""
        return self.date.toordinal() if self.date else self.day

    @property
    def first_minute(self) -> int | None:
        """Return the start in minutes from a fixed origin, or None without a day and a time."""
        if (day := self.day_number) is None or self.start is None:
            return None
        return 60 * (24 * day + self.start.hour) + self.start.minute


@dataclass(frozen=True)
class Room:
    """A room in which exams can be held. Several exams may share one."""

    name: str
    seats: int
    penalty: int = 0
    """The cost of each exam that is held in this room."""
    room_type: str = ""
    """The room's types, separated by semicolons, as in ``computer; quiet``."""
    unavailable_periods: frozenset[int] = frozenset()
    building: str = ""
    coordinates: tuple[float, float] | None = None
    """The latitude and longitude, in degrees."""
    campus: str = ""
    reserved: bool = False
    """Whether the room is only for exams that ask for one of its types, or for the room itself."""
    invigilators: int | None = None
    """The invigilators needed while the room is in use. By default, its students decide that.

    See `Weights.students_per_invigilator`.
    """
    members: tuple[str, ...] = ()
    """The names of the rooms that this one is made of. While it is in use, it fills them all."""
    unavailable_from: Departures = frozenset()


class SeatLimit(Room):
    """The placeholder room of an instance that limits the seats in each period, and has no rooms.

    No rule about sharing a room applies to it. It is shown with the name `ANY_ROOM`.
    """


class NoRoom(Room):
    """The placeholder room for exams that take no room, such as those of type ``none``.

    It has no seats, and is shown with an empty name.
    """


ANY_ROOM = "any"
"""The name under which a `SeatLimit` is shown and written."""


@dataclass(frozen=True)
class Rule:
    """A rule between two exams: ``Rule("B", "after", "A")`` puts exam B later than exam A.

    Give each exam by its name, or by its position in the instance. The kinds ``apart`` and
    ``after`` may have a distance, as in ``Rule("B", "after", "A", at_least=2, unit="days")``.
    """

    exam: ExamKey
    kind: RuleKind
    other: ExamKey
    penalty: int | None = None
    """The price of breaking the rule, which makes it soft. With None, the rule is hard.

    A rule with a distance pays it for each unit by which the exams are too near or too far.
    """
    reason: str = field(default="", repr=False)
    """A clause for messages that says why a derived rule holds, such as "Kim is needed at both"."""
    for_staff: bool = field(default=False, repr=False)
    """Whether one person is needed at both exams, and so must also have time to travel."""
    _: KW_ONLY
    at_least: int | None = None
    """The least distance between the two exams. Neighbouring periods, or days, are 1 apart."""
    at_most: int | None = None
    """The greatest distance between the two exams."""
    unit: DistanceUnit = "periods"
    """Whether the distance counts periods or calendar days."""

    @property
    def has_distance(self) -> bool:
        return self.at_least is not None or self.at_most is not None

    @property
    def is_hard(self) -> bool:
        return self.penalty is None


@dataclass(frozen=True)
class Rights:
    """The special arrangements that one student is owed, such as extra time.

    Give them to `Instance.with_rights`, which makes the own sittings that they need.
    """

    student: int
    """The student's position in the instance's ``students``."""
    extra_time: int | Fraction = 0
    """The extra time, as a percentage of each exam's duration. 10 min/h is ``Fraction(50, 3)``."""
    room_type: str = ""
    """The type of room that the student must sit in, if any."""
    unavailable_periods: frozenset[int] = frozenset()
    extra_minutes: int = 0
    """The extra minutes in each exam, whatever its duration."""
    alone: bool = False
    """Whether the student must have a room to themselves."""
    unavailable_from: Departures = frozenset()


@dataclass(frozen=True)
class Staff:
    """A member of staff who is needed at ``exams``, which therefore cannot share a period."""

    name: str
    exams: tuple[ExamKey, ...]
    unavailable_periods: frozenset[int] = frozenset()
    unavailable_from: Departures = frozenset()


@dataclass(frozen=True)
class Journey:
    """The travel time between two campuses. It holds both ways, unless the way back is listed."""

    origin: str
    destination: str
    minutes: int

    def __str__(self) -> str:
        return f"the journey from {self.origin} to {self.destination} takes {self.minutes} minutes"


@dataclass(frozen=True)
class Invigilator:
    """A person whom `roster` may put on duty. One with a ``campus`` works only there."""

    name: str
    max_duties: int | None = None
    unavailable_periods: frozenset[int] = frozenset()
    campus: str = ""
    unavailable_from: Departures = frozenset()
    _: KW_ONLY
    max_duties_per_day: int | None = None
    senior: bool = False
    """Whether this person may lead a room. If anyone may, each room in use asks for one."""


@dataclass(frozen=True)
class Quota:
    """A cap on the exams, students or rooms in each period or day, as in the table ``limits``."""

    count: Literal["exams", "students", "rooms"]
    per: Literal["period", "day"]
    at_most: int
    department: str = ""
    """The department whose exams are counted. If empty, all exams are."""
    penalty: int | None = None
    """The price of each unit over the cap. With None, the cap is hard."""

    def __str__(self) -> str:
        whose = f" of {self.department}" if self.department else ""
        noun = self.count.removesuffix("s" if self.at_most == 1 else "")
        return f"a {self.per} has at most {self.at_most:,} {noun}{whose}"


@dataclass(frozen=True)
class Choices:
    """What the user has said about how to read one table."""

    headers: dict[str, str] = field(default_factory=dict)
    """The header of each column that was named, keyed by the column."""
    ignored: tuple[str, ...] = ()
    """The headers of the columns to pass over."""
    only: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The values of the rows that count, keyed by header."""
    sheets: tuple[str, ...] = ()
    """The worksheets that were named, of a timetable's workbook."""
    date_order: str | None = None
    renumbered: bool = False
    """Whether the user has said that periods' numbers in the tables are those of today."""
    names: str = ""
    """The setting ``names``: exact, loose, or empty if it is not set."""
    stored: bool = False
    """Whether the table is of version 3 or before, whose odd names and times are all meant."""


@dataclass(frozen=True)
class Provenance:
    """A record of the files that an instance was read from, and of how they were interpreted."""

    lines: tuple[str, ...] = ()
    """Lines for the user that say how the files were interpreted."""
    choices: dict[str, Choices] = field(default_factory=dict)
    """How the settings say to read a ``timetable`` and a ``roster``, under those keys."""
    files: tuple[Path, ...] = ()
    """The resolved paths of the files that hold the instance."""
    unsat: frozenset[str] = frozenset()
    """The names of the exams that the tables list, but that were left out as nobody sits them."""
    unread: tuple[str, ...] = ()
    """A description of each file, sheet, column and set of rows that was passed over."""
    from_pairs: bool = False
    """Whether the students were made up from counts of pairs of exams, and so are not real."""
    is_plain: bool = False
    """Whether the tables are as this package writes them, by their ``format_version``."""
    options: tuple[tuple[str, str], ...] = ()
    """The (name, value) of each option that shaped the instance, which its timetables store."""
    restored: tuple[str, ...] = ()
    """Those of the options that a timetable stored and the user did not give, as they are typed."""
    lacks_extension: bool = False
    """Whether that timetable was made with the user's own constraints, which it cannot store."""
    numbered: frozenset[str] = frozenset()
    """The unnamed periods to which the tables refer by their numbers."""
