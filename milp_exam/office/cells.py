"""Parsers for the value of one cell, as people type it and as spreadsheets store it."""

import contextlib
import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from milp_exam.model.weights import MAX_WEIGHT
from milp_exam.support.errors import InputError
from milp_exam.support.messages import Hinted, excerpt

T = TypeVar("T")

DATE_ORDERS = "dmy", "mdy", "ymd"
_MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_NOTHING = {"", "-", "–", "n/a", "na", "none", "null"}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x", "on"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "off"), False)
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_INVISIBLE = " \t\r\n\xa0\u200b\u202f\u3000\ufeff"
_TIME_AFTER_DATE = re.compile(r"[ t]+[0-9]{1,2}:[0-9]{2}(:[0-9.]+)?\s*([ap]m|z|[+-][0-9:]+)?$")
_AROUND_TIME = re.compile(
    r"^.*[0-9][ t](?=[0-9]+:)|(?<=[0-9]) ?(noon|[a-z]{1,2}[sd]t|gmt|cet)$"
    r"|\s|(?<=[ap])\.|(?<=m)\.|uhr|hrs?$"
)
"""The parts of a typed time that can be dropped: a leading date, spaces, stops, a unit, a zone."""
_TIME = re.compile(r"([0-9]{1,2}?)(?:[:.h]?([0-5][0-9])(?::00(?:\.0+)?)?)?h?(?:([ap])m?)?")
"""A time of day, in the groups (hour, minute, the a or p of am or pm)."""
_NUMBER = r"([0-9]{1,6}(?:\.[0-9]+)?)"
_LENGTH = re.compile(rf"(?:pt)?(?:{_NUMBER}h(?:ours?|rs?)?)?(?:{_NUMBER}(?:m|mins?\.?|minutes?)?)?")
"""A duration, in the groups (hours, minutes). Either may be absent."""
_UNITS = {
    "min/h": r"min\w*\.? ?(/|per|an|each) ?h",
    "minutes": r"minut|mins?\b|\(m\)",
    "hours": r"hour|hrs?\b|\(h\)",
    "percent": r"%|per ?cent|pct",
    "factor": r"factor|multipl",
}
BETWEEN_NAMES = re.compile(r"\s*[;,|/+&\n]\s*|\s+and\s+")
"""Whatever people may type between two names in a list."""


class CellError(ValueError):
    """A cell that cannot be parsed. The message gives the cause, and `Table` adds the location."""


class DoubtError(CellError):
    """A cell that reads in two ways, with the options that settle it and what each does."""

    def __init__(self, cause: str, options: Mapping[str, str]) -> None:
        super().__init__(cause)
        self.options = options


def unexpected(cell: object, expected: str) -> CellError:
    """Return the error for a cell that does not hold what ``expected`` describes."""
    return CellError(f"expected {expected}, found {excerpt(text(cell))}")


def attempt(parse: Callable[[object], T], cell: object) -> T | None:
    """Return what ``parse`` makes of the cell, or None if it raises `CellError`."""
    with contextlib.suppress(CellError):
        return parse(cell)
    return None


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Turn a `CellError` in the block into an `InputError` about ``place``, such as an option."""
    try:
        yield
    except CellError as error:
        raise InputError(f"{place}: {error}") from None


def text(cell: object) -> str:
    """Return the cell's text as it was typed, without the white space around it.

    A spreadsheet stores the name 7 as the number 7.0, so a whole float loses its decimal point.
    """
    if isinstance(cell, str):
        if cell.isascii():
            return cell.strip(" \t\r\n\0")
        # Some systems store an accent apart from its letter. NFC makes the two forms equal.
        return unicodedata.normalize("NFC", cell.strip(_INVISIBLE).replace("\xa0", " "))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, bool):
        return str(cell).upper()
    return "" if cell is None else str(cell)


def key(cell: object) -> str:
    """Normalise a header or keyword: drop case, spaces, punctuation and bracketed remarks."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", _plain(cell).casefold())


