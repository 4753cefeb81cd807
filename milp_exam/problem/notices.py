"""Which students must be told of a change to a published timetable: a new time, or a new room.

A student gets a new room if an exam of theirs keeps its period, and their seat is elsewhere.
"""

from dataclasses import dataclass, replace

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, pair_keys
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class Notices:
    period: Ints
    """By exam: its published period."""
    pool: Ints
    """By exam: a label that the even parts of one exam share, as a student may sit in any."""
    size: Ints
    times: Ints
    """Rows (student, exam)."""
    rooms: Ints
    """Rows (student, exam, the room that they were told)."""

    def count(self, timetable: Timetable) -> tuple[int, int]:
        """How many students get a new time, and how many a new room."""
        return len(self._retimed(timetable)), len(
            np.unique(self.rooms[self.unseated(timetable), 0])
        )

    def _retimed(self, timetable: Timetable) -> Ints:
        student, exam = self.times.T
        return np.unique(student[timetable.periods[exam] != self.period[exam]])

    def unseated(self, timetable: Timetable) -> Bools:
        """By row of ``rooms``: that student loses that seat.

        Where a room keeps only some, those go first who get a new room anyway.
        """
        student, exam, room = self.rooms.T
        staying = timetable.periods[exam] == self.period[exam]
        seated = timetable.seatings(self.size)
        slots, slot = np.unique(
            pair_keys(np.column_stack([self.pool[exam], room])), return_inverse=True
        )
        keys = pair_keys(np.column_stack([self.pool[seated[:, 0]], seated[:, 2]]))
        known = np.isin(keys, slots)
        seats = np.bincount(np.searchsorted(slots, keys[known]), seated[known, 3], len(slots))
        short = (np.bincount(slot, staying, len(slots)) - seats).astype(int)
        lost = staying & (seats[slot] == 0)
        for k in np.flatnonzero((short > 0) & (seats > 0)):
            there = np.flatnonzero(staying & (slot == k))
            told_anyway = np.isin(student[there], student[lost])
            lost[there[np.argsort(~told_anyway, kind="stable")[: short[k]]]] = True
        return np.asarray(lost)

    def among(self, exams: Ints, whole: Timetable) -> tuple["Notices", tuple[int, int]]:
        """The notices that these exams can add, and the count for the others as in ``whole``."""
        position = np.full(len(whole), -1)
        position[exams] = np.arange(len(exams))
        in_times, in_rooms = (position[rows[:, 1]] >= 0 for rows in (self.times, self.rooms))
        others = replace(self, times=self.times[~in_times], rooms=self.rooms[~in_rooms])
        retimed = others._retimed(whole)
        reseated = np.unique(others.rooms[others.unseated(whole), 0])
        times = self.times[in_times & ~np.isin(self.times[:, 0], retimed)]
        rooms = self.rooms[in_rooms & ~np.isin(self.rooms[:, 0], reseated)]
        times[:, 1], rooms[:, 1] = position[times[:, 1]], position[rooms[:, 1]]
        inside = Notices(self.period[exams], self.pool[exams], self.size[exams], times, rooms)
        return inside, (len(retimed), len(reseated))

    def on_periods(self) -> "Notices":
        return replace(self, rooms=self.rooms[:0])
