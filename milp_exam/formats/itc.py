"""Readers and writers for the ``.exam`` and ``.sln`` files of ITC 2007's examination track."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from milp_exam.instance import Instance
from milp_exam.model.completion import have_overlaps
from milp_exam.model.maxima import excess
from milp_exam.model.records import Exam, Period, Provenance, Room, Rule
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.weights import MAX_WEIGHT, Weights, cost_of
from milp_exam.problem.timetable import NOWHERE, ListedRow, Listing, Place, Timetable
from milp_exam.support.decoding import Line, read_lines
from milp_exam.support.files import write_text
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import counted, suggestion

_COUNTED = "Exams", "Periods", "Rooms"
"""The sections whose header gives their number of lines, as ``[Exams:607]`` does."""
_SECTIONS = *_COUNTED, "PeriodHardConstraints", "RoomHardConstraints", "InstitutionalWeightings"
_RULES: dict[str, RuleKind] = {
    "AFTER": "after",
    "EXAM_COINCIDENCE": "same_period",
    "EXCLUSION": "different_period",
}
_WEIGHTS = {
    "TWOINAROW": ("two_in_a_row",),
    "TWOINADAY": ("two_in_a_day",),
    "PERIODSPREAD": ("period_spread",),
    "NONMIXEDDURATIONS": ("mixed_durations",),
    "FRONTLOAD": ("front_load_exams", "front_load_periods", "front_load"),
}
"""For each keyword of ``[InstitutionalWeightings]``, the `Weights` fields that its numbers set."""


@dataclass(frozen=True)
class _Section:
    """One section of an ``.exam`` file: its header, any count in the header, and its lines."""

    header: Line
    count: int | None
    lines: list[Line]


_LOG = re.compile(r"#|[A-Za-z]{2}.*([=:]|\s\S+\s)")
"""The pattern of a solver's log line in a timetable file, such as 'cost = 0' or 'done in 3 s'."""
_NUMBERED = re.compile(r"-?[0-9]")


def read_instance(path: Path) -> Instance:
    """Read an ``.exam`` file. Exams, periods and rooms are named by their positions, from 0."""
    exam_part, period_part, room_part, rule_part, exclusive_part, weight_part = _sections(path)
    exams, students = _exams(exam_part.lines)
    for line in exclusive_part.lines:
        word, rule = line.fields("exam", "ROOM_EXCLUSIVE")
        if rule.upper() != "ROOM_EXCLUSIVE":
            raise line.error(f"unknown room rule {excerpt(rule)}; expected ROOM_EXCLUSIVE")
        exam = _exam_number(line, word, exams)
        exams[exam] = replace(exams[exam], exclusive=True)
    periods = _periods(period_part.lines)
    return Instance(
        exams=tuple(exams),
        periods=periods,
        students=students,
        rooms=tuple(_room(k, line) for k, line in enumerate(room_part.lines)),
        rules=tuple(filter(None, (_rule(line, exams) for line in rule_part.lines))),
        # In ITC 2007, periods come one after another even if their times overlap.
        weights=Weights(overlaps=False if have_overlaps(periods) else None),
        name=path.stem,
        provenance=Provenance(files=(path.resolve(),)),
    ).with_weights(**_weights(weight_part))


def _sections(path: Path) -> list[_Section]:
    """Split an ``.exam`` file into its six sections, checked and in the standard order."""
    names = {name.lower(): name for name in _SECTIONS}
    sections: dict[str, _Section] = {}
    current = None
    lines = read_lines(path)
    for line in lines:
        if not line.text.startswith("["):
            if current is None:
                raise line.error(f"expected [Exams:N], found {excerpt(line.text)}")
            current.lines.append(line)
            continue
        header = re.fullmatch(r"\[(\w+)(?::(.*))?\][,;]*", "".join(line.text.split()))
        name = names.get(header[1].lower()) if header else None
        if not header or not name:
            raise line.error(f"unknown section {excerpt(line.text)}")
        if name in sections:
            raise line.error(f"a second [{name}] section")
        count = _count(line, header[2] or "", name.lower()) if name in _COUNTED else None
        current = sections[name] = _Section(line, count, [])
    for name in _SECTIONS:
        if name not in sections:
            raise lines[-1].error(f"the file ends with no [{name}] section; is it cut short?")
        section = sections[name]
        if section.count not in (None, len(section.lines)):
            announced = f"{section.count} {name.lower()} are announced"
            raise section.header.error(f"{announced}, but {len(section.lines)} follow")
        if section.count == 0 and name != "Rooms":
            raise section.header.error(f"there are no {name.lower()}")
    return [sections[name] for name in _SECTIONS]