def is_nothing(cell: object) -> bool:
    """Say whether the cell is empty or holds a placeholder, such as a dash or N/A.

    Do not use this on a cell that holds a name: a student may well be called NA.
    """
    return cell == "" or text(cell).casefold() in _NOTHING


def is_total(cell: object) -> bool:
    """Say whether the cell is the label of a row or column of totals, such as Total or Sum."""
    return key(cell) in ("total", "totals", "grandtotal", "subtotal", "sum", "count")


def is_digits(typed: str) -> bool:
    """Say whether ``typed`` is a run of digits that is short enough to be taken as a number."""
    return typed.isdecimal() and len(typed) <= 18


def _plain(cell: object) -> str:
    """Return the text of a number, date or time, with full-width digits and signs made ASCII."""
    return unicodedata.normalize("NFKC", text(cell))


def _number_text(cell: object) -> str:
    """Return a number's text, expanding an exponent such as the 1.2E+03 of a narrow column."""
    exponent = re.fullmatch(r"[0-9](\.[0-9]+)?[eE]\+?[0-9]{1,2}", text(cell))
    return _plain(float(exponent[0]) if exponent else cell)


def whole(cell: object, least: int = 0, most: int = 10**9) -> int:
    """Parse a whole number from ``least`` to ``most``, with or without thousands separators."""
    typed = _number_text(cell)
    if re.fullmatch(r"[1-9][0-9]{0,2}([,.' \xa0\u202f][0-9]{3})+", typed) and isinstance(cell, str):
        typed = re.sub(r"\D", "", typed)
    number = re.fullmatch(r"([+-]?[0-9]{1,18})([.,]0*)?", typed)
    if not number or not least <= int(number[1]) <= most:
        raise CellError(f"expected a whole number from {least} to {most:,}, found {excerpt(typed)}")
    return int(number[1])


def weight(cell: object, least: int = 0) -> int:
    """Parse a whole number from ``least`` up to the largest penalty weight that is allowed."""
    return whole(cell, least, MAX_WEIGHT)


def flag(cell: object) -> bool:
    """Parse a yes or a no, in spellings such as y, true, 1 and x."""
    return choice(cell, _FLAGS, "yes or no")


def choice(cell: object, options: Mapping[str, T], expected: str) -> T:
    """Look up the cell's normalised text in ``options``.

    ``expected`` describes the valid options in the error message.
    """
    if key(cell) not in options:
        raise unexpected(cell, expected)
    return options[key(cell)]


def items(cell: object) -> list[str]:
    """Split the cell at semicolons, commas, bars and line breaks, and drop the empty items."""
    return [item for item in map(text, re.split(r"[;,|\n]", text(cell))) if item]


def position(cell: object, known: Mapping[str, int], noun: str) -> int:
    """Return the index that ``known`` gives the name in the cell.

    The error for an unknown name calls it a ``noun``, such as "room", and suggests a near match.
    """
    name = text(cell)
    if name not in known:
        raise CellError(Hinted(f"unknown {noun} {excerpt(name)}", name, known))
    return known[name]


def positions(cell: object, known: Mapping[str, int], noun: str) -> frozenset[int]:
    """Return the `position` of each name in the cell, which holds one name or a list of them."""
    names = [cell] if text(cell) in known else items(cell)
    return frozenset(position(name, known, noun) for name in names)


def period_set(cell: object, known: Mapping[str, int]) -> frozenset[int]:
    """Parse a list of period names and ranges such as 3-7 into indices, looked up in ``known``."""
    chosen: set[int] = set()
    for item in [text(cell)] if text(cell) in known else items(cell):
        for word in [item] if item in known else re.sub(r"\s*[-–]\s*", "-", item).split():
            ends = word.split("-")
            if word not in known and len(ends) == 2 and all(end in known for end in ends):
                first, last = sorted(known[end] for end in ends)
                chosen.update(range(first, last + 1))
            else:
                name = word if word in known or word.isdigit() else item
                chosen.add(position(name, known, "period"))
    return frozenset(chosen)


