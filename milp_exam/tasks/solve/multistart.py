"""Independent runs with different seeds on an executor, and the merging of their results."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TypeVar

from milp_exam.runtime.scatter import outcomes
from milp_exam.scoring.goals import covers
from milp_exam.search.incumbent import OnProgress, Progress
from milp_exam.support.errors import InputError
from milp_exam.tasks.pareto.archive import thinned
from milp_exam.tasks.pareto.front import Front, Point
from milp_exam.tasks.result import ProvedBy, Result

T = TypeVar("T")


def best_result(
    run: Callable[..., Result],
    executor: Executor,
    runs: int | None,
    seed: int,
    on_progress: OnProgress | None,
) -> Result:
    """Call ``run`` on ``executor`` with ``runs`` seeds, and return the best timetable and bound.

    The seeds count up from ``seed``. ``on_progress`` is called as each run ends.
    """
    began = time.monotonic()
    for results in _so_far(run, executor, runs, seed):
        best = _combined(results, time.monotonic() - began)
        if on_progress:
            now = Progress(best.seconds, "runs", best.penalty, best.lower_bound, best.timetable)
            on_progress(now)
    return best


def _combined(results: list[Result], seconds: float) -> Result:
    """Merge ``results`` into one, with the best timetable, lower bound and certificate of any."""
    best = min(results, key=lambda r: (r.penalty is None, r.penalty, r.status != "infeasible"))
    bound = max(result.lower_bound for result in results)
    refuted = any(result.status == "infeasible" for result in results)
    if best.penalty is not None and (refuted or bound > best.penalty):
        raise AssertionError(
            f"one run ruled out another's penalty {best.penalty}; this is a bug, please report it"
        )
    certified = max(results, key=lambda result: result.certified_bound)
    strongest = max(results, key=lambda result: (result.lower_bound, result.certified_bound))
    by: ProvedBy = "certificate" if certified.certified_bound == bound else "search"
    return replace(
        best,
        status="optimal" if best.penalty == bound else best.status,
        lower_bound=bound,
        certificate=certified.certificate,
        proved_by=(strongest.proved_by or by) if best.penalty == bound else None,
        _claims=certified._claims if certified is best else replace(certified._claims, by_kind={}),
        seconds=seconds,
    )


def joint_front(
    run: Callable[..., Front], executor: Executor, runs: int | None, seed: int, most: int
) -> Front:
    """Call ``run`` on ``executor`` with ``runs`` seeds, and merge the Pareto fronts it returns.

    The non-dominated points are thinned to ``most``, unless one run proved the whole front.
    """
    began = time.monotonic()
    *_, fronts = _so_far(run, executor, runs, seed)
    best = max(fronts, key=lambda f: (f.complete, len(f.points), f.status == "infeasible"))
    kept: list[Point] = []
    points = (point for front in fronts for point in front.points)
    for point in sorted(points, key=lambda p: (*p.objectives.values(), not p.proved)):
        if not any(covers(other.objectives, point.objectives) for other in kept):
            kept.append(point)
    return replace(
        best,
        points=tuple(kept if best.complete else thinned(kept, most)),
        periods_bound=max(front.periods_bound or 0 for front in fronts) or None,
        seconds=time.monotonic() - began,
    )


def _so_far(
    run: Callable[..., T], executor: Executor, runs: int | None, seed: int
) -> Iterator[list[T]]:
    """Start the runs and, as each succeeds, yield all the results so far in order of seed.

    A failed run is only a warning, unless all fail or the cause is bad input or a bug.
    """
    if runs is not None and runs < 1:
        raise InputError(f"there must be at least one run, not {runs}")
    tasks = [partial(run, seed=seed + k) for k in range(runs or os.cpu_count() or 1)]
    failures, ended = 0, dict[int, T]()
    for k, outcome in outcomes(executor, tasks):
        if not isinstance(outcome, Exception):
            ended[k] = outcome
            yield [ended[each] for each in sorted(ended)]
            continue
        failures += 1
        if failures == len(tasks) or isinstance(outcome, InputError | AssertionError):
            raise outcome
        warnings.warn(f"the run with seed {seed + k} failed: {outcome!r}", RuntimeWarning, 2)
