"""The check that the views which were saved with a timetable still say what its own rows say."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

from milp_exam.model.instance_data import InstanceData
from milp_exam.office import cells
from milp_exam.office.names import spelling
from milp_exam.office.table import Row, Table
from milp_exam.office.times import span
from milp_exam.support.arguments import on_command_line
from milp_exam.support.messages import excerpt

_Place = tuple[frozenset[object], object, str]
"""A row's day in each of its readings, its start or period, and its room."""


def disagreement(
    path: Path, rows: list[Row], views: Mapping[str, Table], instance: InstanceData
) -> str:
    """Say where one of the ``views`` differs from the timetable's ``rows``, and what to do."""
    places = defaultdict[str, Counter[_Place]](Counter)
    for row in rows:
        places[row.text("exam")][_place(row)] += _students(row)
    faults = (
        x for sheet, view in views.items() for x in _differences(sheet, view, places, instance)
    )
    if not (fault := next(faults, "")):
        return ""
    cure = (
        f"milp-exam convert INSTANCE {path} -o {path}"
        if on_command_line.get()
        else "`write_timetable`"
    )
    edited = "the sheet 'by exam'" if path.suffix.lower() != ".csv" else path.name
    return f"{fault}. Edit only {edited}, and then write the views anew with {cure}"


def _differences(
    sheet: str, view: Table, places: Mapping[str, Counter[_Place]], instance: InstanceData
) -> Iterator[str]:
    """Yield each way in which ``view`` differs from each exam's ``places``, with their students.

    The ``sheet`` "by student" has everyone, in a row each, so its numbers must agree too. The
    door lists hide a student's own start behind that of the class, so their times are not read.
    """
    has_everyone, has_times = sheet == "by student", sheet != "door lists"
    found = dict[tuple[str, _Place], _Place | None]()
    seated = defaultdict[str, Counter[_Place]](Counter)
    for row in view:
        name = row.text("exam")
        name = name if name in places else re.sub(r" \([^()]*\)$", "", name)  # Drop "(part 1)".
        if (key := (name, _place(row))) not in found:
            same = (x for x in places.get(name, ()) if _is_same(x, key[1], view, has_times))
            found[key] = next(same, None)
        if (place := found[key]) is not None:
            seated[name][place] += _students(row) if "students" in view else 1
        elif name in places or name not in instance.provenance.unsat:
            said = " ".join(filter(None, map(row.text, ("date", "start", "period", "room"))))
            cause = f"it has exam {excerpt(name)} at {said}"
            yield f"{view.place}, row {row.number} is out of date: {cause}"
    if has_everyone or "students" in view:
        # Where the enrolments have changed since, the evaluator says that the numbers are wrong.
        enrolled = Counter[str]()
        for exam in instance.exams:
            enrolled[exam.name] += len(exam.students)
        for name, counts in seated.items():
            if (stated := +places[name]).total() == enrolled[name] > 0 and +counts != stated:
                cause = f"its rooms for exam {excerpt(name)} have other numbers of students"
                yield f"{view.place} is out of date: {cause}"
    if has_everyone:
        for name in (x for x in places if x not in seated and enrolled[x] == places[x].total() > 0):
            yield f"{view.place} is out of date: it lacks exam {excerpt(name)}"
        yield from _lost_minutes(view, instance)


def _lost_minutes(view: Table, instance: InstanceData) -> Iterator[str]:
    """Yield a sentence for each student who was told more extra time than the tables now give."""
    if "duration" not in view:
        return
    minutes = {(instance.students[s], x.name): x for x in instance.exams for s in x.students}
    for row in view:
        told, exam = row.text("duration"), minutes.get((row.text("student"), row.text("exam")))
        if exam and cells.is_digits(told) and int(told) > exam.duration > 0:
            who = f"student {excerpt(row.text('student'))}"
            cause = f"{told} minutes for exam {excerpt(exam.name)}, and the tables {exam.duration}"
            yield f"{view.place}, row {row.number} gives {who} {cause}"


def _students(row: Row) -> int:
    return cells.attempt(cells.whole, row.cell("students")) or 0


def _place(row: Row) -> _Place:
    return _parsed(row.cell("date"), row.cell("start"), row.text("period"), row.text("room"))


@cache
def _parsed(date: object, start: object, period: str, room: str) -> _Place:
    """Reduce a row's cells to what a spreadsheet's own spelling of dates and times leaves alone."""
    readings = cells.attempt(cells.date_readings, date)
    days: Iterable[object] = readings.values() if readings else [cells.text(date)]
    times = cells.attempt(span, start)
    return frozenset(days), cells.by_day(times[0]) if times else period, spelling(room)


def _is_same(one: _Place, other: _Place, view: Table, has_times: bool) -> bool:
    """Tell whether two places agree. The view by staff lists its rooms, so only times count."""
    return (
        not one[0].isdisjoint(other[0])
        and (one[1] == other[1] or not has_times)
        and (one[2] == other[2] or "room" not in view.keys)
    )
