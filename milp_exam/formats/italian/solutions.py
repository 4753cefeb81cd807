"""The reader and the writer of timetables in the Italian format."""

import gzip
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from milp_exam.formats.italian.document import Node, is_compressed, read_json
from milp_exam.formats.italian.reader import Event
from milp_exam.instance import Instance
from milp_exam.model.records import NoRoom
from milp_exam.problem.timetable import NOWHERE, ListedRow, Listing, Place, Timetable
from milp_exam.scoring.evaluate import evaluate
from milp_exam.support.errors import InputError
from milp_exam.support.files import replacing
from milp_exam.support.messages import excerpt, warn

_EVENT = re.compile(r"(.*)/([0-9]{1,3})/(Written|Oral)", re.S)


def events_of(instance: Instance, path: Path) -> list[Event]:
    """Return the event that each exam's name stands for.

    Raise `InputError`, about the solution file ``path``, if an exam is not such an event.
    """
    events = []
    for exam in instance.exams:
        if exam.part or not (match := _EVENT.fullmatch(exam.name)):
            raise InputError(
                f"{path}: a JSON timetable is for the Italian format, whose exams are undivided "
                f"and named as in Algebra/0/Written. For exam {exam.label}, use .csv or .xlsx"
            )
        events.append(Event(match[1], int(match[2]), match[3]))
    return events


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """Read each event's period and room. An event that is not listed is left unplaced.

    If ``lenient``, an unknown event, period or room gives a warning instead of an error.
    """
    exam_at = {event: e for e, event in enumerate(events_of(instance, path))}
    period_at = {p: p for p in range(len(instance.periods))}
    room_at = {room.name: r for r, room in enumerate(instance.rooms)}

    def find(entry: Node, noun: str, key: Any, known: dict[Any, int]) -> int:
        if key not in known:
            fault = entry.error(f"unknown {noun} {excerpt(str(getattr(key, 'name', key)))}")
            if not lenient:
                raise fault
            warn(f"{fault}, so it is left out")
        return known.get(key, NOWHERE)

    periods, rooms, listed = [NOWHERE] * len(exam_at), [NOWHERE] * len(exam_at), {}
    for course in read_json(path)["Assignments"]:
        for entry in course["Events"]:
            name, part = course["Course"].of_type(str), entry["Part"].of_type(str)
            event = Event(name, entry["Exam"].whole(), part)
            if event.name in listed:
                raise entry.error(f"{event.name} has already been placed")
            period, room = entry["Period"].whole(), entry.get("Room", "").of_type(str)
            if (e := find(entry, "event", event, exam_at)) != NOWHERE:
                periods[e] = find(entry, "period", period, period_at)
                rooms[e] = find(entry, "room", room, room_at) if room else room_at.get("", NOWHERE)
            when = instance.periods[period].name if period in period_at else str(period)
            place = Place(None, when, room if instance.rooms else None)
            listed[event.name] = [ListedRow(None if e == NOWHERE else e, place, None)]
    return Timetable(periods, rooms).as_listed(Listing(listed, {}))


def write_timetable(timetable: Timetable, path: Path, instance: Instance) -> None:
    """Write the period and room of each event that is placed, and the evaluator's penalty."""
    by_course = defaultdict(list)
    for e, event in enumerate(events_of(instance, path)):
        if (period := int(timetable.periods[e])) != NOWHERE:
            entry = {"Exam": event.exam, "Part": event.part, "Period": period}
            for room in (instance.rooms[r] for r in timetable.rooms_of(e)):
                entry |= {} if isinstance(room, NoRoom) else {"Room": room.name}
            by_course[event.course].append(entry)
    assignments = [{"Course": course, "Events": events} for course, events in by_course.items()]
    content = {"Assignments": assignments, "Cost": evaluate(instance, timetable).penalty}
    data = json.dumps(content, indent=1).encode() + b"\n"
    with replacing(path) as draft:
        draft.write_bytes(gzip.compress(data, mtime=0) if is_compressed(path) else data)
