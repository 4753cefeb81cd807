"""`reoptimise`: solving one neighbourhood of a timetable, chosen by the user, as a single MIP."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from milp_exam.engines.lns.restricting import folded
from milp_exam.engines.mip.exact import solve_part
from milp_exam.engines.mip.outcome import HIGHS, whole_bound
from milp_exam.engines.mip.size import MAX_GIGABYTES, strong_size
from milp_exam.instance import Instance
from milp_exam.problem.arrays import Bools
from milp_exam.problem.presolve import presolve
from milp_exam.problem.subproblem import set_free, with_room_mates
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.runtime.clock import Clock
from milp_exam.scoring.announcement import announcement_of, seated_as_told
from milp_exam.scoring.evaluate import evaluate
from milp_exam.search.neighbourhoods import positions
from milp_exam.search.run import require_seconds
from milp_exam.search.separating import Separator, overdue
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.tasks.arguments import chosen_solver
from milp_exam.tasks.repair.changes import changes_between
from milp_exam.tasks.result import Result


@checked
def reoptimise(
    instance: Instance,
    timetable: Timetable,
    *,
    exams: Iterable[int | str] | None = None,
    periods: Iterable[int] | None = None,
    time_limit: float = 60,
    solver: str = HIGHS,
    solver_options: Mapping[str, Any] | None = None,
    log: bool | PathName = False,
) -> Result:
    """Find the best periods and rooms for some exams while the rest stay, by one MIP.

    The MIP is solved in this process.

    Args:
        instance, timetable: The instance, and the timetable to improve. The free exams may be
            unplaced.
        exams: The free exams, by position or name; by default those in ``periods``. Exams that must
            share a period with one of them are free too.
        periods: The positions of the periods that the free exams may go to, besides their own; by
            default all.
        time_limit: The wall-clock limit, in seconds.
        solver, solver_options, log: As for `solve`.

    Returns:
        A result that is never worse than a feasible ``timetable``. ``changes.proved_best`` says
        that the neighbourhood has no better one, and ``objective_bound`` bounds its penalties. The
        status is ``infeasible`` if the neighbourhood is proved to have no timetable.

    Raises:
        ModelTooLargeError: The neighbourhood is too large for one model.
        InputError: A position is unknown, or the exams that stay break a hard rule.
    """
    require_seconds(time_limit)
    objective_of(instance).require_tables_for(instance, "solve")
    instance = instance.with_lengths_of(timetable)
    before, clock = evaluate(instance, timetable), Clock()
    problem = presolve(tables := tabulate(instance))
    free, window = _neighbourhood(instance, timetable, exams, periods)
    movers = problem.groups_of(free)
    for violation in before.violations:
        if violation.exams and violation.is_settled_by(~movers[problem.group]):
            raise InputError(f"the exams that stay must keep the hard rules, but {violation}")
    sub = set_free(problem, timetable, movers, with_room_mates(problem, timetable, movers))
    sub = sub.confined(problem, np.broadcast_to(window, problem.allowed.shape))
    part = folded(sub.problem)
    strong_size(part).require_buildable(instance.name, "neighbourhood's", MAX_GIGABYTES)
    with chosen_solver(solver, solver_options, log) as chosen:
        start = sub.start if before.feasible else None
        outcome, found = solve_part(part, start, time_limit, chosen)
    candidates = [(timetable, before)]
    slack = math.inf
    if found is not None:
        candidates.append((whole := sub.put_back(found), after := evaluate(instance, whole)))
        # The subproblem's objective is the penalty less a constant, so the two have the same gap.
        if after.feasible and tables.units.is_exact and outcome.bound > -math.inf:
            slack = part.cost_of(found) - whole_bound(outcome.bound)
            if slack < 0 or (before.feasible and before.penalty < after.penalty - slack):
                raise AssertionError("a bound is above a penalty; this is a bug, please report it")
    least = None if slack == math.inf else candidates[-1][1].penalty - slack
    feasible = [each for each in candidates if each[1].feasible]
    best, score = min(feasible, key=lambda each: each[1].penalty, default=(None, None))
    told = announcement_of(instance, tables, timetable)
    if best is not None:
        best = seated_as_told(instance, told, best)
        rows = Separator(instance, best, timetable).place(overdue(clock, time_limit))
        score = evaluate(instance, best := replace(best, separate=rows, lengths=timetable.lengths))
    whole_instance = bool(movers.all() and window.all())
    result = Result(
        instance=instance,
        status="infeasible" if outcome.bound == math.inf and not feasible else "unknown",
        timetable=best,
        evaluation=score,
        lower_bound=(whole_instance and least) or tables.units.penalty(0),
        seconds=clock.now(),
        timed_out=not (feasible or outcome.finished),
        settled=outcome.finished,
        restricted=not whole_instance,
        objective_bound=least,
        statistics=outcome.all_statistics,
        _units=tables.units,
    )
    if best is None or score is None:
        return result
    changes = changes_between(instance, told, best, before, score)
    return replace(
        result,
        status="optimal" if score.penalty == result.lower_bound else "feasible",
        proved_by="solver" if score.penalty == result.lower_bound else None,
        objective=score.penalty,
        changes=replace(changes, proved_best=score.penalty == least),
    )


def _neighbourhood(
    instance: Instance,
    timetable: Timetable,
    exams: Iterable[int | str] | None,
    periods: Iterable[int] | None,
) -> tuple[Bools, Bools]:
    """Return two masks: the exams that are free to move, and the periods that they may go to."""
    window = np.full(len(instance.periods), periods is None)
    if periods is not None:
        window[positions(periods, len(window), "period", "`periods`")] = True
    free = window[timetable.periods] | (timetable.periods == NOWHERE)
    if exams is not None:
        listed = [exams] if isinstance(exams, str) else exams
        named = [instance.exam_index(e) if isinstance(e, str) else e for e in listed]
        free = np.isin(np.arange(len(free)), positions(named, len(free), "exam", "`exams`"))
    if not free.any():
        raise InputError("the neighbourhood has no exam in it")
    return free, window
