"""Which students must be told of a change to a published timetable.

A student gets a *new time* if an exam of theirs does not start when they were told. They get a
*new room* if an exam of theirs keeps its time, and their seat is not in the room that they were
told. `scoring.announcement` makes these tables.
"""

from dataclasses import dataclass, replace

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, pair_keys
from milp_exam.problem.timetable import NOWHERE, Timetable


@dataclass(frozen=True, eq=False)
class Notices:
    """What each student was told of each of their exams."""

    timings: Bools
    """By timing × period. A *timing* is the set of periods that keep a time that was told."""
    times: Ints
    """Rows (student, sitting, timing)."""
    rooms: Ints
    """Rows (student, sitting, timing, room). A room that is gone has a position past the last."""
    pool: Ints
    """By sitting: a label that the even parts of one exam share, as a student may sit in any."""
    host: Ints
    """By sitting: the one whose seats it uses, which is itself unless papers are back to back."""
    size: Ints
    """By sitting: its number of students."""
    uncounted: Ints
    """By sitting: how many of its students its shares leave out. They sit in its last room."""

    def count(self, timetable: Timetable) -> tuple[int, int]:
        """Count the students who get a new time, and those who get a new room."""
        retimed, reseated = self._students_to_tell(timetable)
        return len(retimed), len(reseated)

    def keeps_time(self, rows: Ints, timetable: Timetable) -> Bools:
        """Mark those rows of ``times`` or ``rooms`` whose exam starts when the student was told."""
        period = timetable.periods[rows[:, 1]]
        return np.asarray(self.timings[rows[:, 2], period] & (period != NOWHERE))

    def unseated(self, timetable: Timetable) -> Bools:
        """Mark the rows of ``rooms`` whose student gets a new room.

        Where a room keeps only some of its students, those go first who get a new room anyway,
        and then the last on its door list, so that the others keep their seat numbers.
        """
        student, sitting, _, room = self.rooms.T
        staying = self.keeps_time(self.rooms, timetable)
        claims = pair_keys(np.column_stack([self.pool[sitting], room]))
        claimed, claim = np.unique(claims, return_inverse=True)
        owner, in_room, offered = self._seats(timetable).T
        keys = pair_keys(np.column_stack([self.pool[owner], in_room]))
        known = np.isin(keys, claimed)
        seats = np.bincount(np.searchsorted(claimed, keys[known]), offered[known], len(claimed))
        short = (np.bincount(claim, staying, len(claimed)) - seats).astype(int)
        lost = staying & (seats[claim] == 0)
        for k in np.flatnonzero((short > 0) & (seats > 0)):
            there = np.flatnonzero(staying & (claim == k))[::-1]
            told_anyway = np.isin(student[there], student[lost])
            lost[there[np.argsort(~told_anyway, kind="stable")[: short[k]]]] = True
        return np.asarray(lost)

    def among(self, sittings: Ints, whole: Timetable) -> tuple["Notices", tuple[int, int]]:
        """Restrict the tables to some whole groups, while the others stay as in ``whole``.

        Returns the notices that these sittings can add, and the `count` for the others.
        """
        position = np.full(len(whole), -1)
        position[sittings] = np.arange(len(sittings))
        in_times, in_rooms = (position[rows[:, 1]] >= 0 for rows in (self.times, self.rooms))
        others = replace(self, times=self.times[~in_times], rooms=self.rooms[~in_rooms])
        retimed, reseated = others._students_to_tell(whole)
        times = self.times[in_times & ~np.isin(self.times[:, 0], retimed)]
        rooms = self.rooms[in_rooms & ~np.isin(self.rooms[:, 0], reseated)]
        times[:, 1], rooms[:, 1] = position[times[:, 1]], position[rooms[:, 1]]
        inside = Notices(
            timings=self.timings,
            times=times,
            rooms=rooms,
            pool=self.pool[sittings],
            host=position[self.host[sittings]],
            size=self.size[sittings],
            uncounted=self.uncounted[sittings],
        )
        return inside, (len(retimed), len(reseated))

    def on_periods(self) -> "Notices":
        """Leave out the rooms, for a problem that has none."""
        return replace(self, rooms=self.rooms[:0])

    def _students_to_tell(self, timetable: Timetable) -> tuple[Ints, Ints]:
        retimed = self.times[~self.keeps_time(self.times, timetable), 0]
        return np.unique(retimed), np.unique(self.rooms[self.unseated(timetable), 0])

    def _seats(self, timetable: Timetable) -> Ints:
        """List rows (sitting, room, seats that its students can have there)."""
        rows = timetable.seatings(self.size)[:, [0, 2, 3]]
        for sitting in timetable.splits.keys() & np.flatnonzero(self.uncounted).tolist():
            rows[np.flatnonzero(rows[:, 0] == sitting)[-1:], 2] += self.uncounted[sitting]
        guests = np.flatnonzero(self.host != np.arange(len(self.host)))
        borrowed = [rows[rows[:, 0] == self.host[guest]] for guest in guests]
        for guest, seats in zip(guests, borrowed, strict=True):
            seats[:, 0] = guest
        return np.concatenate([rows[~np.isin(rows[:, 0], guests)], *borrowed])
