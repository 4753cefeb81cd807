"""The export of a timetable as one iCalendar file for each student."""

import datetime as dt
import hashlib
import re
from collections import Counter
from collections.abc import Collection, Iterator
from functools import cache, partial
from pathlib import Path
from zoneinfo import ZoneInfo

from icalendar import Calendar, Event, FreeBusy, vText

from milp_exam.instance import Instance
from milp_exam.model.papers import delays
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.scoring.people import Door, door_lists
from milp_exam.scoring.separate_sittings import require_attendable
from milp_exam.support.arguments import checked
from milp_exam.support.backups import is_backup
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, create, read_bytes
from milp_exam.support.folders import rewriting

_RESERVED = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])", re.IGNORECASE)
"""The file names that Windows reserves for devices."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_EPOCH = dt.datetime(2026, 1, 1, tzinfo=dt.UTC)
_EVENT = re.compile(rb"(?ms)^BEGIN:VEVENT\r\n.*?^END:VEVENT\r\n")
_OUR_UID = re.compile(rb"(?m)^UID:(\w+@milp-exam)")
_START = re.compile(rb"(?m)^DTSTART:([0-9]{8})")
_PRODUCT, _SESSION = "-//milp-exam//EN", "X-MILP-EXAM-SESSION"
_SESSION_LINE = re.compile(rb"(?m)^%s:([\w-]+)/([0-9]{8})/([0-9]{8})" % _SESSION.encode())
"""The line that gives the key of a calendar's session, with its first and last date."""
_DIGEST_LINE = re.compile(rb"X-MILP-EXAM-DIGEST:\w*\r?\n")
_MARGIN = dt.timedelta(days=14)
"""How far from this session an event of another still counts as superseded, and is cancelled."""
_last_revision = 0


class _Text(vText):
    """An iCalendar text value with our own escaping.

    The library's escaping turns a backslash followed by N into a line break.
    """

    def to_ical(self) -> bytes:
        return re.sub(r"[\\;,]", r"\\\g<0>", _CONTROL.sub(" ", self)).encode()


