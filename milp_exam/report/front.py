"""The HTML report on a Pareto front."""

from functools import partial
from pathlib import Path

from milp_exam.report import plots
from milp_exam.report.page import drawing, write_page
from milp_exam.report.subjects import FrontResult
from milp_exam.support.text import shown


def write_front_report(front: FrontResult, path: Path) -> None:
    """Write an HTML page with a table of the front's points, and plots of their trade-offs."""
    last, rows = len(front.evaluations) - 1, front.rows()
    ceiling = 1.05 * max(row["worst"] for row in rows) + 1

    def by_cohort(k: int, ax: plots.Axes) -> None:
        plots.plot_cohorts(front.instance, front.evaluations[k], ax).set_ylim(-1, ceiling)

    write_page(
        "front.html",
        path,
        instance=front.instance,
        front=front,
        rows=[{name: shown(value) for name, value in row.items()} for row in rows],
        scatter=drawing(partial(plots.plot_front, front), height=4),
        parallel=drawing(partial(plots.plot_parallel, front), height=4),
        cohorts={
            k + 1: drawing(partial(by_cohort, k), 12, 2.8) for k in sorted({0, last // 2, last})
        },
    )
