"""The result of `bound`: a lower bound on the penalty, its certificate, and their summaries."""

from dataclasses import dataclass, field
from typing import Any

from milp_exam.instance import Instance
from milp_exam.model.statements import name_exams
from milp_exam.problem.units import Units
from milp_exam.proof.certificate import Certificate
from milp_exam.support.display import html_table
from milp_exam.support.text import amount, as_text, bound_amount, printable
from milp_exam.tasks.claims import Claims

SHOWN_GROUPS = 5
"""The number of sets of clashing exams that `Bound.forced_by` lists at most."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Bound:
    """The result of `bound`: a penalty that no timetable can go below, with its proof."""

    instance: Instance
    lower_bound: float
    """The best lower bound on the penalty. Part of it may rest on uncertified branch and bound."""
    infeasible: bool
    """Whether it was proved that there is no feasible timetable at all."""
    parts: dict[str, float]
    """The bound by source: spacing, periods, rooms and limits, which are certified, and search."""
    forced_by: tuple[tuple[tuple[int, ...], float], ...] = field(repr=False)
    """The sets of clashing exams that add most to the bound, as (exam positions, amount) pairs."""
    seconds: float
    """The wall-clock time that the run took."""
    interrupted: bool
    """Whether the run was stopped early, as by Ctrl-C."""
    certificate: Certificate = field(repr=False)
    """The proof of `certified_bound`, which `verify` can check."""
    _units: Units = field(default=Units(), repr=False)
    _claims: Claims = field(default_factory=Claims, repr=False)

    @property
    def unavoidable(self) -> dict[str, int]:
        """Return lower bounds on the cases of ``clash``, ``two_in_a_row``, ``three_in_a_day``."""
        return self._claims.unavoidable

    @property
    def certified_bound(self) -> float:
        """Return the bound that the certificate proves, which `verify` rechecks with no solver."""
        return self._units.penalty(self.certificate.bound)

    def summary(self) -> str:
        """Return the text that the `bound` command prints."""
        stopped = ", interrupted" if self.interrupted else ""
        lines = [f"{self.instance.name}: bounded after {self.seconds:.1f} s{stopped}"]
        if self.infeasible:
            return printable(f"{self.instance.name}: no timetable exists")
        certified = {name: n for name, n in self.parts.items() if n and name != "search"}
        lines.append(
            f"{'certified bound':<20}{bound_amount(self.certified_bound):>10}"
            "  `verify` can recheck it"
        )
        lines += [f"  {name:<18}{amount(n):>10}" for name, n in certified.items()]
        basis = "rests on branch and bound too" if self.parts["search"] else "all of it certified"
        lines.append(f"{'lower bound':<20}{bound_amount(self.lower_bound):>10}  {basis}")
        lines += self._claims.sentences()
        if self.forced_by:
            lines.append("Exams that all clash, and so cannot all be far apart, force the most:")
        lines += [
            f"{share:>10,.1f}  {name_exams(self.instance, exams, 12)}"
            for exams, share in self.forced_by
        ]
        return as_text(lines)

    def _repr_html_(self) -> str:
        rows = [("lower bound", bound_amount(self.lower_bound))]
        rows += [("certified", bound_amount(self.certified_bound))]
        rows += [(f"of which {name}", amount(n)) for name, n in self.parts.items() if n]
        verdict = "no timetable exists" if self.infeasible else f"after {self.seconds:.1f} s"
        return html_table(f"{self.instance.name}: {verdict}", rows)

    def to_dict(self) -> dict[str, Any]:
        """Return the bounds and their parts as plain data for JSON."""
        keys = "lower_bound", "certified_bound", "infeasible", "parts", "seconds", "interrupted"
        forced_by = [
            {"exams": [self.instance.exams[e].name for e in exams], "share": share}
            for exams, share in self.forced_by
        ]
        return {key: getattr(self, key) for key in keys} | {
            "forced_by": forced_by,
            **self._claims.to_dict(),
        }
