"""The changes that a repair made to a published timetable, listed by exam and by student."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from milp_exam.instance import Instance
from milp_exam.model.name_order import natural
from milp_exam.model.papers import as_seated
from milp_exam.office.timetable_writer import write_changes
from milp_exam.problem.arrays import Bools
from milp_exam.problem.timetable import Place, Timetable
from milp_exam.rules.tabulate import tabulate
from milp_exam.scoring.announcement import Announcement, Places, announcement_of, separate_places
from milp_exam.scoring.diaries import Diaries
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.people import class_doors
from milp_exam.support.files import PathName
from milp_exam.support.text import amount, counted, first_few
from milp_exam.tasks.summaries import figure

_SHOWN_MOVES = 30


@dataclass(frozen=True)
class Move:
    """An exam, or a separately seated part of one, that has a new time or new rooms.

    Periods and rooms are given by name, and are None where there is none.
    """

    exam: str
    students: int
    """The number of students in the exam, or part of an exam, that moved."""
    from_period: str | None
    from_room: str | None
    to_period: str | None
    to_room: str | None
    from_time: str | None = None
    """The old start, such as ``2027-05-14 09:00``, or None if periods have no dates."""
    to_time: str | None = None
    """The new start, such as ``2027-05-14 09:00``, or None if periods have no dates."""

    def __str__(self) -> str:
        before = _place(self.from_period, self.from_time, self.from_room)
        after = _place(self.to_period, self.to_time, self.to_room)
        return f"exam {self.exam}: {before} → {after}, {counted(self.students, 'student')}"


@dataclass(frozen=True)
class Reseating:
    """A student who sits an exam at the same time, in another room."""

    student: str
    exam: str
    from_room: str
    to_room: str

    def __str__(self) -> str:
        rooms = f"room {self.from_room} → {self.to_room or 'no room'}"
        return f"student {self.student}, exam {self.exam}: {rooms}"


@dataclass(frozen=True)
class Retiming:
    """A student who sits an exam at another time, with the old and new period, room and start."""

    student: str
    exam: str
    from_period: str | None
    from_room: str | None
    to_period: str | None
    to_room: str | None
    from_time: str | None
    to_time: str | None

    def __str__(self) -> str:
        before = _place(self.from_period, self.from_time, None)
        after = _place(self.to_period, self.to_time, self.to_room)
        return f"student {self.student}, exam {self.exam}: {before} → {after}"


@dataclass(frozen=True, eq=False)
class Changes:
    """The changes that `repair` made to the given timetable, and what is proved about them."""

    moves: tuple[Move, ...]
    """The exams, or separately seated parts of exams, that moved, the largest first."""
    before: Evaluation
    """The evaluation of the timetable as it was given."""
    gain_by_rule: dict[str, float]
    """The fall in the penalty, by the name of each soft rule. A rise is negative."""
    least_moves: int = 0
    """A proved lower bound on the exams, or separately seated parts, that any repair must move."""
    proved_best: bool = False
    """Whether the penalty is proved the lowest that the pinned exams and caps on change allow."""
    reseated: tuple[Reseating, ...] = ()
    """An entry for each student and exam with the same time but a new room."""
    retimed: tuple[Retiming, ...] = ()
    """An entry for each student and exam with a new time."""
    moved_exams: int = 0
    """The number of exams that moved. An exam seated in several parts counts once."""
    least_retimed: int | None = None
    """A proved lower bound on the students who get a new time, if least disruption was sought."""
    proved_least_disruption: bool = False
    """Whether the students with a new time, and then those with a new room, are proved fewest."""
    unnamed: tuple[int, int] = (0, 0)
    """The seats with a new time, and with a new room, in exams that have only a size."""
    separate: tuple[Retiming, ...] = ()
    """An entry for each separate sitting that is new, has changed, or is no longer needed.

    What is proved of the students with a new time or room is about their classes, not about these.
    """
    frozen_past: dt.datetime | None = None
    """The moment before which nothing was moved, if that was because it has passed."""

    @property
    def proved_fewest(self) -> bool:
        """Say whether the number of moved exams, or parts of exams, is proved to be the fewest."""
        return len(self.moves) == self.least_moves

    @property
    def students_told(self) -> tuple[int, int]:
        """Count the students who get a new time, and those who get a new room."""
        retimed, reseated = (len({x.student for x in xs}) for xs in (self.retimed, self.reseated))
        return retimed + self.unnamed[0], reseated + self.unnamed[1]

    def lines(self) -> list[str]:
        """Return the lines of the summary: the change in penalty, the moves, and the students."""
        count, broken = len(self.moves), len(self.before.violations)
        state = f"with {counted(broken, 'violation')}" if broken else ""
        lines = [figure("penalty as given", amount(self.before.penalty), state)]
        for name, gain in self.gain_by_rule.items():
            if gain:
                lines.append(figure(f"  {self.before.label(name)}", amount(-gain, "+")))
        remarks = [f"in {counted(count, 'sitting')}"] if count != self.moved_exams else []
        if self.least_retimed is None and (self.least_moves or (broken and not count)):
            least = f"at least {self.least_moves:,} had to move"
            remarks.append("proved the fewest possible" if self.proved_fewest else least)
        lines.append(figure("exams moved", f"{self.moved_exams:,}", "; ".join(remarks)))
        lines += first_few(self.moves, ", which --changes and --json list", _SHOWN_MOVES)
        lines += self._student_lines()
        if self.frozen_past:
            lines.append(f"The past is left alone, until {self.frozen_past:%Y-%m-%d %H:%M}.")
        return lines

    def _student_lines(self) -> list[str]:
        """Return the summary's lines on the students who get a new time or a new room."""
        retimed, reseated = self.students_told
        time_claim = room_claim = ""
        if self.least_retimed is not None:
            fewest = retimed == self.least_retimed
            time_claim = "proved the fewest" if fewest else f"at least {self.least_retimed:,} must"
            room_claim = "then proved the fewest" if self.proved_least_disruption else "not proved"
        lines = ["students with"]
        for words, count, claim, listed in (
            ("a new time", retimed, time_claim, self.retimed),
            ("a new room", reseated, room_claim, self.reseated),
        ):
            lines.append(figure(f"  {words}", f"{count:,}", claim))
            lines += [f"  {line}" for line in first_few(listed, " changes", most=5)]
        if self.separate:
            count = len({each.student for each in self.separate})
            lines.append(
                figure(
                    "  separate changes", f"{count:,}", "a separate sitting is new, moved or gone"
                )
            )
            lines += [f"  {line}" for line in first_few(self.separate, most=5)]
        return lines

    def to_dict(self) -> dict[str, Any]:
        """Return the changes and the claims about them as plain data for JSON."""
        return {
            "moved": len(self.moves),
            "moved_exams": self.moved_exams,
            "moves": [vars(move) for move in self.moves],
            "moved_students": [vars(each) for each in self.reseated],
            "retimed_students": [vars(each) for each in self.retimed],
            "separate_changes": [vars(each) for each in self.separate],
            "unnamed_students": dict(zip(("retimed", "reseated"), self.unnamed, strict=True)),
            "least_moves": self.least_moves,
            "proved_fewest": self.proved_fewest,
            "least_retimed": self.least_retimed,
            "proved_least_disruption": self.proved_least_disruption,
            "proved_best": self.proved_best,
            "start_penalty": self.before.penalty,
            "start_feasible": self.before.feasible,
            "gain_by_rule": self.gain_by_rule,
        }

    def write(self, path: PathName) -> None:
        """Save the changes, by exam and by student, at ``path`` as ``.csv`` or ``.xlsx``."""
        by_exam = [vars(move) for move in self.moves]
        changed: list[Retiming | Reseating] = [*self.retimed, *self.reseated, *self.separate]
        by_student = {(each.student, each.exam): vars(each) for each in changed}.values()
        write_changes(Path(path), by_exam, sorted(by_student, key=lambda x: natural(x["student"])))


