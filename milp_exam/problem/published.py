"""A published timetable as tables, and how far another timetable is from it.

A sitting *moves* if one of its students gets a new time, if its rooms are not those that were
published, or if it had no place. `scoring.announcement` makes these tables.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.notices import Notices
from milp_exam.problem.timetable import NOWHERE, Timetable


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
