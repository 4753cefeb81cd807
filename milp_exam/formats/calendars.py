"""The export of a timetable as one iCalendar file for each student."""

import datetime as dt
import hashlib
import re
from collections import Counter
from pathlib import Path

from icalendar import Calendar, Event, FreeBusy, vText

from milp_exam.instance import Instance
from milp_exam.model.papers import delays
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.scoring.people import Door, door_lists
from milp_exam.scoring.separate_sittings import require_attendable
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, make_folder, read_bytes, replacing

_RESERVED = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])", re.IGNORECASE)
"""The file names that Windows reserves for devices."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_EPOCH = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
_EVENT = re.compile(rb"(?ms)^BEGIN:VEVENT\r\n.*?^END:VEVENT\r\n")
_OUR_UID, _START = re.compile(rb"(?m)^UID:\w+@milp-exam"), re.compile(rb"(?m)^DTSTART:([0-9]{8})")
_MARGIN = dt.timedelta(days=14)
"""How far before the first period, or after the last, an event still belongs to this session."""
_last_revision = 0


class _Text(vText):
    """An iCalendar text value with our own escaping.

    The library's escaping turns a backslash followed by N into a line break.
    """

    def to_ical(self) -> bytes:
        return re.sub(r"[\\;,]", r"\\\g<0>", _CONTROL.sub(" ", self)).encode()


@checked
def write_calendars(instance: Instance, timetable: Timetable, folder: PathName) -> dict[str, Path]:
    """Write an iCalendar file for each student. Times are local, with no time zone.

    Args:
        instance, timetable: The instance, and its timetable to write.
        folder: The folder for the files. If it has earlier calendars of this exam session, their
            events that no longer apply are marked as cancelled.

    Returns:
        The path of each student's file, keyed by student.

    Raises:
        InputError: The periods have no dates, the timetable breaks a hard rule, a student still
            needs a separate sitting, or the folder cannot be written.
    """
    require_dates(instance)
    require_feasible(instance := instance.with_lengths_of(timetable), timetable)
    require_attendable(instance, timetable)
    make_folder(folder := Path(folder))
    revision, delay = _next_revision(), delays(instance)
    events: list[list[bytes]] = [[] for _ in instance.students]
    for door in sorted(door_lists(instance, timetable), key=lambda door: door.period):
        event = _event(instance, door, 0 if door.separate else int(delay[door.exam]), revision)
        for student in door.students:
            events[student].append(event)
    calendar = Calendar()
    calendar.add("version", "2.0")
    calendar.add("prodid", "-//milp-exam//EN")
    opening, closing, end = calendar.to_ical().rpartition(b"END:")
    stems = zip(instance.students, file_stems(instance.students), strict=True)
    paths = {student: folder / f"{stem}.ics" for student, stem in stems}
    files = dict(zip(paths.values(), events, strict=True))
    for path in folder.glob("*.ics"):
        if cancelled := _cancellations(instance, path, files.get(path, []), revision):
            files[path] = [*files.get(path, []), *cancelled]
    names = {path: name for name, path in paths.items()}
    for path, entries in files.items():
        entries = entries or [_nothing_booked(instance, names[path])]
        with replacing(path, durable=False) as draft:
            draft.write_bytes(b"".join([opening, *entries, closing, end]))
    return paths


def has_times(instance: Instance) -> bool:
    """Tell whether every period has a date and a time of day, as a calendar needs."""
    return all(period.date and period.known_start is not None for period in instance.periods)


def require_dates(instance: Instance) -> None:
    """Raise `InputError` unless every period has a date and a start time."""
    if not has_times(instance):
        lacking = "times" if all(period.date for period in instance.periods) else "dates"
        raise InputError(f"{instance.name}: its periods have no {lacking}, so it has no calendars")


def _event(instance: Instance, door: Door, delay: int, revision: int) -> bytes:
    """Return the iCalendar event for one exam in one room (``door``).

    The event starts ``delay`` minutes into its period, and has the sequence number ``revision``.
    """
    exam, period = instance.exams[door.exam], instance.periods[door.period]
    assert period.date is not None
    assert period.start is not None
    start = dt.datetime.combine(period.date, period.start) + dt.timedelta(minutes=delay)
    event = Event()
    event.add("uid", _uid(instance, f"exam/{exam.name}"))
    event.add("sequence", revision)
    event.add("dtstamp", dt.datetime.now(dt.UTC))
    event.add("dtstart", start)
    if minutes := exam.duration or period.duration * (not period.open_ended):
        event.add("dtend", start + dt.timedelta(minutes=minutes))
    event["summary"] = _Text(f"{exam.name} {exam.title}" if exam.title else exam.name)
    if door.room != NOWHERE and instance.rooms[door.room].name:
        event["location"] = _Text(instance.rooms[door.room].name)
    return bytes(event.to_ical())


def _cancellations(
    instance: Instance, path: Path, events: list[bytes], revision: int
) -> list[bytes]:
    """Return a cancellation for each event in the old calendar at ``path`` that ``events`` lacks.

    Only events that milp-exam wrote for this exam session are cancelled.
    """
    first, last = instance.periods[0].date, instance.periods[-1].date
    assert first is not None
    assert last is not None
    session = [f"{date:%Y%m%d}".encode() for date in (first - _MARGIN, last + _MARGIN)]
    current, cancelled = b"".join(events), []
    for event in _EVENT.findall(read_bytes(path)):
        uid, day = _OUR_UID.search(event), _START.search(event)
        if uid and day and uid[0] not in current and session[0] <= day[1] <= session[1]:
            kept = re.sub(rb"(?m)^(SEQUENCE|STATUS|END):.*\n", b"", event)
            cancelled.append(kept + b"SEQUENCE:%d\r\nSTATUS:CANCELLED\r\nEND:VEVENT\r\n" % revision)
    return cancelled


def _nothing_booked(instance: Instance, student: str) -> bytes:
    """Return an invisible entry for a student with no exams, as a calendar may not be empty."""
    free = FreeBusy()
    free.add("uid", _uid(instance, f"student/{student}"))
    free.add("dtstamp", dt.datetime.now(dt.UTC))
    return bytes(free.to_ical())


def _uid(instance: Instance, name: str) -> str:
    """Return the calendar UID for ``name``, which survives a repair and a renamed instance file.

    The UID depends on the month of the first period, which tells one exam session from the next.
    """
    return f"{_digest(f'{instance.periods[0].date:%Y-%m}/{name}', 32)}@milp-exam"


def _next_revision() -> int:
    """Return an event sequence number above all earlier ones, as calendars keep the highest.

    The number counts seconds since `_EPOCH`, so it rises whichever machine writes the files.
    """
    global _last_revision
    seconds = int((dt.datetime.now(dt.UTC) - _EPOCH).total_seconds())
    _last_revision = max(seconds, _last_revision + 1)
    return _last_revision


def file_stems(students: tuple[str, ...]) -> list[str]:
    """Return a safe and distinct file name, with no ending, for each of ``students``.

    A name that is not plainly safe, or that differs from another only in case, gains a hash.
    """
    alike = Counter(name.casefold() for name in students)
    names = []
    for name in students:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", name).lstrip("-")[:60]
        safe = stem == name and alike[name.casefold()] == 1 and not _RESERVED.fullmatch(name)
        names.append(stem if safe else f"{stem}~{_digest(name, 10)}")
    return names


def _digest(text: str, length: int) -> str:
    """Return the first ``length`` hexadecimal digits of the SHA-256 hash of ``text``."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:length]