def changes_between(
    instance: Instance, told: Announcement, new: Timetable, before: Evaluation, after: Evaluation
) -> Changes:
    """Return how the ``new`` timetable differs from what students were ``told``.

    ``before`` and ``after`` are the evaluations of the old and the new timetable.
    """
    gains = {name: cost - after.breakdown.get(name, 0) for name, cost in before.breakdown.items()}
    moved = told.published.moved(new)
    students = list(_students_moved(instance, told, new))
    retimed, reseated = (x[x >= len(instance.students)] for x in told.notices.students_to_tell(new))
    return Changes(
        _moves(instance, told, new, moved),
        before,
        gains,
        reseated=tuple(each for each in students if isinstance(each, Reseating)),
        retimed=tuple(each for each in students if isinstance(each, Retiming)),
        moved_exams=len({instance.exams[e].name for e in np.flatnonzero(moved)}),
        unnamed=(len(retimed), len(reseated)),
        separate=tuple(_separate_changes(instance, told, new)),
    )


def moves_between(instance: Instance, old: Timetable, new: Timetable) -> tuple[Move, ...]:
    """List the exams, parts of exams and separate sittings that differ from ``old`` to ``new``."""
    told = announcement_of(instance, tabulate(instance), replace(old))  # The copy has no listing.
    differs = as_seated(instance, old).differs(as_seated(instance, new))
    separate = (
        Move(f"{x.exam} (student {x.student})", 1, *astuple(x)[2:])
        for x in _separate_changes(instance, told, new)
    )
    return (*_moves(instance, told, new, told.published.moved(new) & differs), *separate)


