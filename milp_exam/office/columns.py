"""The schemas of the office's tables: their columns, and the synonyms accepted for each name.

Synonyms are listed with the most reliable first.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Schema:
    """The names of one kind of table, and the headers by which its columns are recognised."""

    names: str
    """The file or worksheet names that identify the table, separated by spaces."""
    required: dict[str, str]
    """The columns that the table must have, each with its space-separated header synonyms."""
    optional: dict[str, str]
    """The columns that the table may have, each with its space-separated header synonyms."""
    alternatives: dict[str, str] = field(default_factory=dict)
    """Columns that give the same facts in another form. They are read, but never written."""

    @property
    def name(self) -> str:
        """Return the table's own name, by which options refer to it."""
        return self.names.partition(" ")[0]

    @property
    def every_column(self) -> dict[str, str]:
        """Map each column that can be read to its space-separated header synonyms."""
        return self.required | self.optional | self.alternatives

    def words(self, column: str) -> list[str]:
        """List the normalised headers that name ``column``, the most reliable first.

        The column's own name comes first, unless its synonyms list it in another position.
        """
        name, synonyms = column.replace("_", ""), self.every_column[column].split()
        return synonyms if name in synonyms else [name, *synonyms]


def _identifiers(*nouns: str) -> str:
    """Return the space-separated headers that may identify these nouns: examid, examcode, …"""
    coded = (noun + ending for noun in nouns for ending in ("id", "code", "number", "no", "nr", ""))
    return " ".join([*coded, *(f"{noun}name" for noun in nouns)])


_EXAM = _identifiers("exam", "examination", "paper", "course", "module", "subject", "unit")
_STUDENT = _identifiers("student", "candidate", "matriculation", "matric", "learner", "roll")
_ROOM = _identifiers("room", "venue", "hall", "location", "classroom", "raum")
_PERIOD = _identifiers("period", "slot", "timeslot", "session")
_DATE = "examdate startdate day examday dayno daynumber weekday"
_START = "starttime examtime time starts begin from times timing"
_END = "endtime ends finish finishtime to until"
_DURATION = (
    "length minutes durationminutes durationmin durationmins mins durationhours examduration "
    "examlength timeallowed hours"
)
_STAFF = _identifiers("staff", "instructor", "lecturer", "teacher", "examiner", "invigilator")
_AWAY = "unavailable closed closedperiods notavailable absent"
_AVAILABLE = "isavailable active"
_TYPE, _PENALTY = "type kind roomkind", "cost"

