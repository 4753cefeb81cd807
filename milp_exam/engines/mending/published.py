"""A published timetable, and how far another is from it."""

from typing import NamedTuple

from milp_exam.problem.notices import Notices
from milp_exam.problem.restrictions import MoveCap
from milp_exam.problem.subproblem import Subproblem
from milp_exam.problem.timetable import Timetable


class Published(NamedTuple):
    anchor: Timetable
    notices: Notices | None = None
    """If given, students with a new time count first, then those with a new room, then moves."""

    def distance(self, timetable: Timetable) -> tuple[int, ...]:
        moves = int(timetable.differs(self.anchor).sum())
        return (*self.notices.count(timetable), moves) if self.notices else (moves,)

    def cap_at(self, timetable: Timetable) -> MoveCap:
        """The cap that allows whatever is no farther than this timetable."""
        if self.notices:
            students = self.notices.count(timetable)
            most = len(timetable) if timetable != self.anchor else 0
            return MoveCap(self.anchor, most, self.notices, students)
        return MoveCap(self.anchor, self.distance(timetable)[0])

    def within(self, sub: Subproblem) -> "Published":
        notices = self.notices and self.notices.among(sub.exams, sub.whole)[0]
        return Published(self.anchor.of(sub.exams), notices)
