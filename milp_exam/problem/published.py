"""A published timetable as tables: which exams have moved from it, and which students must be told.

Which students must be told of a change to a published timetable.
A student gets a *new time* if an exam of theirs does not start when they were told. They get a
*new room* if an exam of theirs keeps its time, and their seat is not in the room that they were
told. `scoring.announcement` makes these tables.

A sitting *moves* if one of its students gets a new time, if its rooms are not those that were
published, or if it had no place. `scoring.announcement` makes these tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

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


class Guest(NamedTuple):
    """A paper that is sat in the seats of a larger one, its host, as the two are back to back."""

    host: int
    rooms: tuple[int, ...]
    """The rooms that were published for the guest."""
    size: int

    def keeps_rooms(self, timetable: Timetable) -> bool:
        """Say whether the host is in all of the guest's rooms, with enough seats there."""
        whole = [(int(timetable.rooms[self.host]), self.size)]
        seats = dict(timetable.splits.get(self.host, whole))
        return seats.keys() >= set(self.rooms) and sum(seats[r] for r in self.rooms) >= self.size


@dataclass(frozen=True, eq=False)
class Published:
    """What was published of each sitting, in the positions of today's tables."""

    anchor: Timetable
    """Each sitting in its published period and rooms, as far as those still exist."""
    on_time: Bools
    """By sitting × period: none of its students would get a new time there."""
    displaced: Bools
    """By sitting: it cannot keep its rooms, as one of them is gone or it had none."""
    guests: Mapping[int, Guest]
    notices: Notices | None = None
    """If given, students with a new time count first, then those with a new room, then moves."""

    def retimed(self, timetable: Timetable) -> Bools:
        """Mark the sittings that do not keep their time."""
        period = timetable.periods
        return np.asarray(~self.on_time[np.arange(len(period)), period] | (period == NOWHERE))

    def rehoused(self, timetable: Timetable) -> Bools:
        """Mark the sittings that do not keep their rooms, whatever their time."""
        rehoused = timetable.differs_in_rooms(self.anchor)
        for sitting, guest in self.guests.items():
            rehoused[sitting] = not guest.keeps_rooms(timetable)
        return rehoused | self.displaced

    def moved(self, timetable: Timetable) -> Bools:
        """Mark the sittings that have moved."""
        return self.retimed(timetable) | self.rehoused(timetable)

    def distance(self, timetable: Timetable) -> tuple[int, ...]:
        """Count the changes in order: any students, then moves, then moves to another time."""
        sittings = int(self.moved(timetable).sum()), int(self.retimed(timetable).sum())
        return (*self.notices.count(timetable), *sittings) if self.notices else sittings

    @property
    def has_one_time_each(self) -> bool:
        """Say whether no sitting can choose between periods that keep its time."""
        return bool((self.on_time.sum(axis=1) <= 1).all())

    def home_periods(self, group: Ints) -> Bools:
        """Mark, by group × period, where any of its sittings or counted students keeps its time."""
        homes = np.zeros((group.max() + 1, self.on_time.shape[1]), dtype=bool)
        np.logical_or.at(homes, group, self.on_time)
        if self.notices:
            sitting, timing = np.unique(self.notices.times[:, 1:], axis=0).T
            np.logical_or.at(homes, group[sitting], self.notices.timings[timing])
        return homes

    def among(self, sittings: Ints, whole: Timetable) -> "Published":
        """Restrict the tables to some whole groups, while the others stay as in ``whole``."""
        position = {sitting: k for k, sitting in enumerate(sittings.tolist())}
        return Published(
            anchor=self.anchor.of(sittings),
            on_time=self.on_time[sittings],
            displaced=self.displaced[sittings],
            guests={
                position[sitting]: guest._replace(host=position[guest.host])
                for sitting, guest in self.guests.items()
                if sitting in position
            },
            notices=self.notices and self.notices.among(sittings, whole)[0],
        )

    def on_periods(self) -> "Published":
        """Leave out the rooms, for a problem that has none."""
        return replace(
            self,
            anchor=Timetable(self.anchor.periods),
            displaced=np.zeros_like(self.displaced),
            guests={},
            notices=self.notices and self.notices.on_periods(),
        )
