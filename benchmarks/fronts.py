"""Fronts, and `--fair 2%`, on the public instances. Runs whose folder exists are not repeated.

Usage: python benchmarks/fronts.py DATA RESULTS [RUN…]
"""

import json
import subprocess
import sys
from pathlib import Path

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


def main(data: str, results: str, *chosen: str) -> None:
    for run in chosen or RUNS:
        folder, (command, *options) = Path(results, "fronts", run), RUNS[run]
        if folder.exists():
            continue
        [instance] = (p for p in Path(data).glob(f"*/{folder.stem}.*") if p.suffix != ".crs")
        folder.mkdir(parents=True)
        options += ["-o", "." if command == "pareto" else "timetable.sol", "--json", "--quiet"]
        options += ["--time-limit", SECONDS, "--workers", "2"]
        program = sys.executable, "-m", "milp_exam", command, instance.resolve()
        facts = json.loads(subprocess.check_output([*program, *options], cwd=folder))
        (folder / "result.json").write_text(json.dumps(facts, indent=1) + "\n")
        if run != "sta-f-83.three":
            (folder / "front.html").unlink(missing_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
