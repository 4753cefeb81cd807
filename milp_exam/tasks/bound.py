"""`bound`: proving a lower bound on the penalty, with the plan of that run and its result."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.mip.outcome import Solver
from milp_exam.instance import Instance
from milp_exam.model.statements import name_exams
from milp_exam.problem.tables import Units
from milp_exam.proof.certificate import DENOMINATOR, Certificate
from milp_exam.runtime.job import Lane
from milp_exam.search.annealing import annealing, constructing
from milp_exam.search.bounding import Bounds, proving
from milp_exam.search.incumbent import OnProgress
from milp_exam.search.run import Run, running
from milp_exam.support.arguments import checked
from milp_exam.support.text import amount, as_text, bound_amount, html_table, printable
from milp_exam.tasks.claims import Claims
from milp_exam.tasks.outcome import claims_of
from milp_exam.tasks.summaries import attributes, figure, headline

_SHOWN_SETS = 5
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
    """The bound split by source: spacing, period, room and soft-limit costs, and tree search.

    All but the tree search's part are certified.
    """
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
        """Return lower bounds on how often students have a clash, two in a row, three in a day."""
        return self._claims.unavoidable

    @property
    def certified_bound(self) -> float:
        """Return the bound that the certificate proves, which `verify` rechecks with no solver."""
        return self._units.penalty(self.certificate.bound)

    def summary(self) -> str:
        """Return the text that the `bound` command prints."""
        if self.infeasible:
            return printable(f"{self.instance.name}: no timetable exists")
        certified = {name: n for name, n in self.parts.items() if n and name != "search"}
        basis = "rests on branch and bound too" if self.parts["search"] else "all of it certified"
        lines = [
            headline(self.instance.name, "bounded", self.seconds, self.interrupted),
            figure(
                "certified bound", bound_amount(self.certified_bound), "`verify` can recheck it"
            ),
            *(figure(f"  {name}", amount(n)) for name, n in certified.items()),
            figure("lower bound", bound_amount(self.lower_bound), basis),
        ]
        lines += self._claims.sentences()
        if self.forced_by:
            lines.append("Exams that all clash, and so cannot all be far apart, force the most:")
        for exams, share in self.forced_by:
            lines.append(f"{share:>10,.1f}  {name_exams(self.instance, exams, 12)}")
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
        return attributes(self, *keys) | {"forced_by": forced_by} | self._claims.to_dict()


_BROAD = Effort(linear=0.1, spectral=0.9, lifted=True, patience=0.5)
"""The shares of time by kind of relaxation, for the worker that bounds many exams at once."""
_DEEP = Effort(linear=0.15, lifted=True, slots=0.08, patience=0.5)
"""The shares of time by kind of relaxation, for the worker that bounds a few exams tightly."""
_ALONE = Effort(linear=0.2, spectral=0.3, lifted=True, slots=0.06, patience=0.3)
"""The shares of time by kind of relaxation, when one worker must try them all."""


def bound_alone(run: Run, bounds: Bounds) -> None:
    """Spend the whole run on raising the lower bound, which ``bounds`` keeps with its certificate.

    One worker solves relaxations that cover many exams, and another solves stronger ones over a
    few. A small instance first gets an exhaustive search.
    """
    small = run.methods.quick_proof
    if small or bounds.components or bounds.by_days:
        # A good timetable lets branch and bound prune more.
        run.drive("construct", ([constructing(run, attempts=1)] if run.remaining > 1 else []))
        until = min(run.after(0.02), run.clock.now() + 3)
        run.drive("anneal", [annealing(run, until) for _ in range(run.workers)])
    if small:
        run.drive("bound", [bounds.certifying(min(0.2 * run.remaining, 0.5), Effort())])
        run.drive("bound", [bounds.exhausting(run.after(0.3))])
    if run.workers == 1:
        run.drive("bound", [_deep(run, bounds, _ALONE)])
    else:
        run.drive("bound", [_deep(run, bounds, _DEEP), _broad(run, bounds)])
    bounds.certify_optimum()


def _broad(run: Run, bounds: Bounds) -> Lane:
    """Yield bounding jobs: relaxations over many exams, then column generation if it suits."""
    yield from bounds.lane(run.after(0.25 if bounds.by_days else 0.99), _BROAD, run.workers)
    if bounds.by_days:
        yield from bounds.days(run.after(0.99), run.after(0.99))


def _deep(run: Run, bounds: Bounds, effort: Effort) -> Lane:
    """Yield the strongest bounding jobs that suit: column generation, relaxations, then the MIP.

    ``effort`` divides the time among the kinds of relaxation.
    """
    by_mip = run.methods.whole_mip
    share = 0.3 if by_mip else 0.99 if run.workers > 1 else 0.7
    yield from bounds.decomposing(run.after(share))
    if bounds.by_days and not bounds.provable_by_days:
        yield from bounds.certifying(0.3 * run.remaining, Effort())
    if bounds.by_days:
        until = run.after(share)
        yield from bounds.days(until, until)
    yield from bounds.lane(run.after(0.3 if by_mip else 0.99), effort, run.workers)
    if by_mip:
        yield from proving(run, run.deadline, "strong", Solver())


@checked
def bound(
    instance: Instance,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Bound:
    """Prove the best lower bound on the penalty that the time allows.

    The run returns early if the bound reaches the optimum.

    Args:
        instance: The instance to bound.
        time_limit, work_limit, workers, seed, on_progress: As for `solve`.

    Returns:
        The bound, with the certificate that `verify` checks.

    Raises:
        InputError: An argument is wrong.
        RunError: The machine failed.
    """
    with running(instance, time_limit, workers, seed, on_progress, work_limit) as run:
        bounds = Bounds(run)
        bound_alone(run, bounds)
        return _summed_up(run, bounds)


def _summed_up(run: Run, bounds: Bounds) -> Bound:
    """Build the `Bound` of a finished ``run``, in the user's units of penalty."""
    certificate, proof, units = bounds.certificate, bounds.proof, run.problem.units
    parts, shares = bounds.shares(), defaultdict[tuple[int, ...], float](float)
    if proof and proof.bound:
        for cut, share in zip(certificate.spacing, proof.forced_by, strict=True):
            exams = tuple(sorted(cut.centres + cut.leaves))
            shares[exams] += share / DENOMINATOR / (units.scale or 1)
    forced_by = sorted(shares.items(), key=lambda item: -item[1])[:_SHOWN_SETS]
    parts["search"] = run.incumbent.lower_bound - certificate.bound
    shown = {name: units.difference(part) for name, part in parts.items()}
    return Bound(
        instance=run.instance,
        lower_bound=units.penalty(run.incumbent.lower_bound),
        infeasible=run.incumbent.infeasible,
        parts=({} if units.is_exact else {"each at its best": units.penalty(0)}) | shown,
        forced_by=tuple((exams, round(share, 2)) for exams, share in forced_by if share >= 0.05),
        seconds=run.clock.elapsed(),
        interrupted=run.interrupted,
        certificate=certificate,
        _units=units,
        _claims=claims_of(run, bounds),
    )
