"""Seconds to a proof on small instances: `strong`, `mccollum`, and CP-SAT on `mccollum`.

Usage: python benchmarks/formulations.py DATA OUT.csv
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import milp_exam

LIMIT = 45

# OR-Tools and highspy each carry their own HiGHS, and cannot be loaded into one process.
CP_SAT = """
import sys
from ortools.linear_solver.python import model_builder
model, solver = model_builder.Model(), model_builder.Solver("sat")
model.import_from_mps_file(sys.argv[1])
solver.set_solver_specific_parameters("num_workers:1")
solver.set_time_limit_in_seconds(float(sys.argv[2]))
proved = solver.solve(model) == model_builder.SolveStatus.OPTIMAL
print(round(solver.objective_value) if proved else "")
"""


def instances(data: Path) -> Iterator[milp_exam.Instance]:
    for name in "yue20013", "yue20023":
        yield milp_exam.read(data / "yeditepe" / f"{name}.exam")
    for exams in 12, 14, 16, 18:
        for seed in 1, 2:
            yield milp_exam.generate(exams, periods=6, seed=seed)


def with_highs(instance: milp_exam.Instance, formulation: str) -> int | None:
    result = milp_exam.solve(
        instance, method="exact", formulation=formulation, time_limit=LIMIT, workers=1
    )
    return result.penalty if result.status == "optimal" else None


def with_cp_sat(instance: milp_exam.Instance, _: str) -> int | None:
    with tempfile.TemporaryDirectory() as folder:
        milp_exam.export_model(milp_exam.build_model(instance, "mccollum"), f"{folder}/m.mps")
        command = sys.executable, "-c", CP_SAT, f"{folder}/m.mps", str(LIMIT)
        printed = subprocess.check_output(command, text=True).strip()
    return int(printed) if printed else None


def main(data: str, output: str) -> None:
    rows = []
    for instance in instances(Path(data)):
        row, optima = {"instance": instance.name}, set()
        for name, prove in (
            ("strong", with_highs),
            ("mccollum", with_highs),
            ("cp_sat", with_cp_sat),
        ):
            began = time.monotonic()
            optima.add(optimum := prove(instance, name))
            row[name] = LIMIT if optimum is None else round(time.monotonic() - began, 1)
        assert len(optima - {None}) <= 1, f"{instance.name}: the optima differ: {optima}"
        rows.append(row | {"optimum": max(optima - {None}, default=None)})
        print(rows[-1], flush=True)
        pd.DataFrame(rows).to_csv(output, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
