"""The main loop of the large neighbourhood search (LNS).

The loop runs in the parent process. It hands neighbourhoods to workers, and merges their solutions
into one current timetable. The search only descends until it stalls. From then on each subproblem's
costs are perturbed, by less and less, so that the search can leave a local optimum. Where the LNS
is the whole search, some workers begin with a walk by fusion moves, which is in `walking`.
"""

from collections.abc import Callable, Sequence

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.lns.neighbourhoods import neighbourhoods_for, whole_periods
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps, call
from milp_exam.search.incumbent import StepRecord
from milp_exam.search.neighbourhoods import Arm, Selector, Source
from milp_exam.search.run import GRACE, Run
from milp_exam.search.walking import is_worth_walking, walking

_OPENING_SHARE = 0.1
"""The most time for the first descent, as a share of the search's."""
_TRIAL_SHARE = 0.5
"""The share of the time left that a walk's timetable gets to overtake the incumbent."""


class Lns:
    """One large neighbourhood search, whose current timetable and statistics all workers share."""

    def __init__(
        self,
        run: Run,
        solver: Solver,
        sources: Sequence[Source] = (),
        selector: Selector | None = None,
    ) -> None:
        """Prepare a search by these neighbourhoods, or by another search's ``selector``."""
        self._run, self._solver = run, solver
        # Moving whole periods would exceed any cap on moves.
        ours = neighbourhoods_for(run.presolved) + ([whole_periods] if run.cap is None else [])
        self._walks = not sources
        sources = sources or list(map(Source.of, ours))
        self._selector = selector or Selector(
            sources, run.presolved.n_groups, run.params.lns, run.new_seed()
        )
        self._state: tuple[Timetable, int] | None = None
        """The current timetable and its penalty. With perturbed costs it may not be the best."""
        self._best: Timetable | None = None
        """The run's incumbent, as this search last saw it."""
        self._idle = 0
        """The number of steps since the last one that lowered the penalty."""
        self._stalled_at: float | None = None
        """The time at which the search stalled and began to perturb costs, or None until then."""

    def lanes(self, until: float, bounding: Callable[[Lane], Lane]) -> list[Lane]:
        """Return the jobs of each worker until time ``until``, where the LNS is the whole search.

        Every second worker begins with a walk. That usually gains far more, but it ignores what
        rooms cost together, and has no timetable before its end. So the others only descend.
        ``bounding`` puts the jobs of a lower bound before those that it is given.
        """
        workers = self._run.workers
        first, *others = (
            self._with_a_walk(until) if k % 2 or workers == 1 else self.lane(until)
            for k in range(workers)
        )
        return [self._opening(until, bounding(first)), *others]

    def _opening(self, until: float, then: Lane) -> Lane:
        """Yield a short descent, so that an early stop has a gain, and ``then`` these jobs."""
        run = self._run
        end = run.clock.now() + _OPENING_SHARE * run.time_to(until)
        while run.clock.now() < end and self._idle < run.params.lns.stall / 2:
            yield from self._step(end)
        yield from then

    def _with_a_walk(self, until: float) -> Lane:
        """Yield the jobs of a walk, where one suits, and then of LNS steps until time ``until``."""
        run = self._run
        end = run.clock.now() + run.params.lns.walk_share * run.time_to(until)
        if self._walks and is_worth_walking(run, self._solver, end):
            start, before = self._current()
            step = yield from walking(run, self._solver, start, end)
            score = run.score(step.timetable)
            won = score is not None and run.keep_if_best(step.timetable, score, "lns", "fusion")
            self._record(
                "fusion", step, score is not None, before - (score or 0) if won else 0, won
            )
            if won:
                self._idle, self._stalled_at = 0, None
            elif score is not None and step.timetable != start:
                yield from self._catching_up(step.timetable, _TRIAL_SHARE * run.time_to(until))
        yield from self.lane(until)

    def _catching_up(self, timetable: Timetable, seconds: float) -> Lane:
        """Yield the jobs of a descent from ``timetable``, until that overtakes the incumbent.

        A walk ends far from a local optimum, as its rooms are chosen in haste. So it may be behind
        the workers that have descended, and still lead to a much better timetable than theirs.
        """
        run, branch = self._run, self._run.branch(timetable)
        branch.incumbent.steps = run.incumbent.steps  # Its steps go into the run's own log.
        rival, until = Lns(branch, self._solver, selector=self._selector), run.clock.now() + seconds
        while run.clock.now() < until:
            yield from rival._step(until)
            if run.keep_if_best(*rival._current(), "lns", "fusion"):
                self._idle, self._stalled_at = 0, None
                return

    def lane(self, until: float) -> Lane:
        """Yield a worker job for each LNS step until time ``until``, and merge in its result."""
        while self._run.incumbent.best is not None and self._run.clock.now() < until:
            yield from self._step(until)

    def _step(self, until: float) -> Lane:
        """Yield the jobs of one step of a search that ends at time ``until``."""
        run, selector, solver, cap = self._run, self._selector, self._solver, self._run.cap
        arm, (base, penalty), noise = selector.choose(), self._current(), self._noise(until)
        size = round(arm.size)
        drawn, seconds, seed = arm.source.draw(base, size), self._seconds(), run.new_seed()
        job = call(jobs.search_neighbourhood, base, drawn, size, cap, seconds, solver, seed, noise)
        answer = yield from job.by(run.overdue(seconds))
        step = answer or Step(base, False, 0.0, GRACE)
        score = penalty if step.timetable == base else run.score(step.timetable)
        gain = 0 if score is None else penalty - score
        selector.learn(arm, max(gain, 0), step)
        self._idle = 0 if gain > 0 else self._idle + 1
        accepted = False
        if score is not None and step.timetable != base:
            rise = max(-gain, 0) if noise and step.finished else 0
            accepted = self._merge(arm, base, step.timetable, score, rise)
        valid = answer is not None and score is not None
        self._record(arm.source.name, step, valid, gain, accepted)
        if not accepted and gain > 0 and score is not None:
            yield from self._recombine(arm, step.timetable, score)

    def _record(self, name: str, step: Step, valid: bool, gain: int, accepted: bool) -> None:
        """Add a step's sizes, times and outcome to the run's log of LNS steps.

        ``name`` is that of the step's neighbourhood.
        """
        run = self._run
        record = StepRecord(
            seconds=run.clock.now(),
            neighbourhood=name,
            exams=step.exams,
            variables=step.variables,
            rows=step.rows,
            build_seconds=step.building,
            solve_seconds=step.solving,
            status="failed" if not valid else "optimal" if step.finished else "time limit",
            gain=run.problem.units.difference(gain),
            accepted=accepted,
        )
        run.incumbent.steps.append(record)

    def _mixing(self, other: Timetable) -> Steps[Timetable | None]:
        """Yield a MIP job, and return the best mix of the current timetable and ``other``.

        None is returned if the job fails.
        """
        run, current, seconds = self._run, self._current()[0], self._seconds()
        job = call(jobs.recombine, current, [other], run.cap, seconds, self._solver, run.new_seed())
        step = yield from job.by(run.overdue(seconds))
        return step.timetable if step else None

    def _current(self) -> tuple[Timetable, int]:
        """Return the current timetable and its penalty, after adopting any new incumbent."""
        incumbent = self._run.incumbent
        assert incumbent.best is not None
        assert incumbent.penalty is not None
        if self._state is None or incumbent.best is not self._best:
            self._best, self._state = incumbent.best, (incumbent.best, incumbent.penalty)
        return self._state

    def _noise(self, until: float) -> float:
        """Return the scale of the random noise on each exam group's cost in each period.

        The scale is 0 until the search stalls, and always under a cap on moved exams. After a stall
        it falls linearly, and reaches 0 before time ``until``.
        """
        run, params = self._run, self._run.params.lns
        if self._stalled_at is None:
            if self._idle < params.stall or run.cap is not None:
                return 0.0
            self._stalled_at = run.clock.now()
        cooling = params.noisy_share * (until - self._stalled_at)
        left = 1 - (run.clock.now() - self._stalled_at) / max(cooling, 1e-9)
        return params.noise * max(left, 0.0) * self._current()[1] / run.presolved.n_groups

    def _merge(self, arm: Arm, base: Timetable, found: Timetable, score: int, rise: int) -> bool:
        """Apply a step's changes, from ``base`` to ``found``, to the current timetable.

        Another worker may have changed that meanwhile, but both sets of changes can usually be
        made. ``arm`` is the step's kind of neighbourhood, ``score`` is the penalty of ``found``,
        and the penalty may go up by at most ``rise``. Returns whether the result was accepted.
        """
        now, penalty = self._current()
        merged = found if now is base else _replay(base, found, now)
        merged_score = score if now is base else self._run.score(merged)
        if merged_score is None or merged_score > penalty + rise:
            return False
        return self._go_to(arm, merged, merged_score)

    def _recombine(self, arm: Arm, found: Timetable, score: int) -> Lane:
        """Yield a MIP job that combines ``found`` with the current timetable, if changes collide.

        ``found`` came from the neighbourhood ``arm``, and has the penalty ``score``. The better of
        the two timetables is made current first.
        """
        loser, penalty = self._current()
        if score > penalty or not self._go_to(arm, found, score):
            loser = found
        mixed = yield from self._mixing(loser)
        mixed_score = None if mixed is None else self._run.score(mixed)
        if mixed is not None and mixed_score is not None and mixed_score <= self._current()[1]:
            self._go_to(arm, mixed, mixed_score)

    def _go_to(self, arm: Arm, timetable: Timetable, score: int) -> bool:
        """Make ``timetable`` current unless it moves too many exams, and return whether it is.

        If its penalty ``score`` is the best so far, it also becomes the incumbent, and the
        neighbourhood ``arm`` gets the credit.
        """
        run = self._run
        if run.cap and not run.cap.holds(timetable):
            return False
        run.keep_if_best(timetable, score, "lns", arm.source.name)
        self._best, self._state = run.incumbent.best, (timetable, score)
        return True

    def _seconds(self) -> float:
        """Return the time limit of one step."""
        return min(self._run.params.lns.patience * self._selector.target, self._run.remaining)


def _replay(before: Timetable, after: Timetable, onto: Timetable) -> Timetable:
    """Return ``onto`` with the changes applied that lead from ``before`` to ``after``."""
    changed = before.differs(after)
    changed[[e for e, shares in after.splits.items() if before.splits.get(e) != shares]] = True
    moved = np.flatnonzero(changed)
    return onto.changed(moved, after.of(moved))
