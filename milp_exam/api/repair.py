"""`repair`: restore a timetable's feasibility if need be, then improve it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import HIGHS, require_solver
from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.arrays import Bools
from milp_exam.problem.instance import Instance
from milp_exam.problem.restrictions import MoveCap
from milp_exam.problem.rules import objective_of
from milp_exam.problem.statements import name_exams
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.results.changes import changes_between
from milp_exam.results.progress import OnProgress
from milp_exam.results.result import Result
from milp_exam.scoring.evaluate import Evaluation, evaluate
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.improving import improve, keep_students_in_place
from milp_exam.stages.mending import Mending, mend
from milp_exam.stages.outcome import result_of
from milp_exam.stages.run import Run, running
from milp_exam.support.errors import InputError

_POLISH, _PROVABLE_POLISH = 3.0, 20.0
"""Seconds for lowering the penalty once the fewest moves are known. A proof ends them early."""


def repair(
    instance: Instance,
    timetable: Timetable,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    method: Literal["lns", "auto"] = "lns",
    max_moves: int | None = None,
    fewest_moves: bool = False,
    pin: Iterable[str] = (),
    solver: str = HIGHS,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Result:
    """Make a timetable feasible and lower its penalty. A feasible one never comes back worse.

    An exam moves if its period or room changes, or if it had none. ``pin`` names exams that must
    not. ``auto`` anneals before the MIP LNS.
    """
    if method not in ("lns", "auto"):
        raise InputError(f"unknown method {method!r}; the methods of repair are lns and auto")
    if max_moves is not None and max_moves < 0:
        raise InputError(f"the most moves must not be negative, as {max_moves} is")
    require_solver(solver, work_limit)
    objective_of(instance).require_tables_for(instance, "solve")
    before = evaluate(instance, timetable)
    pinned = _pinned(instance, timetable, [pin] if isinstance(pin, str) else pin)
    with running(instance, time_limit, workers, seed, on_progress, work_limit) as run:
        bounds = Bounds(run, offers=False)
        run = run.with_pins(timetable, pinned) if pinned.any() else run
        run = run.with_cap(None if max_moves is None else MoveCap(timetable, max_moves))
        run.offer(timetable, "given")
        mending = Mending(run, timetable, solver)
        conflict = _among_pins(run, before, pinned) or mend(run, mending, fewest_moves)
        proved_best = False
        if run.incumbent.best is not None:
            until = run.deadline
            if fewest_moves:
                run = run.with_cap(MoveCap(timetable, int(mending.moves)))
                polish = _PROVABLE_POLISH if is_provable(run.problem) else _POLISH
                until = min(until, run.clock.now() + polish)
            proved_best = improve(run, bounds, until, method, solver)
            keep_students_in_place(run, timetable)
            if not run.tables.units.is_exact and run.score(timetable) == run.incumbent.penalty:
                run.offer(timetable, "given")  # A tie after rounding may hide a loss.
        result = result_of(run, bounds.certificate, conflict)
    if result.timetable is None or result.evaluation is None:
        return result
    changes = changes_between(instance, timetable, result.timetable, before, result.evaluation)
    proved_best |= result.status == "optimal"
    least = int(mending.least_moves)
    return replace(result, changes=replace(changes, least_moves=least, proved_best=proved_best))


def _pinned(instance: Instance, timetable: Timetable, names: Iterable[str]) -> Bools:
    chosen = {instance.exams[instance.exam_index(name)].name for name in names}
    pinned = np.array([exam.name in chosen for exam in instance.exams])
    placeless = (timetable.periods == NOWHERE) | (timetable.rooms == NOWHERE) & bool(instance.rooms)
    if (lost := np.flatnonzero(pinned & placeless)).size:
        raise InputError(
            f"{name_exams(instance, lost)} cannot be pinned: there is no place to hold"
        )
    return pinned


def _among_pins(run: Run, before: Evaluation, pinned: Bools) -> Conflict | None:
    broken = [str(each) for each in before.violations if each.is_settled_by(pinned)]
    if not broken:
        return None
    run.incumbent.prove_infeasible()
    return Conflict(("the pinned exams break hard rules:", *broken), ("pin fewer exams",))
