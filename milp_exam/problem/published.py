"""A published timetable as arrays, for counting how much another timetable changes it.

`Notices` counts students. A student gets a *new time* if one of their exams does not start when
they were told. They get a *new room* if one of their exams keeps its time, but their seat is not in
the room that they were told.

`Published` counts sittings, which are the entries in the list of exams. A sitting *moves* if one of
its students gets a new time, if its rooms are not those that were published, or if it had no place.
`scoring.announcement` builds both.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, pair_keys, positions_in, renumbered
from milp_exam.problem.timetable import NOWHERE, Timetable


@dataclass(frozen=True, eq=False)
class Notices:
    """The time and room that each student was told for each exam, for counting who is affected."""

    timings: Bools
    """A mask by announced time × period of the periods in which an exam keeps that time."""
    times: Ints
    """The times that students were told, as rows (student, exam or part, index of the time)."""
    rooms: Ints
    """The rooms that students were told, as rows (student, exam or part, time's index, room).

    A room that no longer exists has a position past the last.
    """
    pool: Ints
    """A label for each exam or part of one, which is equal where students may sit in either.

    That is so for the equal parts into which a large exam is divided.
    """
    host: Ints
    """The exam whose seats each exam uses: itself, or a larger paper back to back with it."""
    size: Ints
    """The number of students in each sitting (an exam, or a part of one with its own room)."""
    uncounted: Ints
    """The students of each exam that its split over rooms leaves out, who sit in its last room."""

    def count(self, timetable: Timetable) -> tuple[int, int]:
        """Return how many students get a new time in ``timetable``, and how many a new room."""
        retimed, reseated = self.students_to_tell(timetable)
        return len(retimed), len(reseated)

    def keeps_time(self, rows: Ints, timetable: Timetable) -> Bools:
        """Mark the ``rows`` (of `times` or `rooms`) whose exam keeps its time in ``timetable``."""
        period = timetable.periods[rows[:, 1]]
        return np.asarray(self.timings[rows[:, 2], period] & (period != NOWHERE))

    def unseated(self, timetable: Timetable) -> Bools:
        """Mark the rows of `rooms` whose student has another room at the same time.

        Where a room keeps only some of its students, the first to leave are those who get a new
        room for another exam anyway. Next are the last on its door list, so that the others keep
        their seat numbers.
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
        """Restrict the announcements to the exams ``sittings``, the rest fixed as in ``whole``.

        ``sittings`` must be whole groups (exams that share a period). Return their announcements,
        without the students whom the other exams already affect, and how many students those others
        give a new time and a new room.
        """
        position = positions_in(sittings, len(whole))
        in_times, in_rooms = (position[rows[:, 1]] >= 0 for rows in (self.times, self.rooms))
        others = replace(self, times=self.times[~in_times], rooms=self.rooms[~in_rooms])
        retimed, reseated = others.students_to_tell(whole)
        inside = Notices(
            timings=self.timings,
            times=renumbered(self.times[~np.isin(self.times[:, 0], retimed)], 1, position),
            rooms=renumbered(self.rooms[~np.isin(self.rooms[:, 0], reseated)], 1, position),
            pool=self.pool[sittings],
            host=position[self.host[sittings]],
            size=self.size[sittings],
            uncounted=self.uncounted[sittings],
        )
        return inside, (len(retimed), len(reseated))

    def on_periods(self) -> "Notices":
        """Return a copy without the rooms that were told, for a problem that has no rooms."""
        return replace(self, rooms=self.rooms[:0])

    def students_to_tell(self, timetable: Timetable) -> tuple[Ints, Ints]:
        """List the students who get a new time, and those who get a new room."""
        retimed = self.times[~self.keeps_time(self.times, timetable), 0]
        return np.unique(retimed), np.unique(self.rooms[self.unseated(timetable), 0])

    def _seats(self, timetable: Timetable) -> Ints:
        """List rows (exam or part of one, room, seats for its students there) in ``timetable``."""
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
    """The position of the larger back-to-back paper whose seats this paper uses."""
    rooms: tuple[int, ...]
    """The rooms that were published for this paper, which is sat in a larger paper's seats."""
    size: int
    """The number of students of this paper, which is sat in a larger paper's seats."""

    def keeps_rooms(self, timetable: Timetable) -> bool:
        """Tell whether the larger paper that seats this one still covers its published rooms.

        The larger paper must be in all of those rooms, with enough seats.
        """
        whole = [(int(timetable.rooms[self.host]), self.size)]
        seats = dict(timetable.splits.get(self.host, whole))
        return seats.keys() >= set(self.rooms) and sum(seats[r] for r in self.rooms) >= self.size


@dataclass(frozen=True, eq=False)
class Published:
    """The published period and rooms of each exam or part of one, for counting those that move.

    Positions are those of the current instance, which may have changed since publication.
    """

    anchor: Timetable
    """The timetable with each exam in its published period and rooms, as far as those exist."""
    on_time: Bools
    """A mask by exam × period of where none of the exam's students would get a new time."""
    displaced: Bools
    """A mask of the exams that cannot keep their rooms, as one is gone or none was published."""
    guests: Mapping[int, Guest]
    """The papers that use the seats of a larger back-to-back paper, keyed by their position."""
    notices: Notices | None = None
    """What each student was told, if changes are ranked by the students affected.

    Students with a new time then count first, next those with a new room, and last the moves.
    """

    def retimed(self, timetable: Timetable) -> Bools:
        """Mark the exams, or parts of exams, that lose their published time in ``timetable``."""
        period = timetable.periods
        return np.asarray(~self.on_time[np.arange(len(period)), period] | (period == NOWHERE))

    def rehoused(self, timetable: Timetable) -> Bools:
        """Mark the exams, or parts of exams, that leave their published rooms, at any time."""
        rehoused = timetable.differs_in_rooms(self.anchor)
        for sitting, guest in self.guests.items():
            rehoused[sitting] = not guest.keeps_rooms(timetable)
        return rehoused | self.displaced

    def moved(self, timetable: Timetable) -> Bools:
        """Mark the exams, or parts of exams, that leave their published time or rooms."""
        return self.retimed(timetable) | self.rehoused(timetable)

    def distance(self, timetable: Timetable) -> tuple[int, ...]:
        """Count the changes in ``timetable``, as a tuple to minimise in lexicographic order.

        The tuple is (exams moved, exams with a new time), where each part of a divided exam counts.
        If what each student was told is known, it starts with two more counts: the students with a
        new time, and those with a new room.
        """
        sittings = int(self.moved(timetable).sum()), int(self.retimed(timetable).sum())
        return (*self.notices.count(timetable), *sittings) if self.notices else sittings

    @property
    def has_one_time_each(self) -> bool:
        """Tell whether each exam has at most one period that keeps its published time."""
        return bool((self.on_time.sum(axis=1) <= 1).all())

    def home_periods(self, group: Ints) -> Bools:
        """Mark, by exam group × period, where some exam of the group keeps its published time.

        ``group`` gives each exam's group. If what each student was told is known, one student's
        keeping it is enough.
        """
        homes = np.zeros((group.max() + 1, self.on_time.shape[1]), dtype=bool)
        np.logical_or.at(homes, group, self.on_time)
        if self.notices:
            sitting, timing = np.unique(self.notices.times[:, 1:], axis=0).T
            np.logical_or.at(homes, group[sitting], self.notices.timings[timing])
        return homes

    def among(self, sittings: Ints, whole: Timetable) -> "Published":
        """Restrict the tables to the exams ``sittings``, with all others fixed as in ``whole``.

        ``sittings`` must be whole groups (exams that share a period).
        """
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
        """Return a copy without the published rooms, for a problem that has no rooms."""
        return replace(
            self,
            anchor=Timetable(self.anchor.periods),
            displaced=np.zeros_like(self.displaced),
            guests={},
            notices=self.notices and self.notices.on_periods(),
        )
