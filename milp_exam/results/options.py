"""The result of `options`: what would happen if one exam moved to each period."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from milp_exam.scoring.people import HARDSHIPS
from milp_exam.support.text import amount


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
    """The change in the number of students with each hardship of `Evaluation.affected`."""
    rooms: tuple[str, ...]
    """The names of the rooms that the exam would take: the cheapest that are free."""
    blocked_by: tuple[str, ...]
    """The hard rules that the move would break, each as a sentence."""

    def to_dict(self) -> dict[str, Any]:
        date, start = (
            self.date and str(self.date),
            None if self.start is None else f"{self.start:%H:%M}",
        )
        return vars(self) | {"date": date, "start": start}


def option_lines(options: Sequence[Option]) -> list[str]:
    """Return the lines of a table of ``options``, with the first rule that blocks each period."""
    rows = [["period", "when", "penalty", *HARDSHIPS.values(), ""]]
    for option in options:
        facts = option.to_dict()
        rest = f" (and {len(option.blocked_by) - 1} more)" if option.blocked_by[1:] else ""
        remark = " + ".join(option.rooms) or "free"
        if option.blocked_by:
            remark = f"blocked: {option.blocked_by[0]}{rest}"
        changes = [amount(n, "+") if n else "0" for n in (option.change, *option.students.values())]
        when = " ".join(filter(None, (facts["date"], facts["start"])))
        rows.append([option.period, when, *changes, f"now: {remark}" if option.present else remark])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    return ["  ".join([*map(str.rjust, row, widths), row[-1]]).rstrip() for row in rows]