SCHEMAS = {
    "enrolments": Schema(
        "enrolments enrollments enrolment enrollment registrations",
        {"student": _STUDENT, "exam": _EXAM},
        {},
        {"size": ""},
    ),
    "periods": Schema(
        "periods period timeslots slots sessions",
        {},
        {
            "date": _DATE,
            "start": _START,
            "duration": _DURATION,
            "period": f"{_PERIOD} name id",
            "penalty": _PENALTY,
            "seats": "seatlimit capacity",
            "available": "",
        },
        {"end": _END, "session": "sitting shift timeofday"},
    ),
    "exams": Schema(
        "exams exam examinations courses modules",
        {"exam": f"{_EXAM} code id name"},
        {
            "duration": _DURATION,
            "room_type": "requiredroomtype roomkind",
            "difficulty": "hardness",
            "allowed_periods": "periods period permittedperiods preassigned fixedperiod fixedslot",
            "exclusive": "roomexclusive ownroom",
            "parts": "sittings",
            "title": "examtitle coursetitle moduletitle description",
            "department": "dept school faculty",
            "max_rooms": "maximumrooms",
            "allowed_rooms": "rooms room permittedrooms fixedroom venue",
            "campus": "",
            "size": "seats expectedstudents headcount numberofstudents noofstudents studentcount "
            "expected students enrolled candidates",
        },
        {
            "fixed_date": "fixedday preassigneddate requireddate",
            "fixed_time": "fixedstart fixedsession preassignedtime requiredtime",
            "subject": "subj prefix subjectcode",
        },
    ),
    "rooms": Schema(
        "rooms room venues halls",
        {"room": f"{_ROOM} name id"},
        {
            "seats": "examseats examcapacity examinationcapacity examsize examplaces examcap "
            "examdesks desks seats capacity roomcapacity seatingcapacity size places",
            "room_type": _TYPE,
            "penalty": _PENALTY,
            "unavailable_periods": _AWAY,
            "building": "site buildingcode buildingname bldg bldgcode",
            "latitude": "lat",
            "longitude": "lon lng long",
            "campus": "",
            "reserved": "",
            "invigilators": "proctors invigilatorsneeded",
            "members": "madeof memberrooms consistsof",
        },
        {
            "rows": "seatrows",
            "columns": "cols seatcolumns seatsperrow",
            "available": f"{_AVAILABLE} usable inuse",
        },
    ),
    "rules": Schema(
        "rules rule constraints",
        {
            "exam": f"{_EXAM} exam1 exama",
            "rule": "constraint relation type",
            "other": "otherexam othercourse exam2 examb",
        },
        {
            "penalty": "cost weight",
            "at_least": "min minimum mindistance",
            "at_most": "max maximum maxdistance",
            "unit": "units",
        },
    ),
    "preferences": Schema(
        "preferences preference",
        {"exam": _EXAM, "penalty": "cost weight"},
        {"periods": "period slots slot dates date", "rooms": "room venues venue"},
    ),
    "students": Schema(
        "students student candidates",
        {"student": f"{_STUDENT} id"},
        {
            "cohort": "programme program group",
            "needs": "need specialneeds accommodations",
            "name": "studentname fullname surname lastname familyname",
            "extra_time": "additionaltime timeextension",
            "room_type": "requiredroomtype roomkind",
            "unavailable_periods": _AWAY,
            "alone": "sitsalone roomalone ownroom individualroom singleroom soleroom privateroom",
        },
    ),
    "staff": Schema(
        "staff instructors lecturers teachers examiners",
        {"staff": f"{_STAFF} name", "exam": f"{_EXAM} exams"},
        {"unavailable_periods": _AWAY},
    ),
    "limits": Schema(
        "limits limit quotas",
        {"count": "what", "per": "each", "at_most": "max maximum most limit"},
        {"department": "dept school faculty", "penalty": _PENALTY},
    ),
    "travel": Schema(
        "travel traveltimes journeys",
        {"from": "origin fromcampus", "to": "destination tocampus", "minutes": "duration time"},
        {},
    ),
    "invigilators": Schema(
        "invigilators proctors",
        {"invigilator": f"{_identifiers('invigilator', 'proctor', 'staff')} name id"},
        {
            "max_duties": "maximumduties maxsessions duties",
            "unavailable_periods": _AWAY,
            "campus": "",
            "max_duties_per_day": "dutiesperday maxperday maxdutiesaday",
            "senior": "chief lead",
        },
        {"available": _AVAILABLE},
    ),
    "settings": Schema(
        "settings setting weights parameters",
        {"name": "setting key parameter weight", "value": ""},
        {},
    ),
}
"""The schema of each table of an instance, keyed by the table's name."""

TIMETABLE = Schema(
    "timetable byexam schedule",
    {},
    {
        "exam": f"{_EXAM} exams papers courses modules subjects",
        "date": _DATE,
        "start": _START,
        "room": f"{_ROOM} rooms venues",
        "period": _PERIOD,
        "part": "",
        "students": "seats headcount",
        "student": _STUDENT,
        "building": "",
        "session": "sitting",
        "duration": _DURATION,
        "end": _END,
        "class_room": "",
    },
    {"weekday": "dayofweek"},
)
"""The schema of a timetable's file."""

ROSTER = Schema(
    "roster duties",
    {"invigilator": SCHEMAS["invigilators"].required["invigilator"] + " invigilators proctors"},
    {"date": _DATE, "start": _START, "period": _PERIOD, "room": _ROOM},
)
"""The schema of an invigilation roster's file."""

EVERY_SCHEMA = SCHEMAS | {"timetable": TIMETABLE, "roster": ROSTER}
"""The schema of each table that an option may name, keyed by that name."""
