"""Plots of the penalty over time."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from milp_exam.support.files import replacing
from milp_exam.tasks.bench.running import stem_of

_ACROSS = 3


def plot_runs(table: pd.DataFrame, folder: Path, path: Path) -> None:
    """A panel for each instance, a colour for each method, and a line for each run."""
    runs, methods = table[table["penalty"].notna()], list(table["method"].unique())
    instances = list(runs.groupby("instance", sort=False))
    if not instances:
        return
    across, down = min(len(instances), _ACROSS), -(-len(instances) // _ACROSS)
    figure, lines = Figure((4.2 * across, 0.5 + 3 * down), layout="constrained"), {}
    for k, (instance, own) in enumerate(instances, start=1):
        ax = figure.add_subplot(down, across, k, xlabel="seconds", ylabel="penalty")
        ax.set_title(instance, parse_math=False)
        for row in own.to_dict("records"):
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
        ax.set_ylim(0, min(ax.get_ylim()[1], 2 * own["penalty"].max() + 1))
    figure.legend(list(lines.values()), list(lines), loc="outside upper center", ncols=4)
    with replacing(path) as draft:
        figure.savefig(draft)
