"""`solve`: which engines run when."""

from collections.abc import Callable
from typing import Literal

from milp_exam.errors import InputError
from milp_exam.lns.loop import Lns
from milp_exam.mip.lanes import proving
from milp_exam.mip.outcome import HIGHS, Formulation, require_solver
from milp_exam.mip.size import require_buildable, strong_size
from milp_exam.problem.instance import Instance
from milp_exam.result import Result, result_of
from milp_exam.runtime.pool import Lane
from milp_exam.runtime.run import OnProgress, Run, running
from milp_exam.search.lanes import annealing, constructing

Method = Literal["auto", "exact", "lns", "anneal"]

_PROVABLE_ROWS = 6000
"""`auto` goes for a proof if the whole MIP has at most this many rows."""
_ANNEALING_SHARE = 0.9


def solve(
    instance: Instance,
    *,
    time_limit: float = 60,
    method: Method = "auto",
    formulation: Formulation = "strong",
    solver: str = HIGHS,
    workers: int | None = None,
    seed: int = 1,
    on_progress: OnProgress | None = None,
) -> Result:
    """The best timetable that can be found in ``time_limit`` seconds, with a lower bound.

    It returns early once the timetable is proved optimal, and on Ctrl-C. ``formulation`` is that
    of the whole MIP. ``on_progress`` is called many times a second.
    """
    if method not in _PLANS:
        raise InputError(f"unknown method {method!r}; the methods are {', '.join(_PLANS)}")
    require_solver(solver)
    with running(instance, time_limit, workers, seed, on_progress) as run:
        if method == "exact" or _provable(run):
            require_buildable(instance.name, run.tables, run.problem, formulation)
        # One worker goes first, so that it alone compiles the kernels, if they need it.
        run.drive("construct", [constructing(run, attempts=1)])
        _PLANS[method](run, formulation, solver)
        return result_of(run)


def _auto(run: Run, formulation: Formulation, solver: str) -> None:
    if _provable(run):
        _warm_up(run)
        proof = proving(run, run.after(1 if run.workers > 1 else 0.8), formulation, solver)
        lns = Lns(run, solver)
        others = [_search(run, lns) for _ in range(max(1, run.workers - 1))]
        run.drive("exact", [proof, *others])
        return
    _construct(run)
    _warm_up(run)
    _on_all_workers(run, "anneal", _ANNEALING_SHARE, lambda until: annealing(run, until))
    _on_all_workers(run, "lns", 1, Lns(run, solver).lane)


def _search(run: Run, lns: Lns) -> Lane:
    yield from constructing(run)
    yield from annealing(run, run.after(_ANNEALING_SHARE))
    yield from lns.lane(run.time_limit)


def _exact(run: Run, formulation: Formulation, solver: str) -> None:
    _warm_up(run)
    run.drive("exact", [proving(run, run.time_limit, formulation, solver)])


def _lns(run: Run, _: Formulation, solver: str) -> None:
    _construct(run)
    _on_all_workers(run, "lns", 1, Lns(run, solver).lane)


def _anneal(run: Run, _: Formulation, __: str) -> None:
    _construct(run)
    _warm_up(run)
    _on_all_workers(run, "anneal", 0.99, lambda until: annealing(run, until))


_PLANS = {"auto": _auto, "exact": _exact, "lns": _lns, "anneal": _anneal}


def _provable(run: Run) -> bool:
    return strong_size(run.problem).rows <= _PROVABLE_ROWS


def _construct(run: Run) -> None:
    lanes = [constructing(run) for _ in range(run.workers)]
    run.drive("construct", lanes)


def _warm_up(run: Run) -> None:
    """A very short anneal, so that there is soon a decent timetable to start from, or to stop with."""
    until = min(run.after(0.03), run.clock.now() + 0.1 + run.problem.n_groups / 500)
    run.drive("anneal", [annealing(run, until) for _ in range(run.workers)])


def _on_all_workers(run: Run, stage: str, share: float, lane: Callable[[float], Lane]) -> None:
    run.drive(stage, [lane(run.after(share)) for _ in range(run.workers)])
