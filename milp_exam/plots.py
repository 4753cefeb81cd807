"""The public Matplotlib plots. Each draws on the given axes, or on new ones, and returns them."""

from milp_exam.report.plots import (
    plot_breakdown,
    plot_cohorts,
    plot_front,
    plot_parallel,
    plot_progress,
    plot_seats,
    plot_student_penalties,
)

__all__ = [
    "plot_breakdown",
    "plot_cohorts",
    "plot_front",
    "plot_parallel",
    "plot_progress",
    "plot_seats",
    "plot_student_penalties",
]
