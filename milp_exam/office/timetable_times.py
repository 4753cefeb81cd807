"""The period that each row of a timetable means, by its day and its time, sitting or period."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cache, partial

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, later, minutes_needed
from milp_exam.office import cells
from milp_exam.office.cells import CellError
from milp_exam.office.names import Names, spelling
from milp_exam.office.table import Row, Table
from milp_exam.office.times import (
    day_numbers,
    is_a_time_of_day,
    readings_near,
    session,
    span,
    weekday,
)
from milp_exam.office.timetable_rows import Unknown
from milp_exam.problem.timetable import NOWHERE, Moment
from milp_exam.rules.tabulate import objective_of
from milp_exam.support.messages import excerpt

Day = dt.date | int
_NOON, _EVENING = dt.time(12), dt.time(17)
_NO_START = dt.time.max
"""A time at which no period starts."""


class RowTimes:
    """The period of each row of a timetable in the plain layout, and the time that it states."""

    def __init__(
        self,
        table: Table,
        rows: list[Row],
        instance: InstanceData,
        unknown: Unknown,
        separate: Container[Row],
    ) -> None:
        """Read the ``rows``, of which those in ``separate`` are separate sittings."""
        self._instance, self._unknown, periods = instance, unknown, instance.periods
        self._order = table.choices.date_order
        self.periods, self.times = dict[Row, int](), dict[Row, Moment]()
        named = {period.name: p for p, period in enumerate(periods)}
        aliases = objective_of(instance).period_aliases().items()
        self._named = Names(
            {alias: named[x] for alias, x in aliases if x in named} | named, [spelling]
        )
        self._on = defaultdict[Day, list[int]](list)
        for p, period in enumerate(periods):
            self._on[period.date or period.day or 0].append(p)
        has_days = "date" in table and all(period.day_number is not None for period in periods)
        slot = "period" if "period" in table or "session" not in table else "session"
        if has_days and (clock := self._clock_column(table, rows)):
            self._by_the_clock(
                [x for x in rows if x.text("date") or x.text(clock)], clock, separate
            )
        elif has_days and not self._are_named(rows, slot):
            self._within_days([row for row in rows if row.text("date") or row.text(slot)], slot)
        elif slot in table:
            self._by_name([row for row in rows if row.text(slot)], slot)
        elif any(row.text("date") for row in rows) or (rows and "date" not in table):
            table.lacks(["date", "start"] if has_days or periods[0].day_number else ["period"])

    def _clock_column(self, table: Table, rows: list[Row]) -> str | None:
        """Name the column that gives times of day, or words such as Morning, if there is one."""
        if any(period.start is None for period in self._instance.periods):
            return None
        for column in (column for column in ("start", "session", "period") if column in table):
            texts = {row.text(column) for row in rows} - {""}
            if (column == "start" and texts) or any(map(is_a_time_of_day, texts)):
                return column
        return None

    def _by_name(self, rows: list[Row], column: str) -> None:
        for row in rows:
            try:
                self.periods[row] = cells.position(row.cell(column), self._named, "period")
            except CellError as error:
                self._unknown(row, column, error)

    def _are_named(self, rows: list[Row], column: str) -> bool:
        """Tell whether ``column`` has the names of periods, each of which is on its row's day."""
        placed = [row for row in rows if row.text(column) or row.text("date")]
        if column != "period" or not all(row.text(column) for row in placed):
            return False
        dated = [row for row in placed if row.text("date")]
        positions = [self._named.get(row.text(column)) for row in dated]
        return any(
            all(
                p in self._on[day]
                for p, day in zip(positions, days, strict=True)
                if day in self._on
            )
            for days in self._readings(dated)
            if any(day in self._on for day in days) or not dated
        )

    def _within_days(self, rows: list[Row], column: str) -> None:
        """Read each row's sitting as the one of its day with that label, or else the k-th."""
        days = self._days(rows, lambda _, day: day in self._on)
        for row, day in days.items():
            of_day, typed = self._on.get(day, []), spelling(row.text(column))
            labels = {spelling(self._instance.periods[p].session): p for p in of_day}
            labelled = [labels[x] for x in (typed, f"session{typed}") if x and x in labels]
            if not of_day:
                self._unknown(row, "date", f"no period is on {_in_words(day)}")
            elif labelled or (not typed and len(of_day) == 1):
                self.periods[row] = (labelled or of_day)[0]
            elif any(label.startswith("session") for label in labels):
                self._unknown(row, column, f"{_in_words(day)} has no session {excerpt(typed)}")
            elif k := row.need(column, partial(_sitting, most=len(of_day))):
                self.periods[row] = of_day[k - 1]

    def _by_the_clock(self, rows: list[Row], column: str, separate: Container[Row]) -> None:
        starting, spans = _Starts(self._instance), cache(span)
        usual = {start for _, start in starting.usual}
        starts = {row: times[0] for row in rows if (times := row.need(column, spans))}

        def start_on(row: Row, day: Day) -> dt.time:
            start = starts[row]
            if (half := session(row.text(column))) and not any(map(str.isdigit, row.text(column))):
                return self._in_the_half(day, half)
            return (
                start if start in usual or cells.by_day(start) not in usual else cells.by_day(start)
            )

        days = self._days(
            list(starts), lambda row, day: (day, start_on(row, day)) in starting.usual
        )
        for row, day in days.items():
            self.times[row] = when = day, start_on(row, day)
            self.periods[row] = starting.period_of(row, when, row in separate)
            if self.periods[row] == NOWHERE:
                cause = f"no period starts on {_in_words(day)} at {when[1]:%H:%M}"
                if session(row.text(column)):
                    cause = (
                        f"{excerpt(row.text(column))} is not just one period on {_in_words(day)}"
                    )
                self._unknown(row, column, cause)

    def _in_the_half(self, day: Day, half: dt.time) -> dt.time:
        """Return the start of the day's one period in the morning, afternoon or evening ``half``.

        With none or several, return `_NO_START`.
        """
        starts = {self._instance.periods[p].start or half for p in self._on.get(day, ())}
        part = (half >= _NOON, half >= _EVENING)
        inside = [start for start in starts if (start >= _NOON, start >= _EVENING) == part]
        inside = inside or [start for start in starts if part == (True, False) and start >= _NOON]
        return inside[0] if len(inside) == 1 else _NO_START

    def _days(self, rows: list[Row], fits: Callable[[Row, Day], bool]) -> dict[Row, Day]:
        """Read each row's day, in the way in which most rows are in a period. A tie is a fault."""
        rows = [row for row in rows if row.name("date")]
        count = {days: sum(map(fits, rows, days)) for days in self._readings(rows)}
        if not count:
            dates = [period.date for period in self._instance.periods if period.date]
            odd = next((x for x in rows if not readings_near(x.cell("date"), dates)), None)
            if odd:
                odd.fault("date", cells.unexpected(odd.cell("date"), "a date such as 2027-05-14"))
            else:
                rows[0].fault("date", "day and month are not in the same order in every row")
            return {}
        best, *rivals = (days for days, fit in count.items() if fit == max(count.values()))
        if rivals and count[best]:
            row, one, other = next(
                x for x in zip(rows, best, rivals[0], strict=True) if x[1] != x[2]
            )
            cause = f"{excerpt(row.text('date'))} is ambiguous: {one} or {other}"
            row.fault("date", f"{cause}. Write dates as in 2027-05-14")
        for row, day in zip(rows, best, strict=True):
            if isinstance(day, dt.date) and weekday(row.text("weekday")) not in (
                None,
                day.weekday(),
            ):
                row.fault("weekday", f"{day} is a {day:%A}")
        return dict(zip(rows, best, strict=True))

    def _readings(self, rows: list[Row]) -> Iterator[tuple[Day, ...]]:
        """Yield each way to read the rows' days: as dates in some order, numbers or weekdays."""
        given = [row.cell("date") for row in rows]
        dates = [day for day in self._on if isinstance(day, dt.date)]
        if not dates:
            yield from _undated(given, [day for day in self._on if isinstance(day, int)])
        elif numbers := day_numbers(given):
            yield from _numbered(given, numbers, dates)
        else:
            near = {cell: readings_near(cell, dates) for cell in set(given)}
            orders = [self._order] if self._order else cells.DATE_ORDERS
            for order in (x for x in orders if all(x in each for each in near.values())):
                yield tuple(near[cell][order] for cell in given)


