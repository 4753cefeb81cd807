"""The stage that lowers the penalty of a timetable that `repair` has made feasible."""

from collections import Counter
from collections.abc import Sequence

from milp_exam.engines.mending.returning import without_idle_moves
from milp_exam.engines.mip.outcome import Solver
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.announcement import Announcement, seated_as_told
from milp_exam.search.annealing import annealing
from milp_exam.search.bounding import Bounds
from milp_exam.search.lns import Lns
from milp_exam.search.run import Run
from milp_exam.stages.capped import within_the_cap
from milp_exam.stages.proving import proving
from milp_exam.stages.selection import Source

_LEAST_RETURNING_SECONDS = 1.0
"""The least time given to undoing needless moves, even after the deadline."""
_SCORING_AN_EXAM = 1e-5
"""The work, in nominal seconds per exam, that scoring a timetable counts as under a work limit."""


def improve(
    run: Run, bounds: Bounds, until: float, method: str, solver: Solver, sources: Sequence[Source]
) -> bool:
    """Lower the incumbent's penalty until time ``until``, keeping to the pins and the cap on moves.

    Returns whether the penalty is proved to be the lowest that they allow.
    """
    lns, proved = Lns(run, solver, sources), list[int]()
    if method == "auto" and run.cap is None and not run.methods.whole_mip:
        starts = [0.55 if k % 2 else 0.0 for k in range(run.workers)]
        run.drive("anneal", [annealing(run, run.after(0.7), first) for first in starts])
    elif method == "auto" and run.cap and run.cap.most and not run.methods.whole_mip:
        end = run.clock.now() + 0.85 * (until - run.clock.now())
        run.drive("anneal", [within_the_cap(run, lns, end) for _ in range(run.workers)])
    lanes = [
        bounds.before(lns.lane(until), until),
        *(lns.lane(until) for _ in range(run.workers - 1)),
    ]
    if run.methods.whole_mip and not sources:
        share = run.clock.now() + (until - run.clock.now()) * (1 if run.workers > 1 else 0.7)
        lanes.insert(0, proving(run, share, "strong", solver, proved.append))

    no_choice = run.cap is not None and run.cap.leaves_no_choice

    def finished() -> bool:
        return run.incumbent.penalty in proved or no_choice

    if no_choice:
        run.drive("bound", [bounds.before(lns.lane(0), until)])
    run.drive("lns", lanes, lambda: finished() or run.clock.now() > until)
    return finished()


def undo_idle_moves(run: Run, given: Timetable, anchor: Timetable, until: float) -> None:
    """Send each moved exam back to its place in ``anchor``, if it can go alone at no cost.

    If the ``given`` timetable is feasible and no worse than the incumbent, it is restored whole.
    The work stops at time ``until``, but always gets at least a second.
    """

    def accept(timetable: Timetable) -> bool:
        run.clock.advance_to(run.clock.now() + _SCORING_AN_EXAM * len(timetable))
        return run.offer(timetable, "lns", "going back")

    if not run.offer(given, "given") and (best := run.incumbent.best) is not None:
        until = max(until, run.clock.now() + _LEAST_RETURNING_SECONDS)
        without_idle_moves(run.problem, best, anchor, accept, lambda: run.clock.now() > until)


def keep_students_in_place(run: Run, told: Announcement) -> None:
    """Assign the incumbent's seats so that the most students keep the rooms they were ``told``."""
    best, notices, anchor = run.incumbent.best, told.notices, told.published.anchor
    assert best is not None
    candidates = [best]
    if best.splits and run.problem.seating.detail:  # These rules ignore seat shares.
        kept = {e: anchor.splits[e] for e in best.splits if best.rooms_of(e) == anchor.rooms_of(e)}
        candidates.insert(0, Timetable(best.periods, best.rooms, {**best.splits, **kept}))
    elif best.splits:
        from milp_exam.engines.mending.reseating import closest_shares

        _, sitting, _, room = notices.rooms.T
        wanted = Counter(zip(sitting.tolist(), room.tolist(), strict=True))
        candidates = [closest_shares(run.problem, best, wanted) or best, best]
    for timetable in sorted(candidates, key=notices.count):
        if run.offer(seated_as_told(run.instance, told, timetable), "mend"):
            return
