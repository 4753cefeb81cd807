"""The times at which a person or a room is unavailable, and the exams that would meet them."""

import numpy as np

from milp_exam.model.calendar import spans
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Invigilator, Rights, Room, Staff
from milp_exam.problem.arrays import Bools, Ints, ints

Absentee = Rights | Staff | Room | Invigilator
_ALL_THE_TIME = 2**40


def is_ever_away(who: Absentee) -> bool:
    return bool(who.unavailable_periods or who.unavailable_from)


class Absences:
    """A calculator of how long a person or a room stays available in each period."""

    def __init__(self, instance: InstanceData) -> None:
        self._start, self._end = spans(instance)

    def periods(self, who: Absentee) -> Bools:
        """Mark the periods in which ``who`` is unavailable."""
        return np.isin(np.arange(len(self._start)), ints(who.unavailable_periods))

    def leaves_after(self, who: Absentee) -> Ints:
        """Return the minutes from each period's start to the first absence after its end."""
        away = np.append(np.sort(self._start[ints(who.unavailable_periods)]), _ALL_THE_TIME)
        minutes = away[np.searchsorted(away, self._end)] - self._start
        for p, until in who.unavailable_from:
            minutes[p] = min(minutes[p], until)
        return minutes

    def missed(self, who: Absentee, end: int) -> Bools:
        """Mark the periods in which ``who`` would miss an exam that runs to minute ``end``."""
        return self.periods(who) | (self.leaves_after(who) < end)
