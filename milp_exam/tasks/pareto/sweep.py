"""The plan of the `pareto` command: which scalarised goals are pursued, and in what order."""

from dataclasses import dataclass

import numpy as np

from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.tree.enumeration import QUICK_PLACINGS
from milp_exam.scoring.goals import Goal
from milp_exam.search.baselines import Baseline
from milp_exam.search.run import Run
from milp_exam.stages.fronts.goal_search import GoalSearch
from milp_exam.stages.fronts.length import Shortening
from milp_exam.tasks.pareto.archive import Archive
from milp_exam.tasks.pareto.proofs import Prover, fits_the_mip
from milp_exam.tasks.pareto.scalarisations import Frame


@dataclass(frozen=True)
class Sweep:
    """One search for a Pareto front: exact if the instance is small, and heuristic otherwise."""

    run: Run
    archive: Archive
    length: Shortening
    method: str
    """The scalarisation, ``epsilon`` or ``tchebycheff``, unless a baseline is run."""
    points: int
    """The number of points that the front should have."""
    solver: Solver

    def explore(self, baseline: Baseline | None) -> bool:
        """Fill the archive, by ``baseline`` if given. Return whether the front is proved whole."""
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
        """Try the exact methods, and return whether one finished. If so, drop unproved points."""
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
        """Approximate the front: anneal for its extremes and the goals between, then run LNS."""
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
        """Return a `Frame` for each cap on periods, or just one if they are not an objective."""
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
        """Return the goals that each minimise one objective, for each cap on periods."""
        return [frame.end(name) for frame in self._frames() for name in self._traded]

    def _between(self) -> list[Goal]:
        """Return the goals that lie between the front's extremes, for each cap on periods."""
        frames = self._frames() if len(self._traded) > 1 else []
        return [
            goal
            for frame in frames
            for goal in getattr(frame, self.method)(self.points // len(frames) - len(self._traded))
        ]
