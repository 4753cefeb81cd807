"""Bounding, as the parent directs it."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import Literal, TypeVar

from milp_exam.engines import jobs
from milp_exam.engines.bounds.crowded import crowded_cliques
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.days.scope import suits_days
from milp_exam.engines.tree.components import (
    MAX_PERIODS,
    Component,
    Finding,
    assembled,
    combined_bound,
    find_components,
)
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import Certificate, DayProof, SearchProof, fingerprint
from milp_exam.proof.relaxing import forced_by_limits, relaxed
from milp_exam.proof.scope import is_searchable
from milp_exam.proof.verify import Proof
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.stages.annealing import annealing
from milp_exam.stages.run import Run

T = TypeVar("T")

_GRACE = 3.0
"""Seconds that a job may overrun before its worker is replaced."""
_PROVABLE_BY_DAYS = 300
"""With more groups than this, a proof by days is too unlikely to take time from the search."""
_LIKELY_SHARE = 0.9
"""Of the run, what one worker gives to a proof that is within reach."""
_CERTIFYING_SECONDS = 5.0
"""The certificate of an optimum may take so much longer than the run did to prove it."""


class Bounds:
    """What the bounding lanes of one run share."""

    def __init__(self, run: Run, offers: bool = True) -> None:
        """Unless it ``offers``, it leaves the timetable alone, as it must under pins and caps."""
        self._run, self._offers = run, offers
        self._problem = run.unpinned if run.incumbent.infeasible else relaxed(run.unpinned)
        self._blank = Certificate(
            fingerprint(run.tables), relaxed=1, cliques=crowded_cliques(run.tables)
        )
        self._search: SearchProof | None = None
        self.certificate = self._cuts = self._blank
        """The best of all, and the best that holds only cuts, which components can be cut from."""
        self.proof: Proof | None = None
        apart = not run.incumbent.infeasible and not self._problem.features
        self.components = find_components(run.tables, self._problem) if apart else []
        self._searched: list[Component] = []
        self.by_days = not run.incumbent.infeasible and suits_days(self._problem)
        degree = self._problem.weighted_degree
        in_components = sum(degree[component.groups].sum() for component in self.components)
        self.searchable = float(in_components / max(1, degree.sum()))
        """The share of all pairs' weight that is in components."""

    @property
    def provable_by_days(self) -> bool:
        small = self._problem.n_groups <= _PROVABLE_BY_DAYS
        return small and self.by_days and self._offers

    @property
    def provable_by_components(self) -> bool:
        """They are the whole of the problem."""
        whole = self._run.unpinned
        return self.searchable == 1 and not (whole.features or whole.seating.n_rooms)

    @property
    def _searcher(self) -> Literal["search", "solver"]:
        """Of components."""
        return "search" if self._problem.n_periods <= MAX_PERIODS else "solver"

    def shares(self) -> dict[str, int]:
        """The certified bound, by the kind of cost that it comes from."""
        shares, proof = dict.fromkeys(("spacing", "periods", "rooms"), 0), self.proof
        if proof and proof.bound:
            # Inexact multipliers can leave a part a little below zero. The others then pay for it.
            paid = {name: max(Fraction(0), part) for name, part in proof.parts.items()}
            shares |= {
                name: proof.bound * part // sum(paid.values()) for name, part in paid.items()
            }
            shares[max(paid, key=paid.__getitem__)] += proof.bound - sum(shares.values())
            # The relaxation holds what limits force as a cost of periods.
            if forced := min(forced_by_limits(self._run.unpinned), shares["periods"]):
                shares |= {"periods": shares["periods"] - forced, "limits": forced}
        return shares

    def lane(self, until: float, effort: Effort, lanes: int = 1) -> Lane:
        """Find a certificate, then search components. Time is shared by the weight of pairs."""
        share = 1 - 0.8 * self.searchable - 0.05 * bool(self.components)
        yield from self.certifying(share * (until - self._run.clock.now()), effort)
        yield from self.searching(until, lanes)

    def before(self, lane: Lane, until: float) -> Lane:
        """Spend a tenth of the run's effort up to ``until`` on bounds, then go on with ``lane``.

        Where that comes near a proof, it spends more.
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
            yield from self.lane(now + seconds, Effort(0.3, 0.7, lifted=True, slots=0.2))
        yield from lane

    def certifying(self, seconds: float, effort: Effort) -> Lane:
        if not self._run.params.bound.slots:
            effort = effort._replace(slots=0)
        args = seconds, effort, self._run.new_seed()
        yield self._unpinned(call(jobs.certify, *args), seconds).noting(self._keep)

    def days(self, until: float, longest: float, dives: bool = False) -> Lane:
        """Column generation. It goes on to ``longest`` if it comes near the best penalty.

        If it ``dives``, it then looks for better timetables too.
        """
        run, now = self._run, self._run.clock.now()
        args = run.incumbent.penalty, until - now, longest - now, dives, run.new_seed()
        yield self._unpinned(call(jobs.prove_by_days, *args), longest - now).noting(self._keep_days)

    def exhausting(self, until: float) -> Lane:
        """Search the whole of a small instance for a timetable better than the best."""
        run = self._run
        if not run.problem.contradictory and is_searchable(run.problem):
            args = run.incumbent.best, until - run.clock.now()
            job = call(jobs.doll_search, *args).noting(lambda found: run.offer(found, "exact"))
            if proof := (yield from job.by(until + _GRACE).retried()):
                self._search = proof
                run.incumbent.raise_bound(proof.below)

    def _repeating(self, seconds: float) -> Lane:
        """A search of the whole of a small instance, in a form that the checker can repeat."""
        run, best = self._run, self._run.incumbent.best
        if self._search and self._search.below > self.certificate.bound:
            job = call(jobs.repeat_search, self._search).by(run.clock.now() + seconds + _GRACE)
            if proof := (yield from job):
                self._keep(
                    (Certificate(bound=proof.below, search=[proof]), Proof.whole(proof.below))
                )
        elif best is not None and is_searchable(self._problem) and run.incumbent.settled:
            pooled = call(jobs.prove_whole, best, run.unpinned.cost_of(best), seconds)
            if found := (yield from self._unpinned(pooled, seconds)):
                self._keep_days(found)

    def searching(self, until: float, lanes: int = 1) -> Lane:
        """Branch and bound on the components that no other lane is at, the smallest first.

        Each has a short turn at first, so that the time is divided among the hard ones.
        """
        run = self._run
        for share, component in product((0.01, 0.97), self.components):
            waiting = [c for c in self.components if not c.solved and c not in self._searched]
            if component in waiting and (left := until - run.clock.now()) > 0.05:
                self._searched.append(component)
                turns = math.ceil((len(waiting) - waiting.index(component)) / lanes)
                yield from self._searching(component, share * left / turns)
                self._searched.remove(component)
        if any(component.bound for component in self.components):
            job = call(combined_bound, self._cuts, self.components)
            combined = yield from self._unpinned(job, math.inf)
            run.incumbent.raise_bound(combined or 0, self._searcher)

    def certify_optimum(self) -> None:
        """A proof that rests on a search is made again, in a form that `verify` can follow."""
        run = self._run
        if (run.incumbent.settled or self._search) and not run.incumbent.infeasible:
            seconds = min(run.remaining, _CERTIFYING_SECONDS + run.clock.now())
            until = run.clock.now() + seconds
            lanes = [self._repeating(seconds)]
            if self.by_days and not self._search:
                lanes.append(self.days(until, until))
            done = run.incumbent.penalty
            run.drive("bound", lanes, lambda: self.certificate.bound == done, settles=False)

    def _unpinned(self, job: Job[T], seconds: float) -> Job[T]:
        """Bounds are of a relaxation of the problem as it was before any exam was pinned."""
        return job.on(self._problem).by(self._run.clock.now() + seconds + _GRACE)

    def _keep(self, found: tuple[Certificate, Proof]) -> None:
        shared = {
            name: getattr(self._blank, name) for name in ("fingerprint", "relaxed", "cliques")
        }
        certificate = replace(found[0], **shared)
        if (
            not (certificate.squares or certificate.slots or certificate.days or certificate.search)
            and certificate.bound >= self._cuts.bound
        ):
            self._cuts = certificate
        if self.proof is None or certificate.bound > self.proof.bound:
            self.certificate, self.proof = certificate, found[1]
            self._run.incumbent.raise_bound(certificate.bound)

    def _keep_days(self, found: tuple[Fraction, DayProof] | Timetable) -> None:
        if isinstance(found, Timetable):
            self._run.offer(found, "exact")
        else:
            proof = Proof.by_days(found[0])
            self._keep((Certificate(bound=proof.bound, days=[found[1]]), proof))

    def _searching(self, component: Component, seconds: float) -> Lane:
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
        args = component, seconds, run.new_seed()
        yield self._unpinned(call(jobs.search_component, *args), seconds).noting(rise)