def _undated(given: Sequence[object], days: list[int]) -> Iterator[tuple[Day, ...]]:
    """Yield the readings of days where the periods have numbers for theirs, with Monday as 0."""
    weekdays = [weekday(cells.text(cell)) for cell in given]
    if not (numbers := day_numbers(list(given))):
        return
    yield tuple(numbers)
    if None not in weekdays and len(by_weekday := {day % 7: day for day in days}) == len(days):
        yield tuple(
            by_weekday.get(k or 0, number) for k, number in zip(weekdays, numbers, strict=True)
        )
    elif 0 not in numbers and days[0] != 1:  # Day 1 may be the first, whatever its own number.
        yield tuple(days[k - 1] if k <= len(days) else k for k in numbers)


def _numbered(
    given: Sequence[object], numbers: list[int], dates: list[dt.date]
) -> Iterator[tuple[Day, ...]]:
    """Yield the dates that numbered days or weekdays may be, in a session with these ``dates``.

    Day 1 is its first day. Later numbers may count its own days, or every day, or be of the month.
    """
    first = dates[0]
    if None not in (weekdays := [weekday(cells.text(cell)) for cell in given]):
        for week in range(0, (dates[-1] - first).days + 1, 7):
            yield tuple(
                first + dt.timedelta(week + ((k or 0) - first.weekday()) % 7) for k in weekdays
            )
        monday = first - dt.timedelta(first.weekday())
        if max(numbers) >= 7:  # The weekdays come round again, so the rows run through the weeks.
            yield tuple(monday + dt.timedelta(k) for k in numbers)
        return
    base = 0 if 0 in numbers else 1
    yield tuple(dates[k - base] if k - base < len(dates) else k for k in numbers)
    yield tuple(first + dt.timedelta(k - base) for k in numbers)
    of_month = {date.day: date for date in dates}
    if len(of_month) == len(dates) and all(cells.text(cell).isdigit() for cell in given):
        yield tuple(of_month.get(k, k) for k in numbers)


