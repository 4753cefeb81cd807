"""`repair`: restore a timetable's feasibility if need be, and then lower its penalty."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.mip.outcome import HIGHS, Solver
from milp_exam.instance import Instance
from milp_exam.model.calendar import the_past
from milp_exam.model.statements import name_exams
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.restrictions import MoveCap, Pins
from milp_exam.rules.tabulate import objective_of
from milp_exam.scoring.announcement import announcement_of
from milp_exam.scoring.evaluate import evaluate, require_fit
from milp_exam.scoring.violations import find_violations
from milp_exam.search.annealing import compile_annealer
from milp_exam.search.bounding import Bounds, proving
from milp_exam.search.capped import CappedSearch
from milp_exam.search.change_archive import ChangeArchive
from milp_exam.search.incumbent import OnProgress
from milp_exam.search.lns import Lns
from milp_exam.search.mending import Mending, mend, require_bound_below
from milp_exam.search.neighbourhoods import Neighbourhood, Source, sources_of
from milp_exam.search.run import Run, running
from milp_exam.search.separating import leaving_time, separated
from milp_exam.search.stopping import Criteria
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.tasks.arguments import chosen_solver
from milp_exam.tasks.outcome import result_of
from milp_exam.tasks.repair.changes import Changes, changes_between
from milp_exam.tasks.repair.finishing import keep_students_in_place, undo_idle_moves
from milp_exam.tasks.repair.pins import frozen_periods, pins_for
from milp_exam.tasks.result import Result
from milp_exam.tasks.solve.plans import Plans

_ANNEALING_SHARE = 0.85
"""The share of the time for anneals under a cap on moves. The LNS gets the rest."""


def _anneal_within(run: Run, cap: MoveCap, until: float, solver: Solver) -> None:
    """Lower the incumbent's penalty by short anneals until time ``until``, within the ``cap``."""
    archive = ChangeArchive(run, replace(cap.published, notices=None))
    archive.offer(run.incumbent.best, "given")
    compile_annealer(run)
    search = CappedSearch(run, archive, [min(cap.most, archive.most)], solver)
    run.drive("anneal", [search.lane(until) for _ in range(run.workers)])


def improve(
    run: Run, bounds: Bounds, until: float, method: str, solver: Solver, sources: Sequence[Source]
) -> bool:
    """Lower the incumbent's penalty until time ``until``, within the limits on moving exams.

    Returns whether the penalty is proved the lowest that the pinned exams and the cap on moves
    allow. ``sources`` are the LNS's neighbourhoods.
    """
    lns, proved = Lns(run, solver, sources), list[int]()
    if method == "auto" and run.cap is None and not run.methods.whole_mip:
        compile_annealer(run)
        Plans(run.until(until), bounds, lns, "strong", solver).search()
        return False
    if method == "auto" and run.cap and run.cap.most and not run.methods.whole_mip:
        _anneal_within(
            run, run.cap, run.clock.now() + _ANNEALING_SHARE * run.time_to(until), solver
        )
    lanes = lns.lanes(until, lambda lane: bounds.before(lane, until))
    if run.methods.whole_mip and not sources:
        share = run.clock.now() + run.time_to(until) * (1 if run.workers > 1 else 0.7)
        lanes.insert(0, proving(run, share, "strong", solver, proved.append))

    no_choice = run.cap is not None and run.cap.leaves_no_choice

    def finished() -> bool:
        return run.incumbent.penalty in proved or no_choice

    if no_choice:
        run.drive("bound", [bounds.before(lns.lane(0), until)])
    run.drive("lns", lanes, lambda: finished() or run.clock.now() > until)
    return finished()


_POLISH, _PROVABLE_POLISH = 3.0, 20.0
"""The seconds spent lowering the penalty after a repair with the least change.

The longer time applies if the whole MIP is small enough to solve. A proof ends it early.
"""
_LEAST_RETURNING_SECONDS = 1.0
"""The least time given to undoing needless moves, even after the deadline."""
_RETURNING_SHARE, _MOST_RETURNING_SECONDS = 0.03, 1.5
"""The share of the time, and the most seconds, reserved for undoing moves that gain nothing."""


