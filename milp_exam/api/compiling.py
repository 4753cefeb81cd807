"""Compiling every kernel ahead, by small runs that between them use all."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import partial

from milp_exam.api.bound import bound
from milp_exam.api.generate import generate
from milp_exam.api.solve import solve
from milp_exam.problem.weights import Weights
from milp_exam.runtime.cores import available_cores


def small_runs() -> dict[str, Callable[[], object]]:
    """By what each compiles, the slowest first."""
    base, tiny = generate(40), generate(18, periods=6)
    office, heavy = base.with_weights(three_in_a_day=50), base.with_weights(two_in_a_row=10**6)
    roomless = replace(tiny, rooms=(), rules=(), weights=Weights(period_spread=(16, 8, 4, 2, 1)))
    run = partial(solve, work_limit=1, workers=1)

    def in_turn(*runs: Callable[[], object]) -> Callable[[], object]:
        return lambda: [each() for each in runs]

    bounded = (partial(bound, each, work_limit=2, workers=1) for each in (tiny, base, roomless))
    searches = (partial(run, base, method=name) for name in ("hyper-heuristic", "moea"))
    return {
        "the annealer, for an office's rules": partial(run, office, method="anneal", fair=0.1),
        "the annealer, for large weights": partial(run, heavy, method="anneal", fair=0.1),
        "the annealer, for benchmarks, and the bounds": in_turn(
            partial(run, base, method="anneal", fair=0.1), *bounded
        ),
        "the published heuristics": in_turn(*searches),
    }


def compile_ahead(workers: int | None) -> Iterator[str]:
    """Yields what is done, as it goes."""
    runs = small_runs()
    with (
        warnings.catch_warnings(action="ignore"),
        ThreadPoolExecutor(workers or available_cores()) as pool,
    ):
        started = {pool.submit(run): name for name, run in runs.items()}
        for finished in as_completed(started):
            finished.result()
            yield started[finished]
