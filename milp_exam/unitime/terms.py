"""What a UniTime file says beyond an `Instance`'s own fields.

Exams, periods and rooms are found by name, so that a diagnosis can drop and copy them.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

NO_ROOM = "no room"
"""The name of the room that stands for none, where an exam needs none."""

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
"""By criterion: its label, its weight's parameter, and the default. An extra one has 0."""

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

Sharing = Literal["none", "predefined", "simple"]


class ExamTerms(NamedTuple):
    id: int
    size: int
    alt: bool
    average: int
    period_penalty: dict[int, int]
    room_penalty: dict[int, int]
    max_penalty: dict[int, int]
    """These three are by position, and leave out what has its default."""
    initial: tuple[int, tuple[int, ...]] | None
    mates: frozenset[str]


class PeriodTerms(NamedTuple):
    id: int
    penalty: int
    start: int | None


class RoomTerms(NamedTuple):
    id: int | None
    """None for NO_ROOM."""
    alt: int
    hard: bool
    parent: str | None
    place: tuple[float, float] | None
    penalty: dict[int, int]
    """By period."""
    travel: dict[int, int]
    """Minutes, by room."""


class Instructor(NamedTuple):
    exams: tuple[str, ...]
    away: frozenset[int]


class SoftRule(NamedTuple):
    exam: str
    kind: str
    other: str
    weight: int


class Document(NamedTuple):
    """The file as UTF-8, compressed, with what to replace for another timetable."""

    packed: bytes
    cuts: tuple[tuple[int, int, int, str], ...]
    """Rows (first byte, end, exam, element to write there), in order."""
    holds_timetable: bool


@dataclass(frozen=True, repr=False)
class UniTime:
    parameters: dict[str, float]
    geodesic: bool
    sharing: Sharing
    exams: dict[str, ExamTerms]
    periods: dict[str, PeriodTerms]
    rooms: dict[str, RoomTerms]
    students_away: tuple[tuple[int, int], ...]
    """Pairs of a student and a period."""
    instructors: tuple[Instructor, ...]
    soft_rules: tuple[SoftRule, ...]
    document: Document = field(compare=False)

    def weight(self, criterion: str) -> float:
        return self.parameters[WEIGHTS[criterion][1]]