def date_readings(cell: object) -> dict[str, dt.date]:
    """Parse a date in each order (dmy, mdy, ymd) that fits, and return the dates keyed by order."""
    if isinstance(cell, dt.date):
        return dict.fromkeys(DATE_ORDERS, dt.date(cell.year, cell.month, cell.day))
    typed = _TIME_AFTER_DATE.sub("", _plain(cell).lower())
    if re.fullmatch(r"[2-7][0-9]{4}", typed):
        return dict.fromkeys(DATE_ORDERS, _SPREADSHEET_EPOCH + dt.timedelta(int(typed)))
    typed = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", typed)
    typed = re.sub(r"(?<=[0-9])(st|nd|rd|th)\b|\bof\b|[年月日]", " ", typed)
    numbers, words = re.findall(r"[0-9]+", typed), re.findall(r"[^\W\d_]+", typed)
    months, weekdays = _named(words, _MONTHS.split()), _named(words, WEEKDAYS)
    readings = {}
    if len(months) + len(weekdays) == len(words) and len(numbers) + len(months) == 3:
        for order, (year, month, day) in _arrangements(typed, numbers, months).items():
            with contextlib.suppress(ValueError, OverflowError):
                date = dt.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
                if len(year) in (2, 4) and weekdays in ([], [date.isoweekday()]):
                    readings[order] = date
    if not readings:
        raise unexpected(cell, "a date such as 2027-05-14")
    return readings


def _named(words: list[str], names: Sequence[str]) -> list[int]:
    """Return the 1-based position in ``names`` of each word that spells or abbreviates a name.

    ``names`` are the months or the weekdays, in order.
    """
    numbered = list(enumerate(names, start=1))
    return [k for word in words for k, name in numbered if len(word) > 2 and name.startswith(word)]


def _arrangements(
    typed: str, numbers: list[str], months: list[int]
) -> dict[str, tuple[str, str, str]]:
    """Arrange a date's parts as (year, month, day) for each plausible order, such as dmy.

    ``typed`` is the date's text, ``numbers`` its runs of digits, and ``months`` its named months.
    """
    if len(months) > 1:
        return {}
    if months:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return dict.fromkeys(DATE_ORDERS, (year, str(months[0]), day))
    a, b, c = numbers
    if len(a) == 4:
        return dict.fromkeys(DATE_ORDERS, (a, b, c))
    # Nobody puts the month first between full stops, or a short year first between slashes.
    orders = {"dmy": (c, b, a)} | ({} if "." in typed else {"mdy": (c, a, b)})
    return orders | ({"ymd": (a, b, c)} if "-" in typed and len(c) < 4 else {})


def time_of_day(cell: object) -> dt.time:
    """Parse a time such as 09:30, 9.30, 2pm or noon, or a time that a spreadsheet has stored."""
    if isinstance(cell, dt.datetime):
        cell = cell.time()
    if (minutes := _stored_minutes(cell)) is None:
        typed = _AROUND_TIME.sub("", _plain(cell).lower())
        parts = _TIME.fullmatch("12:00" if typed in ("noon", "midday") else typed)
        if parts and (not isinstance(cell, float) or cell.is_integer()):
            hour, minute, half = int(parts[1]), int(parts[2] or 0), parts[3]
            if not half or 1 <= hour <= 12:
                minutes = 60 * (hour % 12 + 12 * (half == "p") if half else hour) + minute
    if minutes is None or not 0 <= minutes < 24 * 60:
        raise unexpected(cell, "a time such as 09:30")
    return dt.time(*divmod(minutes, 60))


