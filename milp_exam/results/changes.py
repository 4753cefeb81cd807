"""What a repair changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from milp_exam.formats.office.changes import write_changes
from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import objective_of
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.people import door_lists, natural, seats_in
from milp_exam.support.files import PathName
from milp_exam.support.text import amount, counted, first_few

_SHOWN_MOVES = 30


@dataclass(frozen=True)
class Move:
    """A sitting that has moved. Periods and rooms go by name, and are None where there is none."""

    exam: str
    students: int
    from_period: str | None
    from_room: str | None
    to_period: str | None
    to_room: str | None
    from_time: str | None = None
    to_time: str | None = None
    """Such as ``2027-05-14 09:00``, where periods have dates."""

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
        return f"student {self.student}, exam {self.exam}: room {self.from_room} → {self.to_room}"


@dataclass(frozen=True)
class Retiming:
    """A student who sits an exam at another time. The rest is as in `Move`."""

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
    """What `repair` did to the timetable that it was given, and what is proved of that."""

    moves: tuple[Move, ...]
    """Those that touch the most students first."""
    before: Evaluation
    gain_by_rule: dict[str, float]
    least_moves: int = 0
    """It is proved that no feasible timetable moves fewer sittings."""
    proved_best: bool = False
    """No timetable that keeps to the pins and the limits on change has a lower penalty."""
    reseated: tuple[Reseating, ...] = ()
    retimed: tuple[Retiming, ...] = ()
    moved_exams: int = 0
    """An exam counts once, however many of its sittings have moved."""
    least_retimed: int | None = None
    """With least disruption: no feasible timetable gives fewer students a new time."""
    proved_least_disruption: bool = False
    """None gives fewer a new time, or as few and then fewer a new room."""

    @property
    def proved_fewest(self) -> bool:
        return len(self.moves) == self.least_moves

    def lines(self) -> list[str]:
        count, broken = len(self.moves), len(self.before.violations)
        state = f"  with {counted(broken, 'violation')}" if broken else ""
        lines = [f"{'penalty as given':<20}{amount(self.before.penalty):>10}{state}"]
        lines += [
            f"  {self.before.label(name):<18}{amount(-gain, '+'):>10}"
            for name, gain in self.gain_by_rule.items()
            if gain
        ]
        remarks = [f"in {counted(count, 'sitting')}"] if count != self.moved_exams else []
        if broken and self.least_retimed is None:
            least = f"at least {self.least_moves:,} had to move"
            remarks.append("proved the fewest possible" if self.proved_fewest else least)
        lines.append(f"{'exams moved':<20}{self.moved_exams:>10,}  {'; '.join(remarks)}".rstrip())
        lines += first_few(self.moves, ", which --changes and --json list", _SHOWN_MOVES)
        return lines + self._student_lines()

    def _student_lines(self) -> list[str]:
        retimed, reseated = (len({x.student for x in own}) for own in (self.retimed, self.reseated))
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
            lines.append(f"  {words:<18}{count:>10,}  {claim}".rstrip())
            lines += [f"  {line}" for line in first_few(listed, most=5)]
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {
            "moved": len(self.moves),
            "moved_exams": self.moved_exams,
            "moves": [vars(move) for move in self.moves],
            "moved_students": [vars(each) for each in self.reseated],
            "retimed_students": [vars(each) for each in self.retimed],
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
        """Save what changed, by exam and by student, as ``.csv`` or ``.xlsx``."""
        by_exam = [vars(move) for move in self.moves]
        by_student = [vars(each) for each in (*self.retimed, *self.reseated)]
        write_changes(Path(path), by_exam, sorted(by_student, key=lambda x: natural(x["student"])))


def changes_between(
    instance: Instance, old: Timetable, new: Timetable, before: Evaluation, after: Evaluation
) -> Changes:
    gains = {name: cost - after.breakdown.get(name, 0) for name, cost in before.breakdown.items()}
    moved = {instance.exams[e].name for e in np.flatnonzero(old.differs(new))}
    students = list(_students_moved(instance, old, new))
    return Changes(
        moves_between(instance, old, new),
        before,
        gains,
        reseated=tuple(each for each in students if isinstance(each, Reseating)),
        retimed=tuple(each for each in students if isinstance(each, Retiming)),
        moved_exams=len(moved),
    )


def moves_between(instance: Instance, old: Timetable, new: Timetable) -> tuple[Move, ...]:
    def rooms(timetable: Timetable, exam: int) -> str | None:
        return " + ".join(instance.rooms[r].name for r in timetable.rooms_of(exam)) or None

    moves = []
    for e in np.flatnonzero(old.differs(new)).tolist():
        exam, (p, left), (q, entered) = (
            instance.exams[e],
            *(_period(instance, x, e) for x in (old, new)),
        )
        places = p, rooms(old, e), q, rooms(new, e)
        moves.append(Move(exam.label, len(exam.students), *places, left, entered))
    return tuple(sorted(moves, key=lambda move: -move.students))


def _period(instance: Instance, timetable: Timetable, exam: int) -> tuple[str | None, str | None]:
    """Its name, and its date and time."""
    if (p := timetable.periods[exam]) == NOWHERE:
        return None, None
    period = instance.periods[p]
    return (
        period.name,
        None
        if period.date is None or period.start is None
        else f"{period.date} {period.start:%H:%M}",
    )


def _students_moved(
    instance: Instance, old: Timetable, new: Timetable
) -> Iterator[Reseating | Retiming]:
    exams, differs = instance.exams, old.differs(new)
    told = {(exams[e].name, s): r for s, e, r in seats_in(instance, old).tolist()}
    if old.student_rooms:  # Whoever is missing from an exam's list has enrolled since.
        listed = {name for name, _ in old.student_rooms}
        told = {seat: r for seat, r in told.items() if seat[0] not in listed} | dict(
            old.student_rooms
        )
    seats_are_known = objective_of(instance).assigns_seats or old.student_rooms
    rooms = [*(room.name for room in instance.rooms), None]
    for door in door_lists(instance, new):
        e, name = door.exam, exams[door.exam].name
        (p, left), (q, entered) = _period(instance, old, e), _period(instance, new, e)
        for s in door.students if seats_are_known or differs[e] else ():
            student, was = instance.students[s], told.get((name, s), NOWHERE)
            if p != q:
                yield Retiming(student, name, p, rooms[was], q, rooms[door.room], left, entered)
            elif was not in (door.room, NOWHERE):
                yield Reseating(
                    student, name, instance.rooms[was].name, instance.rooms[door.room].name
                )


def _place(period: str | None, time: str | None, room: str | None) -> str:
    if period is None:
        return "no place"
    return (time or f"period {period}") + (f", room {room}" if room else "")
