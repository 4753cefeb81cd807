"""The writers of the HTML reports on one timetable and on a Pareto front."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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
    UNDISCLOSED,
    Listing,
    day_and_time,
    listings,
)
from milp_exam.report.page import write_page
from milp_exam.report.picture import weeks
from milp_exam.rules.rooms import open_seats
from milp_exam.scoring.evaluate import Evaluation, evaluate
from milp_exam.scoring.people import HARDSHIPS, Door, door_lists
from milp_exam.scoring.violations import Violation
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName
from milp_exam.support.text import listing, shown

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
    students: bool = False,
) -> None:
    """Write a report on a timetable, as one self-contained HTML file. It shows no adjustment.

    Args:
        instance, timetable: The instance, and its timetable to report on.
        path: The HTML file to write.
        lower_bound: A lower bound to show beside the penalty.
        result: The run that found the timetable, whose lower bound and progress are then shown.
        students: Whether to list students, each with their exams at their classes' times.

    Raises:
        InputError: The timetable is of another instance, or the file cannot be written.
    """
    score = evaluate(instance := instance.with_lengths_of(timetable), timetable)
    lower_bound = result.lower_bound if result and lower_bound is None else lower_bound
    if score.feasible and lower_bound is not None and lower_bound > score.penalty:
        raise AssertionError(f"the bound {lower_bound} is above the penalty {score.penalty}")
    listed, by_day, by_department = (
        listings(instance, timetable),
        defaultdict(list),
        defaultdict(list),
    )
    for row in listed:
        by_day[row.day].append(row)
        by_department[row.department].append(row)
    size = Counter[str]()
    for exam in instance.exams:
        size[exam.name] += exam.headcount
    people = _students(instance, score, listed) if students else []
    changes: Any = result.changes if result else None
    own_labels = {exam.label for exam in instance.exams if exam.own_sitting}
    names = {exam.label: exam.name for exam in instance.exams}
    moves = (x for x in (changes.moves if changes else ()) if x.exam not in own_labels)
    doors = door_lists(instance, timetable)
    hidden = {row.exam for row in listed if row.rooms == UNDISCLOSED}
    write_page(
        "timetable.html",
        Path(path),
        private=students,
        instance=instance,
        score=score,
        weeks=weeks(instance, listed, size),
        violations=[
            _discreetly(instance, x, students) for x in score.violations[:_MOST_VIOLATIONS]
        ],
        lower_bound=lower_bound,
        certified_bound=result.certified_bound if result else None,
        caveat=result.caveat if result else "",
        moves=[
            str(replace(move, exam=names[move.exam], students=size[names[move.exam]]))
            for move in moves
        ],
        grids=_grids(instance, [x for x in doors if instance.exams[x.exam].name not in hidden]),
        costs=_costs(score),
        by_kind=result.gap_by_kind if result else {},
        by_day=by_day,
        by_department=sorted(by_department.items(), key=lambda item: alphabetical(item[0])),
        hardships=HARDSHIPS,
        periods=list(map(day_and_time, instance.periods)),
        exams=[
            (x.exam, x.title, f"{x.day}, {x.start}".rstrip(", "), x.rooms, size[x.exam])
            for x in listed
        ],
        students=people,
        worst_off=[s for s in sorted(people, key=lambda s: -s[2])[:_WORST_OFF] if s[2]],
        spread=_drawing(lambda ax: plots.plot_student_penalties(score, ax)),
        progress=result and _drawing(lambda ax: plots.plot_progress(result, ax)),
    )


def _costs(score: Evaluation) -> dict[str, float]:
    """Return the penalty of each rule that has one, with no name for those on adjustments."""
    costs = defaultdict[str, float](int)
    for rule, cost in score.breakdown.items():
        is_personal = rule.startswith("need_") or rule == "away_from_class"
        costs["other rules" if is_personal else score.label(rule)] += cost
    return {label: cost for label, cost in costs.items() if cost}


def _students(
    instance: Instance, score: Evaluation, listed: list[Listing]
) -> list[tuple[str, str, float, list[int]]]:
    """List each student's identifier, name, penalty, and exams as positions in ``listed``."""
    position, exams_of = {row.exam: k for k, row in enumerate(listed)}, defaultdict(list)
    for exam in (exam for exam in instance.exams if exam.name in position):
        for student in exam.students:
            exams_of[student].append(position[exam.name])
    names, paid = (
        instance.student_names or ("",) * len(instance.students),
        score.student_penalties.tolist(),
    )
    return [(x, names[s], paid[s], sorted(exams_of[s])) for s, x in enumerate(instance.students)]


def _discreetly(instance: Instance, violation: Violation, students: bool) -> str:
    """Word a violation with no adjustment in it and, unless ``students``, with no student."""
    exams = [instance.exams[e] for e in violation.exams]
    of_a_student = re.search(r"\bstudents? (?!in\b|sit\b)|\bneeds? the\b", violation.message)
    is_plain = violation.rule == "clash" and students
    if not any(exam.part for exam in exams) and (is_plain or not of_a_student):
        return violation.message
    kind = "a clash" if violation.rule == "clash" else "a hard rule"
    return f"{listing('exam', dict.fromkeys(exam.name for exam in exams))}: {kind}"


def _grids(instance: Instance, doors: list[Door]) -> list[dict[str, Any]]:
    """Build period × room tables of the rooms with classes, each narrow enough to fit a page."""
    held = defaultdict(list)
    for door in (door for door in doors if not door.separate and door.period != NOWHERE):
        if door.room != NOWHERE or not instance.rooms:
            held[door.period, door.room].append(door)
    for place in [
        x for x, there in held.items() if all(instance.exams[y.exam].own_sitting for y in there)
    ]:
        del held[place]
    seats, host = open_seats(instance).tolist(), hosts(instance)
    used = sorted({r for _, r in held if r == NOWHERE or instance.rooms[r].name})

    def cell(p: int, r: int) -> _Cell:
        labels = list(dict.fromkeys(instance.exams[door.exam].name for door in held[p, r]))
        students = sum(len(door.students) for door in held[p, r] if door.exam not in host)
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
    cells = [{name: shown(value) for name, value in row.items()} for row in rows]
    context: dict[str, Any] = {"instance": front.instance, "front": front, "rows": cells}
    if "gain" in rows[0]:
        for row, texts in zip(rows, cells, strict=True):
            texts["gain"] = f"{row['gain']} %"
        write_page(
            "front.html", path, **context, gains=_drawing(partial(plots.plot_front, front), 9, 4)
        )
        return
    drawn = sorted({0, last // 2, last})
    ceiling = 1.05 * max(row["worst"] for row in rows) + 1

    def by_cohort(k: int, ax: plots.Axes) -> None:
        plots.plot_cohorts(front.instance, front.evaluations[k], ax).set_ylim(-1, ceiling)

    write_page(
        "front.html",
        path,
        **context,
        scatter=_drawing(partial(plots.plot_front, front), height=4),
        parallel=_drawing(partial(plots.plot_parallel, front), height=4),
        gains=None,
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
