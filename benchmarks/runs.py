"""Runs of `bench` on the public instances, of which the rows and the best files are kept."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import public

import milp_exam
from milp_exam.tasks.bench.running import SETTINGS


def package_commit() -> str:
    """Return the last commit that changed the package."""

    def git(*args: str) -> str:
        folder = Path(milp_exam.__file__).parent
        return subprocess.check_output(["git", *args, "."], cwd=folder, text=True).strip()

    if git("status", "--porcelain"):
        sys.exit("Commit the package's changes first, so that the figures can name their code.")
    return git("log", "-1", "--format=%h")


def measure(data: Path, results: Path, table: str, chosen: str, **options: Any) -> None:
    """Of a family or one instance. ``options`` are those of `bench`."""
    known = public.known(data)
    names = known.index[(known["family"] == chosen) | (known.index == chosen)]
    if starts := options.get("starts"):
        names = [name for name in names if any(starts.glob(f"{name}.*"))]
    paths, periods = [public.path_of(data, name) for name in names], known["periods"].to_dict()
    with tempfile.TemporaryDirectory() as folder:
        rows = milp_exam.bench(paths, folder, workers=2, periods=periods, **options)
        assert rows["error"].isna().all(), rows["error"].dropna().tolist()
        keep(data, Path(folder), results, table)


def keep(data: Path, runs: Path, results: Path, table: str) -> None:
    rows, target = pd.read_csv(runs / "table.csv", dtype=str), results / "tables" / f"{table}.csv"
    before = [pd.read_csv(target, dtype=str)] if target.exists() else []
    merged = pd.concat([*before, rows]).drop_duplicates(list(SETTINGS), keep="last")
    merged.to_csv(target, index=False)
    for name in rows["instance"].unique():
        instance = public.read(data, name)
        for folder, ending, fault in (
            ("timetables", "sol", penalty),
            ("certificates", "json.gz", weakness),
        ):
            kept = results / folder / f"{name}.{ending}"
            if found := sorted(runs.glob(f"{name}.*{ending}")):
                faults = {path: fault(instance, path) for path in [kept] * kept.exists() + found}
                if (best := min(faults, key=faults.get)) != kept:
                    shutil.copy(best, kept)


def penalty(instance: milp_exam.Instance, path: Path) -> float:
    score = milp_exam.evaluate(instance, milp_exam.read_timetable(instance, path))
    return score.penalty if score.feasible else float("inf")


def weakness(instance: milp_exam.Instance, path: Path) -> float:
    return -milp_exam.verify(instance, path)
