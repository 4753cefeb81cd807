"""The fairness options of `solve`: the fairest near-best timetable, and a cap for each student."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import INFEASIBLE, Solver
from milp_exam.engines.tree.enumeration import QUICK_PLACINGS
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.right_hand_sides import clique_minima
from milp_exam.runtime.job import Lane
from milp_exam.scoring.goals import Goal, covers
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.archive import Archive, GoalSearch
from milp_exam.tasks.pareto.front import Point
from milp_exam.tasks.pareto.proofs import Prover, fits_the_mip
from milp_exam.tasks.pareto.scalarisations import Frame


class Tolerance(NamedTuple):
    """How much penalty the user will give up, and for which measure of fairness."""

    share: float
    """The fraction by which the penalty may exceed the lowest found, such as 0.02 for 2 %."""
    measure: str
    """The name of the fairness measure to minimise, within the allowed rise in penalty."""


class FairSearch:
    """The search for `--fair` and `--max-student-penalty`, which follows the plain search."""

    def __init__(
        self, run: Run, tolerance: Tolerance | None, cap: int | None, solver: Solver
    ) -> None:
        self._tolerance, self._cap, self._solver = tolerance, cap, solver
        self._caps = {} if cap is None else {"worst": cap + 0.5}
        names = "penalty", *([tolerance.measure] if tolerance else []), *self._caps
        self._archive = Archive(run, list(dict.fromkeys(names)))
        self._seen: Timetable | None = None
        self._refuted = False
        """Whether it is proved that no timetable keeps every student's penalty within the cap."""
        self._proved = False
        """Whether the lowest penalty under the cap on each student's penalty is proved."""
        self.run = self._archive.run.showing(self._chosen)
        """The run to continue with, whose progress shows this search's choice of timetable."""

    @property
    def cheapest(self) -> Point | None:
        """Return the lowest-penalty timetable found that keeps the cap on each student, or None."""
        if self.run.incumbent.best is not self._seen:
            self._archive.offer(self.run.incumbent.best)
            self._seen = self.run.incumbent.best
        kept = (point for point in self._archive.points if covers(point.objectives, self._caps))
        return min(kept, key=lambda point: point.objectives["penalty"], default=None)

    def _chosen(self) -> tuple[int | None, Timetable | None]:
        """Return the penalty and timetable that would be the result now, or (None, None)."""
        point = self.cheapest
        if point is not None and self._tolerance is not None:
            point = self._archive.best_for(self._fairest(point))
        return (int(point.objectives["penalty"]), point.timetable) if point else (None, None)

    def _fairest(self, cheapest: Point) -> Goal:
        """Return the scalarised objective that seeks the fairest timetable of near-best penalty.

        The penalty may exceed that of ``cheapest`` by the share that the user allows.
        """
        assert self._tolerance
        most = math.floor(cheapest.objectives["penalty"] * (1 + self._tolerance.share) + 1e-9)
        goal = self._frame().end(self._tolerance.measure)
        return replace(goal, caps={**self._caps, "penalty": most + 0.5})

    def _frame(self) -> Frame:
        """Return a maker of scalarised objectives that keep the cap on each student's penalty."""
        points = [point.objectives for point in self._archive.points]
        return Frame(self._archive.objectives, points, self._caps)

    def improve(self) -> None:
        """Search on, first to meet the cap on each student's penalty, then for fairness."""
        run = self.run
        keeps_cap = self.cheapest is not None
        self._proved = keeps_cap and run.incumbent.penalty == run.incumbent.lower_bound
        if self._cap is not None and not self._proved:
            self._keep_cap(0.92 if self._tolerance is None else 0.5)
        if self._refuted or (self._proved and self._tolerance is None):
            return
        prover = Prover(run, self._archive, self._solver, run.after(0.5))
        if self._tolerance and prover.by_enumeration(self._archive.objectives, QUICK_PLACINGS):
            return
        if self._proved:
            run = run.until(run.clock.now() + 1 + run.presolved.n_groups / 10)
        search = GoalSearch(run, self._archive, self._solver)
        if self._tolerance is not None and (cheapest := self.cheapest):
            search.anneal("fairness", [self._fairest(cheapest)], 0.92, first=0.3)
            search.polish([self._fairest(self.cheapest or cheapest)])
        else:
            search.polish([self._frame().end("penalty")])

    def _keep_cap(self, share: float) -> None:
        """Seek the lowest penalty under the cap on each student, for ``share`` of the time left.

        A small instance is solved exactly, which may prove that the cap cannot be met.
        """
        run = self.run
        self._refuted = self._unavoidable() > self._caps["worst"]
        prover = Prover(run, self._archive, self._solver, run.after(share / 2))

        def exact() -> Lane:
            goal = Goal(slopes={"penalty": 1}, caps=self._caps)
            self._refuted = (yield from prover.proving(goal))[0] == INFEASIBLE
            self._proved = not (prover.unfinished or self._refuted)

        names = "penalty", "worst"
        if not self._refuted and fits_the_mip(run.presolved, names):
            run.drive("exact", [exact()], settles=False)
        if not self._refuted and not self._proved and prover.by_enumeration(names):
            self._proved = self.cheapest is not None
            self._refuted = not self._proved
        if not self._refuted and not self._proved:
            search = GoalSearch(run, self._archive, self._solver)
            search.anneal("fairness", [self._frame().end("penalty")], share, first=0.2)

    def _unavoidable(self) -> int:
        """Return a lower bound on the penalty of the student who has the most exams."""
        students = self.run.presolved.students
        if students is None or not len(students.links) or students.may_clash:
            return 0
        exams = round((2 * np.bincount(students.links[:, 0]).max()) ** 0.5 + 0.5)
        cost = students.tables.min(axis=0)
        return clique_minima(np.minimum(cost, cost.T), 0 * cost[0])[: exams + 1][-1]

    def conclude(self) -> Conflict | None:
        """Make the chosen timetable the result, and return None.

        If no timetable keeps the cap on each student's penalty, return the reason instead.
        """
        run, (penalty, timetable) = self.run, self._chosen()
        if timetable is not None and penalty is not None:
            run.incumbent.keep(timetable, penalty, "fairness")
            return None
        reached = int(min(point.objectives["worst"] for point in self._archive.points))
        run.incumbent.discard()
        if self._refuted:
            run.incumbent.prove_infeasible()
        every = "every timetable" if self._refuted else "every timetable that was found"
        cause = f"{every} gives some student a penalty above {self._cap}"
        cure = f"allow each student a penalty of {reached}, which was reached"
        return Conflict((cause,), (cure,))
