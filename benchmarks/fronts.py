"""Fronts, and `--fair 2%`, on the public instances.

Usage: python benchmarks/fronts.py DATA RESULTS
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

LENGTHS = {"hec-s-92": 21, "sta-f-83": 17, "ute-s-92": 14, "yor-f-83": 23}
SECONDS = "60"

RUNS = {
    **{f"{name}.unfairness": ["pareto"] for name in (*LENGTHS, "ear-f-83")},
    "sta-f-83.three": ["pareto", "--objectives=penalty,unfairness,cohort-unfairness"],
    **{
        f"{name}.periods": ["pareto", "--objectives=periods,penalty", f"--periods={periods}"]
        for name, periods in LENGTHS.items()
    },
    "hec-s-92.seats": ["pareto", "--objectives=periods,penalty", "--periods=23", "--seats=650"],
    **{f"exam_comp_set{k}.fair": ["solve", "--fair=2%"] for k in (1, 4, 9)},
}


def measured(data: str, run: str) -> list[dict]:
    (name, _, kind), (command, *options) = run.partition("."), RUNS[run]
    [instance] = (p for p in Path(data).glob(f"*/{name}.*") if p.suffix != ".crs")
    options += ["--json", "--quiet", "--time-limit", SECONDS, "--workers", "2"]
    options += ["-o", "." if command == "pareto" else "timetable.sol"]
    with tempfile.TemporaryDirectory() as folder:
        program = sys.executable, "-m", "milp_exam", command, instance.resolve()
        facts = json.loads(subprocess.check_output([*program, *options], cwd=folder))
    return [{"instance": name, "run": kind} | row for row in rows_of(facts)]


def rows_of(facts: dict) -> list[dict]:
    if "points" in facts:
        return [point["objectives"] for point in facts["points"]]
    return [
        {"timetable": kind, "penalty": each["penalty"]}
        | {key: each["fairness"][key] for key in ("jain", "worst_tenth", "worst")}
        for kind, each in (("cheapest", facts["cheapest"]), ("fairest", facts))
    ]


def main(data: str, results: str) -> None:
    rows = [row for run in RUNS for row in measured(data, run)]
    pd.DataFrame(rows).to_csv(Path(results, "tables", "fronts.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
