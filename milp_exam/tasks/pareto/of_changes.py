"""The front of the penalty against the changes to a published timetable: what each change buys."""

import math
from dataclasses import replace

from milp_exam.engines import jobs
from milp_exam.engines.mip.outcome import Solver, whole_bound
from milp_exam.model.calendar import the_past
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, call
from milp_exam.scoring.announcement import announcement_of
from milp_exam.scoring.evaluate import evaluate
from milp_exam.search.annealing import annealing, compile_annealer, warmed_up
from milp_exam.search.capped import CappedSearch
from milp_exam.search.change_archive import Archived, ChangeArchive
from milp_exam.search.lns import Lns
from milp_exam.search.mending import Mending, mend
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.front import Front, Point
from milp_exam.tasks.repair.finishing import keep_students_in_place, undo_idle_moves
from milp_exam.tasks.repair.pins import pins_for

CHANGES = "moves", "retimed"
"""The objectives that count changes: sittings that move, and students who get a new time."""

_SHARES = 0.05, 0.2, 0.02, 0.1, 0.5, 0.01, 0.3
"""The caps that the search aims at, as shares of all that could change, the most useful first."""
_MENDING_SHARE, _PROVING_SHARE = 0.25, 0.6
"""The shares of the time left for mending a start with the fewest changes, and for proofs."""
_FREE_SHARE = 0.1
"""The share of all workers' time for the anneal that may change everything."""
_ANNEALING_SHARE, _FINISHING_SHARE = 0.93, 0.04
"""The shares of the time for anneals, before the LNS, and for undoing moves that gain nothing."""
_GRACE = 2.0


def front_of_changes(
    run: Run, start: Timetable, objectives: tuple[str, ...], most_points: int, solver: Solver
) -> Front:
    """Find the timetables that trade the penalty against changes to the timetable ``start``."""
    instance, told = run.instance, announcement_of(run.instance, run.problem, start)
    published = told.counting_students() if "retimed" in objectives else told.published
    if past := the_past(instance):
        run = run.with_pins(
            pins_for(instance, told, evaluate(instance, start), (), (), False, past)
        )
    end, run = run.deadline, run.until(run.after(1 - _FINISHING_SHARE))
    sweep, conflict = _Sweep(run, ChangeArchive(run, published), solver), None
    if not sweep.archive.offer(start, "given"):
        mending = Mending(run, published, solver)
        conflict = mend(run.until(run.after(_MENDING_SHARE)), mending, fewest=True)
        conflict = conflict or mend(run, mending, fewest=False)
        sweep.archive.offer(mending.nearest, "mend")
        sweep.floors[int(min(mending.least[0], len(start) + sweep.archive.most)) - 1] = math.inf
    if sweep.archive.points:
        sweep.explore(most_points)
    finished = ChangeArchive(run, published)
    chosen = sweep.archive.points if sweep.is_complete else sweep.chosen(most_points)
    for k, point in enumerate(chosen):
        alone = _from(replace(run, deadline=end), point, sweep.archive)
        if point.timetable is not start:
            undo_idle_moves(alone, start, published.anchor, alone.after(1 / (len(chosen) - k)))
            keep_students_in_place(alone, told)
        finished.offer(alone.incumbent.best, "lns")
    points = []
    for point in finished.points:
        values = {"penalty": evaluate(instance, point.timetable).penalty}
        values = {name: values.get(name, point.changes) for name in objectives}
        points.append(Point(point.timetable, values, sweep.is_proved(point)))
    front = Front.of_run(run, objectives, points, sweep.is_complete, conflict)
    return replace(front, start=start, frozen_past=past)


def _from(run: Run, point: Archived, archive: ChangeArchive, changes: int | None = None) -> Run:
    """Return a run with its own incumbent, ``point``, and a cap of its or of these ``changes``."""
    cap = archive.cap(point.changes if changes is None else changes)
    return replace(run, cap=cap).branch(point.timetable)


