"""What `repair` takes off other people's timetables, and what each change buys.

Usage: python benchmarks/repairs.py DATA RESULTS [TABLE ...]
"""

import sys
from pathlib import Path

import public

import campuses
import milp_exam

SEEDS = 1, 2, 3


def published(data: Path, name: str) -> tuple[milp_exam.Instance, milp_exam.Timetable]:
    if name != "UniTime":
        return campuses.session(data, name)
    instance = milp_exam.read(data / "unitime" / "campus.xml.gz")
    return instance, milp_exam.read_timetable(instance, data / "unitime" / "campus-cpsolver.xml.gz")


def repaired(instance: milp_exam.Instance, start: milp_exam.Timetable, **options) -> dict:
    result = milp_exam.repair(instance, start, workers=2, **options)
    row = {"start_penalty": milp_exam.evaluate(instance, start).penalty, "penalty": result.penalty}
    return row | {"moved": result.moved, "seconds": round(result.seconds, 1)}


def campus_repair(data: Path):
    for name in "xy15", "qx3", "UniTime":
        instance, start = published(data, name)
        for method in ("lns",) if name == "xy15" else ("lns", "auto"):
            for seed in SEEDS:
                row = {"campus": name, "method": method, "seed": seed}
                yield row | repaired(instance, start, method=method, seed=seed)


def muller_lns(data: Path):
    for path in sorted((data / "timetables" / "muller").glob("exam_comp_set*.sln")):
        instance = public.read(data, path.stem)
        start = milp_exam.read_timetable(instance, path)
        yield {"instance": path.stem} | repaired(instance, start, method="lns")


def changes_front(data: Path):
    instance, start = published(data, "qx3")
    for seed in SEEDS:
        front = milp_exam.pareto(instance, start=start, time_limit=120, workers=2, seed=seed)
        for row in front.rows():
            yield {"seed": seed} | {name: row[name] for name in ("moves", "penalty")}


if __name__ == "__main__":
    public.write_tables((campus_repair, muller_lns, changes_front), *sys.argv[1:])
