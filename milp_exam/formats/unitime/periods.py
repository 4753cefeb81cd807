"""The reader of a UniTime file's periods, which infers their dates and times from their labels."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise, product

from milp_exam.formats.office import moments
from milp_exam.formats.unitime.document import Element
from milp_exam.formats.unitime.listing import Listing, penalty_of
from milp_exam.model.records import Period
from milp_exam.unitime.terms import PeriodTerms

_WEEK = "mon", "tue", "wed", "thu", "fri", "sat", "sun"


def read_periods(root: Element, listed: Listing) -> Iterator[tuple[Period, PeriodTerms]]:
    """Yield each <period> of ``listed`` as a `Period`, with the data that only UniTime uses.

    Dates and times are only for display. They are kept if they agree with UniTime's days and order
    of periods; otherwise the days are numbered.
    """
    days = [
        (day, list(elements))
        for day, elements in groupby(listed, lambda period: period.need("day"))
    ]
    dates, times = _dates([day for day, _ in days], root), {p: _start(p) for p in listed}
    dated = len(set(dates)) == len(days) and None not in times.values()
    starts = [(date, times[p]) for date, day in zip(dates, days, strict=False) for p in day[1]]
    dated = dated and all(a <= b for a, b in pairwise(starts))
    labels = {
        p: " ".join(f"{p.need('day')} {p.attributes.get('time', '')}".split()) for p in listed
    }
    worded = len(set(labels.values())) == len(listed) and all(day[:1].isalpha() for day, _ in days)
    for number, (_, elements) in enumerate(days):
        for element in elements:
            name = labels[element] if worded else str(element.id())
            period = Period(name, duration=element.whole("length", least=0))
            if dated:
                period = replace(period, date=dates[number], start=times[element])
            else:
                period = replace(period, day=number + 1)
            start = element.whole("start") if "start" in element.attributes else None
            yield period, PeriodTerms(element.id(), penalty_of(element), start)


def _start(period: Element) -> dt.time | None:
    """Return the start time of a <period>, from its ``time`` or ``start`` attribute, or None."""
    label = period.attributes.get("time", "")
    with contextlib.suppress(ValueError):
        return None if (time := dt.time.fromisoformat(label)).tzinfo else time
    if "start" in period.attributes and 0 <= (minute := period.whole("start")) < 24 * 60:
        return dt.time(*divmod(minute, 60))
    with contextlib.suppress(ValueError):
        return moments.span(label)[0]
    return None


def _dates(labels: list[str], root: Element) -> list[dt.date]:
    """Parse the days' ``labels`` as dates, or return an empty list if any cannot be parsed.

    A label such as ``Mon 12/14`` has no year. The year is the one that fits the weekdays, within a
    year of the one that ``root`` gives.
    """
    with contextlib.suppress(ValueError):
        return list(map(dt.date.fromisoformat, labels))
    year = re.search("[0-9]{4}", root.attributes.get("year", ""))
    parts = [
        re.fullmatch(r"([A-Za-z]{3})\w* ([0-9]{1,2})[/.]([0-9]{1,2})\.?", x.strip()) for x in labels
    ]
    if not year or not all(parts):
        return []
    for first, order in product((0, 1, -1), ((2, 3), (3, 2))):
        dates: list[dt.date] = []
        with contextlib.suppress(ValueError):
            for part in filter(None, parts):
                month, day = map(int, part.group(*order))
                date = dt.date(dates[-1].year if dates else int(year[0]) + first, month, day)
                date = date.replace(year=date.year + 1) if dates and date < dates[-1] else date
                if _WEEK[date.weekday()] != part[1].lower():
                    break
                dates.append(date)
        if len(dates) == len(labels):
            return dates
    return []