@checked
def write_calendars(instance: Instance, timetable: Timetable, folder: PathName) -> dict[str, Path]:
    """Write an iCalendar file for each student. Times are local, unless there is a ``time_zone``.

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
    with rewriting(folder := Path(folder), lambda x: is_untouched(read_bytes(x))) as stage:
        for name, data in calendar_files(instance, timetable, folder):
            create(stage / name, data, private=True)
    stems = zip(instance.students, file_stems(instance.students), strict=True)
    return {student: folder / f"{stem}.ics" for student, stem in stems}


def is_our_calendar(start: bytes) -> bool:
    """Tell whether a file that begins with these bytes is a calendar that this package wrote."""
    return start.startswith(b"BEGIN:VCALENDAR") and f"PRODID:{_PRODUCT}".encode() in start


def is_untouched(data: bytes) -> bool:
    """Tell whether a calendar is as we wrote it. With no digest, it must have only our events."""
    if line := _DIGEST_LINE.search(data):
        return line[0] == _digest_line(data[: line.start()] + data[line.end() :])
    return is_our_calendar(data[:500]) and all(map(_OUR_UID.search, _EVENT.findall(data)))


def _digest_line(rest: bytes) -> bytes:
    """Return the line of a calendar that has the digest of all the ``rest`` of it."""
    return b"X-MILP-EXAM-DIGEST:%s\r\n" % hashlib.sha256(rest).hexdigest()[:16].encode()


def calendar_files(
    instance: Instance, timetable: Timetable, earlier: Path
) -> Iterator[tuple[str, bytes]]:
    """Yield the name and bytes of each calendar that follows those in the folder ``earlier``."""
    found = (
        (x.name, read_bytes(x))
        for x in sorted(earlier.glob("*.ics"))
        if x.is_file() and not is_backup(x)
    )
    old = {name: data for name, data in found if is_our_calendar(data[:500])}
    key, revision, delay = _session_key(instance, old.values()), _next_revision(), delays(instance)
    events: list[list[bytes]] = [[] for _ in instance.students]
    for door in sorted(door_lists(instance, timetable), key=lambda door: door.period):
        event = _event(instance, door, 0 if door.separate else int(delay[door.exam]), revision, key)
        for student in door.students:
            events[student].append(event)
    calendar, (first, last) = Calendar(), _days(instance, dt.timedelta())
    calendar.add("version", "2.0")
    calendar.add("prodid", _PRODUCT)
    calendar.add(_SESSION, f"{key}/{first:%Y%m%d}/{last:%Y%m%d}")
    opening, closing, end = calendar.to_ical().rpartition(b"END:")
    names = [f"{stem}.ics" for stem in file_stems(instance.students)]
    files, cancel = dict(zip(names, events, strict=True)), cache(partial(_cancelled, revision))
    for name in dict.fromkeys([*names, *old]):
        entries = files.get(name, [])
        entries = [*entries, *map(cancel, _superseded(instance, old.get(name, b""), entries))]
        if entries or name in files:
            rest = b"".join([*(entries or [_nothing_booked(key, name)]), closing, end])
            yield name, opening + _digest_line(opening + rest) + rest


def _days(instance: Instance, margin: dt.timedelta) -> tuple[dt.date, dt.date]:
    """Return the first and the last day of the session, each with this ``margin``."""
    dates = [period.date for period in instance.periods if period.date]
    return dates[0] - margin, dates[-1] + margin


def _session_key(instance: Instance, old: Collection[bytes]) -> str:
    """Return what tells this session's events from those of any other.

    It is that of the ``old`` calendars if their session shares a day with this one, so it outlasts
    any change to the periods. Calendars that name no session had the month of their first period.
    """
    first, last = _days(instance, dt.timedelta())
    for line in filter(None, map(_SESSION_LINE.search, old)):
        if line[2].decode() <= f"{last:%Y%m%d}" and line[3].decode() >= f"{first:%Y%m%d}":
            return line[1].decode()
    unnamed = (data for data in old if not _SESSION_LINE.search(data))
    uids = {
        uid.decode()
        for data in unnamed
        for x in _superseded(instance, data, [])
        for uid in _OUR_UID.findall(x)
    }
    for month in dict.fromkeys(f"{first + dt.timedelta(days):%Y-%m}" for days in (0, -28, 28)):
        if uids and any(_uid(month, f"exam/{exam.name}") in uids for exam in instance.exams):
            return month
    return f"{first:%Y%m%d}-{_digest(instance.title, 6)}"


def has_times(instance: Instance) -> bool:
    """Tell whether every period has a date and a time of day, as a calendar needs."""
    return all(period.date and period.known_start is not None for period in instance.periods)


def require_dates(instance: Instance) -> None:
    """Raise `InputError` unless every period has a date and a start time."""
    if not has_times(instance):
        lacking = "times" if all(period.date for period in instance.periods) else "dates"
        raise InputError(f"{instance.name}: its periods have no {lacking}, so it has no calendars")


def _event(instance: Instance, door: Door, delay: int, revision: int, key: str) -> bytes:
    """Return the iCalendar event for one exam in one room (``door``).

    The event starts ``delay`` minutes into its period, and has the sequence number ``revision``.
    ``key`` is that of its session.
    """
    exam, period = instance.exams[door.exam], instance.periods[door.period]
    assert period.date is not None
    assert period.start is not None
    start = dt.datetime.combine(period.date, period.start) + dt.timedelta(minutes=delay)
    if instance.time_zone:
        start = start.replace(tzinfo=ZoneInfo(instance.time_zone)).astimezone(dt.UTC)
    event = Event()
    event.add("uid", _uid(key, f"exam/{exam.name}"))
    event.add("sequence", revision)
    event.add("dtstamp", dt.datetime.now(dt.UTC))
    event.add("dtstart", start)
    if minutes := exam.duration or period.duration * (not period.open_ended):
        event.add("dtend", start + dt.timedelta(minutes=minutes))
    event["summary"] = _Text(f"{exam.name} {exam.title}" if exam.title else exam.name)
    if door.room != NOWHERE and instance.rooms[door.room].name:
        event["location"] = _Text(instance.rooms[door.room].name)
    return bytes(event.to_ical())


def _superseded(instance: Instance, old: bytes, events: list[bytes]) -> Iterator[bytes]:
    """Yield our events in the ``old`` calendar that are near this session, but not ``events``."""
    current = b"".join(events)
    for event in (
        x for x in _EVENT.findall(old) if (uid := _OUR_UID.search(x)) and uid[0] not in current
    ):
        first, last = (f"{date:%Y%m%d}".encode() for date in _days(instance, _MARGIN))
        if (day := _START.search(event)) and first <= day[1] <= last:
            yield event


def _cancelled(revision: int, event: bytes) -> bytes:
    """Return ``event`` as cancelled. Its title says so too, as a program may ignore its status."""
    kept = re.sub(rb"(?m)^(SEQUENCE|STATUS|END):.*\n", b"", event)
    # A long title goes on in a folded line, so that no line grows past its limit.
    kept = re.sub(
        rb"(?m)^SUMMARY:(?!Cancelled: )(.{0,50}(?=\r\n(?! )))?", _in_the_title, kept, count=1
    )
    return kept + b"SEQUENCE:%d\r\nSTATUS:CANCELLED\r\nEND:VEVENT\r\n" % revision


def _in_the_title(start: re.Match[bytes]) -> bytes:
    return b"SUMMARY:Cancelled: " + (start[1] or b"\r\n ")


def _nothing_booked(key: str, name: str) -> bytes:
    """Return an invisible entry for a student with no exams, as a calendar may not be empty."""
    free = FreeBusy()
    free.add("uid", _uid(key, f"student/{name}"))
    free.add("dtstamp", dt.datetime.now(dt.UTC))
    return bytes(free.to_ical())


def _uid(key: str, name: str) -> str:
    """Return the calendar UID for ``name`` in the session of this ``key``."""
    return f"{_digest(f'{key}/{name}', 32)}@milp-exam"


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
