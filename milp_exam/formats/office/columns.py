"""The tables and their columns, each with the other names that it goes by, the surest first."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    names: str
    required: dict[str, str]
    optional: dict[str, str]


def _identifiers(*nouns: str) -> str:
    coded = (noun + ending for noun in nouns for ending in ("id", "code", "number", "no", "nr", ""))
    return " ".join([*coded, *(f"{noun}name" for noun in nouns)])


_EXAM = _identifiers("exam", "examination", "paper", "course", "module", "subject", "unit")
_STUDENT = _identifiers("student", "candidate", "matriculation", "matric", "learner")
_ROOM = _identifiers("room", "venue", "hall", "location", "classroom")
_PERIOD = _identifiers("period", "slot", "timeslot", "session")
_DATE, _START = "examdate day", "starttime time starts begin from"
_DURATION = "length minutes durationminutes durationmin durationmins mins durationhours hours"
_STAFF = _identifiers("staff", "instructor", "lecturer", "teacher", "examiner", "invigilator")
_AWAY = "unavailable closed closedperiods notavailable absent"
_TYPE, _PENALTY = "type kind roomkind", "cost"

LAYOUTS = {
    "enrolments": Layout(
        "enrolments enrollments enrolment enrollment registrations",
        {"student": _STUDENT, "exam": _EXAM},
        {},
    ),
    "periods": Layout(
        "periods period timeslots slots sessions",
        {"date": _DATE, "start": _START, "duration": _DURATION},
        {"period": f"{_PERIOD} name id", "penalty": _PENALTY, "seats": "seatlimit capacity"},
    ),
    "exams": Layout(
        "exams exam examinations courses modules",
        {"exam": f"{_EXAM} code id name"},
        {
            "duration": _DURATION,
            "room_type": "requiredroomtype roomkind",
            "difficulty": "hardness",
            "allowed_periods": "periods period permittedperiods preassigned",
            "exclusive": "roomexclusive ownroom",
            "parts": "sittings",
            "title": "examtitle coursetitle moduletitle description",
            "department": "dept school faculty",
            "max_rooms": "maximumrooms",
            "allowed_rooms": "rooms room permittedrooms fixedroom venue",
        },
    ),
    "rooms": Layout(
        "rooms room venues halls",
        {"room": f"{_ROOM} name id", "seats": "capacity examcapacity roomcapacity size places"},
        {
            "room_type": _TYPE,
            "penalty": _PENALTY,
            "unavailable_periods": _AWAY,
            "building": "site campus",
            "latitude": "lat",
            "longitude": "lon lng long",
        },
    ),
    "rules": Layout(
        "rules rule constraints",
        {
            "exam": f"{_EXAM} exam1 exama",
            "rule": "constraint relation type",
            "other": "otherexam othercourse exam2 examb",
        },
        {"penalty": "cost weight"},
    ),
    "students": Layout(
        "students student candidates",
        {"student": f"{_STUDENT} id"},
        {
            "cohort": "programme program group",
            "needs": "need specialneeds accommodations",
            "name": "studentname fullname surname lastname familyname",
            "extra_time": "additionaltime timeextension",
            "room_type": "requiredroomtype roomkind",
            "unavailable_periods": _AWAY,
        },
    ),
    "staff": Layout(
        "staff instructors lecturers teachers examiners invigilators",
        {"staff": f"{_STAFF} name", "exam": f"{_EXAM} exams"},
        {"unavailable_periods": _AWAY},
    ),
    "limits": Layout(
        "limits limit quotas",
        {"count": "what", "per": "each", "at_most": "max maximum most limit"},
        {"department": "dept school faculty", "penalty": _PENALTY},
    ),
    "settings": Layout(
        "settings setting weights parameters",
        {"name": "setting key parameter weight", "value": ""},
        {},
    ),
}

TIMETABLE = Layout(
    "byexam timetable schedule",
    {"exam": _EXAM},
    {
        "date": _DATE,
        "start": _START,
        "room": _ROOM,
        "period": _PERIOD,
        "part": "",
        "students": "seats headcount",
        "student": _STUDENT,
    },
)
