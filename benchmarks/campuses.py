"""Real sessions with priced clashes and split exams, beside the timetables published for them.

Usage: python benchmarks/campuses.py DATA RESULTS [TABLE ...]
"""

import sys
from pathlib import Path

import public

import milp_exam

NAMES = "xy1", "xy3", "xy4", "xy5", "xy10", "xy15", "qx3"


def session(data: Path, name: str) -> tuple[milp_exam.Instance, milp_exam.Timetable]:
    instance = public.read(data, name)
    return instance, milp_exam.read_timetable(instance, data / "campuses" / f"{name}.published.csv")


def campuses(data: Path):
    for name in NAMES:
        instance, published = session(data, name)
        result = milp_exam.solve(instance, workers=2)
        yield {
            "campus": name,
            "exams": len(instance.exams),
            "published": milp_exam.evaluate(instance, published).penalty,
            "penalty": result.penalty,
            "certified_bound": milp_exam.verify(instance, result.certificate),
            "status": result.status,
            "seconds": round(result.seconds, 1),
        }


if __name__ == "__main__":
    public.write_tables((campuses,), *sys.argv[1:])
