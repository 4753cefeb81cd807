"""The timetable as a picture, with its days across and its sittings down."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from milp_exam.instance import Instance
from milp_exam.model.calendar import days
from milp_exam.office.sheets import guarded
from milp_exam.report.listings import Listing, day_of

_DAYS_ACROSS, _MOST_EXAMS = 7, 12


class Cell(NamedTuple):
    """One sitting of one day."""

    exams: list[tuple[str, str, bool]]
    """Its largest exams, each with its title, and whether it has a tenth of a full sitting."""
    more: int
    students: int
    share: float
    """Its students, as a share of those of the fullest sitting."""


def weeks(
    instance: Instance, listed: Sequence[Listing], size: Mapping[str, int]
) -> Iterator[dict[str, Any]]:
    """Yield a table for each week: its ``days``, and ``rows`` of (time, each day's cell).

    ``size`` has the number of students of each of the exams ``listed``.
    """
    periods, day, held = instance.periods, days(instance).tolist(), defaultdict(list)
    times, on = list[str](), defaultdict[int, list[int]](list)
    for p, period in enumerate(periods):
        on[day[p]].append(p)
        times.append(period.session or guarded(period.start) or f"{len(on[day[p]])}.")
    for row in sorted(listed, key=lambda row: -size[row.exam]):
        held[day[row.period], times[row.period]].append(row)
    fullest = max((sum(size[row.exam] for row in rows) for rows in held.values()), default=0) or 1

    def cell(number: int, time: str) -> Cell | None:
        rows = held[number, time]
        if not rows and not any(times[p] == time and periods[p].available for p in on[number]):
            return None
        exams = [(x.exam, x.title, 10 * size[x.exam] >= fullest) for x in rows[:_MOST_EXAMS]]
        students = sum(size[row.exam] for row in rows)
        return Cell(exams, len(rows) - len(exams), students, students / fullest)

    def week_of(each: tuple[int, int]) -> object:
        date = periods[on[each[1]][0]].date
        return date.isocalendar()[:2] if date else each[0] // _DAYS_ACROSS

    for _, week in groupby(enumerate(on), week_of):
        numbers = [number for _, number in week]
        in_order = sorted(
            (p for n in numbers for p in on[n]), key=lambda p: guarded(periods[p].start)
        )
        rows = [
            (x, [cell(n, x) for n in numbers]) for x in dict.fromkeys(times[p] for p in in_order)
        ]
        yield {"days": [day_of(periods[on[number][0]]) for number in numbers], "rows": rows}
