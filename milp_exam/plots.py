"""Matplotlib plots. Each draws on the axes that it is given, or on new ones, and returns them."""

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
