"""The writers of the HTML reports on one timetable and on a Pareto front."""

import io
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from milp_exam import plots
from milp_exam.instance import Instance
from milp_exam.model.name_order import alphabetical
from milp_exam.model.papers import hosts
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.report.listings import (
    clock_texts,
    day_and_time,
    day_of,
    listings,
    start_on_the_door,
    usual_times,
)
from milp_exam.report.page import write_page
from milp_exam.rules.rooms import open_seats
from milp_exam.scoring.evaluate import evaluate
from milp_exam.scoring.people import HARDSHIPS, Door, door_lists, registers
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName
from milp_exam.support.text import shown

_WORST_OFF, _ROOMS_ACROSS, _MOST_VIOLATIONS = 10, 10, 500


class _Cell(NamedTuple):
    """One room in one period of the report's grid: its exams, and the seats that they use."""

    exams: list[str]
    used: int
    seats: int | None
    """The room's capacity: negative if it is unavailable, and None if there are no rooms."""


@checked
def write_report(
    instance: Instance,
    timetable: Timetable,
    path: PathName,
    *,
    lower_bound: float | None = None,
    result: plots.RunResult | None = None,
) -> None:
    """Write a report on a timetable, as one self-contained HTML file.

    Args:
        instance, timetable: The instance, and its timetable to report on.
        path: The HTML file to write.
        lower_bound: A lower bound to show beside the penalty.
        result: The run that found the timetable, whose lower bound and progress are then shown.

    Raises:
        InputError: The timetable is of another instance, or the file cannot be written.
    """
    score = evaluate(instance := instance.with_lengths_of(timetable), timetable)
    lower_bound = result.lower_bound if result and lower_bound is None else lower_bound
    if score.feasible and lower_bound is not None and lower_bound > score.penalty:
        raise AssertionError(f"the bound {lower_bound} is above the penalty {score.penalty}")
    doors = sorted(door_lists(instance, timetable), key=lambda door: door.period)
    exams_of: list[list[int]] = [[] for _ in instance.students]
    for k, door in enumerate(doors):
        for student in door.students:
            exams_of[student].append(k)
    exams = _exam_rows(instance, doors)
    names = instance.student_names or ("",) * len(exams_of)
    paid = score.student_penalties.tolist()
    students = list(zip(instance.students, names, paid, exams_of, strict=True))
    by_day, by_department = defaultdict(list), defaultdict(list)
    for row in listings(instance, timetable):
        by_day[row.day].append(row)
        by_department[row.department].append(row)
    write_page(
        "timetable.html",
        Path(path),
        instance=instance,
        score=score,
        violations=score.violations[:_MOST_VIOLATIONS],
        lower_bound=lower_bound,
        certified_bound=result.certified_bound if result else None,
        caveat=result.caveat if result else "",
        changes=result and result.changes,
        grids=_grids(instance, doors),
        by_kind=result.gap_by_kind if result else {},
        by_day=by_day,
        by_department=sorted(by_department.items(), key=lambda item: alphabetical(item[0])),
        room_days=list(_room_days(instance, timetable).items()),
        hardships=HARDSHIPS,
        periods=list(map(day_and_time, instance.periods)),
        times={period.name: day_and_time(period) for period in instance.periods},
        exams=exams,
        students=students,
        worst_off=[s for s in sorted(students, key=lambda s: -s[2])[:_WORST_OFF] if s[2]],
        spread=_drawing(lambda ax: plots.plot_student_penalties(score, ax)),
        progress=result and _drawing(lambda ax: plots.plot_progress(result, ax)),
    )


def _label(instance: Instance, door: Door) -> str:
    exam = instance.exams[door.exam]
    return f"{exam.name} (separate sitting)" if door.separate else exam.label


