"""The result of `roster`: the invigilators' duties, with their summary and files."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from milp_exam.instance import Instance
from milp_exam.model.statements import when
from milp_exam.office.rosters import write_roster
from milp_exam.support.files import PathName
from milp_exam.support.text import as_text, first_few

_OUT_OF_TIME = "The time ran out. A longer time limit may find a better roster, or a proof."


@dataclass(frozen=True)
class Duty:
    """One invigilator in one room and period. The room is empty where there are no rooms."""

    invigilator: str
    period: str
    room: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Roster:
    """The result of `roster`: which invigilator is on duty where, and what is proved about that."""

    instance: Instance
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    """The verdict on the roster.

    With every duty filled, it is ``optimal`` if the heaviest load is proved minimal, and otherwise
    ``feasible``. With some unfilled, it is ``infeasible`` if their number is proved minimal, and
    otherwise ``unknown``.
    """
    duties: tuple[Duty, ...] = field(repr=False)
    short: dict[str, int]
    """The number of unfilled duties, by the name of each period that has any."""
    proved: dict[str, bool]
    """Whether each aim is proved optimal among rosters that do as well in the earlier aims.

    The aims are in order of priority: shortfall, changes, heaviest load and evenness.
    """
    changed: int | None = None
    """The number of duties of an earlier roster that were dropped, or None if none was given."""
    timed_out: bool = False
    """Whether the time limit stopped the search. More time may find a better roster or a proof."""
    _always_short: frozenset[str] = field(default=frozenset(), repr=False)
    """The names of the periods in which no roster can leave fewer duties unfilled, as proved."""

    @property
    def most_duties(self) -> int:
        """Return the largest number of duties that any one invigilator has."""
        return max(Counter(duty.invigilator for duty in self.duties).values(), default=0)

    def write(self, path: PathName) -> None:
        """Save the roster at ``path``, as ``.csv`` or ``.xlsx``."""
        names = ((duty.invigilator, duty.period, duty.room) for duty in self.duties)
        write_roster(self.instance, names, Path(path))

    def summary(self) -> str:
        """Return the text that the `roster` command prints."""
        loads = Counter(duty.invigilator for duty in self.duties)
        lightest = min((loads[person.name] for person in self.instance.invigilators), default=0)
        rows = [
            ("duties", len(self.duties), ""),
            ("heaviest load", self.most_duties, "heaviest load"),
        ]
        rows.append(("lightest load", lightest, "evenness"))
        rows += [("duties changed", self.changed, "changes")] if self.changed is not None else []
        rows += [("duties unfilled", sum(self.short.values()), "shortfall")] if self.short else []
        claims = {aim: "proved the least" for aim, proved in self.proved.items() if proved}
        claims |= {"evenness": "proved as even as can be"} if "evenness" in claims else {}
        lines = [f"{label:<20}{n:>10,}  {claims.get(aim, '')}".rstrip() for label, n, aim in rows]
        periods = {period.name: when(period) for period in self.instance.periods}
        short = [
            f"period {periods[name]} is {count:,} short"
            if name in self._always_short
            else f"this roster leaves {count:,} unfilled in period {periods[name]}"
            for name, count in self.short.items()
        ]
        return as_text(
            [
                f"{self.instance.name}: {self.status}",
                *lines,
                *first_few(short, ", which --json lists"),
                *([_OUT_OF_TIME] if self.timed_out else []),
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the status, counts and unfilled duties as plain data for JSON."""
        short = [
            {
                "period": period.name,
                "date": period.date and str(period.date),
                "start": None if period.start is None else f"{period.start:%H:%M}",
                "short": self.short[period.name],
            }
            for period in self.instance.periods
            if period.name in self.short
        ]
        counts = {
            "duties": len(self.duties),
            "most_duties": self.most_duties,
            "changed": self.changed,
        }
        return {
            "status": self.status,
            **counts,
            "short": short,
            "proved": self.proved,
            "timed_out": self.timed_out,
        }
