"""Ahead-of-time compilation, by small runs, of all Numba kernels but the published heuristics'."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import partial

from milp_exam.model.records import Rule
from milp_exam.model.weights import Weights
from milp_exam.runtime.pool import available_cores
from milp_exam.tasks.bound import bound
from milp_exam.tasks.generate import generate
from milp_exam.tasks.pareto.entry import pareto
from milp_exam.tasks.solve.entry import solve


def _small_runs() -> dict[str, list[Callable[[], object]]]:
    """Return the small runs that compile each part of the engines, the slowest part first."""
    base, tiny = generate(40), generate(18, periods=6)
    office, heavy = base.with_weights(three_in_a_day=50), base.with_weights(two_in_a_row=10**6)
    roomless = replace(tiny, rooms=(), rules=(), weights=Weights(period_spread=(16, 8, 4, 2, 1)))
    spread = replace(roomless, rules=(Rule(0, "apart", 1, 1, at_least=9),))
    run = partial(solve, work_limit=0.5, workers=1)
    return {
        "the annealer, for an office's rules": [partial(run, office, method="anneal", fair=0.1)],
        "the annealer, for large weights": [partial(run, heavy, method="anneal", fair=0.1)],
        "the annealer, for benchmarks": [partial(run, base, method="anneal", fair=0.1)],
        "the bounds and the exact search": [
            *(partial(bound, each, work_limit=1, workers=1) for each in (tiny, base, roomless)),
            *(partial(run, each, method="exact") for each in (tiny, roomless)),
            partial(bound, spread, work_limit=1, workers=1),
            partial(pareto, base, objectives=("penalty", "periods"), work_limit=1, workers=1),
        ],
    }


def compile_ahead(workers: int | None) -> Iterator[str]:
    """Compile the kernels, ``workers`` parts at a time, and yield each part's name as it ends."""
    parts = _small_runs()

    def compiled(name: str) -> str:
        for run in parts[name]:
            run()
        return name

    with (
        warnings.catch_warnings(action="ignore"),
        ThreadPoolExecutor(workers or available_cores()) as pool,
    ):
        for finished in as_completed([pool.submit(compiled, name) for name in parts]):
            yield finished.result()
