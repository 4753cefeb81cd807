"""The report on one timetable."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from milp_exam.problem.instance import Instance, Period
from milp_exam.problem.rooms import open_seats
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.report import plots
from milp_exam.report.page import drawing, write_page
from milp_exam.report.subjects import RunResult
from milp_exam.scoring.evaluate import evaluate
from milp_exam.scoring.people import HARDSHIPS, Door, door_lists
from milp_exam.support.arguments import checked
from milp_exam.support.files import PathName

_WORST_OFF, _ROOMS_ACROSS, _MOST_VIOLATIONS = 10, 10, 500


@dataclass(frozen=True)
class _Cell:
    exams: list[str]
    used: int
    seats: int | None
    """None with no rooms, and negative where the room is unavailable."""


@checked
def write_report(
    instance: Instance,
    timetable: Timetable,
    path: PathName,
    *,
    lower_bound: float | None = None,
    result: RunResult | None = None,
) -> None:
    """Write a report, as one HTML file that needs no other.

    Args:
        instance, timetable: What to report on.
        path: The file.
        lower_bound: A bound to show beside the penalty.
        result: The run that found the timetable. It adds its bound and its progress.

    Raises:
        InputError: The timetable is of another instance, or the file cannot be written.
    """
    score = evaluate(instance, timetable)
    lower_bound = result.lower_bound if result and lower_bound is None else lower_bound
    if score.feasible and lower_bound is not None and lower_bound > score.penalty:
        raise AssertionError(f"the bound {lower_bound} is above the penalty {score.penalty}")
    doors = sorted(door_lists(instance, timetable), key=lambda door: timetable.periods[door.exam])
    exams_of: list[list[int]] = [[] for _ in instance.students]
    for k, door in enumerate(doors):
        for student in door.students:
            exams_of[student].append(k)
    exams = _exam_rows(instance, timetable, doors)
    students = list(zip(instance.students, score.student_penalties.tolist(), exams_of, strict=True))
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
        grids=_grids(instance, timetable, doors),
        room_days=list(_room_days(instance, timetable, doors).items()),
        hardships=HARDSHIPS,
        label_of=score.label,
        periods=list(map(_when, instance.periods)),
        times={period.name: _when(period) for period in instance.periods},
        exams=exams,
        students=students,
        worst_off=[s for s in sorted(students, key=lambda s: -s[1])[:_WORST_OFF] if s[1]],
        spread=drawing(lambda ax: plots.plot_student_penalties(score, ax)),
        progress=result and drawing(lambda ax: plots.plot_progress(result, ax)),
    )


def _when(period: Period) -> str:
    if period.day is not None and period.start is not None:
        return f"Day {period.day}, {period.start:%H:%M}"
    if period.date is None or period.start is None:
        return f"Period {period.name}"
    return f"{period.date:%a} {period.date.day} {period.date:%b %Y}, {period.start:%H:%M}"


def _exam_rows(
    instance: Instance, timetable: Timetable, doors: list[Door]
) -> list[tuple[str, str, str, int]]:
    when = [*map(_when, instance.periods), "no period"]
    rooms = [*(room.name for room in instance.rooms), ""]
    return [
        (
            instance.exams[d.exam].label,
            when[timetable.periods[d.exam]],
            rooms[d.room],
            len(d.students),
        )
        for d in doors
    ]


def _room_days(
    instance: Instance, timetable: Timetable, doors: list[Door]
) -> dict[str, list[list[Any]]]:
    """By room and day: each exam's time, name, title and minutes, with who sits it there."""
    days = defaultdict(list)
    for door in sorted(doors, key=lambda door: door.room):
        if NOWHERE not in (p := timetable.periods[door.exam], door.room):
            exam, (day, _, time) = (
                instance.exams[door.exam],
                _when(instance.periods[p]).partition(", "),
            )
            row = [time, exam.label, exam.title, exam.duration or "", len(door.students)]
            days[f"{instance.rooms[door.room].name}, {day}"].append(
                [*row, " to ".join(door.span(instance))]
            )
    return days


def _grids(instance: Instance, timetable: Timetable, doors: list[Door]) -> list[dict[str, Any]]:
    """The rooms in use, a few to a table so that each fits a page."""
    held = defaultdict(list)
    for door in doors:
        if (p := timetable.periods[door.exam]) != NOWHERE and (
            door.room != NOWHERE or not instance.rooms
        ):
            held[p, door.room].append(door)
    seats, used = open_seats(instance).tolist(), sorted({r for _, r in held})

    def cell(p: int, r: int) -> _Cell:
        exams = [instance.exams[door.exam] for door in held.get((p, r), [])]
        students = sum(len(door.students) for door in held.get((p, r), []))
        return _Cell(
            [exam.label for exam in exams], students, None if r == NOWHERE else seats[p][r]
        )

    return [
        {
            "rooms": [None if r == NOWHERE else instance.rooms[r] for r in rooms],
            "rows": [[cell(p, r) for r in rooms] for p in range(len(instance.periods))],
        }
        for rooms in (used[k : k + _ROOMS_ACROSS] for k in range(0, len(used), _ROOMS_ACROSS))
    ]
