"""Lowering the penalty of a timetable that `repair` has made feasible."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from milp_exam.engines.mending.returning import without_idle_moves
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.rules import objective_of
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.people import rooms_told
from milp_exam.stages.annealing import annealing
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.capped import within_the_cap
from milp_exam.stages.lns import Lns
from milp_exam.stages.proving import proving
from milp_exam.stages.run import Run
from milp_exam.stages.selection import Source


def improve(
    run: Run, bounds: Bounds, until: float, method: str, solver: Solver, sources: Sequence[Source]
) -> bool:
    """Returns whether the penalty is proved the lowest that the pins and the cap allow."""
    lns, proved = Lns(run, solver, sources), list[int]()
    if method == "auto" and run.cap is None and not is_provable(run.problem):
        starts = [0.55 if k % 2 else 0.0 for k in range(run.workers)]
        run.drive("anneal", [annealing(run, run.after(0.7), first) for first in starts])
    elif method == "auto" and run.cap and run.cap.most and not is_provable(run.problem):
        end = run.clock.now() + 0.85 * (until - run.clock.now())
        run.drive("anneal", [within_the_cap(run, lns, end) for _ in range(run.workers)])
    lanes = [
        bounds.before(lns.lane(until), until),
        *(lns.lane(until) for _ in range(run.workers - 1)),
    ]
    if is_provable(run.problem) and not sources:
        share = run.clock.now() + (until - run.clock.now()) * (1 if run.workers > 1 else 0.7)
        lanes.insert(0, proving(run, share, "strong", solver, proved.append))

    def finished() -> bool:
        return run.incumbent.penalty in proved or (run.cap is not None and not run.cap.most)

    if run.cap is not None and not run.cap.most:
        run.drive("bound", [bounds.before(lns.lane(0), until)])
    run.drive("lns", lanes, lambda: finished() or run.clock.now() > until)
    return finished()


def undo_idle_moves(run: Run, given: Timetable) -> None:
    """Leave no moved exam that could go back alone at no cost."""
    if not run.offer(given, "given") and run.incumbent.best is not None:
        accept = partial(run.offer, stage="lns", operator="going back")
        without_idle_moves(run.problem, run.incumbent.best, given, accept)


def keep_students_in_place(run: Run, given: Timetable) -> None:
    """Give the best timetable the rooms that students were told, and seats there for most."""
    instance, best = run.instance, run.incumbent.best
    assert best is not None
    if not (objective_of(instance).assigns_seats or given.student_rooms):
        return  # Nobody was told a room.
    told = dict(given.student_rooms) or rooms_told(instance, given)
    for e in best.splits.keys() - given.splits.keys():
        exam = instance.exams[e]
        told = dict.fromkeys(((exam.name, s) for s in exam.students), int(given.rooms[e])) | told
    if best.splits and not run.problem.seating.detail:
        from milp_exam.engines.mending.reseating import closest_shares

        sitting = (
            (e, instance.exams[e].name, s) for e in best.splits for s in instance.exams[e].students
        )
        wanted = Counter((e, told.get((name, s), NOWHERE)) for e, name, s in sitting)
        closest = closest_shares(run.problem, best, wanted)
        best = closest if closest and (not run.cap or run.cap.holds(closest)) else best
    if run.cap and (notices := run.cap.notices):
        # Door lists keep whoever is left here, so they come out as the notices were counted.
        for student, e, _ in notices.rooms[notices.unseated(best)].tolist():
            told.pop((instance.exams[e].name, student), None)
    if told:
        run.offer(Timetable(best.periods, best.rooms, best.splits, told), "mend")
