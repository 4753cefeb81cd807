"""The entry point of `pareto`, which checks its arguments and runs the search for a front."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from milp_exam.engines.baselines.catalogue import SEARCHES
from milp_exam.engines.mip.outcome import HIGHS, Solver
from milp_exam.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.tabulate import objective_of
from milp_exam.scoring.evaluate import require_fit
from milp_exam.scoring.goals import MEASURES, OBJECTIVES, plain_name
from milp_exam.search.baselines import Baseline
from milp_exam.search.diagnosis import Diagnosis
from milp_exam.search.incumbent import OnProgress
from milp_exam.search.run import running
from milp_exam.support.arguments import checked, option
from milp_exam.support.errors import InputError
from milp_exam.tasks.arguments import FrontMethod, ObjectiveName, require_solver
from milp_exam.tasks.pareto.archive import Archive, thinned
from milp_exam.tasks.pareto.front import Front
from milp_exam.tasks.pareto.of_changes import CHANGES, front_of_changes
from milp_exam.tasks.pareto.sweep import Sweep
from milp_exam.tasks.solve.multistart import joint_front

_MOST_POINTS = 1000


@checked
def pareto(
    instance: Instance,
    *,
    objectives: Iterable[ObjectiveName] | None = None,
    start: Timetable | None = None,
    method: FrontMethod = "tchebycheff",
    points: int = 20,
    time_limit: float = 60,
    work_limit: float | None = None,
    solver: str = HIGHS,
    workers: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    runs: int | None = None,
    on_progress: OnProgress | None = None,
) -> Front:
    """Find a Pareto front: non-dominated timetables that trade two or three objectives.

    Args:
        instance: The instance to timetable.
        objectives: The names of the objectives. The default is the penalty and unfairness, or for a
            published heuristic the objectives that it trades.
        start: A published timetable. The front is then that of the penalty against ``moves``, by
            default, or against the students who are ``retimed``. See docs/repair.md.
        method: The scalarisation ``tchebycheff`` or ``epsilon``, or the published heuristic
            ``hyper-heuristic`` or ``moea``. See docs/fairness.md. With a ``start``, the two
            scalarisations are the same: a cap on the changes.
        points: The largest number of timetables to return, unless ``epsilon`` proves the whole
            front of a small instance.
        executor, runs: An executor, and the number of independent runs to make on it. Their fronts
            are merged.
        time_limit, work_limit, solver, workers, seed, on_progress: As for `solve`.

    Returns:
        The front.

    Raises:
        InputError: An argument is wrong, or the instance is UniTime's and has no ``start``.
        RunError: The machine or the cluster failed.
    """
    usual = SEARCHES[method].objectives if method in SEARCHES else ()
    usual = ("moves", "penalty") if start else usual or ("penalty", "unfairness")
    names = _objectives(usual if objectives is None else objectives, instance, start is not None)
    baseline = _baseline(method, names)
    if start:
        require_fit(instance := instance.with_lengths_of(start), start)
        objective_of(instance).require_tables_for(instance, "solve")
    else:
        objective_of(instance).require_whole_penalties(instance, "pareto")
    if start and executor is not None:
        raise InputError(f"{option('start')} makes one run, so it takes no {option('scheduler')}")
    if not len(names) <= points <= _MOST_POINTS:
        raise InputError(f"points must be from {len(names)} to {_MOST_POINTS}, not {points}")
    require_solver(mip := Solver(solver), work_limit)
    if executor is not None:
        options: dict[str, Any] = {"method": method, "points": points, "solver": solver}
        options |= {"objectives": names, "work_limit": work_limit}
        one = partial(pareto, instance, time_limit=time_limit, workers=workers or 1, **options)
        return joint_front(one, executor, runs, seed, points)
    with running(instance, time_limit, workers, seed, on_progress, work_limit) as run:
        if start:
            return front_of_changes(run, start, names, points, mip)
        archive = Archive(run, names)
        run = archive.run
        conflict = baseline.construct(run, mip) if baseline else Diagnosis(run).start()
        sweep = Sweep(run, archive, method, points, mip)
        found = archive.offer(run.incumbent.best) is not None
        complete = found and sweep.explore(baseline)
        kept = archive.points if complete else thinned(archive.points, points)
        bound = sweep.periods_bound if found and "periods" in names else None
        return replace(Front.of_run(run, names, kept, complete, conflict), periods_bound=bound)


def _baseline(method: str, objectives: tuple[str, ...]) -> Baseline | None:
    """Return the published heuristic that ``method`` names, or None if it names a scalarisation.

    Raises InputError if the method is unknown, or cannot optimise these ``objectives``.
    """
    trading = {name: search.objectives for name, search in SEARCHES.items() if search.objectives}
    if method in ("tchebycheff", "epsilon"):
        return None
    if method not in trading:
        known = ", ".join(["tchebycheff", "epsilon", *trading])
        raise InputError(f"unknown method {method!r}; the methods of pareto are {known}")
    if set(objectives) != set(trading[method]):
        raise InputError(f"{method} trades only the objectives {','.join(trading[method])}")
    return Baseline(method)


def _objectives(given: Iterable[str], instance: Instance, has_start: bool) -> tuple[str, ...]:
    """Check the ``given`` objectives, a list or comma-separated text, and return their names."""
    listed = given.split(",") if isinstance(given, str) else given
    names = tuple(map(plain_name, listed))
    for name in names:
        if name not in (known := (*OBJECTIVES, *CHANGES)):
            raise InputError(f"unknown objective {name!r}; choose from {', '.join(known)}")
        if name in CHANGES and not has_start:
            raise InputError(f"{name} counts changes to a timetable; give one as {option('start')}")
    if has_start and sorted(names) not in (sorted(("penalty", name)) for name in CHANGES):
        cure = " or ".join(f"{name},penalty" for name in CHANGES)
        raise InputError(
            f"with {option('start')}, the objectives are {cure}, not {','.join(names)}"
        )
    if not 2 <= len(set(names)) == len(names) <= 3:
        raise InputError(f"a front needs two or three different objectives, not {','.join(names)}")
    if not instance.students and MEASURES.keys() & names:
        raise InputError(f"{instance.name} has no students to be fair to")
    if not instance.students and "retimed" in names:
        raise InputError(f"{instance.name} has no students to count; use moves")
    return names
