"""The restrictions that one run adds to an instance: pins, a cap on moves, or fewer periods."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from milp_exam.model.instance_data import AnyInstance, InstanceData
from milp_exam.model.papers import roomless
from milp_exam.problem.arrays import Bools, Ints, marked
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Guest, Published
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True, eq=False)
class MoveCap:
    """A cap on how far a timetable may differ from a published one."""

    published: Published
    most: int
    """The most exams, or parts of exams, that may move from their published time or rooms."""
    most_students: tuple[int, int] = (0, 0)
    """The most students who may get a new time, and the most who may get a new room.

    These apply only if the published timetable records what each student was told.
    """

    @staticmethod
    def at(published: Published, timetable: Timetable) -> "MoveCap":
        """Make the cap that allows as much change from ``published`` as ``timetable`` makes."""
        if published.notices:
            return MoveCap(published, len(timetable), published.notices.count(timetable))
        return MoveCap(published, int(published.moved(timetable).sum()))

    @property
    def anchor(self) -> Timetable:
        """Return the published timetable, from which moves are counted."""
        return self.published.anchor

    @property
    def leaves_no_choice(self) -> bool:
        """Tell whether the cap on changes fixes the period and the rooms of every exam."""
        return self.most == 0 and self.published.has_one_time_each

    def holds(self, timetable: Timetable) -> bool:
        """Tell whether ``timetable`` is within the cap on changes from the published one."""
        notices = self.published.notices
        if notices and (np.array(notices.count(timetable)) > self.most_students).any():
            return False
        return int(self.published.moved(timetable).sum()) <= self.most

    def on_periods(self, start: Timetable) -> "MoveCap":
        """Return the cap on changes for a version of the problem that has no rooms.

        Exams that have changed only their rooms in ``start`` are assumed to stay so. Each uses up a
        move, unless the cap counts students.
        """
        published, most = self.published, self.most
        if published.notices is None:
            most -= int((published.rehoused(start) & ~published.retimed(start)).sum())
        return MoveCap(published.on_periods(), most, self.most_students)

    def within(self, whole: Timetable, sittings: Ints) -> "MoveCap":
        """Return the cap on changes left for the exams ``sittings``, the rest as in ``whole``."""
        moved, notices = self.published.moved(whole), self.published.notices
        most = self.most - int(moved.sum() - moved[sittings].sum())
        inside = replace(self.published, notices=None).among(sittings, whole)
        if notices is None:
            return MoveCap(inside, most)
        notices, (retimed, reseated) = notices.among(sittings, whole)
        left = max(0, self.most_students[0] - retimed), max(0, self.most_students[1] - reseated)
        return MoveCap(replace(inside, notices=notices), most, left)


@dataclass(frozen=True, eq=False)
class Pins:
    """The periods and rooms that a repair must leave as they were published."""

    published: Published
    periods: Bools
    """The periods that each exam may take in a repair, as a mask by exam × period."""
    keeps_rooms: Bools
    """A mask of the exams, or parts of exams, that must keep their published rooms."""
    cures: tuple[str, ...]
    """Advice to the user on how to ask for fewer pins."""

    def any(self) -> bool:
        """Tell whether anything is pinned."""
        return bool(self.keeps_rooms.any() or not self.periods.all())

    def hold(self, timetable: Timetable) -> bool:
        """Tell whether each pinned paper that uses a larger one's seats has enough in its rooms.

        This is the only part of the pins that the problem's tables cannot state.
        """
        return all(guest.keeps_rooms(timetable) for guest in self._guests.values())

    def on_tables(self, problem: Problem, instance: InstanceData) -> Problem:
        """Return ``problem`` with the pins added. No timetable that keeps the pins is lost."""
        seating, anchor = problem.seating, self.published.anchor
        rooms = marked([anchor.rooms_of(e) for e in range(len(anchor))], seating.n_rooms)
        count = rooms.sum(axis=1).clip(1)
        seating = replace(
            seating,
            allowed=seating.allowed & (rooms | ~self.keeps_rooms[:, None]),
            most=np.where(self.keeps_rooms, np.minimum(count, seating.most), seating.most),
            fewest=np.where(self.keeps_rooms, count, seating.fewest),
        )
        limits = (*problem.limits, *([self._hosting(instance)] if self._guests else []))
        allowed = problem.allowed & self.periods
        return replace(problem, allowed=allowed, seating=seating, limits=limits)

    def on_instance(self, instance: AnyInstance, problem: Problem) -> AnyInstance:
        """Return ``instance`` with the pins as its exams' allowed periods and rooms.

        A conflict among the pins can then be explained like any other. ``problem`` is the
        instance's tables. No timetable that keeps the pins is lost.
        """
        seating, exams = problem.seating, []
        rooms = {
            e: self.published.anchor.rooms_of(e)
            for e in np.flatnonzero(self.keeps_rooms & ~roomless(instance)).tolist()
        }
        for guest in self._guests.values():
            if not seating.splittable[guest.host]:
                rooms[guest.host] = tuple({*guest.rooms} & {*rooms.get(guest.host, guest.rooms)})
        for e, exam in enumerate(instance.exams):
            if instance.weights.max_rooms != 1:  # Freeze "as needed", so the pins cannot change it.
                exam = replace(exam, max_rooms=int(seating.most[e]))
            if not self.periods[e].all():
                periods = frozenset(np.flatnonzero(self.periods[e]).tolist())
                permitted = periods if exam.allowed_periods is None else exam.allowed_periods
                exam = replace(exam, allowed_periods=periods & permitted)
            if rooms.get(e) is not None and instance.rooms:
                suitable = frozenset(r for r in rooms[e] if seating.allowed[e, r])
                exam = replace(exam, allowed_rooms=suitable)
            exams.append(exam)
        return replace(instance, exams=tuple(exams))

    @property
    def _guests(self) -> dict[int, Guest]:
        """Return the papers that use a larger back-to-back paper's seats and have pinned rooms."""
        return {e: guest for e, guest in self.published.guests.items() if self.keeps_rooms[e]}

    def _hosting(self, instance: InstanceData) -> Limit:
        """Make the constraint that keeps a paper in the pinned rooms of those using its seats."""
        pins = [(e, guest.host, r) for e, guest in self._guests.items() for r in guest.rooms]
        _, hosts, rooms = np.array(pins).T
        return Limit(
            "pin",
            entry_rows(np.arange(len(pins)), hosts, -1, where=rooms),
            when=np.zeros((1, len(instance.periods)), dtype=np.int64),
            cap=np.full((len(pins), 1), -1),
            price=None,
            statements=tuple(
                f"exam {instance.exams[e].label} is pinned to room {instance.rooms[r].name}"
                for e, _, r in pins
            ),
            where=np.where(np.eye(len(instance.rooms), dtype=bool), 0, NO_CELL),
        )


@lru_cache(maxsize=1)
def shortened(problem: Presolved, length: float) -> Presolved:
    """Return a copy of ``problem`` in which only the first ``length`` periods may be used.

    The last result is cached, so a repeated call gives the same object.
    """
    allowed = problem.allowed & (np.arange(1, problem.n_periods + 1) <= length)
    return replace(problem, allowed=allowed)
