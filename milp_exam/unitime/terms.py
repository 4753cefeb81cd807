"""The records of what a UniTime file says beyond an `Instance`'s own fields.

Exams, periods and rooms are keyed by name, so that the diagnosis of an infeasible instance can drop
and copy them.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

NO_ROOM = "no room"
"""The name of the dummy room that is given to exams which need no room."""

WEIGHTS = {
    "StudentDirectConflicts": ("clashes", "directConflictWeight", 1000),
    "StudentNotAvailableConflicts": ("unavailable", "directConflictWeight", 1000),
    "StudentMoreThan2ADayConflicts": ("over 2 a day", "moreThanTwoADayWeight", 100),
    "StudentMoreThan1ADayConflicts": ("over 1 a day", "moreThanOneADayWeight", 0),
    "StudentBackToBackConflicts": ("back to back", "backToBackConflictWeight", 10),
    "StudentDistanceBackToBackConflicts": (
        "far back to back",
        "distanceBackToBackConflictWeight",
        25,
    ),
    "InstructorDirectConflicts": ("staff clashes", "instructorDirectConflictWeight", 1000),
    "InstructorNotAvailableConflicts": (
        "staff unavailable",
        "instructorDirectConflictWeight",
        1000,
    ),
    "InstructorMoreThan2ADayConflicts": (
        "staff over 2 a day",
        "instructorMoreThanTwoADayWeight",
        100,
    ),
    "InstructorBackToBackConflicts": (
        "staff back to back",
        "instructorBackToBackConflictWeight",
        10,
    ),
    "InstructorDistanceBackToBackConflicts": (
        "staff far apart",
        "instructorDistanceBackToBackConflictWeight",
        25,
    ),
    "PeriodPenalty": ("period", "periodWeight", 1),
    "PeriodSizePenalty": ("period by size", "periodSizeWeight", 1),
    "PeriodIndexPenalty": ("period index", "periodIndexWeight", 1e-7),
    "ExamRotationPenalty": ("rotation", "examRotationWeight", 0.001),
    "LargeExamsPenalty": ("large and late", "largeWeight", 1),
    "PerturbationPenalty": ("period changed", "perturbationWeight", 0.01),
    "RoomPenalty": ("room", "roomWeight", 0.1),
    "RoomSizePenalty": ("empty seats", "roomSizeWeight", 0.0001),
    "RoomSplitPenalty": ("room split", "roomSplitWeight", 10),
    "RoomSplitDistancePenalty": ("split distance", "roomSplitDistanceWeight", 0.01),
    "RoomPerturbationPenalty": ("room changed", "roomPerturbationWeight", 0.01),
    "DistanceToStronglyPreferredRoom": (
        "far from preferred",
        "distanceToStronglyPreferredRoomWeight",
        0,
    ),
    "DistributionPenalty": ("soft constraints", "distributionWeight", 1),
}
"""For each UniTime criterion: its label, the parameter that weights it, and the default weight.

A criterion that UniTime has only as an optional extra has a default of 0.
"""

DEFAULTS: dict[str, float] = {name: default for _, name, default in WEIGHTS.values()} | {
    "maxRooms": 4,
    "isDayBreakBackToBack": False,
    "backToBackDistance": -1,
    "largeSize": -1,
    "largePeriod": 0.67,
    "roomSizeFactor": 1,
    "mpp": False,
    "checkForPeriodOverlaps": False,
}
"""The default value of each supported UniTime parameter, by name."""

Sharing = Literal["none", "predefined", "simple"]
"""Which exams may share a room: none, those named in <canShareRoom>, or those of equal length."""
Assignment = tuple[int, tuple[int, ...]]
"""The place of one exam, as the positions of its period and of its rooms."""


class ExamTerms(NamedTuple):
    """The data of an exam that only UniTime's model uses."""

    id: int
    size: int
    """The seats that the exam needs, which may differ from its enrolment."""
    alt: bool
    """Whether the exam needs alternative (spaced) seating."""
    average: int
    """The exam's average period in the past, for the rotation penalty, or −1 for none."""
    period_penalty: dict[int, int]
    """The exam's penalty for each period, keyed by the period's position. Zeros are left out."""
    room_penalty: dict[int, int]
    """The exam's penalty for each room, keyed by the room's position. Zeros are left out."""
    max_penalty: dict[int, int]
    """The highest room-period penalty at which the exam accepts a room, by the room's position.

    Rooms that have the default, 100, may be left out.
    """
    initial: Assignment | None
    """The period and the rooms of the exam's initial assignment, from which changes are priced."""
    mates: frozenset[str]
    """The names of the exams with which this one may share a room."""
    print_offset: int = 0
    """The minutes after the start of its period at which the exam starts. No criterion reads it."""


class PeriodTerms(NamedTuple):
    """The data of a period that only UniTime's model uses."""

    id: int
    penalty: int
    start: int | None
    """The start in minutes after midnight, if the file gives it."""


class RoomTerms(NamedTuple):
    """The data of a room that only UniTime's model uses."""

    id: int | None
    """The room's id in the file, or None for the dummy room `NO_ROOM`."""
    alt: int
    """The room's seats under alternative (spaced) seating."""
    hard: bool
    """Whether the rules on sharing apply. If not, any exams may be in the room at once."""
    parent: str | None
    """The name of the room of which this one is a part, if any."""
    place: tuple[float, float] | None
    """The room's coordinates as (north, east), if the file gives them."""
    penalty: dict[int, int]
    """The penalty for using the room in each period, keyed by the period's position."""
    travel: dict[int, int]
    """The minutes of travel to other rooms, keyed by the other room's position."""


class Instructor(NamedTuple):
    """The names of an instructor's exams, and the periods in which the instructor is away."""

    exams: tuple[str, ...]
    away: frozenset[int]


class SoftRule(NamedTuple):
    """A soft distribution constraint on two named exams, which costs ``weight`` if violated."""

    exam: str
    kind: str
    other: str
    weight: int


class Document(NamedTuple):
    """The original XML file, kept so that another timetable can be written into it."""

    packed: bytes
    """The file's bytes in UTF-8, compressed with zlib."""
    cuts: tuple[tuple[int, int, int, str], ...]
    """The byte ranges to overwrite, in order, as (start, end, exam, tag to write there)."""
    holds_timetable: bool
    """Whether any exam in the file has an <assignment>."""
    has_converted_ids: bool
    """Whether the export replaced UniTime's ids, so that no timetable of it can be loaded back."""


@dataclass(frozen=True, repr=False)
class UniTime:
    """Everything that a UniTime file says beyond an `Instance`'s own fields."""

    parameters: dict[str, float]
    geodesic: bool
    """Whether rooms' coordinates are latitudes and longitudes, rather than points on a plane."""
    sharing: Sharing
    exams: dict[str, ExamTerms]
    periods: dict[str, PeriodTerms]
    rooms: dict[str, RoomTerms]
    students_away: tuple[tuple[int, int], ...]
    """The pairs (student, period) in which a student is unavailable."""
    instructors: tuple[Instructor, ...]
    soft_rules: tuple[SoftRule, ...]
    document: Document = field(compare=False)

    def weight(self, criterion: str) -> float:
        """Return the weight in UniTime's objective of the criterion with this name."""
        return self.parameters[WEIGHTS[criterion][1]]
