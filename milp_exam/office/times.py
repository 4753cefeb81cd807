"""Parsers for cells that give a day, a time of day or a range of times."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence

from milp_exam.office import cells
from milp_exam.office.cells import WEEKDAYS, CellError

_SESSIONS = dict.fromkeys(("morning", "am", "forenoon", "fn", "early"), dt.time(9))
_SESSIONS |= dict.fromkeys(("afternoon", "pm", "an"), dt.time(14))
_SESSIONS |= dict.fromkeys(("evening", "eve", "late", "night"), dt.time(18))
_TIME_RANGE = re.compile(r"\s*(?:[-–—]|\.\.|\bto\b|\buntil\b)\s*", re.I)
_HOUR = r"(?:[0-9]{1,2}(?:[:.h][0-5][0-9](?::00)?)? ?(?:[ap]\.?m\.?|h|hrs|uhr|noon)?|noon)"
_TIMES = re.compile(
    rf"(?![0-9]+$)(?:[^\W\d]+ ?[0-9]? ?\()?{_HOUR}(?:{_TIME_RANGE.pattern}{_HOUR})?\)?", re.I
)


def session(cell: object) -> dt.time | None:
    """Return the assumed start of a session such as morning, PM or evening, or else None."""
    return _SESSIONS.get(cells.key(cell).removesuffix("session"))


def span(cell: object) -> tuple[dt.time, dt.time | None]:
    """Parse a time, a range of times or a session's name into (start, end or None)."""
    with contextlib.suppress(CellError):
        return cells.time_of_day(cell), None
    typed = cells.text(cell)
    typed = inside[1] if (inside := re.search(r"\((.*[0-9].*)\)", typed)) else typed
    if len(ends := _TIME_RANGE.split(typed)) != 2:
        return session(cell) or cells.time_of_day(typed), None
    start, end = map(cells.time_of_day, ends)
    if says_half(ends[1]) and not says_half(ends[0]) and start.hour + 12 < end.hour:
        start = start.replace(hour=start.hour + 12)
    return start, end


def is_a_time_of_day(text: str) -> bool:
    """Say whether ``text`` is a time, a range of times or a session, and not a bare number."""
    return bool(session(text) or _TIMES.fullmatch(text)) and cells.attempt(span, text) is not None


def readings_near(cell: object, dates: Sequence[dt.date]) -> dict[str, dt.date]:
    """Parse a date as `cells.date_readings` does, but return no readings for anything else.

    A date with no year, such as 17 May, takes the year in which it is nearest to the ``dates``.
    """
    if readings := cells.attempt(cells.date_readings, cell):
        return readings
    typed, near = cells.text(cell).rstrip("."), dict[str, dt.date]()
    mark = next((mark for mark in "/." if mark in typed), " ")
    for year in {date.year for date in dates} if re.search(r"\d\D|\D\d", typed) else ():
        for order, date in (
            cells.attempt(cells.date_readings, f"{typed}{mark}{year}") or {}
        ).items():
            near[order] = min(date, near.get(order, date), key=lambda x: abs(x - dates[0]))
    return near


def is_a_day(text: str) -> bool:
    """Say whether ``text`` is a date, with or without its year, a weekday or a day's number."""
    any_years = [dt.date(year, 1, 1) for year in range(2020, 2031)]
    return ":" not in text and bool(day_numbers([text]) or readings_near(text, any_years))


def day_and_time(text: str) -> tuple[str, ...]:
    """Split ``text`` into (day, time), or return an empty tuple if it does not hold both."""
    text = re.sub(r"(T[0-9:]{5,8})(Z|[+-][0-9]{2}:[0-9]{2})$", r"\1", text)
    if turned := re.fullmatch(r"(.*) on (.*)", text):
        text = f"{turned[2]} {turned[1]}"
    for gap in re.finditer(r"[\s,_@]+(at |- )?|-(?=[A-Za-z])|(?<=[0-9])T(?=[0-9])", text):
        day, time = text[: gap.start()], text[gap.end() :].removeprefix("(").removesuffix(")")
        if is_a_time_of_day(time) and is_a_day(day):
            return day, time
    return ()


def in_its_half(cell: object, half: object) -> object:
    """Return the time or range in ``cell``, after noon if ``half`` says so, as PM or Evening do."""
    times, is_late = cells.attempt(span, cell), (session(half) or dt.time()) >= dt.time(12)
    if not times or not is_late or says_half(cell) or not 1 <= times[0].hour <= 10:
        return cell
    moved = (x.replace(hour=x.hour % 12 + 12) for x in times if x is not None)
    return "-".join(f"{time:%H:%M}" for time in moved)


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
        elif key.isalpha() and (named := weekday(key[:3])) is not None:
            last = numbers[-1] if numbers else 0
            numbers.append(last + (named - last) % 7)
        else:
            return None
    return numbers if all(len(re.findall("[0-9]+", cells.text(c))) < 2 for c in column) else None


def weekday(text: str) -> int | None:
    """Return the weekday that ``text`` spells or abbreviates, with Monday as 0, or else None."""
    word = text.strip().lower().rstrip(".").removesuffix("s")
    return next((k for k, day in enumerate(WEEKDAYS) if word[2:] and day.startswith(word)), None)
