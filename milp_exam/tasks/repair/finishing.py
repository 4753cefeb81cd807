"""The last touches to a repair: no exam moves for nothing, and no student changes room for it."""

from collections import Counter

from milp_exam.engines.mending.returning import without_idle_moves
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.announcement import Announcement, seated_as_told
from milp_exam.search.run import Run

_SCORING_AN_EXAM = 1e-5
"""The work, in nominal seconds per exam, that scoring a timetable counts as under a work limit."""


def undo_idle_moves(run: Run, given: Timetable, anchor: Timetable, until: float) -> None:
    """Send each moved exam back to its published place, if it can go alone at no cost.

    ``anchor`` is the published timetable. If the ``given`` timetable is feasible and no worse than
    the incumbent, it is restored whole. The work stops at time ``until``.
    """

    def accept(timetable: Timetable) -> bool:
        run.clock.advance_to(run.clock.now() + _SCORING_AN_EXAM * len(timetable))
        return run.offer(timetable, "lns", "going back")

    if not run.offer(given, "given") and (best := run.incumbent.best) is not None:
        without_idle_moves(run.presolved, best, anchor, accept, lambda: run.clock.now() > until)


def keep_students_in_place(run: Run, told: Announcement) -> None:
    """Assign the incumbent's seats so that the most students keep the rooms they were ``told``."""
    best, notices, anchor = run.incumbent.best, told.notices, told.published.anchor
    assert best is not None
    candidates = [best]
    if best.splits and run.presolved.seating.detail:
        # The room rules of UniTime ignore how many students of a split exam each room takes.
        kept = {e: anchor.splits[e] for e in best.splits if best.rooms_of(e) == anchor.rooms_of(e)}
        candidates.insert(0, Timetable(best.periods, best.rooms, {**best.splits, **kept}))
    elif best.splits:
        from milp_exam.engines.mending.seatings import closest_shares

        _, sitting, _, room = notices.rooms.T
        wanted = Counter(zip(sitting.tolist(), room.tolist(), strict=True))
        candidates = [closest_shares(run.presolved, best, wanted) or best, best]
    for timetable in sorted(candidates, key=notices.count):
        if run.offer(seated_as_told(run.instance, told, timetable), "mend"):
            return
