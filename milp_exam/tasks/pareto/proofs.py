"""Exact Pareto fronts of small instances, by a sequence of MIPs or by enumeration."""

import math
import operator
from collections.abc import Sequence

from milp_exam.engines import jobs
from milp_exam.engines.mip.outcome import INFEASIBLE, Outcome, Solver
from milp_exam.engines.mip.size import is_provable
from milp_exam.engines.tree.enumeration import MOST_PLACINGS, is_enumerable, whole_front
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps, call
from milp_exam.scoring.fairness import tenth_of
from milp_exam.scoring.goals import NONLINEAR, Goal, Values, covers
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.archive import Archive

Box = tuple[float, ...]
"""A region of objective space: all points strictly below these values, one for each objective."""

_MOST_JOINT_PERIODS = _MOST_SECANTS = 100_000
_GRACE = 2.0


def fits_the_mip(problem: Presolved, objectives: Sequence[str]) -> bool:
    """Say whether a MIP can model all of ``objectives`` exactly, and is small enough to prove."""
    students, small = problem.students, is_provable(problem)
    if students is not None:
        secants = students.tables.max(axis=(1, 2), initial=0)[students.links[:, 3]].sum()
        secants += students.crowding[:, 1].sum() * len(students.members)
        small &= len(students.links) * problem.n_periods**2 <= _MOST_JOINT_PERIODS
        small &= "squares" not in objectives or bool(secants <= _MOST_SECANTS)
    return small and NONLINEAR.isdisjoint(objectives)


class Prover:
    """The exact methods that add proved Pareto-optimal points to an archive, up to a deadline."""

    def __init__(self, run: Run, archive: Archive, solver: Solver, until: float) -> None:
        self._run, self._archive, self._solver, self._until = run, archive, solver, until
        self._step = dict.fromkeys(archive.objectives, 1.0)
        """The smallest possible difference between two values of each objective, by name."""
        if "worst-tenth" in self._step:
            self._step["worst-tenth"] = 1 / tenth_of(len(run.instance.students))
        self.unfinished = False
        """Whether a solve has ended without a proof, so that the result cannot be called exact."""

    def whole_front(self) -> None:
        """Find the whole Pareto front, by searching each region that no proved point dominates.

        Each region is a box of caps on the objectives. The front is whole once every box is empty.
        """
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

    def by_enumeration(self, names: Sequence[str], most: int = MOST_PLACINGS) -> bool:
        """Find the front in the objectives ``names`` by enumeration, and offer it to the archive.

        Returns whether that succeeded. It is not tried if there are over ``most`` ways to place the
        exams, or if an objective is nonlinear.
        """
        run, archive, fronts = self._run, self._archive, list[list[Timetable] | None]()

        def lane() -> Lane:
            job = call(whole_front, names, run.time_to(self._until))
            fronts.append((yield from job.by(self._until + _GRACE)))

        if is_enumerable(run.presolved, most) and NONLINEAR.isdisjoint(names):
            self._drive([lane()])
        for timetable in (fronts and fronts[0]) or ():
            archive.offer(timetable, proved=set(names) == set(archive.objectives))
        return any(fronts)

    def ends(self) -> None:
        """Prove the minimum of each objective, and find a Pareto-optimal point that attains it."""

        def lane(name: str) -> Lane:
            values = (yield from self.proving(Goal(slopes={name: 1 / self._step[name]})))[1]
            yield from self._unbeaten(values)

        self._drive(list(map(lane, self._step)))

    def optima(self, goals: Sequence[Goal]) -> None:
        """Minimise each scalarised objective by MIP, then prove a Pareto point that is no worse."""

        def lane(goal: Goal) -> Lane:
            outcome, found = yield from self._solving(goal)
            self.unfinished |= not outcome.finished
            yield from self._unbeaten(self._archive.offer(found))

        self._drive([] if self.unfinished else list(map(lane, goals)))

    def _unbeaten(self, values: Values | None) -> Lane:
        """Yield a MIP job that finds a proved Pareto-optimal point no worse than ``values``."""
        if values is not None and not self.unfinished:
            yield from self._least_within({k: values[k] + s / 2 for k, s in self._step.items()})

    def _least_within(self, caps: Values) -> Steps[Outcome]:
        """Yield a MIP job that minimises the sum of the objectives, each at most its ``caps``.

        The optimum is Pareto-optimal. Returns the solver's outcome.
        """
        slopes = {name: 1 / step for name, step in self._step.items()}
        goal = Goal(slopes=slopes, caps={k: cap for k, cap in caps.items() if cap < math.inf})
        return (yield from self.proving(goal, unbeaten=True))[0]

    def proving(self, goal: Goal, unbeaten: bool = False) -> Steps[tuple[Outcome, Values | None]]:
        """Yield a MIP job that minimises the integer-valued scalarised objective ``goal``.

        Without a proof of optimality, `unfinished` is set. The proof counts only if the evaluator
        finds that the solution keeps the caps and meets the solver's bound. With ``unbeaten``, the
        optimum is archived as proved Pareto-optimal. Returns the solver's outcome, and the
        solution's objective values or None.
        """
        outcome, found = yield from self._solving(goal)
        values = self._archive.offer(found)
        met = values is not None and goal.rank(values) < (0, outcome.bound + 0.6)
        if met and outcome.proved and unbeaten:
            self._archive.offer(found, proved=True)
        self.unfinished |= not (outcome == INFEASIBLE or (met and outcome.proved))
        return outcome, values

    def _solving(self, goal: Goal) -> Steps[tuple[Outcome, Timetable | None]]:
        """Yield a MIP job for the scalarised objective ``goal``; return (outcome, timetable).

        The timetable is None if the solver found none.
        """
        run, known = self._run, self._archive.best_for(goal)
        start = known.timetable if covers(known.objectives, goal.caps) else None
        seconds = run.time_to(self._until)
        job = call(jobs.solve_goal, goal, start, seconds, self._solver, run.new_seed())
        result = yield from job.by(self._until + _GRACE)
        outcome, found = result or (Outcome(False, -math.inf, False), None)
        if outcome == INFEASIBLE and start is not None:
            raise AssertionError(f"the caps {goal.caps} were said to be out of reach, but are met")
        return outcome, found

    def _drive(self, lanes: list[Lane]) -> None:
        """Run the jobs of ``lanes``, and set `unfinished` if the deadline or a stop came first."""
        run = self._run
        run.drive("exact", lanes, lambda: run.clock.now() > self._until + _GRACE, settles=False)
        self.unfinished |= run.interrupted or run.clock.now() > self._until


def _open_boxes(names: Sequence[str], points: Sequence[Values]) -> list[Box]:
    """Return the maximal boxes of objective space that contain none of ``points``.

    A box is a strict upper bound on each objective in ``names``. Every vector that is not weakly
    dominated by one of the points lies in one of these boxes.
    """
    boxes: set[Box] = {(math.inf,) * len(names)}
    for point in points:
        corner = [point[name] for name in names]
        split = [box for box in boxes if all(map(operator.lt, corner, box))]
        for box in split:
            boxes.remove(box)
            boxes.update((*box[:k], value, *box[k + 1 :]) for k, value in enumerate(corner))
        boxes = {b for b in boxes if not any(b != other and _inside(b, other) for other in boxes)}
    return sorted(boxes)


def _inside(box: Box, other: Box) -> bool:
    """Say whether ``box`` lies within ``other``."""
    return all(map(operator.le, box, other))
