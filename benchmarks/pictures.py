"""Draws the pictures in RESULTS/pictures from the measurements in RESULTS/tables.

Usage: python benchmarks/pictures.py DATA RESULTS
"""

import sys
from pathlib import Path

import pandas as pd
import public
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

OURS, THEIRS = "#27628f", "#c2571a"


def bounds(axes: Axes, data: Path, tables: Path) -> None:
    """Our certified bounds on the Italian benchmark, beside those of its authors."""
    runs = pd.read_csv(tables / "italy.csv", index_col="instance")
    runs = public.italian(data).join(runs).query("best > 0")
    shares = runs[["bound", "gurobi_24h"]].div(runs["best"], axis=0).sort_values("gurobi_24h")
    axes.vlines(shares.index, shares["gurobi_24h"], shares["bound"], color="lightgrey")
    axes.plot(shares["bound"], "o", color=OURS, label="milp-exam, 60 s on two cores, certified")
    label = "Carlsson et al., Gurobi, 24 hours on four threads"
    axes.plot(shares["gurobi_24h"], "x", color=THEIRS, label=label)
    axes.set(ylabel="bound / best published penalty")
    axes.tick_params("x", rotation=90, labelsize=8)
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def changes(axes: Axes, _: Path, tables: Path) -> None:
    """What each change to the published timetable of qx3 buys."""
    points = pd.read_csv(tables / "changes_front.csv")
    points["gain"] = 1 - points["penalty"] / points["penalty"].max()
    for (seed, front), marker in zip(points.groupby("seed"), "o^s", strict=True):
        style = {"color": OURS, "marker": marker, "markersize": 4, "fillstyle": "none"}
        axes.step("moves", "gain", data=front, where="post", lw=0.7, label=f"seed {seed}", **style)
    axes.set(xlabel="exams that move", ylabel="fall in the penalty")
    axes.legend(frameon=False)


def main(data: str, results: str) -> None:
    for draw in bounds, changes:
        axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
        draw(axes, Path(data), Path(results, "tables"))
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.figure.savefig(Path(results, "pictures", f"{draw.__name__}.png"), dpi=120)


if __name__ == "__main__":
    main(*sys.argv[1:])
