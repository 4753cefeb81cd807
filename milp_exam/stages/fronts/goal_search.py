"""Heuristic search for goals (scalarisations of several objectives), by annealing and the LNS."""

import math
from collections.abc import Sequence
from dataclasses import replace

from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mip.outcome import Solver
from milp_exam.rules.restrictions import shortened
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.scoring.goals import MEASURES, Goal
from milp_exam.search.annealing import cooling
from milp_exam.search.run import Run
from milp_exam.stages.selection import Selector, Source
from milp_exam.tasks.pareto.archive import Archive

_STEP_SECONDS, _GRACE = 1.0, 5.0


class GoalSearch:
    """The heuristics that minimise scalarised goals, and offer what they find to the archive."""

    def __init__(self, run: Run, archive: Archive, solver: Solver) -> None:
        self._run, self._archive, self._solver = run, archive, solver

    def anneal(self, stage: str, goals: Sequence[Goal], share: float, first: float) -> None:
        """Anneal for each of ``goals``, dividing ``share`` of the time left equally among them.

        Each anneal starts at the fraction ``first`` of the cooling schedule, from the archived
        point that is then best for its goal. Most often that is a neighbouring goal's result.
        """
        run, until = self._run, self._run.after(share)
        turns = math.ceil(len(goals) / run.workers)
        seconds = (until - run.clock.now()) / turns
        lanes = (
            self._annealing(goals[k % len(goals)], seconds, until, first)
            for k in range(turns * run.workers)
        )
        run.drive(stage, list(lanes), settles=False)

    def _annealing(self, goal: Goal, seconds: float, until: float, first: float) -> Lane:
        run, archive = self._run, self._archive

        def time_slice(
            chain: Chain, span: tuple[float, float], seconds: float, seed: int
        ) -> Job[Chain]:
            if not MEASURES.keys().isdisjoint({**goal.weights, **goal.caps}):
                return call(jobs.steer, chain, span, seconds, seed, goal)
            length = goal.caps.get("periods")
            problem = length and shortened(run.problem, length)
            return call(jobs.anneal, chain, span, seconds, seed).on(problem)

        until, start = min(until, run.clock.now() + seconds), archive.best_for(goal).timetable
        yield from cooling(run, time_slice, Chain(start), until, first, archive.offer)

    def polish(self, goals: Sequence[Goal]) -> None:
        """Take LNS steps for each of ``goals`` in turn, until the run's time is up."""
        run, archive = self._run, self._archive
        arms, params = neighbourhoods_for(run.problem), replace(run.params.lns, first_size=10)
        selector = Selector(
            list(map(Source.of, arms)), run.problem.n_groups, params, run.new_seed()
        )

        def lane(turn: int) -> Lane:
            while True:
                goal, arm, turn = goals[turn % len(goals)], selector.choose(), turn + run.workers
                base, seconds = archive.best_for(goal), min(_STEP_SECONDS, run.remaining)
                size = round(arm.size)
                args = base.timetable, arm.source.draw(base.timetable, size), size, goal, seconds
                job = call(jobs.approach_goal, *args, self._solver, run.new_seed())
                step = yield from job.by(run.clock.now() + seconds + _GRACE)
                values = archive.offer(step.timetable if step else None)
                gained = values is not None and goal.rank(values) < goal.rank(base.objectives)
                step = step or Step(base.timetable, False, 0.0, _GRACE)
                selector.learn(arm, gained, step.building, step.solving, step.finished)

        run.drive("lns", [lane(turn) for turn in range(run.workers)], settles=False)