class _Sweep:
    """The search that fills ``archive``, and the bounds that prove its points."""

    def __init__(self, run: Run, archive: ChangeArchive, solver: Solver) -> None:
        self._run, self.archive, self._solver = run, archive, solver
        self.floors: dict[int, float] = {-1: math.inf}
        """A proved lower bound on the penalty for some caps on changes, in the tables' units."""

    def _floor(self, changes: int) -> float:
        """Return the best lower bound on the penalty with at most so many ``changes``."""
        return max((x for cap, x in self.floors.items() if cap >= changes), default=-math.inf)

    def is_proved(self, point: Archived) -> bool:
        """Tell whether as many changes can buy no more than ``point``, and fewer must buy less."""
        if self._floor(point.changes) > point.cost:
            raise AssertionError("a bound is above a penalty; this is a bug, please report it")
        return self._floor(point.changes) == point.cost < self._floor(point.changes - 1)

    def _open_caps(self) -> list[int]:
        """List the caps, each just short of a point, under which a better timetable may exist."""
        archive = self.archive
        caps = [*(point.changes - 1 for point in archive.points), archive.most]
        return [cap for cap in caps if self._floor(cap) < archive.cost_within(cap)]

    @property
    def is_complete(self) -> bool:
        return not self._open_caps()

    def _targets(self, count: int) -> list[int]:
        """List up to ``count`` caps to aim at, all above the fewest changes that were found."""
        least, most = self.archive.points[0].changes, self.archive.most
        caps = dict.fromkeys(int(share * most) for share in _SHARES)
        return [cap for cap in caps if cap > least][:count] or [most]

    def chosen(self, count: int) -> list[Archived]:
        """Choose up to ``count`` points: the ends, the best under each target, and then others."""
        points = self.archive.points
        if len(points) <= count:
            return points
        aimed = (self.archive.within(cap).changes for cap in self._targets(count - 2))
        kept = [*dict.fromkeys([points[0].changes, points[-1].changes, *aimed])][:count]
        while len(kept) < count:  # Add the point that gains most on those kept with fewer changes.
            gains = {
                x.changes: self.archive.within(max(k for k in kept if k <= x.changes)).cost - x.cost
                for x in points
            }
            kept.append(max(gains, key=gains.__getitem__))
        return [point for point in points if point.changes in kept]

    def explore(self, count: int) -> None:
        """Prove the front if the instance is small, and search for ``count`` points otherwise."""
        run, archive = self._run, self.archive
        first = archive.points[0]
        if run.problem.units.is_exact:
            if first.changes == 0 and archive.cap(0).leaves_no_choice:
                self.floors[0] = first.cost
            if run.methods.whole_mip:
                until, tried = run.after(_PROVING_SHARE), set[int]()
                lanes = [self._proving(until, tried) for _ in range(run.workers)]
                run.drive("exact", lanes, lambda: self.is_complete, settles=False)
        if self.is_complete or run.interrupted:
            return
        compile_annealer(run)
        targets = self._targets(count - 2)
        search, until = (
            CappedSearch(run, archive, targets, self._solver),
            run.after(_ANNEALING_SHARE),
        )
        lanes = [search.lane(until) for _ in range(run.workers)]
        lanes[0] = self._free(warmed_up(run), lanes[0])
        run.drive("anneal", lanes, lambda: run.clock.now() > until + _GRACE, settles=False)
        archive.offer(run.incumbent.best, "anneal")
        seconds = run.remaining * run.workers / len(targets)
        run.drive("lns", [self._polishing(cap, seconds) for cap in targets], settles=False)

    def _free(self, run: Run, then: Lane) -> Lane:
        """Yield the jobs of an anneal that may change everything, and ``then`` these others."""
        yield from annealing(run, run.after(min(0.5, _FREE_SHARE * run.workers)), relaxed=True)
        self.archive.offer(run.incumbent.best, "anneal")
        yield from then

    def _polishing(self, changes: int, seconds: float) -> Lane:
        """Yield the jobs of the LNS on the best timetable within so many ``changes``."""
        run = _from(self._run, self.archive.within(changes), self.archive, changes)
        yield from Lns(run, self._solver).lane(min(run.deadline, run.clock.now() + 0.8 * seconds))
        self.archive.offer(run.incumbent.best, "lns")

    def _proving(self, until: float, tried: set[int]) -> Lane:
        """Yield a MIP job for each open cap that no worker has ``tried``, the tightest first.

        Each finds the lowest penalty under its cap, which either closes that or is a new point.
        """
        run, archive = self._run, self.archive
        while (caps := [x for x in self._open_caps() if x not in tried]) and run.time_to(until) > 0:
            tried.add(changes := caps[0])
            known, cap = archive.within(changes), archive.cap(changes)
            start = known.timetable if known.changes <= changes else None
            seconds = run.time_to(until) / (2 if changes == archive.most else 1)
            job = call(
                jobs.solve_whole, "strong", None, start, cap, seconds, self._solver, run.new_seed()
            )
            job = job.noting(lambda found: archive.offer(found, "exact"))
            if (outcome := (yield from job.by(until + _GRACE))) is not None:
                bound = outcome.bound
                self.floors[changes] = bound if bound == math.inf else whole_bound(bound)
