"""The plan of a `pareto` run: which exact methods and heuristics run, and for how long."""

from dataclasses import dataclass

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.bounds.counting import length_bound
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.tree.enumeration import QUICK_PLACINGS
from milp_exam.rules.restrictions import shortened
from milp_exam.runtime.job import Lane, call
from milp_exam.scoring.goals import Goal
from milp_exam.search.baselines import Baseline
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.archive import Archive, GoalSearch
from milp_exam.tasks.pareto.proofs import Prover, fits_the_mip
from milp_exam.tasks.pareto.scalarisations import Frame


@dataclass
class Sweep:
    """One search for a Pareto front: exact if the instance is small, and heuristic otherwise."""

    run: Run
    archive: Archive
    method: str
    """The scalarisation, ``epsilon`` or ``tchebycheff``, unless a published heuristic is run."""
    points: int
    """The number of points that the front should have."""
    solver: Solver
    periods_bound: int = 1
    """A lower bound on the number of periods that a feasible timetable needs."""

    def explore(self, baseline: Baseline | None) -> bool:
        """Search for the Pareto front, and return whether it is proved complete.

        If ``baseline`` is given, that published heuristic does the search.
        """
        if "periods" in self.archive.objectives:
            self.run.drive("bound", [self._bounding_periods()], settles=False)
        if baseline is not None:
            run, offer = self.run, self.archive.offer
            lanes = [baseline.lane(run, run.after(0.97), offer) for _ in range(run.workers)]
            run.drive(baseline.name, lanes, grace=1.5, settles=False)
            return False
        if self._prove():
            return self.method == "epsilon"
        self._search()
        return False

    def _prove(self) -> bool:
        """Try to find the Pareto front exactly, and return whether a method finished.

        If one did, the points that are not proved Pareto-optimal are dropped.
        """
        archive, names = self.archive, self.archive.objectives
        prover = Prover(self.run, archive, self.solver, self.run.after(0.6))
        proved = prover.by_enumeration(names, QUICK_PLACINGS) or (
            fits_the_mip(self.run.presolved, names) and self._prove_by_mip(prover)
        )
        if not proved and not prover.by_enumeration(names):
            return False
        archive.points = [point for point in archive.points if point.proved]
        self.periods_bound = self._shortest if "periods" in names else 1
        return True

    def _prove_by_mip(self, prover: Prover) -> bool:
        """Prove the whole front, or Tchebycheff points, by MIPs. Return whether all finished."""
        if self.method == "epsilon":
            prover.whole_front()
        else:
            prover.ends()
            names, found = self.archive.objectives, self.archive.points
            frame = Frame(names, [point.objectives for point in found], {})
            prover.optima(frame.tchebycheff(self.points - len(names)))
        return not prover.unfinished

    def _search(self) -> None:
        """Approximate the Pareto front: anneal for its extremes and its middle, then run LNS."""
        run, search = self.run, GoalSearch(self.run, self.archive, self.solver)
        if "periods" in self.archive.objectives:
            until = run.after(0.12)
            lanes = [self._shortening(until) for _ in range(run.workers)]
            run.drive("shorten", lanes, lambda: self._shortest <= self.periods_bound, settles=False)
        if len(self._traded) == 1:
            search.anneal("anneal", self._ends(), 0.47, first=0.0)
            search.anneal("anneal", self._ends(), 0.9, first=0.15)
        else:
            search.anneal("ends", self._ends(), 0.28, first=0.0)
            search.anneal("between", self._between(), 0.75, first=0.3)
            search.anneal("ends", self._ends(), 0.55, first=0.4)
        search.polish(self._ends() + self._between())

    def _bounding_periods(self) -> Lane:
        """Yield the worker job that computes `periods_bound`."""
        self.periods_bound = (yield from call(length_bound)) or 1

    def _shortening(self, until: float) -> Lane:
        """Yield worker jobs that construct timetables with ever fewer periods, until ``until``.

        Each try halves the gap to the bound while that is easy, and later removes a single period.
        """
        run, bound = self.run, self.periods_bound
        patience, stride = 0.2, (self._shortest - bound) // 2
        while (left := run.time_to(until)) > 0:
            problem = shortened(run.presolved, max(self._shortest - max(stride, 1), bound))
            job = call(jobs.construct, None, min(patience, left), run.new_seed())
            chain = yield from job.on(problem)
            failed = self.archive.offer(chain.best if chain else None) is None
            patience *= 1.5 if failed and stride < 2 else 1
            stride = min(stride // 2 if failed else stride, (self._shortest - bound) // 2)

    @property
    def _shortest(self) -> int:
        """Return the number of periods of the shortest timetable in the archive."""
        return int(min(point.objectives["periods"] for point in self.archive.points))

    @property
    def _traded(self) -> list[str]:
        """Return the objectives except ``periods``, which has so few values that it is capped."""
        return [name for name in self.archive.objectives if name != "periods"]

    def _frames(self) -> list[Frame]:
        """Return a maker of scalarised objectives for each cap on the number of periods.

        There is just one if the number of periods is not an objective.
        """
        names, values = self._traded, [point.objectives for point in self.archive.points]
        if "periods" not in self.archive.objectives:
            return [Frame(names, values, {})]
        count = self.points if len(names) == 1 else max(2, self.points // 5)
        lengths = np.linspace(self._shortest, self.run.presolved.n_periods, count)
        return [
            Frame(names, [f for f in values if f["periods"] <= length], {"periods": length})
            for length in np.unique(lengths.round()).astype(int).tolist()
        ]

    def _ends(self) -> list[Goal]:
        """Return the scalarisations that each minimise one objective, for each cap on periods."""
        return [frame.end(name) for frame in self._frames() for name in self._traded]

    def _between(self) -> list[Goal]:
        """Return scalarisations aimed between the front's extremes, for each cap on periods."""
        frames, goals = self._frames() if len(self._traded) > 1 else [], []
        for frame in frames:
            count = self.points // len(frames) - len(self._traded)
            goals += frame.epsilon(count) if self.method == "epsilon" else frame.tchebycheff(count)
        return goals