def _count(header: Line, word: str, noun: str) -> int:
    """Parse ``word`` as the count of ``noun`` in a section's header, refusing too large a one."""
    count = header.integer(word, f"the count of {noun}", most=10**18)
    if cause := excess(noun, count):
        raise header.error(cause)
    return count


def _exams(lines: list[Line]) -> tuple[list[Exam], tuple[str, ...]]:
    """Parse the lines of ``[Exams]``, and return the exams and the students' names."""
    rows = []
    for line in lines:
        duration, *words = line.words() or [""]
        sitting = {line.integer(word, "a student's number", most=10**17) for word in words}
        rows.append((line.integer(duration, "an exam's duration"), sorted(sitting)))
    numbers = sorted({student for _, sitting in rows for student in sitting})
    position = {number: k for k, number in enumerate(numbers)}
    exams = [
        Exam(str(k), tuple(position[student] for student in sitting), duration)
        for k, (duration, sitting) in enumerate(rows)
    ]
    return exams, tuple(map(str, numbers))


def _periods(lines: list[Line]) -> tuple[Period, ...]:
    """Parse the lines of ``[Periods]``, which must be in order of time."""
    periods, previous = [], dt.datetime.min
    for k, line in enumerate(lines):
        date, time, duration, penalty = line.fields("date", "time", "duration", "penalty")
        clock = "%H:%M:%S" if time.count(":") == 2 else "%H:%M"
        try:
            start = dt.datetime.strptime(f"{date} {time}", f"%d:%m:%Y {clock}")
        except ValueError:
            expected, found = "a date and time like '15:04:2005, 09:30:00'", f"{date}, {time}"
            raise line.error(f"expected {expected}, found {excerpt(found)}") from None
        if start < previous:
            raise line.error("this period starts before the one above it; list periods in order")
        previous = start
        minutes = line.integer(duration, "a period's duration")
        price = line.integer(penalty, "a period's penalty", most=MAX_WEIGHT)
        periods.append(Period(str(k), start.date(), start.time(), minutes, price))
    return tuple(periods)


def _room(position: int, line: Line) -> Room:
    """Parse a line of ``[Rooms]`` into a room that is named by its ``position``."""
    seats, penalty = line.fields("seats", "penalty")
    size = line.integer(seats, "a room's seats")
    return Room(str(position), size, line.integer(penalty, "a room's penalty", most=MAX_WEIGHT))


def _exam_number(line: Line, word: str, exams: list[Exam]) -> int:
    """Parse ``word``, from ``line``, as the position of one of ``exams``."""
    number = line.integer(word, "an exam's number")
    if number >= len(exams):
        raise line.error(f"unknown exam {number}; the exams are 0 to {len(exams) - 1}")
    return number


def _rule(line: Line, exams: list[Exam]) -> Rule | None:
    """Parse a line of ``[PeriodHardConstraints]``, or return None if the rule is to be dropped.

    A coincidence is dropped if it ties an exam to itself, or to one with which it shares a student.
    """
    first, word, second = line.fields("exam", "rule", "exam")
    if word.upper() not in _RULES:
        raise line.error(f"unknown rule {excerpt(word)}; the rules are {', '.join(_RULES)}")
    i, j = _exam_number(line, first, exams), _exam_number(line, second, exams)
    kind = _RULES[word.upper()]
    if kind == "same_period" and i == j:
        return None
    if kind == "same_period" and set(exams[i].students) & set(exams[j].students):
        cause = f"exams {i} and {j} share a student and cannot be held together"
        warn(f"{line.place}: {cause}, so this rule is dropped")
        return None
    return Rule(i, kind, j)


def _weights(section: _Section) -> dict[str, int]:
    """Parse ``[InstitutionalWeightings]`` into values by the field names of `Weights`."""
    weights: dict[str, int] = {}
    for line in section.lines:
        key = "".join(line.words()[:1]).upper()
        if key not in _WEIGHTS:
            raise line.error(f"unknown weight {excerpt(key)}{suggestion(key, _WEIGHTS)}")
        names = _WEIGHTS[key]
        if names[0] in weights:
            raise line.error(f"{key} is given twice")
        for name, word in zip(names, line.fields(key, *names)[1:], strict=True):
            weights[name] = line.integer(word, name, most=MAX_WEIGHT)
    for key, names in _WEIGHTS.items():
        if names[0] not in weights:
            last = [section.header, *section.lines][-1]
            raise last.error(f"the weights end with no {key}; is the file cut short?")
    return weights


