"""The generators of worker jobs that raise the lower bound, or prove an optimum by one MIP."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import TypeVar

from milp_exam.engines import jobs
from milp_exam.engines.bounds.counting import crowded_cliques
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.mip.outcome import Formulation, Solver, whole_bound
from milp_exam.engines.tree.components import (
    MAX_PERIODS,
    Component,
    Finding,
    assembled,
    combined_bound,
)
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import (
    Certificate,
    DayProof,
    Decomposition,
    SearchProof,
    fingerprint,
)
from milp_exam.proof.decomposition import beyond_students, for_students
from milp_exam.proof.relaxing import forced_by_limits, relaxed
from milp_exam.proof.verify import Proof
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.search.annealing import annealing
from milp_exam.search.incumbent import BoundBy
from milp_exam.search.methods import Methods
from milp_exam.search.run import Run

T = TypeVar("T")

_GRACE = 3.0
"""Seconds that a job may overrun before its worker is replaced."""
_LIKELY_SHARE = 0.9
"""The share of the run that one worker gives to an optimality proof that is within reach."""
_CERTIFYING_SECONDS = 5.0
"""The seconds that certifying an optimum may take, beyond the time that proving it took."""


class Bounds:
    """The lower-bounding methods of one run, and the best certificate that they have found."""

    def __init__(self, run: Run, offers: bool = True) -> None:
        """Prepare to bound the run's instance, ignoring that any exams are pinned in place.

        If ``offers`` is false, a timetable assembled from exactly solved components of the conflict
        graph does not become the incumbent, and column generation takes no time from the search. It
        must be false if exams are pinned or their moves are capped.
        """
        self._run, self._offers = run, offers
        self._problem = run.unpinned if run.incumbent.infeasible else relaxed(run.unpinned)
        self._fingerprint, self._cliques = fingerprint(run.problem), crowded_cliques(run.problem)
        self._search: SearchProof | None = None
        """The proof from an exhaustive search of the whole instance, if one has succeeded."""
        self.certificate = self._cuts = self._stamped(Certificate())
        """The certificate with the highest bound so far.

        ``_cuts`` is the best one that holds only cuts, whose bound can be split by component.
        """
        self.proof: Proof | None = None
        """The checked bound of `certificate` and its parts, or None while there is none."""
        self.methods = Methods(run.problem, self._problem)
        """The choice of bounding methods that suit the relaxed problem."""
        whole = Methods(run.problem, run.unpinned)
        self.decomposes = not run.incumbent.infeasible and whole.decomposition
        """Whether to bound by dual decomposition, which sees the pair rules that cuts do not."""
        self._is_split = self.decomposes and whole.cuts_beside_decomposition
        """Whether cuts bound only the students' costs, and a decomposition adds the others."""
        self._of_students = Certificate(), Proof.by_days(Fraction(0))
        self._beyond_students = Decomposition(0, [], []), Fraction(0)
        self.components = [] if run.incumbent.infeasible else self.methods.components
        """The components of the conflict graph that are small enough to search exactly."""
        self._searched: list[Component] = []
        """The components that a worker is searching at this moment."""
        self.by_days = not run.incumbent.infeasible and self.methods.bound_by_days
        """Whether to bound by column generation, in which a column fills one day."""
        self.provable_by_days = self.by_days and offers and self.methods.proof_by_days
        """Whether column generation may prove the optimum, and so gets time from the search."""
        self._searcher: BoundBy = "search" if self._problem.n_periods <= MAX_PERIODS else "solver"
        """What bounds the conflict graph's components: our tree search, or a MIP solver."""

    def shares(self) -> dict[str, int]:
        """Return the certified bound, split by the kind of cost that each part comes from."""
        shares, proof = dict.fromkeys(("spacing", "periods", "rooms"), 0), self.proof
        if proof and proof.bound:
            # Inexact multipliers can leave a part just below 0. Clip it, and scale the others down.
            paid = {name: max(Fraction(0), part) for name, part in proof.parts.items()}
            total = sum(paid.values())
            shares |= {name: proof.bound * part // total for name, part in paid.items()}
            shares[max(paid, key=paid.__getitem__)] += proof.bound - sum(shares.values())
            # The relaxation books the unavoidable cost of soft limits under periods, so split it.
            if forced := min(forced_by_limits(self._run.unpinned), shares["periods"]):
                shares |= {"periods": shares["periods"] - forced, "limits": forced}
        return shares

    def lane(self, until: float, effort: Effort, lanes: int = 1) -> Lane:
        """Yield the worker jobs that raise the lower bound until time ``until``.

        They solve relaxations, sharing time as ``effort`` says, then search the conflict graph's
        components. The more edge weight lies in searchable components, the more time that search
        gets. ``lanes`` is the number of workers that share it.
        """
        share = 1 - 0.8 * self.methods.share_in_components - 0.05 * bool(self.components)
        yield from self.certifying(share * self._run.time_to(until), effort)
        yield from self.searching(until, lanes)

    def before(self, lane: Lane, until: float) -> Lane:
        """Yield worker jobs that raise the lower bound for a while, then the jobs of ``lane``.

        By default the bound gets a tenth of all workers' time up to ``until``, and more if it comes
        near to proving the incumbent optimal.
        """
        run, now = self._run, self._run.clock.now()
        whole = min(run.remaining, until - now)
        seconds = min(run.params.bound.solve_share * run.workers, 0.9) * whole
        longest = now + whole * _LIKELY_SHARE / (1 if run.workers > 1 else 2)
        if self.provable_by_days and run.incumbent.best is not None:
            yield from self.lane(now + 0.1 * seconds, Effort())
            yield from annealing(run, now + 0.25 * seconds)
            yield from self.days(now + seconds, longest, dives=True)
        elif run.incumbent.best is not None:
            yield from self.decomposing(now + (0.5 if self._is_split else 0.85) * seconds)
            yield from self.lane(now + seconds, Effort(0.3, 0.7, lifted=True, slots=0.2))
        yield from lane

    def certifying(self, seconds: float, effort: Effort) -> Lane:
        """Yield the worker jobs that solve relaxations for ``seconds``, and keep the best bound.

        ``effort`` divides the time among the kinds of relaxation.
        """
        job = call(jobs.certify, seconds, effort, self._run.new_seed())
        job = self._unpinned(job, seconds)
        if self._is_split:
            yield job.on(relaxed(for_students(self._run.unpinned))).noting(self._keep_students)
        else:
            yield job.noting(self._keep)

    def decomposing(self, until: float) -> Lane:
        """Yield the worker jobs that bound by dual decomposition until ``until``, if that suits."""
        run = self._run
        for whole in ([False] * self._is_split + [True]) * self.decomposes:
            seconds = run.time_to(until) / (1 if whole else 2)
            job = self._unpinned(call(jobs.decompose, whole, seconds), seconds)
            problem = run.unpinned if whole else beyond_students(run.unpinned)
            yield job.on(problem).noting(self._keep_decomposition)

    def days(self, until: float, longest: float, dives: bool = False) -> Lane:
        """Yield the worker job that raises the bound by column generation, until time ``until``.

        A column is one day's exams. If the bound comes near the incumbent's penalty, the job
        continues until time ``longest``. With ``dives`` it then also looks for better timetables.
        """
        run, now = self._run, self._run.clock.now()
        known, seed = run.incumbent.penalty, run.new_seed()
        job = call(jobs.prove_by_days, known, until - now, longest - now, dives, seed)
        yield self._unpinned(job, longest - now).noting(self._keep_days)

    def exhausting(self, until: float) -> Lane:
        """Yield the worker jobs that search a small instance exhaustively, until time ``until``.

        They either beat the incumbent or prove it optimal.
        """
        run = self._run
        if run.methods.exhaustive_search:
            job = call(jobs.doll_search, run.incumbent.best, run.time_to(until))
            job = job.noting(lambda found: run.offer(found, "exact"))
            if proof := (yield from job.by(until + _GRACE).retried()):
                self._search = proof
                run.incumbent.raise_bound(proof.below)

    def _repeating(self, until: float) -> Lane:
        """Yield a worker job that redoes an exhaustive search, to record a checkable proof.

        If the optimum was proved in another way, the search is first made. Both end by ``until``.
        """
        if self._search is None:
            yield from self.exhausting(until)
        if self._search and self._search.below > self.certificate.bound:
            job = call(jobs.repeat_search, self._search).by(until + _GRACE)
            if proof := (yield from job):
                certificate = Certificate(bound=proof.below, search=[proof])
                self._keep((certificate, Proof.whole(proof.below)))

    def searching(self, until: float, lanes: int = 1) -> Lane:
        """Yield branch-and-bound jobs for the conflict graph's components, until time ``until``.

        The smallest go first, and those that another of the ``lanes`` workers is searching are
        skipped. Each gets a short turn at first, so that most of the time is divided among the hard
        ones. Their bounds are then combined with the certificate's.
        """
        run = self._run
        for share, component in product((0.01, 0.97), self.components):
            waiting = [c for c in self.components if not c.solved and c not in self._searched]
            if component in waiting and (left := run.time_to(until)) > 0.05:
                self._searched.append(component)
                turns = math.ceil((len(waiting) - waiting.index(component)) / lanes)
                yield from self._searching(component, share * left / turns)
                self._searched.remove(component)
        if any(component.bound for component in self.components):
            job = call(combined_bound, self._cuts, self.components)
            combined = yield from self._unpinned(job, math.inf)
            run.incumbent.raise_bound(combined or 0, self._searcher)

    def certify_optimum(self) -> None:
        """Turn an optimality proof that rests on a search into a certificate for `verify`."""
        run = self._run
        if (run.incumbent.is_proved or self._search) and not run.incumbent.infeasible:
            until = run.clock.now() + min(run.remaining, _CERTIFYING_SECONDS + run.clock.now())
            lanes = [self._repeating(until)]
            if self.by_days and not self._search:
                lanes.append(self.days(until, until))
            done = run.incumbent.penalty
            run.drive("bound", lanes, lambda: self.certificate.bound == done, settles=False)

    def _unpinned(self, job: Job[T], seconds: float) -> Job[T]:
        """Return ``job``, set to run for ``seconds`` on the relaxed problem with no exam pinned.

        Bounds must hold for the instance as it was before any exam was fixed in place.
        """
        return job.on(self._problem).by(self._run.clock.now() + seconds + _GRACE)

    def _stamped(self, certificate: Certificate) -> Certificate:
        """Return ``certificate`` with the parts that all of this run's certificates share.

        These are the instance's fingerprint, and the cliques that make some hardships unavoidable.
        """
        return replace(certificate, fingerprint=self._fingerprint, relaxed=1, cliques=self._cliques)

    def _keep(self, found: tuple[Certificate, Proof]) -> None:
        """Keep a certificate and its proof if they beat the best, and raise the run's bound."""
        certificate = self._stamped(found[0])
        others = certificate.squares, certificate.slots, certificate.days, certificate.search
        if (
            not any(others)
            and not certificate.decomposition
            and certificate.bound >= self._cuts.bound
        ):
            self._cuts = certificate
        if self.proof is None or certificate.bound > self.proof.bound:
            self.certificate, self.proof = certificate, found[1]
            self._run.incumbent.raise_bound(certificate.bound)

    def _keep_decomposition(self, found: tuple[Decomposition, Fraction]) -> None:
        """Keep a decomposition with its bound: alone, or added to the cuts on students' costs."""
        if found[0].whole:
            proof = Proof.whole(found[1])
            self._keep((Certificate(bound=proof.bound, decomposition=[found[0]]), proof))
        else:
            self._beyond_students = max(self._beyond_students, found, key=lambda x: x[1])
            self._keep_students(self._of_students)

    def _keep_students(self, found: tuple[Certificate, Proof]) -> None:
        """Keep cuts on the students' costs, with the decomposition of the other pair costs."""
        self._of_students = max(found, self._of_students, key=lambda x: x[1].bound)
        (cuts, proof), (decomposition, bound) = self._of_students, self._beyond_students
        proof = proof.with_spacing(bound)
        self._keep((replace(cuts, bound=proof.bound, decomposition=[decomposition]), proof))

    def _keep_days(self, found: tuple[Fraction, DayProof] | Timetable) -> None:
        """Keep what column generation reports: a timetable, or a bound with its proof."""
        if isinstance(found, Timetable):
            self._run.offer(found, "exact")
        else:
            proof = Proof.by_days(found[0])
            self._keep((Certificate(bound=proof.bound, days=[found[1]]), proof))

    def _searching(self, component: Component, seconds: float) -> Lane:
        """Yield the worker job that searches one conflict-graph component for ``seconds``.

        Better bounds and timetables are passed to the run.
        """
        run = self._run

        def rise(finding: Finding) -> None:
            if finding.bound == math.inf:
                run.incumbent.prove_infeasible()
                return
            component.bound = max(component.bound, int(finding.bound))
            component.solved = finding.solved
            run.incumbent.raise_bound(sum(each.bound for each in self.components), self._searcher)
            if finding.periods is not None:
                component.learn(finding.periods)
            assemble()

        def assemble() -> None:
            if (best := run.incumbent.best) is not None:
                better = assembled(self._problem, best, self.components)
                if self._offers and better != best:
                    run.offer(better, "exact")

        assemble()
        job = call(jobs.search_component, component, seconds, run.new_seed())
        yield self._unpinned(job, seconds).noting(rise)


_SOLVER_GRACE = 2.0
"""Seconds that a solver may overrun before its worker is replaced."""


def proving(
    run: Run,
    until: float,
    formulation: Formulation,
    solver: Solver,
    on_limited_bound: Callable[[int], object] = lambda _: None,
) -> Lane:
    """Yield the worker job that solves the whole instance's MIP, until time ``until``.

    It is warm-started from the incumbent. Each timetable found is offered to the run, and the
    solver's bound raises the run's lower bound. If exams are pinned or their moves are capped, that
    bound does not hold for the instance as given, so it is passed to ``on_limited_bound`` instead.
    """
    paper = run.problem if formulation == "mccollum" else None
    start, seconds, seed = run.incumbent.best, 0.98 * run.time_to(until) - 0.1, run.new_seed()
    job = call(jobs.solve_whole, formulation, paper, start, run.cap, seconds, solver, seed)
    job = job.noting(lambda found: run.offer(found, "exact"))
    outcome = yield from job.by(until + _SOLVER_GRACE)
    if outcome is None:
        return
    if outcome.bound == math.inf:
        run.incumbent.prove_infeasible()
    elif run.restricted:
        on_limited_bound(whole_bound(outcome.bound))
    else:
        run.incumbent.raise_bound(whole_bound(outcome.bound), "solver")
