"""The published heuristics, alone and then with 30 s of `repair`, two at a time on one core each.

Usage: python benchmarks/baselines.py DATA RESULTS [TABLE…]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from public import read

import milp_exam
from milp_exam.engines.baselines.catalogue import CONSTRUCTORS, constructor_named
from milp_exam.engines.baselines.running import baseline_start
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate

ITC = [f"exam_comp_set{k}" for k in range(1, 13)]
SECONDS = 30
ONE_CORE = {"time_limit": SECONDS, "workers": 1}


def constructed(data: Path, name: str, methods: list[str], seconds: float) -> list[dict]:
    """Called directly, as starting `solve` takes far longer than they do."""
    instance, rows = read(data, name), []
    problem = presolve(tabulate(instance))
    for method in methods:
        for seed in range(1, 6):
            found = baseline_start(problem, constructor_named(method), seconds, seed)
            score = milp_exam.evaluate(instance, found)
            row = {"instance": name, "method": method, "seed": seed, "penalty": score.penalty}
            rows.append(row | {"unplaced": len(score.violations)})
    return rows


def searched(data: Path, case: tuple[str, str]) -> list[dict]:
    instance = read(data, case[0])
    alone = milp_exam.solve(instance, method=case[1], **ONE_CORE)
    repaired = alone.timetable and milp_exam.repair(
        instance, alone.timetable, method="lns", **ONE_CORE
    )
    row = {"instance": case[0], "method": case[1], "unplaced": alone.unplaced_by_start}
    row |= {"penalty": alone.penalty, "seconds": round(alone.seconds, 1)}
    return [row | {"repaired": repaired and repaired.penalty}]


def traded(data: Path, case: tuple[str, int, int]) -> list[dict]:
    """The point of the customary length is repaired."""
    name, longest, customary = case
    instance = read(data, name, periods=longest)
    front, rows = milp_exam.pareto(instance, method="moea", time_limit=120, workers=1), []
    for point in front.points:
        rows.append({"instance": name, "students": len(instance.students), **point.objectives})
        if point.objectives["periods"] == customary:
            repaired = milp_exam.repair(read(data, name), point.timetable, method="lns", **ONE_CORE)
            rows[-1]["repaired"] = repaired.penalty
    return rows


TABLES = {
    "constructors": (partial(constructed, methods=list(CONSTRUCTORS)[:6], seconds=0.3), ITC),
    "alpha": (
        partial(constructed, methods=[f"cluster:{a:g}" for a in np.arange(11) / 10], seconds=0),
        ["edinburgh"],
    ),
    "alsuwaylimi": (searched, [(name, "evolution") for name in ITC]),
    "muklason": (searched, [(name, "hyper-heuristic") for name in ITC]),
    "mumford": (traded, [("hec-s-92", 21, 18), ("sta-f-83", 17, 13)]),
    "schutman": (searched, [("edinburgh", f"{kind}-improvement") for kind in ("first", "best")]),
}


def main(data: str, results: str, *chosen: str) -> None:
    (folder := Path(results, "tables")).mkdir(exist_ok=True)
    with ProcessPoolExecutor(2) as pool:
        for table in chosen or TABLES:
            run, cases = TABLES[table]
            rows = [row for rows in pool.map(partial(run, Path(data)), cases) for row in rows]
            pd.DataFrame(rows).convert_dtypes().to_csv(folder / f"{table}.csv", index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
