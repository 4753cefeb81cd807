"""`--fewest-moves` after 10 random exams of a feasible timetable go to random periods and rooms.

Usage: python benchmarks/mending.py DATA RESULTS
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import milp_exam


def main(data: str, results: str) -> None:
    rows = []
    for path in (Path(data, "itc2007", f"exam_comp_set{k}.exam") for k in range(1, 13)):
        instance, random = milp_exam.read(path), np.random.default_rng(1)
        [start] = Path(data, "timetables", "leite").glob(f"{path.stem}.*")
        given = milp_exam.read_timetable(instance, start)
        periods, rooms = given.periods.copy(), given.rooms.copy()
        exams = random.choice(len(given), 10, replace=False)
        periods[exams] = random.integers(len(instance.periods), size=10)
        rooms[exams] = random.integers(len(instance.rooms), size=10)
        broken = milp_exam.Timetable(periods, rooms)
        result = milp_exam.repair(instance, broken, fewest_moves=True, time_limit=20, workers=2)
        rows.append(
            {
                "instance": path.stem,
                "violations": len(result.changes.before.violations),
                "moved": result.moved,
                "proved_fewest": result.changes.proved_fewest,
                "seconds": round(result.seconds, 1),
            }
        )
    pd.DataFrame(rows).to_csv(Path(results, "tables", "mending.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
