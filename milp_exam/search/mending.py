"""The stage that makes a broken timetable feasible with few changes, or finds why it cannot."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from milp_exam.engines import jobs
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.arrays import Bools
from milp_exam.problem.published import Notices, Published
from milp_exam.problem.subproblem import set_free
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.job import Job, Lane, call
from milp_exam.scoring.announcement import announcement_of
from milp_exam.scoring.violations import find_violations
from milp_exam.search.diagnosis import Diagnosis
from milp_exam.search.run import GRACE, Run
from milp_exam.support.text import counted

_STEP_SECONDS = 2.0
_FIRST_REACH, _WIDEST_REACH = 12, 120
"""The first and largest number of exam groups that one MIP may move to fit in unplaced exams."""
_COMPLETING_REACHES = 12, 24, 48, 96
"""The numbers of exam groups that successive MIPs may move to complete a partial timetable."""
_MOST_RESEATING_PLACES = 20_000
"""The most (exam, period, room) choices in a MIP that reassigns rooms to mend violations."""


class Mending:
    """A search for the feasible timetable nearest to a published one, and for proof of that."""

    def __init__(self, run: Run, published: Published, solver: Solver) -> None:
        self._run, self._published, self._solver = run, published, solver
        self._anchor = anchor = published.anchor
        self._kept, self._suspects = _without_violations(run, anchor)
        """The published timetable, less the exam groups that must be placed again.

        ``_suspects`` marks those that may have to move: at first, all that are in a violation.
        """
        self._partial, self._urgency, self._reach = self._kept, np.ones(run.presolved.n_groups), 0
        self.nearest: Timetable | None = None
        """The feasible timetable with the fewest changes so far, or None."""
        self.distance: tuple[float, ...] = (math.inf,)
        """The counts of changes from the published timetable to the nearest feasible one found."""
        self.least: tuple[float, ...] = (0, 0)
        """A lexicographic lower bound on the counts of changes that any feasible timetable makes.

        It covers only the leading counts. Its first is infinite if there is no feasible timetable.
        """
        if published.notices is None:
            # With no choice of periods or seat shares, only the published timetable has no moves.
            rigid = published.has_one_time_each and not anchor.splits
            stuck = published.displaced | ~(published.on_time & run.problem.allowed).any(axis=1)
            self.least = (max(int(stuck.sum()), int(rigid and self._kept != anchor)),)
        if run.incumbent.best is not None:
            self.consider(run.incumbent.best)
        self.consider(self._partial)

    @property
    def is_proved(self) -> bool:
        """Say whether the best timetable found is proved to change the published one least."""
        return self.distance[: len(self.least)] <= self.least

    def consider(self, timetable: Timetable) -> None:
        """Make ``timetable`` the incumbent if it is feasible and has the fewest changes so far.

        An infeasible timetable is offered to the run, which remembers the least violated one.
        """
        run, distance = self._run, self._published.distance(timetable)
        if run.score(timetable) is None:
            run.offer(timetable, "mend")
        elif distance <= self.distance:
            self.nearest, self.distance, self._partial = timetable, distance, timetable
            require_bound_below(self.least, distance)
            if not run.cap or run.cap.holds(timetable):
                run.incumbent.discard()  # Fewer changes count for more than a lower penalty.
                run.offer(timetable, "mend")

    def reinserting(self, until: float) -> Lane:
        """Yield MIP jobs that insert the unplaced exam groups, until time ``until``.

        Each MIP may leave a group out at a cost, which rises whenever it does. After a step that
        makes no progress, the next one may move more of the groups in the way.
        """
        run = self._run
        while (left := run.time_to(until)) > 0:
            before = self._standing(self._partial)
            seconds = min(_STEP_SECONDS, left)
            found = yield from self._reinsert(self._partial, self._suspects, self._reach, seconds)
            if found is not None and self.nearest is None:
                self._partial = found
                self._urgency += found.periods[run.presolved.leader] == NOWHERE
            if found is not None:
                self.consider(found)
            if self._standing(self._partial) >= before:
                self._reach = min(max(_FIRST_REACH, self._reach * 4 // 3), _WIDEST_REACH)

    def bounding(self, until: float) -> Lane:
        """Yield worker jobs that bound the changes to the published timetable from below.

        They solve relaxations until time ``until``. The solutions are also the best guesses at a
        timetable, so they are tried too.
        """
        run, notices = self._run, self._published.notices
        if notices and run.methods.whole_mip:
            yield from self._by_the_whole_mip(notices, until)
            return
        if notices or (run.presolved.seating.n_rooms > 1 and not run.methods.whole_mip):
            yield from self._by_periods(run.clock.now() + 0.7 * run.time_to(until))
        if notices:
            yield from self._by_troubled_periods(notices, until)
        else:
            seconds, seed = run.time_to(until), run.new_seed()
            job = call(jobs.bound_moves, self._published, seconds, self._solver, seed)
            yield job.by(until + GRACE).noting(self._learn)

    def _reinsert(
        self, partial: Timetable, suspects: Bools, reach: int, seconds: float
    ) -> Job[Timetable]:
        """Return the MIP job that inserts the unplaced exam groups of ``partial``, in ``seconds``.

        It may move up to ``reach`` other groups, and ``suspects`` marks those that may have to.
        """
        published, urgency, seed = self._published, self._urgency, self._run.new_seed()
        job = call(
            jobs.reinsert, partial, published, suspects, urgency, reach, seconds, self._solver, seed
        )
        return job.by(self._run.overdue(seconds))

    def _raise(self, least: tuple[float, ...]) -> None:
        """Raise the lower bound on changes to the published timetable to ``least``, if higher."""
        self.least = max(self.least, least)
        if self.nearest is not None:
            require_bound_below(self.least, self.distance)

    def _learn(self, finding: tuple[float, Timetable | None], seated: bool = True) -> None:
        """Record a relaxation's ``finding``: (lower bound on changes, its timetable or None).

        The timetable has rooms only if ``seated``.
        """
        bound, found = finding
        self._raise((bound, 0)[: len(self.least)])
        if found is not None:
            moved = self._published.moved(found) if seated else self._published.retimed(found)
            self._suspects = self._suspects | self._run.presolved.groups_of(moved)
        if found is not None and seated:
            self.consider(found)

    def _by_periods(self, until: float) -> Lane:
        """Yield worker jobs that bound the changes of exam times, until time ``until``.

        They solve a relaxation that counts rooms but does not assign them. Then they give its
        solution rooms, and try to complete that to a feasible timetable.
        """
        run, found = self._run, list[Timetable | None]([None])

        def learn(finding: tuple[float, Timetable | None]) -> None:
            self._learn(finding, seated=False)
            found.append(finding[1])

        published, solver = self._published, self._solver
        job = call(jobs.bound_retimings, published, run.time_to(until), solver, run.new_seed())
        yield job.by(until + GRACE).noting(learn)
        if found[-1] is None:
            return
        periods, seconds, seed = found[-1].periods, self._step_seconds(), run.new_seed()
        seating = call(jobs.seat_periods, self._kept, published, periods, seconds, solver, seed)
        partial = yield from seating.by(run.overdue(seconds))
        # Complete this start separately, as it may beat a timetable that another lane has found.
        unmarked = np.zeros_like(self._suspects)
        for reach in _COMPLETING_REACHES:
            if partial is not None and NOWHERE in partial.periods:
                partial = yield from self._reinsert(partial, unmarked, reach, self._step_seconds())
        if partial is not None:
            self.consider(partial)

    def _by_the_whole_mip(self, notices: Notices, until: float) -> Lane:
        """Yield a MIP job that minimises the students with a new time, then with a new room.

        The MIP covers the whole instance. ``notices`` holds what each student was told.
        """
        seconds, seed = self._run.time_to(until), self._run.new_seed()
        job = call(jobs.least_notices, notices, self.nearest, seconds, self._solver, seed)
        least, found = (yield from job.by(until + GRACE)) or (self.least, None)
        self._raise(least)
        if found is not None:
            self.consider(found)

    def _by_troubled_periods(self, notices: Notices, until: float) -> Lane:
        """Yield a MIP job that bounds from below the number of students who get a new room.

        It reassigns rooms only in periods with violations. ``notices`` holds what each student was
        told. No student may get a new time here, so this is a relaxation of all timetables in which
        none does. If it is infeasible, at least one student must get a new time.
        """
        if self.least[0]:
            return
        problem, anchor = self._run.presolved, self._anchor
        # An exam with no students could change its period unnoticed, so it is left out.
        attended = notices.size > 0
        on_time = np.ones_like(problem.allowed)
        np.logical_and.at(on_time, problem.group[attended], self._published.on_time[attended])
        unsettled = (self._kept.periods == NOWHERE) | self._published.moved(self._kept)
        troubled = on_time[problem.groups_of(unsettled & attended)].any(axis=0)
        groups = problem.groups_of(attended) & on_time[:, troubled].any(axis=1)
        if not groups.any():
            return
        sub = set_free(problem, anchor.without(~groups[problem.group]), groups)
        part = replace(sub.problem, allowed=sub.problem.allowed & on_time[groups])
        if part.contradictory or len(part.places()) > _MOST_RESEATING_PLACES:
            return
        inside = notices.among(sub.exams, anchor)[0]
        seconds, seed = self._run.time_to(until), self._run.new_seed()
        job = call(jobs.least_notices, inside, None, seconds, self._solver, seed).on(part)
        least, found = (yield from job.by(until + GRACE)) or ((0, 0), None)
        self._raise(least if least[0] == 0 else (1, 0))
        if found is not None:
            self.consider(anchor.changed(sub.exams, found))

    def settling(self) -> Lane:
        """Yield jobs that complete the partial timetable by local search, as a last resort."""
        while self.nearest is None:
            seconds, seed = self._step_seconds(), self._run.new_seed()
            chain = yield from call(jobs.construct, self._partial, seconds, seed)
            if chain is not None:
                self.consider(chain.timetable)
                return

    def _step_seconds(self) -> float:
        """Return the time limit of one job that completes a partial timetable."""
        return min(_STEP_SECONDS, self._run.remaining)

    def _standing(self, timetable: Timetable) -> tuple[int, ...]:
        """Return a key to minimise: the number of unplaced exams, then the counts of changes."""
        return int((timetable.periods == NOWHERE).sum()), *self._published.distance(timetable)


def require_bound_below(least: tuple[float, ...], changes: tuple[float, ...]) -> None:
    """Raise AssertionError if a timetable's ``changes`` are below the proved bound ``least``."""
    if least > changes[: len(least)]:
        raise AssertionError(
            f"changes of {least} were said to be needed, but {changes} are enough; "
            "this is a bug, please report it"
        )


