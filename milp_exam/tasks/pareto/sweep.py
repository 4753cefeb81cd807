"""The plan of a `pareto` run, and its search for the timetable with the fewest periods."""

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


class Shortening:
    """The search for timetables with ever fewer periods, which are added to a Pareto archive."""

    def __init__(self, run: Run, archive: Archive) -> None:
        self._run, self._archive = run, archive
        self.bound = 1
        """A lower bound on the number of periods that a feasible timetable needs."""

    @property
    def shortest(self) -> int:
        """Return the number of periods of the shortest timetable in the archive."""
        return int(min(point.objectives["periods"] for point in self._archive.points))

    def find_bound(self) -> None:
        """Compute the lower bound on the number of periods in a worker, and keep it in `bound`."""

        def lane() -> Lane:
            self.bound = (yield from call(length_bound)) or 1

        self._run.drive("bound", [lane()], settles=False)

    def shorten(self, until: float) -> None:
        """Seek timetables with fewer periods, until time ``until`` or their lower bound is met."""
        run = self._run
        lanes = [self._lane(until) for _ in range(run.workers)]
        run.drive("shorten", lanes, lambda: self.shortest <= self.bound, settles=False)

    def _lane(self, until: float) -> Lane:
        """Yield worker jobs that construct timetables with ever fewer periods, until ``until``.

        Each try halves the gap to the bound while that is easy, and later removes a single period.
        """
        run, patience, stride = self._run, 0.2, (self.shortest - self.bound) // 2
        while (left := until - run.clock.now()) > 0:
            problem = shortened(run.problem, max(self.shortest - max(stride, 1), self.bound))
            args = None, min(patience, left), run.new_seed()
            chain = yield from call(jobs.construct, *args).on(problem)
            failed = self._archive.offer(chain.best if chain else None) is None
            patience *= 1.5 if failed and stride < 2 else 1
            stride = min(stride // 2 if failed else stride, (self.shortest - self.bound) // 2)


@dataclass(frozen=True)
class Sweep:
    """One search for a Pareto front: exact if the instance is small, and heuristic otherwise."""

    run: Run
    archive: Archive
    length: Shortening
    method: str
    """The scalarisation, ``epsilon`` or ``tchebycheff``, unless a published heuristic is run."""
    points: int
    """The number of points that the front should have."""
    solver: Solver

    def explore(self, baseline: Baseline | None) -> bool:
        """Search for the Pareto front, and return whether it is proved complete.

        If ``baseline`` is given, that published heuristic does the search.
        """
        if "periods" in self.archive.objectives:
            self.length.find_bound()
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
            fits_the_mip(self.run.problem, names) and self._prove_by_mip(prover)
        )
        if not proved and not prover.by_enumeration(names):
            return False
        archive.points = [point for point in archive.points if point.proved]
        self.length.bound = self.length.shortest if "periods" in names else 1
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
        search = GoalSearch(self.run, self.archive, self.solver)
        if "periods" in self.archive.objectives:
            self.length.shorten(self.run.after(0.12))
        if len(self._traded) == 1:
            search.anneal("anneal", self._ends(), 0.47, first=0.0)
            search.anneal("anneal", self._ends(), 0.9, first=0.15)
        else:
            search.anneal("ends", self._ends(), 0.28, first=0.0)
            search.anneal("between", self._between(), 0.75, first=0.3)
            search.anneal("ends", self._ends(), 0.55, first=0.4)
        search.polish(self._ends() + self._between())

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
        lengths = np.linspace(self.length.shortest, self.run.problem.n_periods, count)
        return [
            Frame(names, [f for f in values if f["periods"] <= length], {"periods": length})
            for length in np.unique(lengths.round()).astype(int).tolist()
        ]

    def _ends(self) -> list[Goal]:
        """Return the scalarisations that each minimise one objective, for each cap on periods."""
        return [frame.end(name) for frame in self._frames() for name in self._traded]

    def _between(self) -> list[Goal]:
        """Return scalarisations aimed between the front's extremes, for each cap on periods."""
        frames = self._frames() if len(self._traded) > 1 else []
        return [
            goal
            for frame in frames
            for goal in getattr(frame, self.method)(self.points // len(frames) - len(self._traded))
        ]
