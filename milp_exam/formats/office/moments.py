"""Parsers for cells that say when a period is: a time, a range, a session or a numbered day."""

import contextlib
import datetime as dt
import re

from milp_exam.office import cells
from milp_exam.office.cells import CellError

_SESSIONS = dict.fromkeys(("morning", "am", "forenoon", "fn", "early"), dt.time(9))
_SESSIONS |= dict.fromkeys(("afternoon", "pm", "an"), dt.time(14))
_SESSIONS |= dict.fromkeys(("evening", "eve", "late", "night"), dt.time(18))
_RANGE = re.compile(r"\s*(?:[-–—]|\.\.|\bto\b|\buntil\b)\s*", re.I)
_WEEK = "mon", "tue", "wed", "thu", "fri", "sat", "sun"


def session(cell: object) -> dt.time | None:
    """Return the assumed start of a session such as morning, PM or evening, or else None."""
    return _SESSIONS.get(cells.key(cell).removesuffix("session"))


def span(cell: object) -> tuple[dt.time, dt.time | None]:
    """Parse a time, a range of times or a session's name into (start, end or None)."""
    with contextlib.suppress(CellError):
        return cells.time_of_day(cell), None
    typed = cells.text(cell)
    typed = inside[1] if (inside := re.search(r"\((.*[0-9].*)\)", typed)) else typed
    if len(ends := _RANGE.split(typed)) != 2:
        return session(cell) or cells.time_of_day(typed), None
    start, end = map(cells.time_of_day, ends)
    if says_half(ends[1]) and not says_half(ends[0]) and start.hour + 12 < end.hour:
        start = start.replace(hour=start.hour + 12)
    return start, end


def says_half(cell: object) -> bool:
    """Say whether the cell gives a time with am or pm."""
    return bool(re.search(r"[0-9]\s*[ap]\.?m?\b", cells.text(cell), re.I))


def minutes_between(start: dt.time, end: dt.time) -> int:
    """Return the minutes from ``start`` to ``end``, which must be positive.

    An end before the start is taken to be in the afternoon, as in 11:00 to 1:00.
    """
    minutes = 60 * (end.hour - start.hour) + end.minute - start.minute
    if minutes < 0 and end.hour < 12:
        minutes += 12 * 60
    if minutes <= 0:
        raise CellError(f"it ends at {end:%H:%M}, which is not after its start at {start:%H:%M}")
    return minutes


def day_numbers(column: list[object]) -> list[int] | None:
    """Number the days in a column of 1, 2, … or Day 1, Day 2, … or successive weekday names.

    Return None if any cell is something else, such as a date.
    """
    numbers: list[int] = []
    for key in map(cells.key, column):
        if numbered := re.fullmatch(r"(?:day|d)?([0-9]{1,3})", key):
            numbers.append(int(numbered[1]))
        elif key.isalpha() and key[:3] in _WEEK:
            last = numbers[-1] if numbers else 0
            numbers.append(last + (_WEEK.index(key[:3]) - last) % 7)
        else:
            return None
    return numbers if all(len(re.findall("[0-9]+", cells.text(c))) < 2 for c in column) else None
