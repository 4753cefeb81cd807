"""`options`: where else one exam could go, and what that would change."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from milp_exam.engines.mending.seatings import cheapest_seatings
from milp_exam.instance import Instance
from milp_exam.problem.presolve import presolve
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.scoring.bookings import separate_violations
from milp_exam.scoring.diaries import Diaries
from milp_exam.scoring.evaluate import require_fit
from milp_exam.scoring.people import HARDSHIPS, hardships
from milp_exam.scoring.violations import Violation, find_violations
from milp_exam.support.arguments import checked
from milp_exam.support.text import amount
from milp_exam.tasks.summaries import date_and_start


@dataclass(frozen=True, kw_only=True)
class Option:
    """One period that an exam could go to, while every other exam stays where it is."""

    period: str
    date: dt.date | None
    start: dt.time | None
    present: bool
    """Whether the exam is in this period now."""
    feasible: bool
    """Whether the exam can go to this period without breaking a hard rule."""
    change: float
    """The change in the penalty. If no rooms are free, it leaves out the cost of rooms."""
    students: dict[str, int]
    """The change in the number of students with each hardship, such as two exams in a row."""
    rooms: tuple[str, ...]
    """The names of the rooms that the exam would take: the cheapest that are free."""
    blocked_by: tuple[str, ...]
    """The hard rules that the move would break, each as a sentence."""

    def to_dict(self) -> dict[str, Any]:
        """Return the option as plain data for JSON."""
        return vars(self) | date_and_start(self.date, self.start)


def option_lines(options: Sequence[Option]) -> list[str]:
    """Return the lines of a table of the periods that an exam could move to.

    A period that is not possible shows the first rule that blocks it.
    """
    rows = [["period", "when", "penalty", *HARDSHIPS.values(), ""]]
    for option in options:
        rest = f" (and {len(option.blocked_by) - 1} more)" if option.blocked_by[1:] else ""
        remark = " + ".join(option.rooms) or "free"
        if option.blocked_by:
            remark = f"blocked: {option.blocked_by[0]}{rest}"
        changes = [amount(n, "+") if n else "0" for n in (option.change, *option.students.values())]
        when = " ".join(filter(None, date_and_start(option.date, option.start).values()))
        rows.append([option.period, when, *changes, f"now: {remark}" if option.present else remark])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    return ["  ".join([*map(str.rjust, row, widths), row[-1]]).rstrip() for row in rows]


_MOST_SEATINGS = 4
"""The largest number of room choices that are checked against the hard rules in each period."""


@checked
def options(instance: Instance, timetable: Timetable, exam: str) -> tuple[Option, ...]:
    """Work out, for each period, what would change if one exam moved there and the rest stayed.

    Args:
        instance, timetable: The instance and its current timetable.
        exam: The exam's name. All parts of it move together, and so do exams that must share its
            period.

    Returns:
        An `Option` for each period, in order.

    Raises:
        InputError: The exam is unknown, or the timetable is of another instance.
    """
    require_fit(instance := instance.with_lengths_of(timetable), timetable)
    problem = presolve(tables := tabulate(instance))
    first = instance.exam_index(exam)
    moving = problem.group == problem.group[first]
    exams, others = np.flatnonzero(moving), timetable.without(moving)
    objective = objective_of(instance)

    def among_the_separate(trial: Timetable) -> list[Violation]:
        """List the violations of the separate sittings, if they stay as they are in ``trial``."""
        if not timetable.separate:
            return []
        return list(
            separate_violations(Diaries(instance, replace(trial, separate=timetable.separate)))
        )

    known = {*find_violations(instance, tables, others), *among_the_separate(others)}

    def penalty(trial: Timetable) -> float:
        return tables.units.total(objective.score(instance, tables, trial).breakdown.values())

    def blockers(trial: Timetable) -> list[Violation]:
        """List the violations in ``trial`` that the moving exams cause."""
        new = (each for each in find_violations(instance, tables, trial) if each not in known)
        caused = [each for each in new if not each.exams or moving[list(each.exams)].any()]
        return caused + [each for each in among_the_separate(trial) if each not in known]

    def best_in(period: int) -> tuple[Timetable, list[str]]:
        """Return the timetable with the exams moved to ``period``, and the rules it breaks."""
        if (timetable.periods[exams] == period).all() and not blockers(timetable):
            return timetable, []
        if not (places := cheapest_seatings(problem, others, exams, period, _MOST_SEATINGS)):
            trial = others.changed(exams, Timetable([period] * len(exams)))
            broken = [str(each) for each in blockers(trial) if each.rule != "unplaced"]
            return trial, [*broken, "the rooms that it may use have too few free seats"]
        tried = []
        for trial in (others.changed(exams, each) for each in places):
            tried.append((trial, blockers(trial)))
            if not any(each.rule in on_rooms for each in tried[-1][1]):
                break
        trial, violations = min(tried, key=lambda entry: len(entry[1]))
        return trial, list(map(str, violations))

    on_rooms = {
        "own",
        "separate_sitting",
        *(limit.name for limit in tables.limits if limit.sees_rooms),
    }
    before, counts = penalty(timetable), hardships(instance, timetable)
    sittings = [e for e in exams.tolist() if instance.exams[e].name == instance.exams[first].name]

    def option_at(p: int) -> Option:
        period, (trial, blocked_by) = instance.periods[p], best_in(p)
        rooms = dict.fromkeys(r for e in sittings for r in trial.rooms_of(e))
        after = hardships(instance, trial)
        return Option(
            period=period.name,
            date=period.date,
            start=period.known_start,
            present=bool(timetable.periods[first] == p),
            feasible=not blocked_by,
            change=tables.units.total([penalty(trial), -before]),
            students={name: len(after[name]) - len(counts[name]) for name in counts},
            rooms=tuple(instance.rooms[r].name for r in rooms),
            blocked_by=tuple(blocked_by),
        )

    return tuple(map(option_at, range(len(instance.periods))))
