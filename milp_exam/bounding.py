"""`bound`: which bounds are sought when, and what is said of them."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from milp_exam.bounds.certificate import DENOMINATOR, Certificate
from milp_exam.bounds.lanes import Bounds, exhausting, is_searchable
from milp_exam.mip.lanes import proving
from milp_exam.mip.outcome import HIGHS
from milp_exam.mip.size import is_provable
from milp_exam.problem.instance import Instance
from milp_exam.problem.wording import name_exams
from milp_exam.runtime.pool import Lane
from milp_exam.runtime.run import OnProgress, Run, running
from milp_exam.search.lanes import annealing, constructing

_SHOWN_GROUPS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Bound:
    instance: Instance
    lower_bound: int
    """No feasible timetable has a lower penalty. It may rest on branch and bound."""
    infeasible: bool
    """It was proved that there is no timetable at all."""
    parts: dict[str, int]
    """What spacing, periods and rooms add to the certified bound, and what search adds to that."""
    forced_by: tuple[tuple[tuple[int, ...], float], ...] = field(repr=False)
    """The sets of clashing exams that add the most, each with what it adds."""
    seconds: float
    interrupted: bool
    certificate: Certificate = field(repr=False)

    @property
    def certified_bound(self) -> int:
        """What the certificate proves, and `verify` rechecks with no solver."""
        return self.certificate.bound

    def summary(self) -> str:
        stopped = ", interrupted" if self.interrupted else ""
        lines = [f"{self.instance.name}: bounded after {self.seconds:.1f} s{stopped}"]
        if self.infeasible:
            return f"{self.instance.name}: no timetable exists"
        certified = {name: n for name, n in self.parts.items() if n and name != "search"}
        lines.append(f"{'certified bound':<20}{self.certified_bound:>10,}  `verify` can recheck it")
        lines += [f"  {name:<18}{n:>10,}" for name, n in certified.items()]
        basis = "rests on branch and bound too" if self.parts["search"] else "all of it certified"
        lines.append(f"{'lower bound':<20}{self.lower_bound:>10,}  {basis}")
        if self.forced_by:
            lines.append("Exams that all clash, and so cannot all be far apart, force the most:")
        lines += [
            f"{share:>10,.1f}  {name_exams(self.instance, exams, 12)}"
            for exams, share in self.forced_by
        ]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        keys = "lower_bound", "certified_bound", "infeasible", "parts", "seconds", "interrupted"
        forced_by = [
            {"exams": [self.instance.exams[e].name for e in exams], "share": share}
            for exams, share in self.forced_by
        ]
        return {key: getattr(self, key) for key in keys} | {"forced_by": forced_by}


def bound(
    instance: Instance,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Bound:
    """The best lower bound that can be proved in the time. It returns once that stops rising."""
    with running(instance, time_limit, workers, seed, on_progress) as run:
        bounds = Bounds(run)
        small = bool(bounds.pieces) or is_provable(run.problem) or is_searchable(run.problem)
        if small and time_limit > 5:
            # A good timetable lets branch and bound cut off more.
            run.drive("construct", [constructing(run, attempts=1)])
            run.drive("anneal", [annealing(run, min(run.after(0.02), run.clock.now() + 2))])
        shares = [0.0, 0.9] if run.workers > 1 else [0.6]
        run.drive("bound", [_lane(run, bounds, share, len(shares)) for share in shares])
        return _summed_up(run, bounds)


def _lane(run: Run, bounds: Bounds, spectral_share: float, lanes: int) -> Lane:
    proves = lanes == 1 or not spectral_share
    by_mip = proves and is_provable(run.problem)
    yield from bounds.lane(run.after(0.2 if by_mip else 0.99), spectral_share, lanes)
    if proves:
        yield from exhausting(run, run.after(0.5 if by_mip else 0.99))
    if by_mip:
        yield from proving(run, run.time_limit, "strong", HIGHS)


def _summed_up(run: Run, bounds: Bounds) -> Bound:
    certificate, proof = bounds.certificate, bounds.proof
    parts, forced_by = {"spacing": 0, "periods": 0, "rooms": 0}, []
    if proof and proof.bound:
        # Inexact multipliers can leave a part a little below zero. The others then pay for it.
        paid = {name: max(Fraction(0), part) for name, part in proof.parts.items()}
        parts |= {name: proof.bound * part // sum(paid.values()) for name, part in paid.items()}
        parts[max(paid, key=paid.__getitem__)] += proof.bound - sum(parts.values())
        shares: dict[tuple[int, ...], float] = {}
        for cut, share in zip(certificate.spacing, proof.forced_by, strict=True):
            exams = tuple(sorted(cut.centres + cut.leaves))
            shares[exams] = shares.get(exams, 0) + share / DENOMINATOR
        forced_by = sorted(shares.items(), key=lambda item: -item[1])[:_SHOWN_GROUPS]
    return Bound(
        instance=run.instance,
        lower_bound=run.lower_bound,
        infeasible=run.infeasible,
        parts=parts | {"search": run.lower_bound - certificate.bound},
        forced_by=tuple((exams, round(share, 2)) for exams, share in forced_by if share >= 0.05),
        seconds=run.clock.now(),
        interrupted=run.interrupted,
        certificate=certificate,
    )
