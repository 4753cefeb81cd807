"""Exact fronts of small instances, as the parent directs them."""

import math
from collections.abc import Generator, Sequence
from typing import Any

from milp_exam.mip.outcome import INFEASIBLE, Outcome
from milp_exam.mip.size import is_provable
from milp_exam.problem.fairness import tenth_of
from milp_exam.problem.goals import NONLINEAR, Goal, Values, covers
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run
from milp_exam.tradeoffs.archive import Archive

Box = tuple[float, ...]
"""All that is below these values in every objective."""

_MOST_JOINT_PERIODS = 100_000
_GRACE = 2.0


def is_exactly_solvable(run: Run, objectives: Sequence[str]) -> bool:
    problem = run.problem
    links = 0 if problem.students is None else len(problem.students.links)
    small = is_provable(problem) and links * problem.n_periods**2 <= _MOST_JOINT_PERIODS
    return small and NONLINEAR.isdisjoint(objectives)


class Prover:
    def __init__(self, run: Run, archive: Archive, solver: str, until: float) -> None:
        self._run, self._archive, self._solver, self._until = run, archive, solver, until
        self._step = dict.fromkeys(archive.objectives, 1.0)
        """The least by which two values of an objective can differ."""
        if "worst-tenth" in self._step:
            self._step["worst-tenth"] = 1 / tenth_of(len(run.instance.students))
        self.unfinished = False

    def whole_front(self) -> None:
        """Cap every objective below what is known, until no such box holds a timetable."""
        names, empty = self._archive.objectives, list[Box]()

        def searching(box: Box) -> Lane:
            caps = {k: top - self._step[k] / 2 for k, top in zip(names, box, strict=True)}
            if (yield from self._least_within(caps)) == INFEASIBLE:
                empty.append(box)

        while not self.unfinished:
            proved = [point.objectives for point in self._archive.points if point.proved]
            boxes = [b for b in _open_boxes(names, proved) if not any(_inside(b, e) for e in empty)]
            if not boxes:
                return
            self._drive([searching(box) for box in boxes])

    def optima(self, goals: Sequence[Goal]) -> None:
        """Solve for each goal, and then prove that nothing beats its optimum."""

        def lane(goal: Goal) -> Lane:
            outcome, values = yield from self.solving(goal, proves=False)
            if values is not None and outcome.proved:
                yield from self._least_within({k: values[k] + s / 2 for k, s in self._step.items()})

        self._drive(list(map(lane, goals)))

    def _least_within(self, caps: Values) -> Generator[Job, Any, Outcome]:
        """The least sum of the objectives under caps is a point that nothing beats."""
        slopes = {name: 1 / step for name, step in self._step.items()}
        goal = Goal(slopes=slopes, caps={k: cap for k, cap in caps.items() if cap < math.inf})
        return (yield from self.solving(goal, proves=True))[0]

    def solving(
        self, goal: Goal, proves: bool
    ) -> Generator[Job, Any, tuple[Outcome, Values | None]]:
        run, known = self._run, self._archive.best_for(goal)
        start = known.timetable if covers(known.objectives, goal.caps) else None
        args = goal, start, self._until - run.clock.now(), self._solver, run.new_seed()
        result = yield Job("milp_exam.mip.goals:solve_goal", args, self._until + _GRACE)
        outcome, found = result or (Outcome(False, -math.inf, False), None)
        if outcome == INFEASIBLE and start is not None:
            raise AssertionError(f"the caps {goal.caps} were said to be out of reach, but are met")
        values = self._archive.offer(found, proved=proves and outcome.proved)
        kept = found is None or (values is not None and covers(values, goal.caps))
        self.unfinished |= not (outcome.proved and kept)
        return outcome, values

    def _drive(self, lanes: list[Lane]) -> None:
        run = self._run
        run.drive("exact", lanes, lambda: run.clock.now() > self._until + _GRACE, settles=False)
        self.unfinished |= run.interrupted or run.clock.now() > self._until


def _open_boxes(names: Sequence[str], points: Sequence[Values]) -> list[Box]:
    """The largest boxes that hold none of the points. Whatever they do not cover lies in one."""
    boxes: set[Box] = {(math.inf,) * len(names)}
    for point in points:
        own = [point[name] for name in names]
        for box in [box for box in boxes if all(v < top for v, top in zip(own, box, strict=True))]:
            boxes.remove(box)
            boxes.update((*box[:k], value, *box[k + 1 :]) for k, value in enumerate(own))
        boxes = {b for b in boxes if not any(b != other and _inside(b, other) for other in boxes)}
    return sorted(boxes)


def _inside(box: Box, other: Box) -> bool:
    return all(own <= top for own, top in zip(box, other, strict=True))
