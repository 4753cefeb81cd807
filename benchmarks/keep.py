"""Keep what matters of a folder from `bench`: its rows, and any better timetable or certificate.

Usage: python benchmarks/keep.py DATA RUNS RESULTS TABLE
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

import milp_exam
from milp_exam.api.bench.running import SETTINGS


def penalty(instance: milp_exam.Instance, path: Path) -> float:
    score = milp_exam.evaluate(instance, milp_exam.read_timetable(instance, path))
    return score.penalty if score.feasible else float("inf")


def weakness(instance: milp_exam.Instance, path: Path) -> float:
    return -milp_exam.verify(instance, path)


def main(data: str, runs: str, results: str, table: str) -> None:
    rows, target = pd.read_csv(Path(runs, "table.csv"), dtype=str), Path(results, "tables", table)
    known = [pd.read_csv(target, dtype=str)] if target.exists() else []
    merged = pd.concat([*known, rows]).drop_duplicates(list(SETTINGS), keep="last")
    merged.to_csv(target, index=False)
    for name in rows["instance"].unique():
        [path] = (p for p in Path(data).glob(f"*/{name}.*") if p.suffix != ".crs")
        instance = milp_exam.read(path)
        for folder, ending, worse in (
            ("timetables", "sol", penalty),
            ("certificates", "json.gz", weakness),
        ):
            kept = Path(results, folder, f"{name}.{ending}")
            found = [kept] * kept.exists() + sorted(Path(runs).glob(f"{name}.*{ending}"))
            if (
                found
                and (best := min((worse(instance, p), k) for k, p in enumerate(found))[1])
                >= kept.exists()
            ):
                shutil.copy(found[best], kept)


if __name__ == "__main__":
    main(*sys.argv[1:])
