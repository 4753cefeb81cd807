"""The archive of non-dominated timetables, whose objective values come from the evaluator."""

from collections.abc import Sequence

import numpy as np

from milp_exam.problem.costs import student_penalties
from milp_exam.problem.students import classify
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.scoring.goals import MEASURES, Goal, Values, covers, measure
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.front import Point


class Archive:
    """The non-dominated timetables that a run has found, in the given objectives."""

    def __init__(self, run: Run, objectives: Sequence[str]) -> None:
        self.objectives = objectives
        self.points: list[Point] = []
        self._cohorts = np.zeros(len(run.instance.students), dtype=np.int64)
        if any(name.startswith("cohort") for name in objectives):
            self._cohorts = cohorts_of(run.instance)[0]
        if MEASURES.keys() & objectives:
            run = run.with_students(classify(run.tables, run.problem.group, self._cohorts))
        self.run = run
        """The run to continue with, whose problem has per-student tables if they are needed."""

    def offer(self, timetable: Timetable | None, proved: bool = False) -> Values | None:
        """Add ``timetable`` unless an archived point is as good in every objective.

        ``proved`` marks it as proved Pareto-optimal. Returns its objective values, or None if it is
        missing or infeasible.
        """
        run = self.run
        if timetable is None or (penalty := run.score(timetable)) is None:
            return None
        students = student_penalties(run.tables, timetable), 1 + 0 * self._cohorts, self._cohorts
        values = measure(self.objectives, penalty, timetable.periods, students)
        for point in self.points:
            if point.objectives != values and (
                (proved and covers(point.objectives, values))
                or (point.proved and covers(values, point.objectives))
            ):
                raise AssertionError(
                    f"one of {values} and {point.objectives} was proved unbeaten, but the other "
                    "beats it; this is a bug, please report it"
                )
        if proved or not any(covers(point.objectives, values) for point in self.points):
            self.points = [p for p in self.points if not covers(values, p.objectives)]
            self.points.append(Point(timetable, values, proved))
            if run.incumbent.penalty is None or penalty < run.incumbent.penalty:
                run.offer(timetable, "fairness")
        return values

    def best_for(self, goal: Goal) -> Point:
        """Return the archived point that ranks best for ``goal``.

        Points within the goal's cap on periods come first, since no search shortens a timetable.
        """
        limit = goal.caps.get("periods", np.inf)
        return min(
            self.points,
            key=lambda p: (p.objectives.get("periods", 0) > limit, goal.rank(p.objectives)),
        )


def thinned(points: list[Point], most: int) -> list[Point]:
    """Drop the most crowded points until ``most`` are left, but keep the best in each objective."""
    if len(points) <= most:
        return points
    values = np.array([list(point.objectives.values()) for point in points], dtype=float)
    scaled = values / np.ptp(values, axis=0).clip(1e-12)
    distance = np.linalg.norm(scaled[:, None] - scaled, axis=2)
    kept, ends = list(range(len(values))), set(values.argmin(axis=0).tolist())
    while len(kept) > max(most, len(ends)):
        room = np.sort(distance[np.ix_(kept, kept)], axis=1)[:, :3].sum(axis=1)
        kept.remove(next(kept[k] for k in np.argsort(room) if kept[k] not in ends))
    return [points[k] for k in kept]
