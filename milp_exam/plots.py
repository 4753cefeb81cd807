"""The public Matplotlib plots. Each draws on the given axes, or on new ones, and returns them."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from milp_exam.instance import Instance
from milp_exam.model.enrolments import sizes
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.scoring.fairness import cohorts_of

__all__ = [
    "plot_breakdown",
    "plot_cohorts",
    "plot_front",
    "plot_parallel",
    "plot_progress",
    "plot_seats",
    "plot_student_penalties",
]

Axes = Any

_INK, _ACCENT = "#27628f", "#c2571a"
_THOUSANDS = "{x:,.10g}"


# `Result` and `Front` write reports themselves, so importing them here would be circular.
class RunResult(Protocol):
    """The attributes of a `Result` that reports and plots read."""

    @property
    def penalty(self) -> float | None: ...
    @property
    def lower_bound(self) -> float: ...
    @property
    def certified_bound(self) -> float: ...
    @property
    def seconds(self) -> float: ...
    @property
    def history(self) -> Sequence[tuple[float, str, float | None, float]]: ...
    @property
    def changes(self) -> object: ...
    @property
    def caveat(self) -> str: ...
    @property
    def gap_by_kind(self) -> dict[str, tuple[float, float]]: ...


class FrontResult(Protocol):
    """The attributes of a Pareto `Front` that reports and plots read."""

    @property
    def instance(self) -> Instance: ...
    @property
    def objectives(self) -> Sequence[str]: ...
    @property
    def evaluations(self) -> Sequence[Evaluation]: ...
    def rows(self) -> list[dict[str, Any]]: ...
    def claims(self) -> list[str]: ...


def plot_progress(result: RunResult, ax: Axes = None) -> Axes:
    """Plot the incumbent's penalty and the lower bound against time.

    Args:
        result: What `solve` or `repair` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax, "seconds", "penalty")
    moments = [(seconds, penalty, bound) for seconds, _, penalty, bound in result.history]
    moments.append((result.seconds, result.penalty, result.lower_bound))
    seconds, penalty, bound = np.array(moments, dtype=float).T
    ax.step(seconds, penalty, where="post", color=_INK, label="best timetable")
    ax.step(seconds, bound, where="post", color=_ACCENT, label="lower bound")
    if result.penalty and result.penalty > 0:
        # The first timetables are so poor that they would flatten the rest.
        ax.set_ylim(min(0, 1.05 * bound.min()), 1.05 * min(np.nanmax(penalty), 3 * result.penalty))
    ax.set_xlim(left=0)
    ax.legend(frameon=False)
    return ax


def plot_breakdown(evaluation: Evaluation, ax: Axes = None) -> Axes:
    """Plot the penalty of each soft rule as a bar chart.

    Args:
        evaluation: What `evaluate` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax, "penalty", "")
    names = list(map(evaluation.label, evaluation.breakdown))
    ax.barh(range(len(names)), list(evaluation.breakdown.values()), color=_INK)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    return ax


def plot_student_penalties(evaluation: Evaluation, ax: Axes = None) -> Axes:
    """Plot a histogram of the students' own penalties.

    Args:
        evaluation: What `evaluate` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax, penalties = _axes(ax, "a student's own penalty", "students"), evaluation.student_penalties
    worst = int(penalties.max(initial=0))
    width = 1 + worst // 40
    ax.hist(penalties, np.arange(-0.5, worst + width, width), color=_INK, rwidth=0.9)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_seats(instance: Instance, timetable: Timetable, ax: Axes = None) -> Axes:
    """Plot the number of students in each room and period as a heat map.

    Args:
        instance: The instance.
        timetable: A timetable of it.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax, "period, by position", "room")
    seated = np.zeros((max(1, len(instance.rooms)), len(instance.periods)))
    everyone = Timetable(timetable.periods, timetable.rooms.clip(0), timetable.splits)
    _, period, room, students = everyone.seatings(sizes(instance)).T
    np.add.at(seated, (room, period), students)
    ax.figure.colorbar(ax.imshow(seated, cmap="Blues", aspect="auto"), ax=ax, label="students")
    names = [room.name for room in instance.rooms]
    ax.set_yticks(range(len(names)), names, parse_math=False)
    return ax


def plot_front(front: FrontResult, ax: Axes = None) -> Axes:
    """Plot a Pareto front's points by their first two objectives, coloured by any third.

    Args:
        front: What `pareto` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax = _axes(ax, *front.objectives[:2])
    points = [[row[name] for name in front.objectives] for row in front.rows()]
    x, y, *third = np.array(points, dtype=float).T
    dots = ax.scatter(x, y, c=third[0] if third else _INK, zorder=2)
    if third:
        ax.figure.colorbar(dots, ax=ax, label=front.objectives[2])
    else:
        ax.step(x, y, where="post", color="#b8c4ce", zorder=1)
    for k, at in enumerate(zip(x, y, strict=True), start=1):
        ax.annotate(str(k), at, xytext=(4, 4), textcoords="offset points", fontsize=7)
    for axis, name in zip((ax.xaxis, ax.yaxis), front.objectives, strict=False):
        axis.set_major_locator(MaxNLocator(6, integer=name in ("periods", "moves", "retimed")))
    return ax


def plot_parallel(front: FrontResult, ax: Axes = None) -> Axes:
    """Plot a Pareto front in parallel coordinates, with a line for each point.

    The coordinates are the objectives, the penalty, and the penalties of the worst-off students.
    The first point's line is the darkest.

    Args:
        front: What `pareto` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax, rows = _axes(ax, "", ""), front.rows()
    names = [name for name in rows[0] if name not in ("point", "proved")]
    values = np.array([[row[name] for name in names] for row in rows], dtype=float)
    scaled = (values - values.min(axis=0)) / np.ptp(values, axis=0).clip(1e-12)
    for line, shade in zip(scaled, np.linspace(0, 0.9, len(rows)), strict=True):
        ax.plot(line, color=colormaps["viridis"](shade), linewidth=1.2)
    for k, column in enumerate(values.T):
        ax.axvline(k, 0.08, 0.92, color="#5b6873", linewidth=0.8)
        for height, end in (-0.07, column.min()), (1.04, column.max()):
            ax.text(k, height, _THOUSANDS.format(x=round(end, 3)), ha="center")
    ax.set(xticks=range(len(names)), xticklabels=names, yticks=[], ylim=(-0.1, 1.1))
    ax.spines[:].set_visible(False)
    return ax


def plot_cohorts(instance: Instance, evaluation: Evaluation, ax: Axes = None) -> Axes:
    """Plot the students' penalties by cohort. A dot's area shows how many students it stands for.

    Args:
        instance: The instance.
        evaluation: What `evaluate` returned.
        ax: Matplotlib's axes to draw on; by default new ones.

    Returns:
        The axes.
    """
    ax, (cohort, names) = _axes(ax, "", "a student's own penalty"), cohorts_of(instance)
    dots, count = np.unique([cohort, evaluation.student_penalties], axis=1, return_counts=True)
    ax.scatter(*dots, s=4 + 300 * count / count.max(initial=1), color=_INK, alpha=0.4, lw=0)
    ax.set_xticks(range(len(names)), names, parse_math=False, rotation=45, ha="right")
    return ax


def _axes(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label and style ``ax``, or new axes if it is None, and return them."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    return ax
