"""Benchmark tables: one row a run, saved as it goes, with the files that back it."""

import csv
import io
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from milp_exam.bounding import Bound, bound
from milp_exam.errors import InputError
from milp_exam.formats import read, read_timetable
from milp_exam.formats.text import make_folder, read_text, require_writable, write_text
from milp_exam.repairing import repair
from milp_exam.result import Result
from milp_exam.solving import Method, solve

Row = dict[str, Any]

SETTINGS = "instance", "method", "time_limit", "workers", "seed"
_OUTCOME = "status", "penalty", "lower_bound", "certified_bound", "gap", "seconds"
COLUMNS = *SETTINGS, *_OUTCOME, "anneal_gain", "lns_gain", "start_penalty", "moved"


@dataclass(frozen=True)
class Plan:
    """What to run on each instance."""

    method: str
    """One of `solve`'s, or ``bound``, or ``repair``."""
    time_limit: float
    workers: int
    seed: int
    starts: Path | None = None
    """For ``repair``: a folder with a timetable named after each instance."""

    def settings(self, path: Path) -> Row:
        method = f"repair-{self.starts.name}" if self.starts else self.method
        values = path.stem, method, f"{self.time_limit:g}", self.workers, self.seed
        return dict(zip(SETTINGS, map(str, values), strict=True))


def bench(
    paths: Sequence[Path], folder: Path, plan: Plan, on_row: Callable[[Row], None]
) -> list[Row]:
    """Run each instance that the folder's ``table.csv`` does not hold with these settings yet."""
    table = folder / "table.csv"
    make_folder(folder)
    require_writable(table)
    saved = _read_rows(table, SETTINGS) if table.exists() else []
    rows = []
    for path in paths:
        settings = plan.settings(path)
        row = next((row for row in saved if settings.items() <= row.items()), None)
        if row is None:
            stem = "{instance}.{method}.{time_limit}s.{workers}w.seed{seed}".format(**settings)
            row = settings | _run(path, folder / stem, plan)
            saved.append(row)
            _write_rows(table, saved)
        rows.append({name: _number(row.get(name)) for name in COLUMNS} | {"instance": path.stem})
        on_row(rows[-1])
    return rows


def _run(path: Path, stem: Path, plan: Plan) -> Row:
    began = time.monotonic()
    instance = read(path)
    reading = time.monotonic() - began
    limits: dict[str, Any] = {"workers": plan.workers, "seed": plan.seed}
    limits["time_limit"] = max(plan.time_limit - reading, plan.time_limit / 2)
    result: Bound | Result
    if plan.starts:
        result = repair(instance, read_timetable(instance, _start(plan.starts, path)), **limits)
    elif plan.method == "bound":
        result = bound(instance, **limits)
    else:
        result = solve(instance, method=cast(Method, plan.method), **limits)
    if result.interrupted:
        raise KeyboardInterrupt
    facts: Row = result.to_dict() | {"seconds": round(reading + result.seconds, 1)}
    if isinstance(result, Bound):
        result.certificate.write(f"{stem}.json.gz")
        return facts | {"status": "infeasible" if result.infeasible else "bounded"}
    if result.timetable is not None:
        result.write(f"{stem}.sol")
    facts |= {f"{stage}_gain": gain for stage, gain in facts["gains"].items()}
    return facts | {"gap": None if result.gap is None else round(result.gap, 4)}


def _start(folder: Path, instance: Path) -> Path:
    for ending in ".sln", ".sol", ".csv", ".xlsx":
        if (path := folder / (instance.stem + ending)).exists():
            return path
    raise InputError(f"{folder}: there is no timetable for {instance.stem}")


def read_references(path: Path) -> dict[str, float]:
    """From a CSV file with columns ``instance`` and ``reference``."""
    values = {
        row["instance"]: _number(row["reference"])
        for row in _read_rows(path, ("instance", "reference"))
    }
    return {
        name: value
        for name, value in values.items()
        if isinstance(value, int | float) and value > 0
    }


def geometric_mean(ratios: Sequence[float]) -> float:
    return math.prod(ratio ** (1 / len(ratios)) for ratio in ratios)


def _read_rows(path: Path, needed: Sequence[str]) -> list[Row]:
    reader = csv.DictReader(io.StringIO(read_text(path)))
    for name in needed:
        if name not in (reader.fieldnames or ()):
            raise InputError(f"{path}, line 1: there is no column '{name}'")
    return list(reader)


def _write_rows(path: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def _number(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    try:
        return int(cell) if cell.isdigit() else float(cell)
    except ValueError:
        return cell or None
