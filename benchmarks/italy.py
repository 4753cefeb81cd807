"""The Italian benchmark: penalties, certified bounds, longer tries at proofs, and repair.

Usage: python benchmarks/italy.py DATA RESULTS [italy | italy_proofs | italy_repair]

RESULTS/italy keeps the best certificate of each instance, and each timetable that beats the best
known, in the benchmark's own format.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import public
import runs

import milp_exam

NEAREST = "D4-1-17", "D5-2-18", "D7-2-17"
"""The instances that get ten minutes, since 60 s bring the bound near to a proof."""
REPAIR_SECONDS = 60


def keep(data: Path, name: str, found: milp_exam.Result | milp_exam.Bound) -> int:
    """Save what is the best so far, and return the bound that `verify` gives the certificate."""
    folder, instance = Path(sys.argv[2], "italy"), found.instance
    bound = milp_exam.verify(instance, found.certificate)
    kept = folder / f"{name}.certificate.json.gz"
    if bound > (milp_exam.verify(instance, kept) if kept.exists() else 0):
        found.certificate.write(kept)
    kept = folder / f"{name}.solution.json.gz"
    record = runs.penalty(instance, kept) if kept.exists() else public.italian(data)["best"][name]
    if isinstance(found, milp_exam.Result) and found.penalty < record:
        found.write(kept)
    return bound


def italy(data: Path) -> Iterator[dict]:
    for name in public.italian(data).index:
        result = milp_exam.solve(instance := public.read_italian(data, name), workers=2)
        row = {"instance": name, "penalty": result.penalty, "status": result.status}
        row |= {"seconds": round(result.seconds, 1), "bound_of_solve": keep(data, name, result)}
        row["bound"] = result.penalty and keep(data, name, milp_exam.bound(instance, workers=2))
        print(*row.values(), flush=True)
        yield row


def italy_proofs(data: Path) -> Iterator[dict]:
    for name in NEAREST:
        found = milp_exam.bound(public.read_italian(data, name), time_limit=600, workers=2)
        row = {"instance": name, "bound": keep(data, name, found)}
        print(*row.values(), flush=True)
        yield row


def italy_repair(data: Path) -> Iterator[dict]:
    for name in public.italian(data).query("best > 0").index:
        instance = public.read_italian(data, name)
        first = milp_exam.solve(instance, method="anneal", target_penalty=10**9, workers=2)
        limits = {"time_limit": REPAIR_SECONDS, "workers": 2}
        result = milp_exam.repair(instance, first.timetable, method="lns", **limits)
        row = {"instance": name, "start_penalty": first.penalty, "penalty": result.penalty}
        print(*row.values(), flush=True)
        yield row


if __name__ == "__main__":
    public.write_tables((italy, italy_proofs, italy_repair), *sys.argv[1:])
