"""The times at which a person or a room is unavailable, and the exams that would meet them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from milp_exam.model.calendar import spans
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Invigilator, Rights, Room, Staff
from milp_exam.problem.arrays import Bools, Ints, ints

Absentee = Rights | Staff | Room | Invigilator
_ALL_THE_TIME = 2**40


def is_ever_away(who: Absentee) -> bool:
    return bool(who.unavailable_periods or who.unavailable_from)


def joint_absence(parts: Sequence[Absentee]) -> dict[str, Any]:
    """Return the fields that make a record unavailable whenever any of ``parts`` is."""
    departures = {moment for part in parts for moment in part.unavailable_from}
    whole = {p for x in parts for p in x.unavailable_periods - {q for q, _ in x.unavailable_from}}
    return {
        "unavailable_periods": frozenset(p for part in parts for p in part.unavailable_periods),
        "unavailable_from": frozenset(departures | {(p, 0) for p, _ in departures if p in whole}),
    }


class Absences:
    """A calculator of how long a person or a room stays available in each period."""

    def __init__(self, instance: InstanceData) -> None:
        self._start, self._end = spans(instance)

    def periods(self, who: Absentee) -> Bools:
        """Mark the periods in which ``who`` is unavailable."""
        return np.isin(np.arange(len(self._start)), ints(who.unavailable_periods))

    def leaves_after(self, who: Absentee) -> Ints:
        """Return the minutes from each period's start to the first absence after its end."""
        from_the_start = who.unavailable_periods - {p for p, _ in who.unavailable_from}
        later = (self._start[p] + minutes for p, minutes in who.unavailable_from)
        away = np.sort([*self._start[ints(from_the_start)], *later, _ALL_THE_TIME])
        return np.asarray(away[np.searchsorted(away, self._end)] - self._start)

    def missed(self, who: Absentee, end: int) -> Bools:
        """Mark the periods in which ``who`` would miss an exam that runs to minute ``end``."""
        return self.periods(who) | (self.leaves_after(who) < end)
