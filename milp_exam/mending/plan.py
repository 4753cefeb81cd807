"""Which way of mending is tried when."""

import math

from milp_exam.diagnosis.conflict import Conflict
from milp_exam.diagnosis.lanes import Diagnosis
from milp_exam.mending.lanes import Mending
from milp_exam.runtime.run import Run


def mend(run: Run, mending: Mending, fewest: bool) -> Conflict | None:
    """Find a feasible timetable within the limits, or else why there is none."""
    most = math.inf if run.cap is None else run.cap.most

    def hopeless() -> bool:
        return run.infeasible or mending.least_moves > most or mending.least_moves == math.inf

    def done() -> bool:
        met = mending.moves <= mending.least_moves if fewest else run.best is not None
        return met or hopeless() or diagnosis.conflict is not None

    def elastic(share: float, bounded: bool) -> None:
        until = run.after(share)
        lanes = [mending.bounding(run.after(share / (1 if run.workers > 1 else 3)))] * bounded
        if run.workers == 1:
            lanes.insert(0, mending.reinserting(run.clock.now() + 0.01))
        lanes += [mending.reinserting(until) for _ in range(run.workers)]
        run.drive("mend", lanes, done, settles=False)

    diagnosis = Diagnosis(run)
    counting = fewest or run.limited
    if not done():
        run.drive("explain", [diagnosis.quick_proofs()], settles=False)
    elastic(0.3, counting)
    if mending.nearest is None and not done():
        run.drive("mend", [mending.settling() for _ in range(run.workers)], done, settles=False)
    if mending.nearest is None and diagnosis.conflict is None:
        diagnosis.find_or_explain(mending.consider, run.after(0.6))
    elastic(0.95, counting)
    if run.best is not None or diagnosis.conflict is not None or not hopeless():
        return diagnosis.conflict
    run.prove_infeasible()
    if mending.least_moves < math.inf and mending.least_moves > most:
        cause = f"at least {mending.least_moves} exams must move, but at most {most} may"
        return Conflict((cause,), (f"allow {mending.least_moves} moves or more",))
    if run.pinned:
        return Conflict(
            ("no timetable keeps every pinned exam in its place",), ("pin fewer exams",)
        )
    return Conflict(("the MIP proved that no timetable keeps every hard rule",))
