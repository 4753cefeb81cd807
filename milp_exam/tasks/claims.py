"""The facts reported beside a certified bound: unavoidable hardships, and the rules it ignores."""

from dataclasses import dataclass, field
from typing import Any

from milp_exam.proof.hardships import unavoidable_lines
from milp_exam.proof.verify import coverage, weakness
from milp_exam.support.text import amount


@dataclass(frozen=True)
class Claims:
    """What a certificate shows besides its bound, for summaries and JSON."""

    unavoidable: dict[str, int] = field(default_factory=dict)
    """A lower bound on the cases of each hardship, such as two exams in a row, by name."""
    left_out: tuple[str, ...] = ()
    """The rules that the certificate ignores, wholly or in part."""
    by_kind: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The pair (timetable's penalty, share of the certified bound) for each kind of cost."""

    def kind_lines(self) -> list[str]:
        """Return a table of penalty, bound and gap by kind of cost, if there are several kinds."""
        head = f"{'by kind of cost':<20}{'penalty':>10}{'of bound':>10}{'gap':>10}"
        lines = [
            f"  {kind:<18}{amount(paid):>10}{amount(least):>10}{amount(paid - least):>10}"
            for kind, (paid, least) in self.by_kind.items()
            if paid or least
        ]
        return [head, *lines] if len(lines) > 1 else []

    def sentences(self, exact: bool = False) -> list[str]:
        """Return sentences on the unavoidable hardships, and on the rules that the bound ignores.

        The ignored rules are not mentioned if the bound is ``exact`` all the same.
        """
        is_weak = self.left_out and not exact
        return unavoidable_lines(self.unavoidable) + [weakness(self.left_out)] * bool(is_weak)

    def to_dict(self) -> dict[str, Any]:
        """Return the unavoidable hardships and the rules that the bound covers, for JSON."""
        return {"unavoidable": self.unavoidable, "covers": coverage(self.left_out)}