def _without_violations(run: Run, timetable: Timetable) -> tuple[Timetable, Bools]:
    """Unplace exam groups until ``timetable`` breaks no rule, those in most violations first.

    Returns the partial timetable, and a mask of every exam group that was in a violation.
    """
    problem = run.presolved
    period = timetable.periods[problem.leader]
    out = ~problem.allowed[np.arange(problem.n_groups), period]
    suspects = out.copy()
    while True:
        partial = timetable.without(out[problem.group])
        violations = find_violations(run.instance, run.problem, partial)
        broken = [set(problem.group[list(v.exams)].tolist()) for v in violations]
        broken = [groups for groups in broken if groups and not out[list(groups)].any()]
        if not broken:
            return partial, suspects
        count = Counter(g for groups in broken for g in groups)
        suspects[list(count)] = True
        for groups in broken:
            if not out[list(groups)].any():
                out[max(groups, key=count.__getitem__)] = True


def mend_start(run: Run, start: Timetable, solver: Solver) -> Conflict | None:
    """Give the run a feasible timetable near the infeasible ``start``.

    Returns the conflict that rules out every timetable, if one is found, and otherwise None.
    """
    published = announcement_of(run.instance, run.problem, start).published
    return mend(run, Mending(run, published, solver), fewest=False)


