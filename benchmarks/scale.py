"""Time and memory of `solve` on generated instances, reading included.

Usage: python benchmarks/scale.py DATA RESULTS [TABLE ...]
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
CAMPUSES = [{"exams": 1000}, {"exams": 10_000}, {"exams": 10_000, "periods": 39}]
LARGEST_ROOM = 120


def generated(rooms: int = 0, **sizes: int) -> milp_exam.Instance:
    """With ``rooms``, the generator's few rooms are copied until there are so many."""
    instance = milp_exam.generate(**sizes)
    copies = zip(range(rooms or len(instance.rooms)), cycle(instance.rooms), strict=False)
    return replace(instance, rooms=tuple(replace(room, name=str(k)) for k, room in copies))


def campus(**sizes: int) -> milp_exam.Instance:
    """With staff and needs, at most two exams a day, and rooms too small for the large exams."""
    instance, rooms = milp_exam.generate(**sizes, office=True), []
    for room in instance.rooms:
        count = math.ceil(room.seats / LARGEST_ROOM)
        seats = math.ceil(room.seats / count)
        rooms += [replace(room, name=f"{room.name}-{k + 1}", seats=seats) for k in range(count)]
    sets = {"max_rooms": 16, "room_split": 10, "room_distance": 5}
    weights = replace(instance.weights, three_in_a_day=0, max_exams_per_day=2, **sets)
    return replace(instance, rooms=tuple(rooms), weights=weights)


def resident_bytes(process: psutil.Process) -> int:
    with contextlib.suppress(psutil.Error):
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    return 0


def measure(instance: milp_exam.Instance, folder: Path, name: str, seconds: int) -> dict:
    milp_exam.write(instance, folder / name)
    output = folder / ("a.sln" if name.endswith(".exam") else "a.csv")
    command = sys.executable, "-m", "milp_exam", "solve", name, "-o", output, "--json"
    command += "--quiet", "--workers", "2", "--time-limit", str(seconds)
    began, first, peak = time.monotonic(), math.inf, 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            if output.exists():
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


TABLES = {"scale": (CASES, generated, "a.exam", 110), "campus": (CAMPUSES, campus, "tables", 60)}


def main(_: str, results: str, *chosen: str) -> None:
    for table in chosen or TABLES:
        (cases, made, name, seconds), rows = TABLES[table], []
        for case in cases:
            with tempfile.TemporaryDirectory() as folder:
                rows.append(case | measure(made(**case), Path(folder), name, seconds))
            pd.DataFrame(rows).to_csv(Path(results, "tables", f"{table}.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
