"""Cells that name some of the periods: by name, in runs, or by date and time."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence

from milp_exam.formats.messages import excerpt
from milp_exam.formats.office import cells, moments
from milp_exam.formats.office.cells import CellError
from milp_exam.problem.instance import Period

_TIME = re.compile(
    r"(?:^|[\sT])([0-9]{1,2}(?::[0-9]{2}){1,2}(?:\s*[ap]m)?|[0-9]{1,2}\s*[ap]m)$", re.I
)
_HALVES = {"morning": False, "am": False, "afternoon": True, "pm": True}


class Times:
    def __init__(self, periods: Sequence[Period], date_order: str | None = None) -> None:
        self._periods, self._date_order = periods, date_order
        self.positions = {period.name: p for p, period in enumerate(periods)}

    def chosen(self, cell: object) -> frozenset[int]:
        """Such as ``1; 4-6``, ``2027-05-14``, ``2027-05-14 09:00`` or ``DATE..DATE``."""
        if isinstance(cell, dt.date):
            if not (found := self._at(cell, cell if _has_time(cell) else None)):
                raise CellError(
                    f"no period is at {cell}; if the spreadsheet has turned a run of periods into "
                    "a date, type it as text"
                )
            return found
        whole = cells.text(cell)
        with contextlib.suppress(CellError):  # A date may hold a comma.
            return self._item(whole)
        return frozenset().union(*map(self._item, cells.items(cell)))

    def _item(self, item: str) -> frozenset[int]:
        if item in self.positions:
            return frozenset([self.positions[item]])
        with contextlib.suppress(CellError):
            return cells.period_set(re.sub(r"\b([0-9]+)\.0+\b", r"\1", item), self.positions)
        ends = re.split(r"\s*\.\.\s*|\s+(?:to|-|–)\s+", item)
        try:
            found = [self._moment(end) for end in ends]
        except CellError:
            return cells.period_set(item, self.positions)
        if not all(found) or len(found) > 2:
            raise CellError(f"no period is at {excerpt(item)}")
        return found[0] if len(found) == 1 else frozenset(range(min(found[0]), max(found[1]) + 1))

    def _moment(self, text: str) -> frozenset[int]:
        date, _, last = text.rpartition(" ")
        if last.lower() in _HALVES and not _TIME.search(text):
            late = _HALVES[last.lower()]
            found = self._at(date or None, None)
            return frozenset(p for p in found if (self._start(p) >= dt.time(12)) == late)
        time = _TIME.search(text)
        return self._at(text[: time.start()] or None, time[1]) if time else self._at(text, None)

    def on(self, cell: object) -> frozenset[int]:
        """A bare number is a day, where periods have days with no dates."""
        day = moments.day_numbers([cell])
        found = frozenset(p for p, period in enumerate(self._periods) if day == [period.day])
        return found or self.chosen(cell)

    def at(self, date: object, time: object) -> frozenset[int]:
        """The periods on a date and at a time, of which either may be None."""
        if not (found := self._at(date, time)):
            asked = " ".join(cells.text(part) for part in (date, time) if part is not None)
            raise CellError(f"no period is at {excerpt(asked)}")
        return found

    def _at(self, date: object, time: object) -> frozenset[int]:
        found = list(range(len(self._periods)))
        if date is not None:
            readings = cells.date_readings(date)
            wanted = (
                [readings[self._date_order]] if self._date_order in readings else readings.values()
            )
            known = {period.date for period in self._periods} & set(wanted)
            if len(known) > 1:
                raise CellError(f"{excerpt(cells.text(date))} is ambiguous; set date_order")
            found = [p for p in found if self._periods[p].date in known]
        if time is not None:
            start = cells.time_of_day(time)
            exact = [p for p in found if self._start(p) == start]
            found = exact or [p for p in found if self._start(p) == cells.by_day(start)]
        return frozenset(found)

    def _start(self, p: int) -> dt.time:
        return self._periods[p].start or dt.time()


def _has_time(cell: dt.date) -> bool:
    return isinstance(cell, dt.datetime) and cell.time() != dt.time()
