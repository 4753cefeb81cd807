"""Time and memory of `solve` on generated instances, reading included.

Usage: python benchmarks/scale.py DATA RESULTS
"""

import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import psutil
import public

import milp_exam

CAMPUSES = [{"exams": 1000}, {"exams": 10_000}]
LARGEST_ROOM = 120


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


def measure(instance: milp_exam.Instance, folder: Path) -> dict:
    milp_exam.write(instance, folder / "tables")
    output = folder / "a.csv"
    command = sys.executable, "-m", "milp_exam", "solve", "tables", "-o", output, "--json"
    command += "--quiet", "--workers", "2"
    began, first, peak = time.monotonic(), math.inf, 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            if output.exists():
                first = min(first, time.monotonic() - began)
            time.sleep(0.1)
        facts = json.load(process.stdout)
    return {
        **{
            name: len(getattr(instance, name)) for name in ("exams", "students", "periods", "rooms")
        },
        **{name: facts[name] for name in ("penalty", "certified_bound")},
        "first_timetable_seconds": round(first, 1),
        "seconds": round(time.monotonic() - began, 1),
        "gigabytes": round(peak / 1e9, 2),
    }


def scale(_: Path):
    for sizes in CAMPUSES:
        with tempfile.TemporaryDirectory() as folder:
            yield measure(campus(**sizes), Path(folder))


if __name__ == "__main__":
    public.write_tables((scale,), *sys.argv[1:])
