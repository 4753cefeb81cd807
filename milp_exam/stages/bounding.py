"""Bounding, as the parent directs it."""

import math
from dataclasses import replace
from typing import TypeVar

from milp_exam.engines import jobs
from milp_exam.engines.tree.components import Component, combined_bound, find_components
from milp_exam.proof.certificate import Certificate, fingerprint
from milp_exam.proof.verify import Proof
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.stages.run import Run

T = TypeVar("T")

_GRACE = 3.0
"""Seconds that a job may overrun before its worker is replaced."""


class Bounds:
    """What the bounding lanes of one run share."""

    def __init__(self, run: Run) -> None:
        self._run, self._problem = run, run.unpinned
        self.certificate = Certificate(fingerprint(run.tables))
        self.proof: Proof | None = None
        self.components = (
            [] if run.incumbent.infeasible else find_components(run.tables, run.problem)
        )
        self._waiting = list(self.components)

    def lane(self, until: float, spectral_share: float, lanes: int = 1) -> Lane:
        """Find a certificate, then search components. Time is shared by the weight of pairs."""
        run, now = self._run, self._run.clock.now()
        degree = self._problem.weighted_degree
        searchable = sum(degree[component.groups].sum() for component in self.components) / max(
            1, degree.sum()
        )
        seconds = (until - now) * (1 - 0.8 * searchable - 0.05 * bool(self.components))
        yield from self._certifying(seconds, spectral_share)
        while self._waiting and (left := until - run.clock.now()) > 0.05:
            turns = math.ceil(len(self._waiting) / lanes)
            yield from self._searching(self._waiting.pop(0), 0.97 * left / turns)
        if any(component.bound for component in self.components):
            job = call(combined_bound, self.certificate, self.components)
            run.incumbent.raise_bound((yield from self._unpinned(job, math.inf)) or 0)

    def before(self, lane: Lane, until: float) -> Lane:
        """Spend a tenth of the run's effort up to ``until`` on bounds, then go on with ``lane``."""
        run, now = self._run, self._run.clock.now()
        if run.incumbent.best is not None:
            seconds = min(0.1 * run.workers, 0.9) * min(run.remaining, until - now)
            yield from self.lane(now + seconds, spectral_share=0.7)
        yield from lane

    def _certifying(self, seconds: float, spectral_share: float) -> Lane:
        args = seconds, spectral_share, self._run.new_seed()
        yield self._unpinned(call(jobs.certify, *args), seconds).noting(self._keep)

    def _unpinned(self, job: Job[T], seconds: float) -> Job[T]:
        """Bounds are of the problem as it was before any exam was pinned."""
        return job.on(self._problem).by(self._run.clock.now() + seconds + _GRACE)

    def _keep(self, found: tuple[Certificate, Proof]) -> None:
        if self.proof is None or found[1].bound > self.proof.bound:
            self.certificate = replace(found[0], fingerprint=self.certificate.fingerprint)
            self.proof = found[1]
            self._run.incumbent.raise_bound(self.proof.bound)

    def _searching(self, component: Component, seconds: float) -> Lane:
        run = self._run

        def rise(news: tuple[float, bool]) -> None:
            if news[0] == math.inf:
                run.incumbent.prove_infeasible()
            else:
                component.bound, component.solved = int(news[0]), news[1]
                run.incumbent.raise_bound(sum(each.bound for each in self.components))

        args = component, run.incumbent.best, seconds, run.new_seed()
        yield self._unpinned(call(jobs.search_component, *args), seconds).noting(rise)
