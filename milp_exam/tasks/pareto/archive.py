"""The archive of non-dominated timetables, and the heuristic search that fills it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.costs import student_penalties
from milp_exam.problem.students import classify
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.restrictions import shortened
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.scoring.goals import MEASURES, Goal, Values, covers, measure
from milp_exam.search.annealing import cooling
from milp_exam.search.neighbourhoods import Selector, Source
from milp_exam.search.run import GRACE, Run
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
            run = run.with_students(classify(run.problem, run.presolved.group, self._cohorts))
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
        students = student_penalties(run.problem, timetable), 1 + 0 * self._cohorts, self._cohorts
        values = measure(self.objectives, penalty, timetable.periods, students)
        for point in self.points:
            is_beaten = proved and covers(point.objectives, values)
            beats_proved = point.proved and covers(values, point.objectives)
            if point.objectives != values and (is_beaten or beats_proved):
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
        """Return the archived timetable that is best for the scalarised objective ``goal``.

        Those within its cap on the number of periods come first, since no search shortens one.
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


_STEP_SECONDS = 1.0


class GoalSearch:
    """The heuristics that minimise scalarised objectives, and fill a Pareto archive."""

    def __init__(self, run: Run, archive: Archive, solver: Solver) -> None:
        self._run, self._archive, self._solver = run, archive, solver

    def anneal(self, stage: str, goals: Sequence[Goal], share: float, first: float) -> None:
        """Anneal for each scalarised objective in ``goals``, in ``share`` of the time left in all.

        The anneals are equally long. Each starts at the fraction ``first`` of the cooling schedule,
        from the archived timetable that is then best for its objective: most often a neighbour's
        result.
        """
        run, until = self._run, self._run.after(share)
        turns = math.ceil(len(goals) / run.workers)
        seconds = run.time_to(until) / turns
        queue = islice(cycle(goals), turns * run.workers)
        lanes = [self._annealing(goal, seconds, until, first) for goal in queue]
        run.drive(stage, lanes, settles=False)

    def _annealing(self, goal: Goal, seconds: float, until: float, first: float) -> Lane:
        run, archive = self._run, self._archive

        def time_slice(
            chain: Chain, span: tuple[float, float], seconds: float, seed: int
        ) -> Job[Chain]:
            if not MEASURES.keys().isdisjoint({**goal.weights, **goal.caps}):
                return call(jobs.steer, chain, span, seconds, seed, goal)
            length = goal.caps.get("periods")
            problem = length and shortened(run.presolved, length)
            return call(jobs.anneal, chain, span, seconds, seed).on(problem)

        until, start = min(until, run.clock.now() + seconds), archive.best_for(goal).timetable
        yield from cooling(run, time_slice, Chain(start), until, first, archive.offer)

    def polish(self, goals: Sequence[Goal]) -> None:
        """Take LNS steps for each scalarised objective in ``goals`` in turn, until time is up."""
        run, archive, solver = self._run, self._archive, self._solver
        sources = list(map(Source.of, neighbourhoods_for(run.presolved)))
        params = replace(run.params.lns, first_size=10)
        selector = Selector(sources, run.presolved.n_groups, params, run.new_seed())

        def lane(turn: int) -> Lane:
            while True:
                goal, arm, turn = goals[turn % len(goals)], selector.choose(), turn + run.workers
                base, seconds = archive.best_for(goal), min(_STEP_SECONDS, run.remaining)
                start, size = base.timetable, round(arm.size)
                drawn, seed = arm.source.draw(start, size), run.new_seed()
                job = call(jobs.approach_goal, start, drawn, size, goal, seconds, solver, seed)
                step = yield from job.by(run.overdue(seconds))
                values = archive.offer(step.timetable if step else None)
                gained = values is not None and goal.rank(values) < goal.rank(base.objectives)
                selector.learn(arm, gained, step or Step(start, False, 0.0, GRACE))

        run.drive("lns", [lane(turn) for turn in range(run.workers)], settles=False)
