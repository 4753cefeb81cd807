"""Lowering the penalty of a timetable that `repair` has made feasible."""

from milp_exam.engines.mip.size import is_provable
from milp_exam.stages.annealing import annealing
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.lns import Lns
from milp_exam.stages.proving import proving
from milp_exam.stages.run import Run


def improve(run: Run, bounds: Bounds, until: float, method: str, solver: str) -> bool:
    """Returns whether the penalty is proved the lowest that the pins and the cap allow."""
    lns, proved = Lns(run, solver), list[int]()
    if method == "auto" and run.cap is None and not is_provable(run.problem):
        starts = [0.55 if k % 2 else 0.0 for k in range(run.workers)]
        run.drive("anneal", [annealing(run, run.after(0.7), first) for first in starts])
    lanes = [
        bounds.before(lns.lane(until), until),
        *(lns.lane(until) for _ in range(run.workers - 1)),
    ]
    if is_provable(run.problem):
        share = run.clock.now() + (until - run.clock.now()) * (1 if run.workers > 1 else 0.7)
        lanes.insert(0, proving(run, share, "strong", solver, proved.append))

    def finished() -> bool:
        return run.incumbent.penalty in proved or (run.cap is not None and not run.cap.most)

    if run.cap is not None and not run.cap.most:
        run.drive("bound", [bounds.before(lns.lane(0), until)])
    run.drive("lns", lanes, lambda: finished() or run.clock.now() > until)
    return finished()
