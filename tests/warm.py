"""Compile the kernels before the tests, on two cores. Else each process compiles them all."""

import warnings
from concurrent.futures import ProcessPoolExecutor

from inline import inline_workers
from milp_exam import bound, read, solve
from samples import ROOT


def narrow():
    solve(read(ROOT / "instances" / "small.exam"), time_limit=3, workers=1, fair=0.1)


def wide():
    """Large weights need kernels of their own."""
    heavy = read(ROOT / "instances" / "small.exam").with_weights(two_in_a_row=10**6)
    solve(heavy, time_limit=3, workers=1, fair=0.1)


def bounds():
    bound(read(ROOT / "instances" / "tiny.exam"), time_limit=1, workers=1)
    bound(read(ROOT / "instances" / "small.exam"), time_limit=2, workers=1)
    bound(read(ROOT / "instances" / "carter.stu", periods=5), time_limit=1, workers=1)


def baselines():
    solve(
        read(ROOT / "instances" / "small.exam"), method="hyper-heuristic", time_limit=3, workers=1
    )
    solve(read(ROOT / "instances" / "tiny.exam"), method="moea", time_limit=2, workers=1)


def quietly(task):
    with inline_workers(), warnings.catch_warnings(action="ignore"):
        task()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(quietly, [narrow, wide, bounds, baselines]))
