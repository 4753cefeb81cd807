"""A timetable: the period and room of each exam."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.problem.errors import InputError

NOWHERE = -1


@dataclass(frozen=True, init=False, eq=False)
class Timetable:
    """Positions in the instance's lists, by exam; −1 for an exam with no period or no room."""

    periods: Ints
    rooms: Ints

    def __init__(
        self, periods: Sequence[int] | Ints, rooms: Sequence[int] | Ints | None = None
    ) -> None:
        if rooms is None:
            rooms = [NOWHERE] * len(periods)
        if len(rooms) != len(periods):
            raise InputError(f"a timetable has {len(periods)} periods but {len(rooms)} rooms")
        for name, values in ("periods", periods), ("rooms", rooms):
            column = np.array(values, dtype=np.int64)
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.periods)

    def of(self, exams: Ints) -> "Timetable":
        return Timetable(self.periods[exams], self.rooms[exams])

    def differs(self, other: "Timetable") -> Bools:
        """By exam: its period or room is not the same in both."""
        return np.asarray((self.periods != other.periods) | (self.rooms != other.rooms))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Timetable)
            and np.array_equal(self.periods, other.periods)
            and np.array_equal(self.rooms, other.rooms)
        )
