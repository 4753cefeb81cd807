"""`repair`: restore a timetable's feasibility if need be, then improve it."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from milp_exam.api.pins import pins_for
from milp_exam.api.solvers import chosen_solver
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mending.published import Published
from milp_exam.engines.mip.outcome import HIGHS
from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.instance import Instance
from milp_exam.problem.restrictions import MoveCap, Pins
from milp_exam.problem.rules import objective_of
from milp_exam.problem.timetable import Timetable
from milp_exam.results.changes import changes_between
from milp_exam.results.progress import OnProgress
from milp_exam.results.result import Result
from milp_exam.scoring.evaluate import Evaluation, evaluate
from milp_exam.scoring.people import notices_of
from milp_exam.stages.bounding import Bounds
from milp_exam.stages.improving import improve, keep_students_in_place, undo_idle_moves
from milp_exam.stages.mending import Mending, mend
from milp_exam.stages.outcome import result_of
from milp_exam.stages.run import Run, running
from milp_exam.stages.sources import Neighbourhood, sources_of
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName

_POLISH, _PROVABLE_POLISH = 3.0, 20.0
"""Seconds for lowering the penalty once the least change is known. A proof ends them early."""
_RETURNING_SHARE, _MOST_RETURNING_SECONDS = 0.03, 1.5
"""What is kept back for undoing the moves that gain nothing."""


@checked
def repair(
    instance: Instance,
    timetable: Timetable,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    method: Literal["lns", "auto"] | None = None,
    max_moves: int | None = None,
    fewest_moves: bool = False,
    least_disruption: bool = False,
    rooms_only: bool = False,
    frozen_until: dt.date | str | None = None,
    pin: Iterable[str] = (),
    pin_time: Iterable[str] = (),
    neighbourhoods: Sequence[Neighbourhood] | None = None,
    solver: str = HIGHS,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | PathName = False,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Result:
    """Make a timetable feasible and lower its penalty. A feasible one never comes back worse.

    Args:
        instance, timetable: What to repair. The timetable may be broken or partial.
        method: ``lns`` is the MIP alone, and ``auto`` anneals too. The default is ``lns``, but
            ``auto`` with ``max_moves`` and no ``neighbourhoods``.
        max_moves: At most so many sittings get another period or other rooms.
        fewest_moves: Restore feasibility with as few moves as can be.
        least_disruption: Restore feasibility. Give the fewest students a new time, then a new room.
        rooms_only: No exam changes its time.
        frozen_until: Nothing moves into or out of a period that starts before this.
        pin, pin_time: The names of exams that keep their places, or only their times.
        time_limit, work_limit, neighbourhoods, solver, solver_options, log, workers, seed,
            on_progress: As for `solve`.

    Returns:
        The result, whose ``changes`` say what moved and what is proved of that.

    Raises:
        InputError: An argument is wrong, or the timetable is of another instance.
        RunError: The machine failed.
    """
    if method not in ("lns", "auto", None):
        raise InputError(f"unknown method {method!r}; the methods of repair are lns and auto")
    if max_moves is not None and max_moves < 0:
        raise InputError(f"the most moves must not be negative, as {max_moves} is")
    if least_disruption and (fewest_moves or max_moves is not None):
        raise InputError("least disruption counts students, so it takes no limit on exams' moves")
    sources = sources_of(instance, neighbourhoods, seed)
    objective_of(instance).require_tables_for(instance, "solve")
    before = evaluate(instance, timetable)
    pins = pins_for(instance, timetable, before, pin, pin_time, rooms_only, frozen_until)
    published = Published(timetable, notices_of(instance, timetable) if least_disruption else None)
    least_change = fewest_moves or least_disruption
    method = method or ("lns" if max_moves is None or fewest_moves or sources else "auto")
    with (
        chosen_solver(solver, solver_options, log, work_limit) as mip,
        running(instance, time_limit, workers, seed, on_progress, work_limit) as run,
    ):
        bounds = Bounds(run, offers=False)
        run = run.until(
            run.deadline - min(_RETURNING_SHARE * run.remaining, _MOST_RETURNING_SECONDS)
        )
        run = run.with_pins(timetable, pins) if pins.any() else run
        run = run.with_cap(None if max_moves is None else MoveCap(timetable, max_moves))
        run.offer(timetable, "given")
        mending = Mending(run, published, mip)
        conflict = _among_pins(run, before, pins) or mend(run, mending, least_change)
        proved_best = False
        if run.incumbent.best is not None:
            until = run.deadline
            if least_change:
                run = run.with_cap(published.cap_at(run.incumbent.best))
                polish = _PROVABLE_POLISH if is_provable(run.problem) else _POLISH
                until = min(until, run.clock.now() + polish)
            proved_best = improve(run, bounds, until, method, mip, sources)
            undo_idle_moves(run, timetable)
            keep_students_in_place(run, timetable)
        result = result_of(run, bounds, conflict)
    if result.timetable is None or result.evaluation is None:
        return result
    changes = changes_between(instance, timetable, result.timetable, before, result.evaluation)
    changes = replace(changes, proved_best=proved_best or result.status == "optimal")
    if not least_disruption:
        return replace(result, changes=replace(changes, least_moves=int(mending.least[0])))
    met = published.distance(result.timetable)[:2] == mending.least
    changes = replace(changes, least_retimed=int(mending.least[0]), proved_least_disruption=met)
    return replace(result, changes=changes)


def _among_pins(run: Run, before: Evaluation, pins: Pins) -> Conflict | None:
    broken = [str(each) for each in before.violations if each.is_settled_by(pins.place)]
    if not broken:
        return None
    run.incumbent.prove_infeasible()
    return Conflict(("the pinned exams break hard rules:", *broken), ("pin fewer exams",))
