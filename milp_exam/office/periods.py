"""The reader of the periods table, which infers any missing start times and durations."""

import datetime as dt
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from milp_exam.model.records import Period
from milp_exam.office import cells, times
from milp_exam.office.table import Row, Table, dates_by_order
from milp_exam.support.messages import excerpt

OPEN_ENDED = 0
"""The placeholder duration of a period that has none, until all the periods are known."""
_USUAL_MINUTES, _MOST_HOURS, _DAY = 180, 8, 24 * 60
_NUMBERED = re.compile(r"(\D*)\d{1,9}")
_TIMELESS = {"period", "duration", "penalty", "seats", "available"}
"""The columns of the periods table that say nothing of when a period is."""


def read_periods(table: Table, date_order: str | None) -> list[Period]:
    """Read the periods in order of time. An unnamed period is named by its position, from 1.

    ``date_order`` is the setting that says in which order dates give the day and the month.
    """
    periods = _stated(table, date_order)
    # A duration of 0 is meant, as in a benchmark whose exams have no durations either.
    is_stated = any(row.text("duration") for row in table)
    return periods if is_stated else _with_open_ends(periods)


def _with_open_ends(periods: list[Period]) -> list[Period]:
    """Make each period that has no length open-ended, so that an exam in it takes what it takes.

    Such a period counts as 3 hours long, or the shortest time between two starts if that is less.
    """
    starts = sorted({start for period in periods if (start := period.first_minute) is not None})
    length = min([_USUAL_MINUTES, *(later - earlier for earlier, later in pairwise(starts))])
    return [
        replace(period, duration=length, open_ended=True)
        if period.duration == OPEN_ENDED
        else period
        for period in periods
    ]


def _stated(table: Table, date_order: str | None) -> list[Period]:
    """Read the periods as the table states them, in order of time."""
    # A period that the setting `only` leaves out is closed, so that the others keep their numbers.
    rows = sorted(
        (*table, *table.rows_left_out()), key=lambda x: (table.parts.index(x.table), x.number)
    )
    filled = {x for part in table.parts for x, at in part.columns.items() if any(part.texts(at))}
    if "period" in filled and filled <= _TIMELESS and not table.unused():
        # Names such as "Mon AM" hold days, which would be lost. So only numbering is accepted.
        numbered = [_NUMBERED.fullmatch(row.text("period")) for row in rows]
        if all(numbered) and len({match[1] for match in numbered if match}) == 1:
            return _undated(table, rows)
    is_untimed = "start" in table and filled - _TIMELESS == {"date"} and "period" in filled
    if is_untimed and (days := times.day_numbers([row.cell("date") for row in rows])):
        return _untimed(rows, days)
    when = next((c for c in ("start", "session", "period", "date") if c in table), "start")
    on = "date" if "date" in table else "start"
    if rows and (on not in table or (when == on and ":" not in rows[0].text(on))):
        table.lacks([column for column in ("date", "start") if column not in table])
        return []
    days = times.day_numbers([row.cell(on) for row in rows])
    dates = [None] * len(rows) if days else _dates(rows, on, date_order)
    names = [row.text("period") for row in rows]
    if when == "period" or (names and all(map(times.session, names))):
        names = names if len(set(names)) == len(names) else [""] * len(rows)
    parsed = []
    spans = _spans(rows, when, [*(days or dates)])
    for k, (row, (start, length, session)) in enumerate(zip(rows, spans, strict=True)):
        day = days[k] if days else None
        period = Period(names[k], dates[k], start, length, day=day, session=session)
        parsed.append((row, _with_terms(period, row)))
    parsed.sort(key=lambda pair: (_minute(pair[1]), pair[1].duration))
    return _named(parsed, when)


def _undated(table: Table, rows: list[Row]) -> list[Period]:
    """Read periods that have numbers and no dates, in the order of those numbers."""
    table.notes["date"] = "no dates, so each period is on a day of its own"
    parsed = []
    for row in rows:
        length = _length(row, "period", dt.time(), None)
        parsed.append((row, _with_terms(Period(row.name("period"), duration=length), row)))
    parsed.sort(key=lambda pair: int(re.sub(r"\D", "", pair[1].name)))
    return _named(parsed, "period")


