"""Time and memory of `solve` on generated instances, reading included.

Usage: python benchmarks/scale.py OUT.csv
"""

import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import pandas as pd
import psutil

import milp_exam

CASES = [
    {"exams": 1000, "students": 15_000},
    {"exams": 10_000, "students": 150_000},
    {"exams": 10_000, "students": 150_000, "periods": 42},
    {"exams": 20_000, "students": 500_000, "periods": 500, "rooms": 1000},
]
SECONDS = "110"


def generated(rooms: int = 0, **sizes: int) -> milp_exam.Instance:
    """With ``rooms``, the generator's few rooms are copied until there are so many."""
    instance = milp_exam.generate(**sizes)
    copies = zip(range(rooms or len(instance.rooms)), cycle(instance.rooms), strict=False)
    return replace(instance, rooms=tuple(replace(room, name=str(k)) for k, room in copies))


def resident_bytes(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    return 0


def measure(instance: milp_exam.Instance, folder: Path) -> dict:
    milp_exam.write(instance, folder / "a.exam")
    command = sys.executable, "-m", "milp_exam", "solve", "a.exam", "-o", "a.sln", "--json"
    command += "--quiet", "--workers", "2", "--time-limit", SECONDS
    began, first, peak = time.monotonic(), math.inf, 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            if (folder / "a.sln").exists():
                first = min(first, time.monotonic() - began)
            time.sleep(0.1)
        facts = json.load(process.stdout)
    return {
        **{name: len(getattr(instance, name)) for name in ("periods", "rooms")},
        **{name: facts[name] for name in ("status", "penalty", "certified_bound")},
        "first_timetable_seconds": round(first, 1),
        "seconds": round(time.monotonic() - began, 1),
        "gigabytes": round(peak / 1e9, 2),
    }


def main(output: str) -> None:
    rows = []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(case | measure(generated(**case), Path(folder)))
        pd.DataFrame(rows).to_csv(output, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
