"""Benchmark tables: one row a run, saved as it goes, with the files that back it."""

import csv
import io
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from milp_exam.errors import InputError
from milp_exam.formats import read
from milp_exam.formats.text import read_text, require_writable, write_text
from milp_exam.runtime.pool import available_cores
from milp_exam.solving import Method, solve

Row = dict[str, Any]

SETTINGS = "instance", "method", "time_limit", "workers", "seed"
COLUMNS = *SETTINGS, "status", "penalty", "lower_bound", "gap", "seconds", "anneal_gain", "lns_gain"


def bench(
    paths: Sequence[Path],
    folder: Path,
    method: Method,
    time_limit: float,
    workers: int | None,
    seed: int,
    on_row: Callable[[Row], None],
) -> list[Row]:
    """Run each instance that the folder's ``table.csv`` does not hold with these settings yet."""
    table = folder / "table.csv"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None
    require_writable(table)
    saved = _read_rows(table, SETTINGS) if table.exists() else []
    workers = workers or available_cores()
    rows = []
    for path in paths:
        settings = dict(
            zip(
                SETTINGS,
                map(str, (path.stem, method, f"{time_limit:g}", workers, seed)),
                strict=True,
            )
        )
        row = next((row for row in saved if settings.items() <= row.items()), None)
        if row is None:
            stem = folder / f"{path.stem}.{method}.{time_limit:g}s.{workers}w.seed{seed}"
            row = settings | _run(path, stem, method, time_limit, workers, seed)
            saved.append(row)
            _write_rows(table, saved)
        rows.append({name: _number(row.get(name)) for name in COLUMNS} | {"instance": path.stem})
        on_row(rows[-1])
    return rows


def _run(path: Path, stem: Path, method: Method, time_limit: float, workers: int, seed: int) -> Row:
    began = time.monotonic()
    instance = read(path)
    reading = time.monotonic() - began
    left = max(time_limit - reading, time_limit / 2)
    result = solve(instance, time_limit=left, method=method, workers=workers, seed=seed)
    if result.interrupted:
        raise KeyboardInterrupt
    if result.timetable is not None:
        result.write(f"{stem}.sol")
    facts = result.to_dict()
    facts |= {f"{stage}_gain": gain for stage, gain in facts["gains"].items()}
    gap = None if result.gap is None else round(result.gap, 4)
    return facts | {"gap": gap, "seconds": round(reading + result.seconds, 1)}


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