def _moves(
    instance: Instance, told: Announcement, new: Timetable, moved: Bools
) -> tuple[Move, ...]:
    """Describe the move of each exam, or part of one, that ``moved`` marks, the largest first.

    A move is from the place that students were ``told`` to the place in ``new``.
    """
    places, seated, moves = Places(instance), as_seated(instance, new), []
    for e in np.flatnonzero(moved).tolist():
        was, now = told.rows[e][0].place, places.of(e, new.periods[e])
        move = Move(
            exam=instance.exams[e].label,
            students=instance.exams[e].headcount,
            from_period=was.period,
            from_room=_joined(row.place.room for row in told.rows[e]),
            to_period=now.period,
            to_room=_joined(instance.rooms[r].name for r in seated.rooms_of(e)),
            from_time=_time(was),
            to_time=_time(now),
        )
        moves.append(move)
    return tuple(sorted(moves, key=lambda move: -move.students))


def _students_moved(
    instance: Instance, told: Announcement, new: Timetable
) -> Iterator[Reseating | Retiming]:
    """Yield each student's exam whose class in ``new`` is not where and when they were ``told``.

    If the student now has a separate sitting of it, that is given as the new place.
    """
    places, times, separate = Places(instance), told.notices.times, separate_places(instance, new)
    on_time, row_of = told.notices.keeps_time(times, new).tolist(), _rows_told(instance, told)
    for door in class_doors(instance, new):
        exam, usual = instance.exams[door.exam].name, places.of(door.exam, door.period, door.room)
        for student in (instance.students[s] for s in door.students):
            if (k := row_of.get((student, exam))) is None:
                continue
            was, now = told.told[k], separate.get((student, exam), usual)
            if not on_time[k]:
                yield _retiming(student, exam, was, now)
            elif was.room and was.room != usual.room:
                yield Reseating(student, exam, was.room, now.room or "")


def _rows_told(instance: Instance, told: Announcement) -> dict[tuple[str, str], int]:
    """Map the names of each student and exam to the row of what they were ``told`` of its class."""
    students, rows = instance.students, enumerate(told.notices.times.tolist())
    return {(students[s], instance.exams[e].name): k for k, (s, e, _) in rows if s < len(students)}


def _separate_changes(instance: Instance, told: Announcement, new: Timetable) -> Iterator[Retiming]:
    """Yield each separate sitting that is new, moved or gone since students were ``told``."""
    now = separate_places(instance, new)
    if not (keys := sorted({*now, *told.separate}, key=lambda key: tuple(map(natural, key)))):
        return
    places, row_of = Places(instance), _rows_told(instance, told)
    for student, stay, *_ in Diaries(instance, new).missed:
        if (key := (instance.students[student], instance.exams[stay.exam].name)) in told.separate:
            now[key] = Place()
    for door in class_doors(instance, new):
        for key in ((instance.students[s], instance.exams[door.exam].name) for s in door.students):
            if key in told.separate:
                now.setdefault(key, places.of(door.exam, door.period, door.room))
    for key in (key for key in keys if key in now):
        was = told.separate.get(key) or (told.told[row_of[key]] if key in row_of else Place())
        if (was.when, was.room or None) != (now[key].when, now[key].room or None):
            yield _retiming(key[0], key[1], was, now[key])


def _retiming(student: str, exam: str, was: Place, now: Place) -> Retiming:
    return Retiming(
        student=student,
        exam=exam,
        from_period=was.period,
        from_room=was.room or None,
        to_period=now.period,
        to_room=now.room or None,
        from_time=_time(was),
        to_time=_time(now),
    )


def _joined(rooms: Iterable[str | None]) -> str | None:
    """Join the distinct names of ``rooms`` with plus signs, or return None if there are none."""
    return " + ".join(filter(None, dict.fromkeys(rooms))) or None


def _time(place: Place) -> str | None:
    """Return the day and start of ``place`` as text, or None if they are not known."""
    if place.time is None:
        return None
    day, start = place.time
    return f"{day if isinstance(day, dt.date) else f'day {day}'} {start:%H:%M}"


def _place(period: str | None, time: str | None, room: str | None) -> str:
    """Say when and where an exam is: its ``time``, or else its ``period``, and any ``room``."""
    if period is None and time is None:
        return "no place"
    return (time or f"period {period}") + (f", room {room}" if room else "")
