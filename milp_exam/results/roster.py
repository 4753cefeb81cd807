"""What `roster` returns."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from milp_exam.formats.office.rosters import write_roster
from milp_exam.problem.instance import Instance
from milp_exam.problem.statements import when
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
    """What `roster` returns: who is on duty where, and what is proved of that."""

    instance: Instance
    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    """With every duty filled: ``optimal`` if the heaviest load is proved the lightest, or else
    ``feasible``. With some unfilled: ``infeasible`` if they are proved the fewest, or else
    ``unknown``."""
    duties: tuple[Duty, ...] = field(repr=False)
    short: dict[str, int]
    """By the name of each period in which this roster leaves duties unfilled: how many."""
    proved: dict[str, bool]
    """By aim, in order: no roster does better that does as well in those before it."""
    changed: int | None = None
    """How many duties of an earlier roster are gone."""
    timed_out: bool = False
    """The time limit stopped the search, so a longer one may find a better roster, or a proof."""
    _always_short: frozenset[str] = field(default=frozenset(), repr=False)
    """The periods in which it is proved that no roster leaves fewer duties unfilled."""

    @property
    def most_duties(self) -> int:
        return max(Counter(duty.invigilator for duty in self.duties).values(), default=0)

    def write(self, path: PathName) -> None:
        """Save it at ``path``, as ``.csv`` or ``.xlsx``."""
        names = ((duty.invigilator, duty.period, duty.room) for duty in self.duties)
        write_roster(self.instance, names, Path(path))

    def summary(self) -> str:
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
