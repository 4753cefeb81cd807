"""What a repair changed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import objective_of
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.people import door_lists, rooms_told
from milp_exam.support.text import amount, counted, first_few

_SHOWN_MOVES = 30


@dataclass(frozen=True)
class Move:
    """Periods and rooms are given by name, or as None where there is none."""

    exam: str
    students: int
    from_period: str | None
    from_room: str | None
    to_period: str | None
    to_room: str | None

    def __str__(self) -> str:
        before, after = (
            _place(self.from_period, self.from_room),
            _place(self.to_period, self.to_room),
        )
        return f"exam {self.exam}: {before} → {after}, {counted(self.students, 'student')}"


@dataclass(frozen=True)
class Reseating:
    student: str
    exam: str
    from_room: str
    to_room: str

    def __str__(self) -> str:
        return f"student {self.student}, exam {self.exam}: room {self.from_room} → {self.to_room}"


@dataclass(frozen=True, eq=False)
class Changes:
    moves: tuple[Move, ...]
    """Those that touch the most students first."""
    before: Evaluation
    gain_by_rule: dict[str, float]
    least_moves: int = 0
    """It is proved that no feasible timetable moves fewer exams."""
    proved_best: bool = False
    """No timetable that keeps to the pins and the limit on moves has a lower penalty."""
    reseated: tuple[Reseating, ...] = ()
    """The students who change rooms, of exams that have several and keep their period."""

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
        least = (
            "proved the fewest possible"
            if self.proved_fewest
            else f"at least {self.least_moves} had to"
        )
        lines.append(f"{'exams moved':<20}{count:>10,}" + (f"  {least}" if broken else ""))
        lines += _some(self.moves)
        if self.reseated:
            lines += [f"{'students moved':<20}{len(self.reseated):>10,}", *_some(self.reseated)]
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {
            "moved": len(self.moves),
            "moves": [vars(move) for move in self.moves],
            "moved_students": [vars(each) for each in self.reseated],
            "least_moves": self.least_moves,
            "proved_fewest": self.proved_fewest,
            "proved_best": self.proved_best,
            "start_penalty": self.before.penalty,
            "start_feasible": self.before.feasible,
            "gain_by_rule": self.gain_by_rule,
        }


def changes_between(
    instance: Instance, old: Timetable, new: Timetable, before: Evaluation, after: Evaluation
) -> Changes:
    def names(timetable: Timetable, exam: int) -> tuple[str | None, str | None]:
        p, rooms = timetable.periods[exam], timetable.rooms_of(exam)
        return (
            None if p == NOWHERE else instance.periods[p].name,
            " + ".join(instance.rooms[r].name for r in rooms) or None,
        )

    moves = [
        Move(
            instance.exams[e].label, len(instance.exams[e].students), *names(old, e), *names(new, e)
        )
        for e in np.flatnonzero(old.differs(new)).tolist()
    ]
    gains = {name: cost - after.breakdown.get(name, 0) for name, cost in before.breakdown.items()}
    moves.sort(key=lambda move: -move.students)
    return Changes(tuple(moves), before, gains, reseated=tuple(_reseated(instance, old, new)))


def _reseated(instance: Instance, old: Timetable, new: Timetable) -> Iterator[Reseating]:
    if not (objective_of(instance).assigns_seats or old.student_rooms):
        return
    before = old.student_rooms or rooms_told(instance, old)
    for door in door_lists(instance, new) if before or new.splits else ():
        name, e = instance.exams[door.exam].name, door.exam
        whole = old.rooms[e] if e in new.splits and e not in old.splits else door.room
        for s in door.students if old.periods[e] == new.periods[e] else ():
            if (room := before.get((name, s), whole)) not in (door.room, NOWHERE):
                rooms = instance.rooms[room].name, instance.rooms[door.room].name
                yield Reseating(instance.students[s], name, *rooms)


def _some(items: Sequence[object]) -> list[str]:
    return first_few(items, ", which --json lists", _SHOWN_MOVES)


def _place(period: str | None, room: str | None) -> str:
    return "no place" if period is None else f"period {period}" + (f", room {room}" if room else "")
