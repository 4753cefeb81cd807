"""Medians, spread and significance, from a table of runs."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt
from milp_exam.tasks.bench.running import read_rows

_LEVEL = 0.05


def summarise(table: pd.DataFrame, references: dict[str, float]) -> pd.DataFrame:
    """A row for each instance and method: of the penalty, or for ``bound`` of the lower bound."""
    value = table["penalty"].where(table["method"] != "bound", table["lower_bound"]).astype(float)
    runs = value.groupby([table["instance"], table["method"]], sort=False)
    summary = runs.agg(
        runs="size",
        found="count",
        best="min",
        median="median",
        mad=lambda values: (values - values.median()).abs().median(),
        worst="max",
    ).reset_index()
    return summary.assign(ratio=(summary["median"] / summary["instance"].map(references)).round(4))


def compare(table: pd.DataFrame) -> pd.DataFrame:
    """Two-sided Mann-Whitney tests of each two methods, with Holm's correction by instance.

    A run with no timetable ranks below all that have one.
    """
    rows = []
    for instance, runs in table[table["method"] != "bound"].groupby("instance", sort=False):
        by_method = runs["penalty"].astype(float).fillna(np.inf).groupby(runs["method"], sort=False)
        pairs = list(combinations(by_method, 2))
        tests = [stats.mannwhitneyu(a, b) for (_, a), (_, b) in pairs]
        raw = np.nan_to_num([test.pvalue for test in tests], nan=1.0)
        for ((first, a), (second, b)), test, p, held in zip(
            pairs, tests, raw, holm(raw), strict=True
        ):
            better = first if test.statistic < len(a) * len(b) / 2 else second
            rows.append((instance, first, second, p, held, better if held < _LEVEL else None))
    return pd.DataFrame(rows, columns=["instance", "method", "other", "p", "p_holm", "better"])


def holm(p: np.ndarray) -> np.ndarray:
    order = np.argsort(p)
    stepped = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.asarray(stepped.clip(max=1)[np.argsort(order)])


def read_references(path: Path) -> dict[str, float]:
    """From a CSV file with columns ``instance`` and ``reference``."""
    rows = read_rows(path, ("instance", "reference"))
    values = pd.to_numeric(pd.Series({r["instance"]: r["reference"] for r in rows}), "coerce")
    return dict(values[values > 0])


def read_periods(path: Path) -> dict[str, int]:
    """From the same file, where it has a column ``periods``."""
    given = {r["instance"]: (r.get("periods") or "").strip() for r in read_rows(path, ["instance"])}
    for name, text in given.items():
        if text and not (text.isdecimal() and len(text) < 10):
            raise InputError(f"{path}: {name} has {excerpt(text)} periods; expected a whole number")
    return {name: int(text) for name, text in given.items() if text}
