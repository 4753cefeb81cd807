"""What a clue, or a word in a header, may mean in a column that is not read, table by table.

A meaning is a column of that table, or ``TABLE.COLUMN`` of another. `NO_COLUMN` says that it may
bear on the timetable, but that no column could read it.
"""

import re
from collections.abc import Container

from milp_exam.office.clues import Clue

NO_COLUMN = ""

HOLDS: dict[Clue, str] = {
    "exams": "exams of this session",
    "students": "students of this session",
    "rooms": "rooms of this session",
    "people": "staff of this session",
    "dates": "dates of this session",
    "times": "days or times",
    "minutes": "lengths of time",
    "shares": "percentages",
    "types": "types of room",
    "campuses": "campuses",
}
_AWAY, _EXTRA = "unavailable_periods", "extra_time"
_WHEN_AWAY: dict[Clue, str] = {"dates": _AWAY, "times": _AWAY}
_OF_RULES: dict[Clue, str] = dict.fromkeys(
    ("exams", "rooms", "dates", "times", "minutes"), NO_COLUMN
)
MEANINGS: dict[str, dict[Clue, str]] = {
    "enrolments": {
        "exams": NO_COLUMN,
        "students": NO_COLUMN,
        "rooms": "exams.allowed_rooms",
        "dates": "exams.fixed_date",
        "shares": f"students.{_EXTRA}",
        "minutes": f"exams.duration students.{_EXTRA}",
        "types": "exams.room_type students.room_type",
    },
    "periods": {"exams": NO_COLUMN, "rooms": NO_COLUMN, "minutes": "duration"},
    "exams": {
        "exams": NO_COLUMN,
        "students": NO_COLUMN,
        "rooms": "allowed_rooms",
        "minutes": "duration",
        "dates": "fixed_date",
        "times": "fixed_time allowed_periods duration",
        "types": "room_type",
        "campuses": "campus",
    },
    "rooms": {
        "exams": NO_COLUMN,
        "rooms": "members",
        "types": "room_type",
        "shares": NO_COLUMN,
        **_WHEN_AWAY,
    },
    "students": {
        "exams": NO_COLUMN,
        "rooms": NO_COLUMN,
        "types": "room_type",
        "shares": _EXTRA,
        "minutes": _EXTRA,
        "dates": _AWAY,
        "times": f"needs {_AWAY}",
    },
    "staff": {"exams": NO_COLUMN, **_WHEN_AWAY},
    "invigilators": {"exams": NO_COLUMN, "rooms": NO_COLUMN, "campuses": "campus", **_WHEN_AWAY},
    **dict.fromkeys(("rules", "preferences", "limits", "travel"), _OF_RULES),
    "timetable": {
        "exams": NO_COLUMN,
        "rooms": "room",
        "dates": "date",
        "minutes": "duration",
        "times": "start end duration",
    },
}
"""For each table, the clues that are a doubt there, with the columns that each may be."""