def _exam_rows(instance: Instance, doors: list[Door]) -> list[tuple[str, str, str, str, int]]:
    """Return (label, title, day and time, room, head count) for each exam and room in ``doors``."""
    days = [*map(day_of, instance.periods), "no period"]
    rooms, rows = [*(room.name for room in instance.rooms), ""], []
    for door in doors:
        when = ", ".join(filter(None, (days[door.period], clock_texts(door.times)[0])))
        title = instance.exams[door.exam].title
        rows.append((_label(instance, door), title, when, rooms[door.room], len(door.students)))
    return rows


def _room_days(instance: Instance, timetable: Timetable) -> dict[str, list[tuple[Any, ...]]]:
    """Return each room's exams for each day, keyed by a heading that names the room and the day.

    An exam is (start, name, title, pairs of seat number and student). The list may be put on a
    door, so it shows nobody's extra time or other adjustment.
    """
    days, times = defaultdict(list), usual_times(instance, timetable)
    for (p, r), seats in sorted(registers(instance, timetable).items(), key=lambda x: x[0][::-1]):
        for name, taken in groupby(seats, lambda seat: instance.exams[seat.door.exam].name):
            door = (sitting := list(taken))[0].door
            title, numbered = instance.exams[door.exam].title, [seat[:2] for seat in sitting]
            row = start_on_the_door(door, times), name, title, numbered
            days[f"{instance.rooms[r].name}, {day_of(instance.periods[p])}"].append(row)
    return days


def _grids(instance: Instance, doors: list[Door]) -> list[dict[str, Any]]:
    """Build period × room tables of the rooms in use, each narrow enough to fit a page."""
    held = defaultdict(list)
    for door in doors:
        if door.period != NOWHERE and (door.room != NOWHERE or not instance.rooms):
            held[door.period, door.room].append(door)
    seats, host = open_seats(instance).tolist(), hosts(instance)
    used = sorted({r for _, r in held if r == NOWHERE or instance.rooms[r].name})

    def cell(p: int, r: int) -> _Cell:
        labels = [_label(instance, door) for door in held[p, r]]
        students = sum(
            len(door.students) for door in held[p, r] if door.separate or door.exam not in host
        )
        return _Cell(labels, students, None if r == NOWHERE else seats[p][r])

    return [
        {
            "rooms": [None if r == NOWHERE else instance.rooms[r] for r in rooms],
            "rows": [[cell(p, r) for r in rooms] for p in range(len(instance.periods))],
        }
        for rooms in (used[k : k + _ROOMS_ACROSS] for k in range(0, len(used), _ROOMS_ACROSS))
    ]


def write_front_report(front: plots.FrontResult, path: Path) -> None:
    """Write an HTML page with a table of the front's points, and plots of their trade-offs."""
    last, rows = len(front.evaluations) - 1, front.rows()
    drawn = sorted({0, last // 2, last})
    ceiling = 1.05 * max(row["worst"] for row in rows) + 1

    def by_cohort(k: int, ax: plots.Axes) -> None:
        plots.plot_cohorts(front.instance, front.evaluations[k], ax).set_ylim(-1, ceiling)

    write_page(
        "front.html",
        path,
        instance=front.instance,
        front=front,
        rows=[{name: shown(value) for name, value in row.items()} for row in rows],
        scatter=_drawing(partial(plots.plot_front, front), height=4),
        parallel=_drawing(partial(plots.plot_parallel, front), height=4),
        cohorts={k + 1: _drawing(partial(by_cohort, k), 12, 2.8) for k in drawn},
    )


def _drawing(plot: Callable[[plots.Axes], object], width: float = 6.4, height: float = 3) -> Markup:
    """Call ``plot`` on new axes, and return the figure as an SVG element to embed in a page.

    ``width`` and ``height`` are in inches. The markup is safe, as Matplotlib escapes its text.
    """
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none", "font.size": 9, "text.parse_math": False}):
        figure, svg = Figure((width, height), layout="constrained"), io.StringIO()
        plot(figure.add_subplot())
        figure.savefig(svg, format="svg", metadata=no_metadata)
    return Markup(svg.getvalue()[svg.getvalue().index("<svg") :])
