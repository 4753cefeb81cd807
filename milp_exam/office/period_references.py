"""The parser of cells that refer to a set of periods, by their names, dates or times."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from milp_exam.model.records import Departures, Period
from milp_exam.office import cells
from milp_exam.office.cells import WEEKDAYS, CellError, DoubtError
from milp_exam.office.names import Names, spelling
from milp_exam.office.times import (
    day_numbers,
    minutes_between,
    readings_near,
    session,
    span,
    weekday,
)
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt

_TIME = re.compile(
    r"(?:^|[\sT])([0-9]{1,2}(?::[0-9]{2}){1,2}(?:\s*[ap]m)?|[0-9]{1,2}\s*[ap]m)$", re.I
)
_CLOCK = r"[0-9]{1,2}(?:[:.][0-9]{2}\s*(?:[ap]m)?|\s*[ap]m)"
_RANGE = re.compile(rf"(.*?)(?:^|[\sT])({_CLOCK}\s*(?:[-–]|\.\.|to)\s*{_CLOCK})", re.I)
_THROUGH = re.compile(r"\s*\.\.\s*|\s+(?:to|-|–)\s+|(?<=[A-Za-z]{3})[-–](?=[A-Za-z]{3})")
"""The separator between the two ends of a range of days, as in Mon-Wed or DATE..DATE."""
_TYPE_AS_TEXT = "if the spreadsheet has turned a run of periods into a date, type it as text"
ONLY = "only "
"""The word that makes an absence cover only the periods named, and none that overlap them."""
_USUAL_MINUTES, _DAY = 180, 24 * 60
_NEAR_DAYS, _EARLIER_SESSION_DAYS = 62, 270
_HALVES = {"morning": False, "am": False, "afternoon": True, "pm": True}


class _UnknowableError(CellError):
    """A reference that is well formed, but does not tell which periods it means."""


class FarDateError(DoubtError):
    """A date that lies far outside the session."""


class Times:
    """A parser that turns period names, dates and times into sets of period indices."""

    def __init__(
        self, periods: Sequence[Period], date_order: str | None = None, far_dates: bool = True
    ) -> None:
        """Index the ``periods``. Unless ``far_dates``, an absence far from them all is refused."""
        self._periods, self._date_order, self._far_dates = periods, date_order, far_dates
        # A list such as "1 2" is alike to the name 12, so only case and spaces may differ here.
        self.positions = Names((period.name for period in periods), [spelling])
        self.named = set[int]()
        """The periods to which any cell has referred by name."""
        self.has_halves = all(
            session(x.session) if x.session else x.date or x.start is not None for x in periods
        )
        """Whether it is known of each period if it is in the morning."""
        self._starts = [period.start or dt.time() for period in periods]

    def chosen(self, cell: object) -> frozenset[int]:
        """Return the periods that the cell names, and raise `CellError` if there are none.

        Examples are ``1; 4-6``, ``2027-05-14 09:00``, ``DATE..DATE`` and ``Friday 12:00-14:00``. A
        single time must be the start of a period.
        """
        if periods := self._named(cell, exact=True):
            return periods
        if isinstance(cell, dt.date):
            raise CellError(f"no period is at {cell}; {_TYPE_AS_TEXT}")
        raise CellError(f"no period is at {excerpt(cells.text(cell))}")

    def away(self, cell: object) -> frozenset[int]:
        """Return the periods that a cell of unavailable times covers, which may be none.

        The syntax is that of `chosen`, but a single time selects every period that it falls in.
        A period's name stands for its time, and so covers the periods that overlap it too, unless
        the cell begins with the word "only".
        """
        if (text := cells.text(cell)) not in self.positions and text.lower().startswith(ONLY):
            return self._named(text[len(ONLY) :], exact=False)
        periods = self._named(cell, exact=False)
        for item in [text] if text in self.positions else cells.items(cell):
            with contextlib.suppress(CellError):
                periods |= self.overlapping(self._by_name(item))
        return periods

    def _require_near(self, cell: object, readings: Iterable[dt.date]) -> None:
        """Raise `FarDateError` for a date that is so far from the periods that it may be a slip.

        One from the months before is of an earlier session, as at resits, unless a spreadsheet may
        have made it of a run of periods.
        """
        dates = [period.date for period in self._periods if period.date]
        for date in readings if dates and not self._far_dates else ():
            is_a_run = isinstance(cell, dt.date) and {str(date.day), str(date.month)} <= {
                *self.positions
            }
            before = _NEAR_DAYS if is_a_run else _EARLIER_SESSION_DAYS
            if (dates[0] - date).days <= before and (date - dates[-1]).days <= _NEAR_DAYS:
                return
        if dates and not self._far_dates:
            cause = f"{cells.text(cell)} is far from any period. Is its year right?"
            cure = f" Or {_TYPE_AS_TEXT}." * isinstance(cell, dt.date)
            raise FarDateError(
                cause + cure, {option("set", "far_dates=yes"): "passes such dates over"}
            )

    def overlapping(self, periods: Iterable[int]) -> frozenset[int]:
        """Return these ``periods``, and all that overlap any of them in time."""
        return frozenset(periods).union(*(self._at_once[p] for p in periods))

    @cached_property
    def _at_once(self) -> list[list[int]]:
        """List, for each period, those that overlap it."""
        spans = [(x.first_minute, x.duration) for x in self._periods]
        timed = [(p, at, at + length) for p, (at, length) in enumerate(spans) if at is not None]
        return [
            [q for q, first, end in timed if at is not None and at < end and first < at + length]
            for at, length in spans
        ]

    def departures(self, *given: object) -> Departures:
        """Return when the absences in these cells of unavailable times begin, if no period does."""
        begins, between = dict[int, int](), set[tuple[int, int]]()
        for item in (item for cell in given for item in self._absences_in(cell)):
            with contextlib.suppress(CellError):
                periods, moments = self.away(item), self._beginnings(item.removeprefix(ONLY))
                for p in periods:
                    start = self._periods[p].first_minute or 0
                    inside = (
                        at - start for at in moments if 0 <= at - start < self._periods[p].duration
                    )
                    begins[p] = min(min(inside, default=0), begins.get(p, _DAY))
                between.update(filter(None, map(self._after_a_period, moments)))
        within = {(p, minutes) for p, minutes in begins.items() if minutes}
        # An absence between periods is noted by the one before, whose own start is then kept too.
        return frozenset(within | between | {(p, begins[p]) for p, _ in between if p in begins})

    def _absences_in(self, cell: object) -> list[str]:
        """Split a cell of unavailable times into its absences, each as text that stands alone."""
        if isinstance(cell, dt.date):
            return [f"{cell:%Y-%m-%d %H:%M}".removesuffix(" 00:00")]
        text = cells.text(cell)
        only = ONLY if text not in self.positions and text.lower().startswith(ONLY) else ""
        text = text[len(only) :]
        with contextlib.suppress(CellError):  # A date may hold a comma.
            if not re.search("[;|]", text) and self._item(text, exact=False) is not None:
                return [only + text]
        return [only + item for item in cells.items(text)]

    def _beginnings(self, item: str) -> list[int]:
        """List the minutes, as `Period.first_minute` counts them, at which an absence begins.

        A time with no date begins one on each day. There are none if it has no time of day.
        """
        with contextlib.suppress(CellError):
            return [self._periods[p].first_minute or 0 for p in self._by_name(item)]
        if times := _RANGE.fullmatch(item):
            day, start = times[1], span(times[2])[0]
        elif time := _TIME.search(first := _THROUGH.split(item)[0]):
            day, start = first[: time.start()], cells.time_of_day(time[1])
        else:
            return []
        days = {self._periods[p].day_number for p in self._at(day.strip() or None, None)}
        return [
            _DAY * number + _minute(cells.by_day(start)) for number in days if number is not None
        ]

    def _after_a_period(self, moment: int) -> tuple[int, int] | None:
        """Return (the day's last period before ``moment``, minutes since), if it is in none."""
        that_day = [
            (p, moment - start, period.duration)
            for p, period in enumerate(self._periods)
            if (start := period.first_minute) is not None
            and moment - moment % _DAY <= start <= moment
        ]
        is_between = that_day and all(since >= length for _, since, length in that_day)
        return that_day[-1][:2] if is_between else None

    def _by_name(self, item: str) -> frozenset[int]:
        """Parse a period's name, or a list or range of names."""
        if item in self.positions:
            periods = frozenset([self.positions[item]])
        else:
            periods = cells.period_set(re.sub(r"\b([0-9]+)\.0+\b", r"\1", item), self.positions)
        self.named |= periods
        return periods

    def _named(self, cell: object, exact: bool) -> frozenset[int]:
        """Parse a cell with one reference or a list. If ``exact``, a time must start a period."""
        if isinstance(cell, dt.date):
            timed = isinstance(cell, dt.datetime) and cell.time() != dt.time()
            return self._at(cell, cell if timed else None, exact)
        with contextlib.suppress(CellError):  # Try it unsplit, as a date may hold a comma.
            return self._item(cells.text(cell), exact)
        return frozenset().union(*(self._item(item, exact) for item in cells.items(cell)))

    def _item(self, item: str, exact: bool) -> frozenset[int]:
        """Parse one reference to periods: a name, a date or time, or a range of any of these."""
        with contextlib.suppress(CellError):
            return self._by_name(item)
        if days := re.fullmatch(r"([0-9]{1,2}) ?[-–] ?([0-9]{1,2})( [^\W\d]+(?: [0-9]{4})?)", item):
            item = f"{days[1]}{days[3]}..{days[2]}{days[3]}"
        try:
            if times := _RANGE.fullmatch(item):
                return self._during(self._at(times[1].strip() or None, None), times[2])
            first, *rest = _THROUGH.split(item)
            if len(rest) == 1:
                under_way = self._moment(first, exact) if _TIME.search(first) else frozenset()
                return self._between(first, rest[0]) | under_way
            if not rest:
                return self._moment(item, exact)
        except CellError as error:
            if isinstance(error, _UnknowableError | FarDateError):
                raise
        return cells.period_set(item, self.positions)

    def _between(self, first: str, last: str) -> frozenset[int]:
        """Return the periods from the weekday, date or time ``first`` to ``last``, inclusive.

        Either end may be a day that has no period.
        """
        if (a := weekday(first)) is not None and (b := weekday(last)) is not None:
            days = (WEEKDAYS[(a + k) % 7] for k in range((b - a) % 7 + 1))
            return frozenset().union(*(self._at(day, None) for day in days))
        firsts, lasts = self._as_an_end(first), self._as_an_end(last)
        dates = (period.date or dt.date.min for period in self._periods)
        starts = list(map(dt.datetime.combine, dates, self._starts))
        start = starts[min(firsts)] if firsts else self._instant(first)
        end = starts[max(lasts)] if lasts else self._instant(last)
        if end.date() < start.date():
            raise CellError(f"{first} is after {last}")
        low = min(firsts) if firsts else sum(time < start for time in starts)
        high = max(lasts) + 1 if lasts else sum(time < end for time in starts)
        if low >= high:
            self._require_near(first, [start.date(), end.date()])
        return frozenset(range(low, high))

    def _as_an_end(self, text: str) -> frozenset[int]:
        """Return the periods at one end of a range, which may well lie far outside the session."""
        with contextlib.suppress(FarDateError):
            return self._moment(text, True)
        return frozenset()

    def _instant(self, text: str) -> dt.datetime:
        """Parse a date with an optional time. Read an ambiguous date by the date order, if set.

        Otherwise take the reading that is nearest to the first period.
        """
        time = _TIME.search(text)
        readings = self._readings(text[: time.start()] if time else text)
        usual = self._periods[0].date or dt.date.min
        nearest = min(readings.values(), key=lambda date: abs(date - usual))
        date = readings.get(self._date_order or "", nearest)
        return dt.datetime.combine(date, cells.time_of_day(time[1]) if time else dt.time())

    def _readings(self, cell: object) -> dict[str, dt.date]:
        """Parse a date, whose year may be left out, in each order of day and month that fits."""
        dates = [period.date for period in self._periods if period.date]
        is_named = re.search(r"[^\W\d]{3}|/", cells.text(cell))  # 1.2 or 1-2 are periods.
        return (readings_near(cell, dates) if is_named else {}) or cells.date_readings(cell)

    def _require_times(self) -> None:
        """Raise `CellError` if some period is a mere session, which no time of day can name."""
        if any(period.session for period in self._periods):
            raise _UnknowableError("the periods have no times of day; name their sessions instead")

    def _during(self, periods: Iterable[int], hours: str) -> frozenset[int]:
        """Select the ``periods`` that overlap the range of times ``hours``, such as 12:00-14:00."""
        self._require_times()
        start, end = span(hours)
        assert end is not None
        first = _minute(start := cells.by_day(start))
        last = first + minutes_between(start, end)
        return frozenset(p for p in periods if self._overlaps(p, first, last))

    def _overlaps(self, p: int, first: int, last: int) -> bool:
        """Say whether period ``p`` overlaps the time from minute ``first`` to minute ``last``.

        Minutes count from midnight. A period with no duration is taken to last 3 hours.
        """
        start = _minute(self._starts[p])
        return start < last and first < start + (self._periods[p].duration or _USUAL_MINUTES)

    def _moment(self, text: str, exact: bool) -> frozenset[int]:
        """Return the periods at a date, at a time, or in a half-day such as Friday morning."""
        if time := _TIME.search(text):
            return self._at(text[: time.start()] or None, time[1], exact)
        date, _, last = text.rpartition(" ")
        if (late := _HALVES.get(last.lower())) is None:
            return self._at(text, None)
        if not self.has_halves:
            self._require_times()
        periods = self._at(date or None, None)
        return frozenset(p for p in periods if (self._starts[p] >= dt.time(12)) == late)

    def on(self, cell: object) -> frozenset[int]:
        """Return the periods on the day in the cell: a date or, if days are numbered, a number."""
        day = day_numbers([cell])
        periods = frozenset(p for p, period in enumerate(self._periods) if day == [period.day])
        return periods or self.chosen(cell)

    def at(self, cell: object) -> frozenset[int]:
        """Return the periods of any day that are in the cell's session, or start at its time."""
        if session(cell):
            return self.chosen(cell)
        if not (periods := self._at(None, start := span(cell)[0])):
            raise CellError(f"no period is at {excerpt(cells.text(start))}")
        return periods

    def _at(self, date: object, time: object, exact: bool = True) -> frozenset[int]:
        """Return the periods on ``date`` (or a weekday) and at ``time``, where None matches any.

        If ``exact``, the time must be a period's start. Otherwise it may be any moment in the
        period.
        """
        periods = range(len(self._periods)) if date is None else self._on_day(date)
        if time is None:
            return frozenset(periods)
        self._require_times()
        start = cells.time_of_day(time)
        start = start if any(self._starts[p] == start for p in periods) else cells.by_day(start)
        if exact:
            return frozenset(p for p in periods if self._starts[p] == start)
        minute = _minute(start)
        return frozenset(p for p in periods if self._overlaps(p, minute, minute + 1))

    def _on_day(self, cell: object) -> Sequence[int]:
        """Return the periods on the date or the weekday in the cell."""
        dates = {period.date for period in self._periods if period.date}
        if (named := weekday(cells.text(cell))) is not None:
            if not dates:
                raise CellError("the periods have no dates, and so no weekdays")
            dates = {date for date in dates if date.weekday() == named}
        else:
            readings, order = self._readings(cell), self._date_order
            self._require_near(cell, readings.values())
            dates &= {readings[order]} if order in readings else set(readings.values())
            if len(dates) > 1:
                cause = f"{excerpt(cells.text(cell))} is ambiguous; set date_order"
                raise _UnknowableError(cause)
        return [p for p, period in enumerate(self._periods) if period.date in dates]


def _minute(time: dt.time) -> int:
    """Return ``time`` in minutes after midnight."""
    return 60 * time.hour + time.minute
