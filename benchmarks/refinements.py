"""What each refinement and each second engine earns: paired runs with and without it.

Usage: python benchmarks/refinements.py DATA RESULTS [NAME ...]

With names, only those are measured again, and the other rows of the table stay.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pandas as pd
import public

import milp_exam
from milp_exam.engines.params import AnnealingParams, Params, tuned
from milp_exam.search.bounding import Bounds
from milp_exam.search.methods import Methods

Switch = Callable[[], AbstractContextManager]
"""A function that returns the context in which one part of the solver is switched off."""


class Ablation(NamedTuple):
    """One part of the solver, and the runs in which it has a part to play."""

    off: Switch
    instances: tuple[str, ...]
    seconds: int = 10
    seeds: tuple[int, ...] = (1, 2)
    job: str = "solve"


def annealing_with(**changes: object) -> Switch:
    return lambda: tuned(Params(annealing=replace(AnnealingParams(), **changes)))


def effort_with(**changes: object) -> Switch:
    usual = Bounds.certifying

    def certifying(bounds, seconds, effort):
        return usual(bounds, seconds, effort._replace(**changes))

    return lambda: patch.object(Bounds, "certifying", certifying)


def method_as(name: str, value: object) -> Switch:
    return lambda: patch.object(Methods, name, value)


def itc(*sets: int) -> tuple[str, ...]:
    return tuple(f"exam_comp_set{k}" for k in sets)


LARGE = (*itc(1, 3, 4, 5, 11), "car-s-91")
TORONTO, YEDITEPE = ("hec-s-92", "ute-s-92", "yor-f-83"), ("yue20011", "yue20021", "yue20031")
WITHOUT = {
    "bound by slots": Ablation(effort_with(slots=0), itc(1, 2, 5), 60, job="bound"),
    "relaxed capacities": Ablation(annealing_with(relax_capacities=False), LARGE[:-1]),
    "relaxed clashes": Ablation(annealing_with(relax_clashes=False), LARGE),
    "group multipliers": Ablation(
        annealing_with(group_multipliers=False), (*itc(4), "car-s-91", "nottingham", "purdue")
    ),
    "adaptive schedule": Ablation(annealing_with(adaptive_schedule=False), LARGE),
    "weighted draw": Ablation(annealing_with(weighted_draw=False), LARGE),
    "ejections": Ablation(
        annealing_with(ejections=False), (*LARGE, *itc(6, 12), *TORONTO, "nottingham", "qx3")
    ),
    "surrogate objective": Ablation(
        annealing_with(surrogate_share=0), ("purdue",), seeds=(1, 2, 3, 4)
    ),
    "semidefinite bounds": Ablation(
        effort_with(linear=1, spectral=0, lifted=False), TORONTO, job="bound"
    ),
    "bound by days": Ablation(method_as("bound_by_days", False), YEDITEPE, job="bound"),
}


def main(data: str, results: str, *chosen: str) -> None:
    path, read = Path(results, "tables", "refinements.csv"), cache(public.read)

    @cache
    def measure(job: str, name: str, seconds: int, seed: int, off: Switch) -> int | None:
        with off():
            run = getattr(milp_exam, job)
            found = run(read(Path(data), name), time_limit=seconds, workers=2, seed=seed)
        return found.penalty if job == "solve" else found.certified_bound

    def rows(without: str) -> Iterator[dict]:
        off, instances, seconds, seeds, job = WITHOUT[without]
        for seed, name in product(seeds, instances):
            row = {"without": without, "job": job, "seconds": seconds, "instance": name}
            for column, switch in ("usual", nullcontext), ("value", off):
                row[column] = measure(job, name, seconds, seed, switch)
            print(*row.values(), flush=True)
            yield row | {"seed": seed}

    for without in chosen or WITHOUT:
        new, old = pd.DataFrame(rows(without)), pd.read_csv(path)
        pd.concat([old[old["without"] != without], new]).to_csv(path, index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
