"""What `--fair 2%` buys with each `--fair-by`: every measure, before and after.

Usage: python benchmarks/fairness.py DATA RESULTS
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import public

import milp_exam
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.scoring.goals import MEASURES

INSTANCES = "exam_comp_set4", "exam_comp_set9", "yor-f-83"


def values(instance: milp_exam.Instance, score: milp_exam.Evaluation) -> dict[str, float]:
    students = (
        score.student_penalties,
        np.ones(len(instance.students), int),
        cohorts_of(instance)[0],
    )
    return {"penalty": score.penalty} | {name: of(*students) for name, of in MEASURES.items()}


def main(data: str, results: str) -> None:
    rows = []
    for name, measure in product(INSTANCES, MEASURES):
        instance = public.read(Path(data), name)
        result = milp_exam.solve(instance, fair=0.02, fair_by=measure, workers=2)
        for kind, score in ("cheapest", result.cheapest), ("fairest", result.evaluation):
            row = {"instance": name, "fair_by": measure, "timetable": kind}
            rows.append(row | values(instance, score))
    pd.DataFrame(rows).round(4).to_csv(Path(results, "tables", "fairness.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