def mend(run: Run, mending: Mending, fewest: bool) -> Conflict | None:
    """Give the run a feasible timetable that keeps its pinned exams and its cap on moved exams.

    With ``fewest``, the search continues until the changes are proved the fewest, or time runs out.
    Returns the conflict that rules out every such timetable, if one is found, and otherwise None.
    """
    most = math.inf if run.cap is None else run.cap.most

    def hopeless() -> bool:
        return run.incumbent.infeasible or mending.least[0] > most or mending.least[0] == math.inf

    def done() -> bool:
        met = mending.is_proved if fewest else run.incumbent.best is not None
        return met or hopeless() or diagnosis.conflict is not None

    def elastic(share: float) -> None:
        """Reinsert exams for ``share`` of the time left, and bound the changes if they matter."""
        until, lanes = run.after(share), []
        if fewest or run.restricted:
            lanes.append(mending.bounding(run.after(share / (1 if run.workers > 1 else 3))))
        if run.workers == 1:
            lanes.insert(0, mending.reinserting(run.clock.now() + 0.01))
        lanes += [mending.reinserting(until) for _ in range(run.workers)]
        run.drive("mend", lanes, done, settles=False)

    diagnosis = Diagnosis(run)
    if not done():
        run.drive("explain", [diagnosis.quick_proofs()], settles=False)
    elastic(0.3)
    if mending.nearest is None and not done():
        run.drive("mend", [mending.settling() for _ in range(run.workers)], done, settles=False)
    if mending.nearest is None and diagnosis.conflict is None:
        diagnosis.find_or_explain(mending.consider, run.after(0.6))
    elastic(0.95)
    if run.incumbent.best is not None or diagnosis.conflict is not None or not hopeless():
        return diagnosis.conflict
    run.incumbent.prove_infeasible()
    if mending.least[0] < math.inf and mending.least[0] > most:
        least = int(mending.least[0])
        noun = "sitting" if any(exam.part for exam in run.instance.exams) else "exam"
        cause = f"at least {counted(least, noun)} must move, but at most {most} may"
        return Conflict((cause,), (f"allow {counted(least, 'move')} or more",))
    return diagnosis.explain_proof()