def _in_words(day: Day) -> str:
    return str(day) if isinstance(day, dt.date) else f"day {day}"


def _sitting(cell: object, most: int) -> int:
    """Parse the number of a sitting within its day, as in 2 or Slot 2."""
    return cells.whole(re.sub(r"^[^\W\d]+[ #]*", "", cells.text(cell)), least=1, most=most)


class _Starts:
    """A lookup from the day and start time in a timetable's row to the period that it means.

    Two periods may start together, and a back-to-back paper may start after its period does.
    """

    def __init__(self, instance: InstanceData) -> None:
        self._instance, self._delay, self._needed = (
            instance,
            delays(instance),
            minutes_needed(instance),
        )
        self._first = {x.name: e for e, x in enumerate(instance.exams) if x.is_first}
        self._periods = defaultdict[tuple[int, Day | None, dt.time | None], list[int]](list)
        for delay in {0, *self._delay.tolist()}:
            for p, x in enumerate(instance.periods):
                self._periods[delay, x.date or x.day, x.start and later(x.start, delay)].append(p)
        self.usual = {key[1:] for key in self._periods}

    def period_of(self, row: Row, when: tuple[Day, dt.time], is_separate: bool) -> int:
        """Return the period in which the row's exam starts at ``when``, or else `NOWHERE`.

        Of several, prefer the one that the row names, and then the shortest that is long enough. A
        separate sitting starts with its period.
        """
        periods, first = self._instance.periods, self._first.get(row.text("exam"))
        sittings = range(0) if first is None else self._instance.sittings_of(first)
        exam_delays = dict.fromkeys([*(int(self._delay[e]) for e in sittings), 0])
        part = row.get("part", cells.whole, 1) - 1
        delays = [int(self._delay[e]) for e in sittings[part : part + 1]] + list(exam_delays)
        delays = [0] if is_separate else delays
        matches = next(filter(None, (self._periods.get((delay, *when)) for delay in delays)), [])
        longest, name = max((self._needed[e] for e in sittings), default=0), row.text("period")

        def merit(p: int) -> tuple[bool, bool, int]:
            return periods[p].name != name, not periods[p].holds(longest), periods[p].duration

        return min(matches, key=merit, default=NOWHERE)
