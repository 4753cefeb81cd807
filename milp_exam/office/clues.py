"""What the values of a column that is not read show it to be, beside the session that was read."""

import datetime as dt
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from milp_exam.model.records import Invigilator, Period, Room, Staff
from milp_exam.model.room_types import types_of
from milp_exam.office import cells
from milp_exam.office.names import Names
from milp_exam.office.times import is_a_time_of_day, readings_near, weekday

Clue = Literal[
    "exams",
    "students",
    "rooms",
    "people",
    "dates",
    "times",
    "minutes",
    "shares",
    "types",
    "campuses",
]

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\b\d{{1,4}}([-/.])\d{{1,2}}\1\d{{2,4}}"
    rf"|\b\d{{1,2}}(?:st|nd|rd|th)?[ -]{_MONTH}(?:[ -]\d{{2,4}}(?![:.]\d))?"
    rf"|\b{_MONTH} \d{{1,2}}\b(?:st|nd|rd|th)?(?:,? \d{{4}})?",
    re.I,
)
_MINUTES = re.compile(
    r"\d ?(min(ute)?s?|h(ou)?rs?)\b|^\d([.,]\d+)? ?h( ?\d\d)?$|^[0-5]:\d\d(:00)?$", re.I
)
_SHARE = re.compile(
    r"\d ?(%|per ?cent)|^[12]([.,]\d+)? ?[x×]$|time and a|double time|extra time", re.I
)
_YEAR = re.compile(r"(19|20)\d\d")
_MOST_VALUES = 20_000
"""The most distinct values that are looked at. A column with more only tells its rows apart."""

_YES = {"yes", "y", "true", "1", "x", "✓", "ja", "oui", "si", "sí", "sim"}
_NO = {"no", "n", "false", "0", "nein", "nee", "non", "não"}
_GONE = re.compile(
    r"withdr[ae]w|drop(ped)?\b|cancel|defer|suspend|inactive|wait.?list|exempt|audit|de.?regist"
    r"|unenrol|interrupt|terminat|delet|remov|retired|on leave|postpon|out of (use|order|service)"
    r"|^closed|holiday|detained|^(left|absent|unavailable|coursework|take.?home|soft|optional)$"
    r"|\bno exam|\bnot (enrol|regist|sit|examin|avail|eligib)|ineligib|barred",
    re.I,
)
"""The words of a status under which a row may not count."""


@dataclass(frozen=True)
class Session:
    """The names and the dates of what was read, by which to know them in a column that was not."""

    exams: Names
    students: Names
    rooms: Names
    people: Names
    """The staff and the invigilators."""
    room_types: Names
    campuses: Names
    periods: Names
    dates: Sequence[dt.date]
    """The dates of the periods, in order."""

    @classmethod
    def of(
        cls,
        exams: Iterable[str],
        students: Iterable[str],
        rooms: Sequence[Room],
        people: Iterable[Staff | Invigilator],
        periods: Sequence[Period],
    ) -> "Session":
        """Index the parts of an instance, which need not be valid yet."""
        return cls(
            exams=Names(exams),
            students=Names(students),
            rooms=Names(room.name for room in rooms if room.name),
            people=Names(person.name for person in people),
            room_types=Names(each for room in rooms for each in types_of(room.room_type)),
            campuses=Names(room.campus for room in rooms if room.campus),
            periods=Names(period.name for period in periods),
            dates=[period.date for period in periods if period.date],
        )

    def _is_in_it(self, date: str) -> bool:
        readings = readings_near(date, self.dates).values() if self.dates else ()
        return any(self.dates[0] <= each <= self.dates[-1] for each in readings)

    def mentions_a_date(self, text: str) -> bool:
        """Tell whether ``text`` has a date in it that lies within the session."""
        return any(self._is_in_it(found[0]) for found in _DATE.finditer(text))

    def is_a_date(self, text: str) -> bool:
        """Tell whether ``text`` begins with a date that lies within the session."""
        found = _DATE.search(text)
        return (
            found is not None
            and found.start() < len("Wednesday, ") + 1
            and self._is_in_it(found[0])
        )


def distinct(texts: Collection[str]) -> list[str]:
    """List the first of the distinct ``texts`` that are not empty, nor placeholders."""
    return [
        text for text in list(dict.fromkeys(texts))[:_MOST_VALUES] if not cells.is_nothing(text)
    ]


def mostly(values: Sequence[str], holds: Callable[[str], bool]) -> bool:
    """Tell whether at least half of ``values``, by a sample of them, pass the test ``holds``."""
    sample = values[:: len(values) // 200 + 1]
    return 0 < len(sample) <= 2 * sum(map(holds, sample))


def is_by_chance(name: str) -> bool:
    """Tell whether ``name`` is a small number or a year, which any table may hold."""
    return name.isdigit() and (len(name) < 4 or bool(_YEAR.fullmatch(name)))


def lists(known: Names, text: str) -> bool:
    """Tell whether ``text`` is one of the ``known`` names or a list of them, and not by chance."""
    if text in known:
        return not is_by_chance(text)
    items = cells.BETWEEN_NAMES.split(text)
    return all(item in known and not is_by_chance(item) for item in items)


def ids_in(values: Sequence[str], session: Session) -> Iterator[Clue]:
    """Yield each kind of the session's names that most of the distinct ``values`` are."""
    kinds: dict[Clue, Names] = {"exams": session.exams, "students": session.students}
    kinds |= {"rooms": session.rooms, "people": session.people}
    for clue, known in kinds.items():
        if known and mostly(values, partial(lists, known)):
            yield clue


def clues_in(values: Sequence[str], session: Session) -> Iterator[Clue]:
    """Yield each thing that bears on a timetable, and that these distinct ``values`` hold.

    One date or one share is enough, as a remark about one student is.
    """
    yield from ids_in(values, session)
    if any(map(session.mentions_a_date, values)):
        yield "dates"
    if any(map(_SHARE.search, values)):
        yield "shares"
    if any(map(_MINUTES.search, values)):
        yield "minutes"
    if mostly(values, lambda text: _is_a_time(text) or lists(session.periods, text)):
        yield "times"
    if mostly(values, partial(lists, session.room_types)):
        yield "types"
    if mostly(values, partial(lists, session.campuses)):
        yield "campuses"


def _is_a_time(text: str) -> bool:
    """Tell whether ``text`` is a time of day, begins with a weekday, or is a need about times."""
    is_a_need = re.search(r"morning|afternoon|consecutive|(one|two.?in).?(a|per).?day", text, re.I)
    return (
        is_a_time_of_day(text)
        or bool(is_a_need)
        or weekday(text.split()[0].strip(",;")) is not None
    )


def are_among(values: Collection[str], usual: Container[int]) -> bool:
    """Tell whether the distinct ``values`` are all whole numbers, and ``usual`` ones."""
    return all(cells.is_digits(text) and int(text) in usual for text in values)


def are_flags(values: Collection[str]) -> bool:
    """Tell whether the distinct ``values`` are all a yes or a no."""
    return bool(values) and {text.casefold() for text in values} <= _YES | _NO


def is_yes(text: str) -> bool:
    return text.casefold() in _YES


def is_no(text: str) -> bool:
    """Tell whether ``text`` is a no, or is empty."""
    return text.casefold() in _NO or cells.is_nothing(text)


def has_a_date(text: str) -> bool:
    return bool(_DATE.search(text))


def says_gone(text: str) -> bool:
    """Tell whether a status, or the header of a flag, says that its row may not count."""
    return len(text) <= 40 and bool(_GONE.search(text))
