"""Compile the kernels before the tests, half on each core. Else each process compiles them all."""

import warnings
from concurrent.futures import ProcessPoolExecutor

from inline import inline_workers
from milp_exam import bound, read, solve
from samples import ROOT


def narrow():
    instance = read(ROOT / "instances" / "small.exam")
    for options in {"fair": 0.1}, {"method": "hyper-heuristic"}:
        solve(instance, time_limit=3, workers=1, **options)


def wide():
    """Large weights need kernels of their own."""
    heavy = read(ROOT / "instances" / "small.exam").with_weights(two_in_a_row=10**6)
    solve(heavy, time_limit=3, workers=1, fair=0.1)
    tiny = read(ROOT / "instances" / "tiny.exam")
    solve(tiny, method="moea", time_limit=2, workers=1)
    bound(tiny, time_limit=1, workers=1)
    bound(read(ROOT / "instances" / "small.exam"), time_limit=2, workers=1)
    bound(read(ROOT / "instances" / "carter.stu", periods=5), time_limit=1, workers=1)


def quietly(task):
    with inline_workers(), warnings.catch_warnings(action="ignore"):
        task()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(quietly, [narrow, wide]))