_LENGTH = r"minut|\bmins?\b|hours?\b|\bhrs\b|\bdur(ation)?\b|length|allowed"
_MORE_TIME = rf"{_LENGTH}|\btime\b|\bextra\b|extension|\bbreaks?\b|allowance"
_ABSENT = (
    r"availab|\baway\b|absen|\bclos|\bbusy|blocked|\bperiods?\b|\bslots?\b|leave|holiday|\bdays\b"
)
_RIGHT = r"adjust|accommod|arrangement|\bneeds?\b|special|scribe|reader|wheelchair"
_ALONE = r"alone|(separate|own|private|single|individual|sole) room"
_ORDER = r"\b(before|after|follows?|same|clash\w*|gap|apart|must)\b"
HEADERS = {
    "enrolments": {
        "exams.duration": _LENGTH,
        f"students.{_EXTRA}": r"\bextra\b|extension|additional time",
        "students.alone": _ALONE,
        "students.needs": _RIGHT,
    },
    "periods": {
        "duration": _LENGTH,
        "seats": r"seat|capacit|\bmax|limit",
        "penalty": "penalt|cost",
    },
    "exams": {
        "duration": _LENGTH,
        "allowed_periods": r"\b(periods?|slots?|sittings?|days?|fixed)\b",
        "exclusive": rf"exclusive|{_ALONE}",
        "room_type": r"(room|venue) (type|kind|req|need)|computer|\blab\b|\bpcs?\b",
        "allowed_rooms": r"\b(rooms?|venues?|halls?)\b",
        NO_COLUMN: _ORDER,
    },
    "rooms": {
        "invigilators": r"teacher|staff|supervis|invigil|proctor|steward|monitor",
        "seats": r"\bexam.*(seat|cap|place|size)|desk|distanc|usable|\bmax",
        _AWAY: _ABSENT,
    },
    "students": {
        _EXTRA: _MORE_TIME,
        "alone": _ALONE,
        "room_type": r"\broom\b|computer|\bpc\b",
        "needs": _RIGHT,
        _AWAY: _ABSENT,
    },
    "staff": {_AWAY: _ABSENT, NO_COLUMN: r"\bmax|limit"},
    "invigilators": {
        "max_duties": r"\bmax|limit|dut(y|ies)|shift|load|quota|session",
        _AWAY: _ABSENT,
    },
    "timetable": {"duration": _LENGTH, "room": r"\b(room|venue|hall)"},
}
"""For each table, the words of a header that suggest each meaning."""
OF_A_NUMBER = {
    "rules": "at_least at_most penalty unit",
    "limits": "penalty",
    "preferences": "periods",
    "travel": NO_COLUMN,
}
"""The tables in which any number, or any `DISTANCE`, is a doubt, with its meanings."""

_LENGTHS = range(30, 365, 5)
USUAL_NUMBERS: dict[str, tuple[str, Container[int]]] = {
    "exams": ("duration", _LENGTHS),
    "periods": ("duration", _LENGTHS),
    "students": (_EXTRA, {*range(0, 105, 5), 33}),
    "rooms": ("invigilators", range(10)),
    "invigilators": ("max_duties", range(40)),
}
"""For some tables, a column that bare numbers may be if it is missing, with its usual values."""

DESCRIBES = re.compile(
    r"\b(e.?mail|phone|mobile|address|birth|gender|year|level|degree|school|faculty|(inter)?nation"
    r"|countr|tutor|advis|credit|contact|teaching|study|grade|semester|(full|part).?time|marital"
    r"|residen|domicil|ethnic|bursary|scholarship|fund|overseas|mature|consent|elective|compulsory"
    r"|mandatory|attempt|resit|repeat|floor|projector|\w*board|wi.?fi|screen|air.?con|calculator"
    r"|weight|source|first aid)"
    r"|\b(dob|age|sex|term|fees?|paid|visa|core|id|row|ects|mode|home|book|marks?)\b"
    r"|^(#|no|nr|number)\.?$"
)
"""The words of a header that only describes, whose flags, numbers and times are no doubt."""
NO_MATTER: dict[Clue, str] = {
    "dates": r"birth|creat|updat|modif|print|export|regist|enrol|admi",
    "rooms": r"neighb|adjacent|adjoin|near|next|beside|residen|office",
    "shares": r"attend|\bmarks?\b|score|grade|weight|\bfte\b|average",
}
"""The words of a header under which a clue is known to mean something else."""
STATUS = re.compile(r"\bstat(us)?\b|^(rsts|role)$")
TERM = re.compile(r"(term|semester|session|academic year|acad year)( code)?")
COUNTS = re.compile(r"\bhas\b|activ|enrol|regist|exam|\bsit|count|includ|attend|\buse|eligib")
"""The words of a header under which yes means that the row counts."""
IS_PRESENT = re.compile(r"(?<!un)(?<!not )availab|working|\b(from|to|until|only)\b")
"""Signs that a column does not simply list absences, as `unavailable_periods` does."""
DISTANCE = re.compile(r"[<>=≤≥ ]*[0-9][0-9.,]*( ?(day|period)s?)?|(day|period)s?|hard|soft", re.I)
