"""A session as plain data: a record for each row of an office's tables, a field for each column.

A field at its default is an empty cell. docs/formats.md says what the columns mean.
"""

import csv
import datetime as dt
from dataclasses import dataclass, field, fields
from itertools import pairwise

DAY = 24 * 60
_TABLES_OF_RECORDS = (
    "periods",
    "exams",
    "rooms",
    "rules",
    "preferences",
    "students",
    "staff",
    "limits",
    "invigilators",
)


@dataclass
class Period:
    period: str
    date: dt.date
    start: dt.time
    duration: int
    penalty: int = 0
    seats: int | None = None
    available: bool = True

    @property
    def opens(self):
        return minute_of(self.date, self.start)

    @property
    def closes(self):
        return self.opens + self.duration


@dataclass
class Exam:
    exam: str
    duration: int = 0
    room_type: str = ""
    campus: str = ""
    difficulty: int = 1
    allowed_periods: tuple = ()
    exclusive: bool = False
    parts: int = 1
    max_rooms: int | None = None
    allowed_rooms: tuple = ()
    title: str = ""
    department: str = ""
    size: int = 0


@dataclass
class Room:
    room: str
    seats: int
    room_type: tuple = ()
    penalty: int = 0
    unavailable_periods: tuple = ()
    campus: str = ""
    reserved: bool = False
    invigilators: int | None = None
    building: str = ""
    latitude: float | None = None
    longitude: float | None = None
    members: tuple = ()


@dataclass
class Rule:
    exam: str
    rule: str
    other: str
    penalty: int | None = None
    at_least: int | None = None
    at_most: int | None = None
    unit: str = "periods"


@dataclass(frozen=True)
class Preference:
    exam: str
    penalty: int
    periods: tuple = ()
    rooms: tuple = ()


@dataclass
class Student:
    student: str
    cohort: str = ""
    needs: tuple = ()
    extra_time: str = ""
    room_type: str = ""
    name: str = ""
    unavailable_periods: tuple = ()
    alone: bool = False


@dataclass
class Staff:
    staff: str
    exam: tuple
    unavailable_periods: tuple = ()


@dataclass
class Limit:
    count: str
    per: str
    at_most: int
    department: str = ""
    penalty: int | None = None


@dataclass
class Invigilator:
    invigilator: str
    max_duties: int | None = None
    unavailable_periods: tuple = ()
    campus: str = ""
    max_duties_per_day: int | None = None
    senior: bool = False


@dataclass
class Session:
    """Periods are in order of time. Each keeps its name here, even if the tables only number it."""

    periods: list = field(default_factory=list)
    exams: list = field(default_factory=list)
    rooms: list = field(default_factory=list)
    rules: list = field(default_factory=list)
    preferences: list = field(default_factory=list)
    students: list = field(default_factory=list)
    staff: list = field(default_factory=list)
    limits: list = field(default_factory=list)
    invigilators: list = field(default_factory=list)
    enrolments: dict = field(default_factory=dict)
    """By exam: the names of its students."""
    travel: dict = field(default_factory=dict)
    """By the campuses that a journey is from and to: its minutes."""
    settings: dict = field(default_factory=dict)
    names_periods: bool = True
    has_lengths: bool = True
    """If not, the tables give periods no duration, and each counts as `measure_periods` says."""

    def measure_periods(self):
        """A period with no length counts as 3 hours, or as the shortest time between two starts."""
        gaps = [later.opens - earlier.opens for earlier, later in pairwise(self.periods)]
        for period in () if self.has_lengths else self.periods:
            period.duration = min([180, *gaps])

    @property
    def has_seat_limit(self):
        return "seat_limit" in self.settings or any(period.seats for period in self.periods)

    def period_names(self):
        """By period: what the tables call it."""
        return {
            period.period: period.period if self.names_periods else str(number)
            for number, period in enumerate(self.periods, 1)
        }

    def tables(self):
        """By table that has any rows: its rows, each with only the cells that are filled."""
        names, tables = self.period_names(), {}
        for table in _TABLES_OF_RECORDS:
            tables[table] = [_filled_cells(record, names) for record in getattr(self, table)]
        if not self.names_periods:
            for row in tables["periods"]:
                del row["period"]
        for row in () if self.has_lengths else tables["periods"]:
            del row["duration"]
        tables["enrolments"] = [
            {"student": student, "exam": exam}
            for exam, students in self.enrolments.items()
            for student in sorted(students)
        ]
        tables["travel"] = [
            {"from": origin, "to": destination, "minutes": minutes}
            for (origin, destination), minutes in self.travel.items()
        ]
        tables["settings"] = [
            {"name": name, "value": _setting(name, value)} for name, value in self.settings.items()
        ]
        return {table: rows for table, rows in tables.items() if rows}

    def write(self, folder):
        folder.mkdir(parents=True)
        for table, rows in self.tables().items():
            write_rows(folder / f"{table}.csv", rows)


def minute_of(date, time):
    """Count the minutes from a midnight long ago, so that any two moments can be compared."""
    return date.toordinal() * DAY + time.hour * 60 + time.minute


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)


def read_rows(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _filled_cells(record, period_names):
    cells = {}
    for column in fields(record):
        if (value := getattr(record, column.name)) != column.default:
            if column.name.endswith("periods"):
                value = tuple(period_names[period] for period in value)
            cells[column.name] = _cell(value)
    return cells


def _cell(value):
    if isinstance(value, tuple):
        return "; ".join(map(str, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:%H:%M}" if isinstance(value, dt.time) else str(value)


def _setting(name, value):
    if name == "max_exams_in_days":
        return "{} in {}".format(*value)
    # The semicolon makes a single number one price, and not a count of gaps.
    return _cell(value) + ";" * (isinstance(value, tuple) and len(value) == 1)