def duration(cell: object, in_hours: bool = False) -> int:
    """Parse a duration into minutes. A bare number is in minutes, or in hours if ``in_hours``."""
    typed = re.sub(r"\s", "", _number_text(cell).lower()).replace(",", ".")
    if "½" in text(cell):
        typed = re.sub(r"\s", "", text(cell).lower()).replace("½", ".5")
    if re.fullmatch(r"0[0-9]{3}", typed):
        raise CellError(f"{typed} may be minutes, or hours and minutes; write it as in 2:30")
    bare = re.fullmatch(_NUMBER, typed)
    if not (bare and in_hours) and (minutes := _stored_minutes(cell)) is not None:
        return minutes
    if bare:
        typed += "h" if in_hours else "m"
    typed = re.sub(r"^([0-9]+):([0-5][0-9])(:00)?h?$", r"\1h\2", typed)
    if (parts := _LENGTH.fullmatch(typed)) and any(parts.groups()):
        if 4 * float(parts[1] or 0) % 1:
            cure = "write hours and minutes as in 2:30, or minutes as in '150 min'"
            raise CellError(f"{text(cell)} may be a fraction of hours, or give minutes; {cure}")
        total = 60 * float(parts[1] or 0) + float(parts[2] or 0)
        if abs(total - round(total)) <= 0.01:
            return round(total)
    raise unexpected(cell, "whole minutes, or hours as in 2:30")


def _stored_minutes(cell: object) -> int | None:
    """Convert a time or duration that a spreadsheet has stored to minutes, or else return None.

    A float between 0 and 1 is a fraction of a day, whether or not the cell is formatted as a time.
    """
    if isinstance(cell, dt.timedelta):
        return round(cell.total_seconds() / 60) if cell >= dt.timedelta() else None
    if isinstance(cell, dt.time):
        return round(60 * cell.hour + cell.minute + cell.second / 60)
    return round(cell * 24 * 60) if isinstance(cell, float) and 0 < cell < 1 else None


def by_day(time: dt.time) -> dt.time:
    """Move a time from 01:00 to 06:59 into the afternoon, as nobody sits an exam at 2 at night."""
    return time.replace(hour=time.hour + 12) if 1 <= time.hour < 7 else time


def percentage(cell: object) -> Fraction:
    """Parse a percentage exactly. 25%, 25, a spreadsheet's 0.25 and 1.25x all give 25."""
    typed = re.sub(r"\s", "", _plain(cell).lower()).replace(",", ".")
    match = re.fullmatch(
        r"\+?([0-9]{1,3}(?:\.[0-9]{1,20})?|[0-9]{1,6}/[1-9][0-9]{0,3}(?=%))(%|percent|[x×])?", typed
    )
    number = Fraction(match[1] if match else -1)
    if match and match[2] in ("x", "×"):
        number = 100 * (number - 1)
    elif match and not match[2] and number < 1:
        number *= 100
    if not 0 <= number <= 300:
        raise unexpected(cell, "a percentage such as 25%")
    return number.limit_denominator(1000)  # A spreadsheet holds a third as 0.3333333333333333.


def is_bare(cell: object) -> bool:
    """Say whether the cell is a number with no unit, and not a time or a share in a spreadsheet."""
    is_a_number = re.fullmatch(r"\+?[0-9]+([.,][0-9]+)?", _plain(cell))
    return bool(is_a_number) and not (isinstance(cell, float) and 0 < cell < 1)


def unit_in(header: str) -> str:
    """Return the unit that a header states: min/h, minutes, hours, percent, factor, or none."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()
    return next((unit for unit, said in _UNITS.items() if re.search(said, words)), "")


def degrees(cell: object, most: int) -> float:
    """Parse a latitude or longitude in decimal degrees, from −``most`` to ``most``."""
    typed = text(cell).replace(",", ".")
    if not re.fullmatch(r"[+-]?[0-9]{1,3}(\.[0-9]+)?", typed) or abs(float(typed)) > most:
        raise unexpected(cell, f"degrees from -{most} to {most}")
    return float(typed)