@checked
def repair(
    instance: Instance,
    timetable: Timetable,
    *,
    time_limit: float = 60,
    work_limit: float | None = None,
    target_penalty: float | None = None,
    patience: float | None = None,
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
        instance, timetable: The instance, and the timetable to repair, which may be infeasible or
            partial.
        method: ``lns`` runs only the MIP-based LNS, and ``auto`` anneals too. The default is
            ``auto``, but ``lns`` with ``neighbourhoods``, ``fewest_moves`` or ``least_disruption``.
        max_moves: The largest number of exams, or separately seated parts, that may get another
            time or other rooms.
        fewest_moves: Restore feasibility with as few moves as possible.
        least_disruption: Restore feasibility. Give the fewest students a new time, then a new room.
        rooms_only: Keep every exam's time, and change only rooms.
        frozen_until: A date, or a date and time. No exam moves into or out of an earlier period.
            By default it is now, where today lies within the session.
        pin, pin_time: The names of exams that keep their times and rooms, or only their times.
        time_limit, work_limit, target_penalty, patience: As for `solve`.
        neighbourhoods, solver, solver_options, log, workers, seed, on_progress: As for `solve`.

    Returns:
        The result, whose ``changes`` say what moved and what is proved about that.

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
    criteria, instance = Criteria(target_penalty, patience), instance.with_lengths_of(timetable)
    sources = sources_of(instance, neighbourhoods, seed)
    objective_of(instance).require_tables_for(instance, "solve")
    require_fit(instance, timetable)
    past = the_past(instance) if frozen_until is None else None
    frozen_until = frozen_until or past
    least_change = fewest_moves or least_disruption
    method = method or ("lns" if least_change or sources else "auto")
    with (
        chosen_solver(solver, solver_options, log, work_limit) as mip,
        running(instance, time_limit, workers, seed, on_progress, work_limit, criteria) as run,
    ):
        before = evaluate(instance, timetable)
        told = announcement_of(instance, run.problem, timetable)
        pins = pins_for(instance, told, before, pin, pin_time, rooms_only, frozen_until)
        published = told.counting_students() if least_disruption else told.published
        end, run = run.deadline, leaving_time(run)
        bounds, deadline = Bounds(run, offers=False), run.deadline
        run = run.until(deadline - min(_RETURNING_SHARE * run.remaining, _MOST_RETURNING_SECONDS))
        run = run.with_pins(pins) if pins.any() else run
        run = replace(run, cap=None if max_moves is None else MoveCap(published, max_moves))
        run.offer(timetable, "given")
        mending = Mending(run, published, mip)
        conflict = _among_pins(run, pins) or mend(run, mending, least_change)
        proved_best = False
        if run.incumbent.best is not None:
            until = run.deadline
            if least_change:
                run = replace(run, cap=MoveCap.at(published, run.incumbent.best))
                polish = _PROVABLE_POLISH if run.methods.whole_mip else _POLISH
                until = min(until, run.clock.now() + polish)
            proved_best = improve(run, bounds, until, method, mip, sources)
            if mending.nearest is not None:  # At equal penalty, prefer the fewest changes.
                run.offer(mending.nearest, "mend")
            until = max(deadline, run.clock.now() + _LEAST_RETURNING_SECONDS)
            undo_idle_moves(run, timetable, published.anchor, until)
            keep_students_in_place(run, told)
        best = separated(run, end, timetable, frozen_periods(instance, frozen_until))
        result = result_of(run, bounds, conflict, best)
    if result.timetable is None or result.evaluation is None:
        return result
    changes = changes_between(instance, told, result.timetable, before, result.evaluation)
    changes = replace(
        changes, proved_best=proved_best or result.status == "optimal", frozen_past=past
    )
    settled = mending.is_proved if least_change else result.settled or changes.proved_best
    changes = _with_least(changes, mending.least, least_disruption)
    return replace(result, changes=changes, settled=settled)


def _with_least(changes: Changes, least: tuple[float, ...], of_students: bool) -> Changes:
    """Return ``changes`` with the proved lower bound ``least``, after checking it against them.

    If ``of_students``, it bounds (students with a new time, students with a new room). Otherwise
    its one entry bounds the number of exams, or parts of exams, that move.
    """
    listed = changes.students_told if of_students else (len(changes.moves),)
    require_bound_below(least, listed)
    if of_students:
        met = listed == least
        return replace(changes, least_retimed=int(least[0]), proved_least_disruption=met)
    return replace(changes, least_moves=int(least[0]))


def _among_pins(run: Run, pins: Pins) -> Conflict | None:
    """Return the hard rules that the pinned exams cannot avoid breaking, or None if there are none.

    If there are any, the ``run`` is marked as proved infeasible.
    """
    anchor = pins.published.anchor
    only_there = pins.periods == (anchor.periods[:, None] == np.arange(run.problem.n_periods))
    fixed = pins.keeps_rooms & only_there.all(axis=1)
    violations = find_violations(run.instance, run.problem, anchor) if pins.any() else []
    broken = [str(each) for each in violations if each.is_settled_by(fixed)]
    if (timeless := np.flatnonzero(~pins.periods.any(axis=1))).size:
        names = name_exams(run.instance, timeless)
        broken.append(f"no period is left at the published time of {names}")
    if not broken:
        return None
    run.incumbent.prove_infeasible()
    return Conflict(("the pinned exams break hard rules:", *broken), pins.cures)
