"""What a run asks of timetables beyond the instance's own rules: pins, few moves, few periods."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class MoveCap:
    """At most ``most`` exams may differ from ``anchor``, in period or in room."""

    anchor: Timetable
    most: int

    def holds(self, timetable: Timetable) -> bool:
        return int(timetable.differs(self.anchor).sum()) <= self.most

    def within(self, whole: Timetable, exams: Ints) -> "MoveCap":
        """What is left of the cap for these exams, if the others stay as they are in ``whole``."""
        moved = whole.differs(self.anchor)
        return MoveCap(self.anchor.of(exams), self.most - int(moved.sum() - moved[exams].sum()))


def with_pins(problem: Problem, anchor: Timetable, pinned: Bools) -> Problem:
    """The pinned exams may take only the period and rooms that they have."""
    seating, free = problem.seating, ~pinned[:, None]
    periods = free | (anchor.periods[:, None] == np.arange(problem.n_periods))
    rooms = free | (anchor.rooms[:, None] == np.arange(seating.n_rooms))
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
