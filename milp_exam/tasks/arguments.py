"""The arguments that several tasks share: names of methods and objectives, and the MIP solver."""

import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

from milp_exam.engines.mip.outcome import HIGHS, Solver
from milp_exam.support.backups import own
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, write_text

BaselineName = Literal[
    "largest-degree",
    "largest-weighted-degree",
    "largest-enrolment",
    "saturation-degree",
    "random-order",
    "obsi",
    "squeaky-wheel",
    "greedy-1",
    "greedy-2",
    "greedy-3",
    "cluster",
    "evolution",
    "hyper-heuristic",
    "moea",
    "first-improvement",
    "best-improvement",
]
Method = Literal["auto", "exact", "lns", "anneal", BaselineName]
FrontMethod = Literal["tchebycheff", "epsilon", "hyper-heuristic", "moea"]
Measure = Literal[
    "unfairness", "cohort-unfairness", "worst", "worst-tenth", "squares", "cohort-deviation"
]
ObjectiveName = Literal["penalty", Measure, "periods", "moves", "retimed"]


@contextmanager
def chosen_solver(
    name: str,
    options: Mapping[str, Any] | None = None,
    log: bool | PathName = False,
    work_limit: float | None = None,
) -> Iterator[Solver]:
    """Check the MIP solver ``name`` and its ``options``, and yield them as a `Solver`.

    If ``log`` is True, the solver's log is printed while the block runs. If it is a path, the log
    is saved there. A ``work_limit`` is refused unless the solver is HiGHS.
    """
    given = {str(option): value for option, value in (options or {}).items()}
    require_solver(Solver(name, given), work_limit)
    with ExitStack() as stack:
        path = None
        if log is True:
            path = stack.enter_context(_printed_file())
        elif log:
            write_text(path := Path(log).absolute(), "")
            stack.callback(own, path)
        yield Solver(name, given, path)


@contextmanager
def _printed_file() -> Iterator[Path]:
    """Yield the path of a temporary file, and print whatever workers append to it.

    This process does the printing, so that the text reaches a notebook too.
    """
    ended = threading.Event()

    def follow() -> None:
        with path.open(encoding="utf-8", errors="replace") as file:
            while not ended.wait(0.2):
                sys.stdout.write(file.read())
            sys.stdout.write(file.read())

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "solver.log")).touch()
        (follower := threading.Thread(target=follow)).start()
        try:
            yield path
        finally:
            ended.set()
            follower.join()


def require_solver(solver: Solver, work_limit: float | None = None) -> None:
    """Raise InputError if ``solver`` or its options are unusable, or cannot keep ``work_limit``."""
    if solver.name != HIGHS and work_limit is not None:
        raise InputError(f"a work limit needs HiGHS: the work of {solver.name!r} cannot be counted")
    if solver.is_highs and solver.options:
        from milp_exam.engines.highs import require_options

        require_options(solver.options)
    if solver.name != HIGHS:
        from milp_exam.engines.mip.other_solvers import require_mip_solver

        require_mip_solver(solver)