def write_instance(instance: Instance, path: Path) -> None:
    """Write ``instance`` as an ``.exam`` file. `losses.lost_in_itc` lists what is left out."""
    instance = instance.without_room_rules() if instance.has_seat_limit_only else instance
    lines = [f"[Exams:{len(instance.exams)}]"]
    lines += [_row(exam.duration, *exam.students) for exam in instance.exams]
    lines.append(f"[Periods:{len(instance.periods)}]")
    longest = max(exam.duration for exam in instance.exams)
    for period in instance.dated_periods():
        when = f"{period.date:%d:%m:%Y}", f"{period.start:%H:%M:%S}"
        lines.append(_row(*when, max(period.duration, longest * period.open_ended), period.penalty))
    lines.append(f"[Rooms:{len(instance.rooms)}]")
    lines += [_row(room.seats, room.penalty) for room in instance.rooms]
    lines.append("[PeriodHardConstraints]")
    words = {kind: word for word, kind in _RULES.items()}
    for rule in filter(can_hold, instance.rules):
        lines.append(_row(rule.exam, words[rule.kind], rule.other))
    lines += [
        _row(k - 1, "EXAM_COINCIDENCE", k) for k, e in enumerate(instance.exams) if not e.is_first
    ]
    lines.append("[RoomHardConstraints]")
    lines += [_row(k, "ROOM_EXCLUSIVE") for k, exam in enumerate(instance.exams) if exam.exclusive]
    lines.append("[InstitutionalWeightings]")
    values = vars(instance.weights) | {"period_spread": len(instance.weights.period_spread)}
    for key, names in _WEIGHTS.items():
        lines.append(_row(key, *(cost_of(values[name]) for name in names)))
    write_text(path, "\n".join(lines) + "\n")


def can_hold(rule: Rule) -> bool:
    """Return whether an ``.exam`` file can state ``rule``."""
    return rule.is_hard and not rule.has_distance and rule.kind in _RULES.values()


def _row(*fields: object) -> str:
    return ", ".join(map(str, fields))


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """Read a timetable that has a line ``period, room`` for each exam, in the order of the exams.

    Exams past the last line are left unplaced, and lines of a solver's log are skipped. If
    ``lenient``, an unknown period or room gives a warning instead of an error.
    """
    lines, n_exams = read_lines(path), len(instance.exams)
    logged = []
    if any(_LOG.match(line.text) for line in lines):
        logged = [line for line in lines if not _NUMBERED.match(line.text)]
        lines = [line for line in lines if _NUMBERED.match(line.text)]
        count = counted(len(logged), "line")
        warn(f"{logged[0].place}: this is taken for a solver's log; {count} of it skipped")
    for line in lines[:1] or logged[:1]:
        line.fields("period", "room")
    if len(lines) > n_exams:
        raise lines[n_exams].error(f"too many lines: {instance.name} has {n_exams} exams")
    periods, rooms = [NOWHERE] * n_exams, [NOWHERE] * n_exams
    listed = defaultdict(list)
    for exam, line in enumerate(lines):
        period, room = line.fields("period", "room")
        periods[exam] = line.position(period, "period", len(instance.periods), lenient)
        rooms[exam] = line.position(room, "room", len(instance.rooms), lenient)
        place = Place(None, _name(instance.periods, period), _name(instance.rooms, room))
        listed[instance.exams[exam].name].append(ListedRow(exam, place, None))
    return Timetable(periods, rooms).as_listed(Listing(listed, {}))


def _name(known: Sequence[Period | Room], number: str) -> str | None:
    """Return the name of the period or room at position ``number`` of ``known``, or None for −1.

    A position past the end, as of a room that has since been removed, is named by its number.
    """
    if int(number) < 0 or not known:
        return None
    return known[int(number)].name if int(number) < len(known) else f"number {number}"


def write_timetable(timetable: Timetable, path: Path, instance: Instance) -> None:
    """Write a line ``period, room`` for each exam, in the order of the exams."""
    rows = zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True)
    write_text(path, "".join(_row(*row) + "\n" for row in rows))
