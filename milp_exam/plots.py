"""Matplotlib plots. Each draws on the axes that it is given, or on new ones, and returns them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from milp_exam.problem.evaluate import Evaluation
from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import sizes
from milp_exam.problem.timetable import NOWHERE, Timetable

if TYPE_CHECKING:
    from milp_exam.result import Result

__all__ = ["plot_breakdown", "plot_progress", "plot_seats", "plot_student_penalties"]

Axes = Any

_INK, _ACCENT = "#27628f", "#c2571a"
_THOUSANDS = "{x:,.10g}"


def plot_progress(result: "Result", ax: Axes = None) -> Axes:
    """The best penalty and the lower bound against time."""
    ax = _axes(ax, "seconds", "penalty")
    moments = [(seconds, penalty, bound) for seconds, _, penalty, bound in result.history]
    moments.append((result.seconds, result.penalty, result.lower_bound))
    seconds, penalty, bound = np.array(moments, dtype=float).T
    ax.step(seconds, penalty, where="post", color=_INK, label="best timetable")
    ax.step(seconds, bound, where="post", color=_ACCENT, label="lower bound")
    if result.penalty:
        # The first timetables are so poor that they would flatten the rest.
        ax.set_ylim(0, 1.05 * min(np.nanmax(penalty), 3 * result.penalty))
    ax.set_xlim(left=0)
    ax.legend(frameon=False)
    return ax


def plot_breakdown(evaluation: Evaluation, ax: Axes = None) -> Axes:
    """The penalty of each soft rule."""
    ax = _axes(ax, "penalty", "")
    names = [name.replace("_", " ") for name in evaluation.breakdown]
    ax.barh(range(len(names)), list(evaluation.breakdown.values()), color=_INK)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    return ax


def plot_student_penalties(evaluation: Evaluation, ax: Axes = None) -> Axes:
    """How many students have each penalty."""
    ax, penalties = _axes(ax, "a student's own penalty", "students"), evaluation.student_penalties
    worst = int(penalties.max(initial=0))
    width = 1 + worst // 40
    ax.hist(penalties, np.arange(-0.5, worst + width, width), color=_INK, rwidth=0.9)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_seats(instance: Instance, timetable: Timetable, ax: Axes = None) -> Axes:
    """The students in each room and period."""
    ax = _axes(ax, "period, by position", "room")
    placed = timetable.periods != NOWHERE
    seated = np.zeros((max(1, len(instance.rooms)), len(instance.periods)))
    at = timetable.rooms[placed].clip(0), timetable.periods[placed]
    np.add.at(seated, at, sizes(instance)[placed])
    ax.figure.colorbar(ax.imshow(seated, cmap="Blues", aspect="auto"), ax=ax, label="students")
    names = [room.name for room in instance.rooms]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    return ax


def _axes(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    return ax
