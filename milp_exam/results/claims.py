"""What a certificate says beyond its bound."""

from dataclasses import dataclass, field
from typing import Any

from milp_exam.proof.coverage import coverage
from milp_exam.proof.people import unavoidable_lines
from milp_exam.support.text import amount


@dataclass(frozen=True)
class Claims:
    unavoidable: dict[str, int] = field(default_factory=dict)
    left_out: tuple[str, ...] = ()
    by_kind: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By kind of cost: what the timetable pays, and that kind's share of the certified bound."""

    def kind_lines(self) -> list[str]:
        head = f"{'by kind of cost':<20}{'penalty':>10}{'of bound':>10}{'gap':>10}"
        lines = [
            f"  {kind:<18}{amount(paid):>10}{amount(least):>10}{amount(paid - least):>10}"
            for kind, (paid, least) in self.by_kind.items()
            if paid or least
        ]
        return [head, *lines] if len(lines) > 1 else []

    def sentences(self, exact: bool = False) -> list[str]:
        """What is left out is of no interest if the bound is ``exact`` all the same."""
        unseen = f"The certificate rests on {coverage(self.left_out)}. That can make it weak."
        return unavoidable_lines(self.unavoidable) + (
            [unseen] if self.left_out and not exact else []
        )

    def to_dict(self) -> dict[str, Any]:
        return {"unavoidable": self.unavoidable, "covers": coverage(self.left_out)}
