"""Fronts of the public instances.

Usage: python benchmarks/fronts.py DATA RESULTS
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import public

LENGTHS = {"hec-s-92": 21, "sta-f-83": 17, "ute-s-92": 14, "yor-f-83": 23}
SECONDS = "60"

RUNS = {
    **{f"{name}.unfairness": [] for name in (*LENGTHS, "ear-f-83")},
    "sta-f-83.three": ["--objectives=penalty,unfairness,cohort-unfairness"],
    **{
        f"{name}.periods": ["--objectives=periods,penalty", f"--periods={periods}"]
        for name, periods in LENGTHS.items()
    },
    "hec-s-92.seats": ["--objectives=periods,penalty", "--periods=23", "--seats=650"],
}


def measured(data: str, run: str) -> list[dict]:
    name, _, kind = run.partition(".")
    instance = public.path_of(Path(data), name).resolve()
    options = *RUNS[run], "--json", "--quiet", "--time-limit", SECONDS, "--workers", "2", "-o", "."
    with tempfile.TemporaryDirectory() as folder:
        command = sys.executable, "-m", "milp_exam", "pareto", instance, *options
        facts = json.loads(subprocess.check_output(command, cwd=folder))
    return [{"instance": name, "run": kind} | point["objectives"] for point in facts["points"]]


def main(data: str, results: str) -> None:
    rows = [row for run in RUNS for row in measured(data, run)]
    pd.DataFrame(rows).to_csv(Path(results, "tables", "fronts.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
