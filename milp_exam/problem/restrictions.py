"""What a run asks of timetables beyond the instance's own rules: pins, few moves, few periods."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.notices import Notices
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import NOWHERE, Timetable


@dataclass(frozen=True, eq=False)
class MoveCap:
    """At most ``most`` exams may differ from ``anchor``, in period or in room."""

    anchor: Timetable
    most: int
    notices: Notices | None = None
    most_students: tuple[int, int] = (0, 0)
    """With ``notices``: at most so many students may get a new time, and so many a new room."""

    def holds(self, timetable: Timetable) -> bool:
        if self.notices and (np.array(self.notices.count(timetable)) > self.most_students).any():
            return False
        return int(timetable.differs(self.anchor).sum()) <= self.most

    def on_periods(self, start: Timetable) -> "MoveCap":
        """For a problem with no rooms: exams that have changed only rooms are taken to stay so."""
        reseated = start.differs(self.anchor) & (start.periods == self.anchor.periods)
        anchor, notices = Timetable(self.anchor.periods), self.notices and self.notices.on_periods()
        return MoveCap(anchor, self.most - int(reseated.sum()), notices, self.most_students)

    def within(self, whole: Timetable, exams: Ints) -> "MoveCap":
        """What is left of the cap for these exams, if the others stay as they are in ``whole``."""
        moved = whole.differs(self.anchor)
        cap = MoveCap(self.anchor.of(exams), self.most - int(moved.sum() - moved[exams].sum()))
        if self.notices is None:
            return cap
        notices, (retimed, reseated) = self.notices.among(exams, whole)
        left = max(0, self.most_students[0] - retimed), max(0, self.most_students[1] - reseated)
        return replace(cap, notices=notices, most_students=left)


class Pins(NamedTuple):
    """What a repair must leave as it is."""

    place: Bools
    """By exam: it keeps its period and its rooms."""
    period: Ints
    """By exam: the period that it must take, or NOWHERE."""
    frozen: Bools
    """By period: no other exam may come into it."""

    def any(self) -> bool:
        return bool(self.place.any() or (self.period != NOWHERE).any() or self.frozen.any())


def with_pins(problem: Problem, anchor: Timetable, pins: Pins) -> Problem:
    seating, pinned, each = problem.seating, pins.place, np.arange(problem.n_periods)
    periods = np.where(pins.period[:, None] == NOWHERE, ~pins.frozen, pins.period[:, None] == each)
    rooms = ~pinned[:, None] | (anchor.rooms[:, None] == np.arange(seating.n_rooms))
    count = np.ones_like(seating.most)
    for exam in anchor.splits:
        rooms[exam, list(anchor.rooms_of(exam))], count[exam] = True, len(anchor.splits[exam])
    most, fewest = np.where(pinned, np.minimum(count, seating.most), seating.most), count**pinned
    seating = replace(seating, allowed=seating.allowed & rooms, most=most, fewest=fewest)
    return replace(problem, allowed=problem.allowed & periods, seating=seating)


@lru_cache(maxsize=1)
def shortened(problem: Presolved, length: float) -> Presolved:
    """Only the first periods may be used. A repeated call gives the same object."""
    allowed = problem.allowed & (np.arange(1, problem.n_periods + 1) <= length)
    return replace(problem, allowed=allowed)
