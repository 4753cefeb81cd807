"""The Italian benchmark: penalties, certified bounds, longer tries at proofs, and repair.

Usage: python benchmarks/italy.py DATA RESULTS [italy | italy_proofs | italy_repair]

The best certificate of each instance is kept, and so is a timetable that beats the best known.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import public
import runs

import milp_exam

NEAREST = "D5-1-17", "D5-2-17", "D4-1-17", "D5-2-18", "D7-2-17", "D2-2-18"


def best_known(data: Path) -> pd.Series:
    return pd.read_csv(data / "italy" / "best.csv", index_col="instance")["best"]


def keep(data: Path, name: str, found: milp_exam.Result | milp_exam.Bound) -> int:
    """Save what is the best so far, and return the bound that `verify` gives the certificate."""
    results, instance = Path(sys.argv[2]), found.instance
    bound = milp_exam.verify(instance, found.certificate)
    kept = results / "certificates" / f"{name}.json.gz"
    if bound > (milp_exam.verify(instance, kept) if kept.exists() else 0):
        found.certificate.write(kept)
    kept = results / "timetables" / f"{name}.sol"
    record = runs.penalty(instance, kept) if kept.exists() else best_known(data)[name]
    if isinstance(found, milp_exam.Result) and found.penalty < record:
        found.write(kept)
    return bound


def italy(data: Path) -> Iterator[dict]:
    for name, best in best_known(data).items():
        result = milp_exam.solve(instance := public.read(data, name), workers=2)
        keep(data, name, result)
        bound = keep(data, name, milp_exam.bound(instance, workers=2)) if best else 0
        row = {"instance": name, "penalty": result.penalty, "status": result.status, "bound": bound}
        print(*row.values(), flush=True)
        yield row


def italy_proofs(data: Path) -> Iterator[dict]:
    for name in NEAREST:
        instance = public.read(data, name)
        bound = keep(data, name, found := milp_exam.bound(instance, time_limit=600, workers=2))
        yield {"instance": name, "bound": bound, "seconds": round(found.seconds, 1)}


def italy_repair(data: Path) -> Iterator[dict]:
    for name in best_known(data).index[best_known(data) > 0]:
        instance = public.read(data, name)
        first = milp_exam.solve(instance, method="anneal", target_penalty=10**9, workers=2)
        result = milp_exam.repair(instance, first.timetable, method="lns", workers=2)
        row = {"instance": name, "start_penalty": first.penalty, "penalty": result.penalty}
        print(*row.values(), flush=True)
        yield row


if __name__ == "__main__":
    public.write_tables((italy, italy_proofs, italy_repair), *sys.argv[1:])
