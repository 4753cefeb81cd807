"""What each refinement earns: short runs with one parameter changed.

Usage: python benchmarks/refinements.py DATA RESULTS
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import public

import milp_exam
from milp_exam.engines.params import Params, tuned

SECONDS, SEEDS = 10, (1, 2)
BENCHMARKS = *(f"exam_comp_set{k}" for k in (1, 3, 4, 5, 11)), "car-s-91"
SESSIONS = "qx3", "nottingham", "purdue"
WITHOUT = {
    "relaxed capacities": ({"relax_capacities": False}, BENCHMARKS[:-1]),
    "relaxed clashes": ({"relax_clashes": False}, BENCHMARKS),
    "group multipliers": ({"group_multipliers": False}, (*BENCHMARKS[2::3], *SESSIONS[1:])),
    "adaptive schedule": ({"adaptive_schedule": False}, BENCHMARKS),
    "weighted draw": ({"weighted_draw": False}, BENCHMARKS),
    "ejections": ({"ejections": False}, BENCHMARKS),
    "race": ({"trials": 0}, (*BENCHMARKS, "exam_comp_set6", "exam_comp_set12", "yue20031")),
    "surrogate objective": ({"surrogate_share": 0}, SESSIONS[2:]),
}
"""Each with the instances on which it has any part to play."""


def main(data: str, results: str) -> None:
    usual, rows = Params(), []

    def measure(without: str, params: Params, names: tuple[str, ...], job: str = "solve") -> None:
        for name in names:
            instance = public.read(Path(data), name)
            for seed in SEEDS if job == "solve" else SEEDS[:1]:
                with tuned(params):
                    found = getattr(milp_exam, job)(
                        instance, time_limit=SECONDS, workers=2, seed=seed
                    )
                value = found.penalty if job == "solve" else found.certified_bound
                rows.append((job, without, name, seed, value))
        columns = ["job", "without", "instance", "seed", "value"]
        pd.DataFrame(rows, columns=columns).to_csv(f"{results}/tables/refinements.csv", index=False)

    used = dict.fromkeys(name for _, names in WITHOUT.values() for name in names)
    measure("nothing", usual, tuple(used))
    for refinement, (changes, names) in WITHOUT.items():
        measure(refinement, replace(usual, annealing=replace(usual.annealing, **changes)), names)
    with_rooms = tuple(f"exam_comp_set{k}" for k in (1, 2, 3, 5, 7, 8))
    measure("nothing", usual, with_rooms, "bound")
    measure(
        "bound by slots",
        replace(usual, bound=replace(usual.bound, slots=False)),
        with_rooms,
        "bound",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
