"""Seconds to a proof on small instances: our search, the three MIPs, and CP-SAT on `mccollum`.

Usage: python benchmarks/formulations.py DATA RESULTS
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import milp_exam
from milp_exam.engines.annealing.cooling import anneal, construct
from milp_exam.engines.mip.exact import solve_whole
from milp_exam.engines.mip.outcome import HIGHS, whole_bound
from milp_exam.engines.tree.dolls import doll_search
from milp_exam.problem.presolve import presolve
from milp_exam.problem.rules import tabulate

LIMIT = 45

Proof = tuple[int | None, float]
"""The optimum, and the seconds that it took."""
NO_PROOF = None, LIMIT

# OR-Tools and highspy each carry their own HiGHS, and cannot be loaded into one process.
CP_SAT = """
import sys
from ortools.linear_solver.python import model_builder
model, solver = model_builder.Model(), model_builder.Solver("sat")
model.import_from_mps_file(sys.argv[1])
solver.set_solver_specific_parameters("num_workers:1")
solver.set_time_limit_in_seconds(float(sys.argv[2]))
if solver.solve(model) == model_builder.SolveStatus.OPTIMAL:
    print(round(solver.objective_value), solver.wall_time)
"""


def instances(data: Path) -> Iterator[milp_exam.Instance]:
    for name in "yue20013", "yue20023":
        yield milp_exam.read(data / "yeditepe" / f"{name}.exam")
    for exams in 12, 14, 16, 18:
        for seed in 1, 2:
            yield milp_exam.generate(exams, periods=6, seed=seed)


def with_search(instance: milp_exam.Instance, start: milp_exam.Timetable) -> Proof:
    began = time.monotonic()
    optimum = doll_search(presolve(tabulate(instance)), start, LIMIT)
    return NO_PROOF if optimum is None else (optimum, time.monotonic() - began)


def with_highs(instance: milp_exam.Instance, start: milp_exam.Timetable, name: str) -> Proof:
    """Called directly, as starting `solve` takes longer than most of these proofs."""
    began, tables = time.monotonic(), tabulate(instance)
    outcome = solve_whole(
        presolve(tables), name, tables if name == "mccollum" else None, start, None, LIMIT, HIGHS, 1
    )
    return (whole_bound(outcome.bound), time.monotonic() - began) if outcome.proved else NO_PROOF


def with_cp_sat(instance: milp_exam.Instance) -> Proof:
    with tempfile.TemporaryDirectory() as folder:
        milp_exam.export_model(milp_exam.build_model(instance, "mccollum"), f"{folder}/m.mps")
        command = sys.executable, "-c", CP_SAT, f"{folder}/m.mps", str(LIMIT)
        printed = subprocess.check_output(command, text=True).split()
    return (int(printed[0]), float(printed[1])) if printed else NO_PROOF


def main(data: str, results: str) -> None:
    rows = []
    for instance in instances(Path(data)):
        problem = presolve(tabulate(instance))
        start = anneal(problem, construct(problem, None, 5, 1), (0, 1), 0.2, 1).best
        with_search(instance, start)  # Loads the kernel.
        proofs = {
            "search": with_search(instance, start),
            **{name: with_highs(instance, start, name) for name in ("days", "strong", "mccollum")},
            "cp_sat": with_cp_sat(instance),
        }
        optima = {optimum for optimum, _ in proofs.values()} - {None}
        assert len(optima) <= 1, f"{instance.name}: the optima differ: {optima}"
        times = {name: round(seconds, 3) for name, (_, seconds) in proofs.items()}
        rows.append({"instance": instance.name, **times, "optimum": max(optima, default=None)})
        pd.DataFrame(rows).to_csv(Path(results, "tables", "formulations.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
