"""The largest exams of three benchmarks, with all periods: LP bounds, and how many can be proved.

Usage: python benchmarks/formulations.py DATA RESULTS
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, product
from pathlib import Path

import pandas as pd
import public

import milp_exam

LIMIT, FOR_LP_BOUNDS, FEWEST = 10, 10, 5
NAMES = "hec-s-92", "ute-s-92", "exam_comp_set9"

# OR-Tools and highspy each carry their own HiGHS, and cannot be loaded into one process.
CP_SAT = """
import sys
from ortools.linear_solver.python import model_builder
model, solver = model_builder.Model(), model_builder.Solver("sat")
model.import_from_mps_file(sys.argv[1])
solver.set_solver_specific_parameters("num_workers:1")
solver.set_time_limit_in_seconds(float(sys.argv[2]))
if solver.solve(model) == model_builder.SolveStatus.OPTIMAL:
    print(round(solver.objective_value))
"""


def largest(instance: milp_exam.Instance, exams: int) -> milp_exam.Instance:
    ranked = sorted(range(len(instance.exams)), key=lambda e: -len(instance.exams[e].students))
    return instance.part(sorted(ranked[:exams]))


def by_search(instance: milp_exam.Instance) -> float | None:
    result = milp_exam.solve(instance, method="exact", time_limit=LIMIT, workers=1)
    return result.penalty if result.status == "optimal" else None


def by_highs(instance: milp_exam.Instance, cuts: bool) -> float | None:
    model = milp_exam.build_model(instance, cuts=cuts, symmetry=True)
    result = milp_exam.solve_model(instance, model, time_limit=LIMIT, solver_options={"threads": 1})
    return result.penalty if result.status == "optimal" else None


def by_cp_sat(instance: milp_exam.Instance) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        model = milp_exam.build_model(instance, cuts=True, symmetry=True)
        milp_exam.export_model(model, f"{folder}/m.mps")
        command = sys.executable, "-c", CP_SAT, f"{folder}/m.mps", str(LIMIT)
        printed = subprocess.check_output(command, text=True)
    return int(printed) if printed else None


PROVERS = {
    "HiGHS": partial(by_highs, cuts=False),
    "HiGHS with cuts": partial(by_highs, cuts=True),
    "CP-SAT with cuts": by_cp_sat,
    "search": by_search,
}


def optima(data: str, case: tuple[str, str]) -> dict[int, float]:
    """By the number of exams, which rises until there is no proof."""
    instance, found = public.read(Path(data), case[0]), {}
    for exams in count(FEWEST):
        if (optimum := PROVERS[case[1]](largest(instance, exams))) is None:
            break
        found[exams] = optimum
    return found


def lp_bound(instance: milp_exam.Instance, cuts: bool) -> float:
    model = milp_exam.build_model(instance, cuts=cuts)
    return round(milp_exam.solve_model(instance, model, relax=True).objective, 1)


def main(data: str, results: str) -> None:
    cases, rows = list(product(NAMES, PROVERS)), []
    with ProcessPoolExecutor(2) as pool:
        proved = dict(zip(cases, pool.map(partial(optima, data), cases), strict=True))
    for name in NAMES:
        known = proved[name, "search"]
        for prover in PROVERS:
            assert all(known.get(n, x) == x for n, x in proved[name, prover].items()), prover
        part = largest(public.read(Path(data), name), FOR_LP_BOUNDS)
        row = {"instance": name, "optimum": known.get(FOR_LP_BOUNDS)}
        row |= {"LP": lp_bound(part, False), "LP with cuts": lp_bound(part, True)}
        rows.append(row | {prover: max(proved[name, prover], default=None) for prover in PROVERS})
    pd.DataFrame(rows).to_csv(Path(results, "tables", "formulations.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