def _untimed(rows: list[Row], days: list[int]) -> list[Period]:
    """Read named periods that have day numbers and no times. A day's keep the order of the rows."""
    parsed = []
    for day, row in sorted(zip(days, rows, strict=True), key=lambda pair: pair[0]):
        length = _length(row, "period", dt.time(), None)
        parsed.append((row, _with_terms(Period(row.name("period"), duration=length, day=day), row)))
    return _named(parsed, "period")


def _with_terms(period: Period, row: Row) -> Period:
    """Return ``period`` with any penalty, seat limit or closure that ``row`` gives."""
    penalty, seats = row.get("penalty", cells.weight, 0), row.get("seats", cells.whole, None)
    available = row.get("available", cells.flag, True) and row.number not in row.table.left_out
    return replace(period, penalty=penalty, seats=seats, available=available)


def _minute(period: Period) -> float:
    """Return the period's first minute as a sort key, or infinity if it could not be read.

    Such a period is kept, last, so that other tables can name it without causing further errors.
    """
    return float("inf") if period.first_minute is None else period.first_minute


def _named(in_order: list[tuple[Row, Period]], column: str) -> list[Period]:
    """Number the unnamed periods of ``in_order``, and record a fault for a repeated name or time.

    ``in_order`` lists (row, period) by time. A repeated time is reported in ``column``.
    """
    periods, seen, latest = list[Period](), dict[str, Row](), None
    for k, (row, period) in enumerate(in_order):
        periods.append(period := replace(period, name=period.name or str(k + 1)))
        if (namesake := seen.setdefault(period.name, row)) is not row:
            row.fault("period", f"row {namesake.number} has the same name")
        times = _minute(period), period.duration
        if latest and period.first_minute is not None and times == latest[1]:
            row.fault(column, f"this period is the same as the one in row {latest[0].number}")
        latest = row, times
    return periods


class _Span(NamedTuple):
    """A period's start, which is None if it cannot be read, its minutes, and any mere session."""

    start: dt.time | None
    minutes: int
    session: str = ""


def _spans(rows: list[Row], column: str, days: list[object]) -> list[_Span]:
    """Return the span of each row's period, from its time or session in ``column``.

    ``days`` gives each row's day.
    """
    texts = [row.text(column) for row in rows]
    numbered = column in ("session", "period") and not any(":" in text for text in texts)
    if numbered and not any(times.session(t) or times.says_half(t) for t in texts):
        return [
            _numbered(row, column, [x for x, d in zip(rows, days, strict=True) if d == day])
            for row, day in zip(rows, days, strict=True)
        ]
    spans, before = [], dict[object, list[dt.time]]()
    for row, day, text in zip(rows, days, texts, strict=True):
        half = (row.cell("session") or row.cell("period")) if column == "start" else ""
        if (span := row.need(column, partial(_span_in, half))) is None:
            spans.append(_Span(None, OPEN_ENDED))
            continue
        earlier = before.setdefault(day, [])
        earlier.append(start := _as_meant(row, column, span[0], earlier))
        is_a_session = times.session(text) and not re.search("[0-9]", text)
        spans.append(
            _Span(start, _length(row, column, start, span[1]), text if is_a_session else "")
        )
    return spans


def _span_in(half: object, cell: object) -> tuple[dt.time, dt.time | None]:
    """Parse a time or a range, beside a cell ``half`` that may say PM or Evening."""
    return times.span(times.in_its_half(cell, half))


