"""The archive of the lowest penalty found for each number of changes to a published timetable."""

import math
from dataclasses import replace
from typing import NamedTuple

from milp_exam.problem.published import Published
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.restrictions import MoveCap
from milp_exam.search.run import Run


class Archived(NamedTuple):
    """A feasible timetable, with its number of changes and its penalty in the tables' units."""

    changes: int
    cost: int
    timetable: Timetable


class ChangeArchive:
    """The timetables that no other beats in both the penalty and the number of changes.

    The changes are the students with a new time if ``published`` says what they were told, and
    otherwise the moves.
    """

    def __init__(self, run: Run, published: Published) -> None:
        notices = published.notices and published.notices.on_periods()
        self._run, self._published = run, replace(published, notices=notices)
        self.points: list[Archived] = []
        """The timetables, by rising number of changes, and so by falling penalty."""

    @property
    def most(self) -> int:
        """Return the most changes that any timetable could make."""
        notices = self._published.notices
        return len({*notices.times[:, 0].tolist()}) if notices else len(self._published.anchor)

    def cap(self, changes: int) -> MoveCap:
        """Return the cap that allows so many ``changes``."""
        if self._published.notices:
            return MoveCap(self._published, len(self._published.anchor), (changes, 0))
        return MoveCap(self._published, changes)

    def count(self, timetable: Timetable) -> int:
        """Count the changes in ``timetable``. If it has no rooms yet, only new times count."""
        if notices := self._published.notices:
            return notices.count(timetable)[0]
        has_rooms = timetable.rooms.max() >= 0
        return int(
            (self._published.moved if has_rooms else self._published.retimed)(timetable).sum()
        )

    def within(self, changes: float) -> Archived:
        """Return the best timetable with at most so many ``changes``, or else with the fewest."""
        return next((x for x in reversed(self.points) if x.changes <= changes), self.points[0])

    def cost_within(self, changes: int) -> float:
        """Return the lowest penalty found with at most so many ``changes``, or else infinity."""
        return min((x.cost for x in self.points if x.changes <= changes), default=math.inf)

    def offer(self, timetable: Timetable | None, stage: str, operator: str = "") -> bool:
        """Keep ``timetable`` if it is feasible and none beats it, and return whether it was kept.

        It takes the place of an equal one. The run gets it too, with credit to the ``stage`` and
        the ``operator``, if it is within the run's own cap.
        """
        run = self._run
        if timetable is None or (cost := run.score(timetable)) is None:
            return False
        new = Archived(self.count(timetable), cost, timetable)
        if any(
            x.changes <= new.changes and x.cost <= cost and x[:2] != new[:2] for x in self.points
        ):
            return False
        rest = (x for x in self.points if x.changes < new.changes or x.cost < cost)
        self.points = sorted([*rest, new], key=lambda x: x.changes)
        if run.cap is None or run.cap.holds(timetable):
            run.keep_if_best(timetable, cost, stage, operator)
        return True
