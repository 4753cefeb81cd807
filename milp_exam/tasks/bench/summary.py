"""The statistics of a table of `bench` runs (medians, spread, significance), and their plots."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from milp_exam.support.errors import InputError
from milp_exam.support.files import replacing
from milp_exam.support.messages import excerpt
from milp_exam.tasks.bench.running import read_rows, stem_of

_LEVEL = 0.05
"""The significance level at which one method is declared better than another."""


def summarise(table: pd.DataFrame, references: dict[str, float]) -> pd.DataFrame:
    """Return the statistics of the runs in ``table``, with a row for each instance and method.

    They describe the penalty, or the lower bound for the method ``bound``. ``mad`` is the median
    absolute deviation, and ``ratio`` is the median over the instance's value in ``references``.
    """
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
    """Compare the penalties of each pair of methods on each instance by a Mann-Whitney test.

    The tests are two-sided, with Holm's correction within each instance. A run with no timetable
    ranks as worse than all that have one. Returns a row for each test.
    """
    rows = []
    for instance, runs in table[table["method"] != "bound"].groupby("instance", sort=False):
        by_method = runs["penalty"].astype(float).fillna(np.inf).groupby(runs["method"], sort=False)
        pairs = list(combinations(by_method, 2))
        tests = [stats.mannwhitneyu(a, b) for (_, a), (_, b) in pairs]
        raw = np.nan_to_num([test.pvalue for test in tests], nan=1.0)
        for pair, test, p, held in zip(pairs, tests, raw, holm(raw), strict=True):
            (first, a), (second, b) = pair
            better = first if test.statistic < len(a) * len(b) / 2 else second
            rows.append((instance, first, second, p, held, better if held < _LEVEL else None))
    return pd.DataFrame(rows, columns=["instance", "method", "other", "p", "p_holm", "better"])


def holm(p: np.ndarray) -> np.ndarray:
    """Return the p-values ``p`` adjusted for multiple tests by Holm's step-down method."""
    order = np.argsort(p)
    stepped = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.asarray(stepped.clip(max=1)[np.argsort(order)])


def read_references(path: Path) -> dict[str, float]:
    """Read each instance's reference value from the CSV columns ``instance`` and ``reference``."""
    rows = read_rows(path, ("instance", "reference"))
    values = pd.to_numeric(pd.Series({r["instance"]: r["reference"] for r in rows}), "coerce")
    return dict(values[values > 0])


def read_periods(path: Path) -> dict[str, int]:
    """Read each instance's number of periods from the CSV column ``periods``, if there is one."""
    given = {r["instance"]: (r.get("periods") or "").strip() for r in read_rows(path, ["instance"])}
    for name, text in given.items():
        if text and not (text.isdecimal() and len(text) < 10):
            raise InputError(f"{path}: {name} has {excerpt(text)} periods; expected a whole number")
    return {name: int(text) for name, text in given.items() if text}


_ACROSS = 3
"""The largest number of panels in one row of the progress plot."""


def plot_runs(table: pd.DataFrame, folder: Path, path: Path) -> None:
    """Plot penalty against time for the runs in ``table``, and save the figure at ``path``.

    Each instance has a panel, each method a colour, and each run a line, which is read from its
    history file in ``folder``.
    """
    runs, methods = table[table["penalty"].notna()], list(table["method"].unique())
    instances = list(runs.groupby("instance", sort=False))
    if not instances:
        return
    across, down = min(len(instances), _ACROSS), -(-len(instances) // _ACROSS)
    figure, lines = Figure((4.2 * across, 0.5 + 3 * down), layout="constrained"), {}
    for k, (instance, its_runs) in enumerate(instances, start=1):
        ax = figure.add_subplot(down, across, k, xlabel="seconds", ylabel="penalty")
        ax.set_title(instance, parse_math=False)
        for row in its_runs.to_dict("records"):
            if (saved := folder / f"{stem_of(row)}.history.csv").exists():
                history = pd.read_csv(saved)
                [lines[row["method"]]] = ax.step(
                    [*history["seconds"], row["seconds"]],
                    [*history["penalty"], row["penalty"]],
                    where="post",
                    color=f"C{methods.index(row['method'])}",
                    alpha=0.8,
                )
        # The first timetables are so poor that they would flatten the rest.
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * its_runs["penalty"].max() + 1))
    figure.legend(list(lines.values()), list(lines), loc="outside upper center", ncols=4)
    with replacing(path) as draft:
        figure.savefig(draft)