def _numbered(row: Row, column: str, of_day: list[Row]) -> _Span:
    """Return the span of a session that only has a number or a name, among the rows ``of_day``.

    The sessions are spread over the day in order. Those starts are shown to nobody.
    """
    if all(_NUMBERED.fullmatch(x.text(column)) for x in of_day):
        of_day = sorted(of_day, key=lambda x: int(re.sub(r"\D", "", x.text(column))))
    step = {2: 300, 3: 240}.get(len(of_day), 12 * 60 // len(of_day))
    start, text = dt.time(*divmod(9 * 60 + step * of_day.index(row), 60)), row.name(column)
    return _Span(
        start, _length(row, column, start, None), f"session {text}" if len(text) < 4 else text
    )


def _as_meant(row: Row, column: str, start: dt.time, earlier: list[dt.time]) -> dt.time:
    """Return ``start``, moved to the afternoon if it is in 12-hour form. The night needs an "am".

    2:00 is read as 14:00. 02:00 and 6:30 are moved only if they follow a later time in ``earlier``,
    the starts in the rows above for the same day.
    """
    cell, later = row.cell(column), start.replace(hour=start.hour % 12 + 12)
    is_out_of_turn = 7 <= start.hour < 10 and any(start < time < later for time in earlier[-1:])
    if (
        is_out_of_turn
        and row.table.notes.get(column)
        and not times.says_half(cell)
        and earlier[-1].hour > 12
    ):
        row.fault(column, f"{start:%H:%M} follows the afternoon; write it with am or pm")
    if start.hour >= 7 or (start.hour == 6 and not any(start < time < later for time in earlier)):
        return start
    if times.says_half(cell) or row.table.choices.stored:
        return start
    padded = isinstance(cell, str) and cells.text(cell).startswith("0")
    if start.hour and (not padded or any(t > start for t in earlier)):
        row.note(column, f"{start:%H:%M} is read as {later:%H:%M}")
    else:
        cure = f"Write {later:%H:%M}, or '{start.hour or 12}:{start:%M} am' if the night is meant"
        row.fault(column, f"an exam at {start:%H:%M} would be at night. {cure}")
    return later


def _length(row: Row, column: str, start: dt.time, end: dt.time | None) -> int:
    """Return a period's minutes, from its duration or else its end, or `OPEN_ENDED` with neither.

    ``end`` is given if ``column`` holds a range of times. Otherwise the end column is read.
    """

    def until(cell: object) -> int:
        return times.minutes_between(start, end or cells.time_of_day(cell))

    given = read_duration(row)
    if end or not row.is_blank("end"):
        between = row.need(column if end else "end", until)
        if given and between and given > between:
            row.fault("duration", f"{given} minutes do not fit between its start and its end")
        return given or between or OPEN_ENDED
    for empty in ("duration", "end"):
        is_used = empty in row.table.columns and any(row.table.texts(row.table.columns[empty]))
        if is_used and row.is_blank(empty) and not given:
            row.fault(empty, "a period needs a duration")
    return given


def read_duration(row: Row) -> int:
    """Read the row's duration in minutes, or 0 if it has none.

    A bare number is in the unit that its header states. With none, one up to 8 is hours.
    """
    cell, unit = row.cell("duration"), cells.unit_in(row.title("duration"))
    typed, is_bare = cells.text(cell).replace(",", "."), cells.is_bare(cell)
    if is_bare and re.search(r"\((day|week|slot|period)s?\)", row.title("duration"), re.I):
        row.fault("duration", "a duration is in minutes or hours")
    if is_bare and not unit and 0 < float(typed) <= _MOST_HOURS:
        unit = "hours"
        row.note("duration", f"a duration of {typed} is in hours")
    minutes = row.get("duration", partial(cells.duration, in_hours=unit == "hours"), 0)
    is_odd = minutes > _DAY // 2 or (0 < minutes <= _MOST_HOURS and ":" in typed)
    if is_odd and not (
        re.search("[hm]", typed.lower())
        or row.table.choices.stored
        or (is_bare and unit == "minutes")
    ):
        row.fault("duration", f"this would be {minutes:,} minutes. If so, write '{minutes} min'")
    return minutes


def _dates(rows: list[Row], column: str, date_order: str | None) -> list[dt.date | None]:
    """Read each row's date in ``column``, with the day and the month in ``date_order`` if given.

    Record a fault if the dates are ambiguous, or do not fit that order. An unreadable date is None.
    """
    options = dates_by_order(rows, column)
    dates, *others = [options[date_order]] if date_order in options else options.values()
    for k, row in enumerate(rows):
        if rival := next((other[k] for other in others if other[k] != dates[k]), None):
            cause = f"{excerpt(row.text(column))} is ambiguous: {dates[k]} or {rival}"
            cure = f"Say which with the setting date_order: {' or '.join(options)}"
            row.fault(column, f"{cause}. {cure}")
            break
    if date_order and date_order not in options:
        cause = f"these dates cannot be in the order {date_order}, as date_order says"
        rows[0].fault(column, cause)
    return dates
