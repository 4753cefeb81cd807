"""The translation of an Italian instance into exams, rules, preferences and rooms.

A course has one or more exams, each with a written part, an oral part or both. Each part is an
*event*, and becomes one of our exams. An exam's first or only part *leads*. The prices and rules
are those of the authors' validator, which docs/curricula.md lists.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import NamedTuple

from milp_exam.formats.italian.document import Node, read_json
from milp_exam.instance import Instance
from milp_exam.model.maxima import MOST, MOST_STAFF_PAIRS, excess
from milp_exam.model.records import Exam, Period, Preference, Provenance, Room, Rule, Staff

PARTS = {"Written": ["Written"], "Oral": ["Oral"], "WrittenAndOral": ["Written", "Oral"]}
"""The parts of an exam, in order, by the type of the exam."""
_SIZES = "Small", "Medium", "Large"
_UNDESIRED_PERIOD, _OTHER_PERIOD, _UNDESIRED_ROOM = 10, 2, 5
_BETWEEN_PARTS, _BETWEEN_EXAMS, _BETWEEN_COURSES = 15, 12, 2
"""The prices of each period by which two events are too near or too far."""
_CONFLICT = {2: None, 1: 5, 0: 1}
"""The price of two events in one period, by how many of their two courses are primary."""
_LEVELS = {
    "PeriodConstraint": ("Forbidden", "Undesired"),
    "RoomPeriodConstraint": ("Forbidden",),
    "EventPeriodConstraint": ("Forbidden", "Undesired", "Preferred"),
    "EventRoomConstraint": ("Undesired",),
}
"""The levels that the benchmark uses for each type of constraint. All others are refused."""

Marks = defaultdict[tuple[object, str], set[int]]
"""The periods or rooms that constraints name, keyed by (an event, a room or None; what is said)."""


class Event(NamedTuple):
    """One part of one exam of a course. Exams are numbered from 0."""

    course: str
    exam: int
    part: str

    @property
    def name(self) -> str:
        """Return the name of our exam for this event, such as ``Algebra/0/Written``."""
        return f"{self.course}/{self.exam}/{self.part}"


class _Course(NamedTuple):
    """A course's entry in the file, and its exams, each as its events in order."""

    entry: Node
    exams: list[list[Event]]

    @property
    def events(self) -> list[Event]:
        return [event for parts in self.exams for event in parts]

    @property
    def leading(self) -> list[Event]:
        return [parts[0] for parts in self.exams]


def read_instance(path: Path) -> Instance:
    """Read an instance in the Italian format, or raise `InputError` with the place of a fault."""
    root = read_json(path)
    n_periods, a_day = root["Periods"].whole(1, MOST["periods"]), root["SlotsPerDay"].whole(1)
    courses, rooms = _courses(root["Courses"]), root.get("Rooms", []).by_name("Room")
    marks = _marks(root.get("Constraints", []), courses, list(rooms), n_periods)
    staff = defaultdict[str, list[str]](list)
    for course in courses.values():
        staff[course.entry["Teacher"].of_type(str)] += [event.name for event in course.events]
    rules = [rule for course in courses.values() for rule in _within_a_course(course)]
    return Instance(
        exams=tuple(
            _exam(event, _room_wanted(course, event, bool(rooms)), marks, n_periods)
            for course in courses.values()
            for event in course.events
        ),
        periods=tuple(Period(str(p), day=p // a_day) for p in range(n_periods)),
        rooms=tuple(_room(name, rooms, marks) for name in rooms),
        rules=(*rules, *_between_courses(root, courses, a_day)),
        staff=tuple(Staff(name, tuple(exams)) for name, exams in staff.items()),
        name=path.name[: path.name.lower().rindex(".json")],
        provenance=Provenance(files=(path.resolve(),)),
    )


def _courses(entries: Node) -> dict[str, _Course]:
    """Read the courses, keyed by name, and list the events of each."""
    courses, count = {}, 0
    for name, entry in entries.by_name("Course").items():
        if "MaximumDistanceBetweenExams" in entry:
            raise entry.error("MaximumDistanceBetweenExams is not supported")
        parts = PARTS[entry["ExamType"].one_of(PARTS, "type of exam")]
        numbers = range(entry["NumberOfExams"].whole(1, 100))
        courses[name] = _Course(entry, [[Event(name, k, part) for part in parts] for k in numbers])
        if cause := excess("exams", count := count + len(numbers) * len(parts)):
            raise entry.error(cause)
    return courses


def _marks(entries: Node, courses: dict[str, _Course], rooms: list[str], n_periods: int) -> Marks:
    """Sort the constraints by what they are about, and by what they say of a period or a room."""
    marks: Marks = defaultdict(set)
    for entry in entries:
        kind, level = entry["Type"].of_type(str), entry["Level"].of_type(str)
        if level not in _LEVELS.get(kind, ()):
            raise entry.error(f"{kind} of the level {level} is not supported")
        about: list[object] = [None]
        if kind == "RoomPeriodConstraint":
            about = [entry["Room"].one_of(rooms, "room")]
        elif kind != "PeriodConstraint":
            exams = courses[entry["Course"].one_of(courses, "course")].exams
            parts = exams[entry["Exam"].whole(0, len(exams) - 1)]
            part = "Part" in entry and entry["Part"].one_of([x.part for x in parts], "part")
            about = [event for event in parts if part in (False, event.part)]
        for each in about:
            if kind == "EventRoomConstraint":
                marks[each, "rooms"].add(rooms.index(entry["Room"].one_of(rooms, "room")))
            else:
                marks[each, level].add(entry["Period"].whole(0, n_periods - 1))
    return marks


def _exam(event: Event, room_type: str, marks: Marks, n_periods: int) -> Exam:
    """Make the exam for ``event``, with its allowed periods and its preferences."""
    allowed = frozenset(range(n_periods)) - marks[None, "Forbidden"] - marks[event, "Forbidden"]
    preferred = marks[event, "Preferred"]
    undesired = allowed & (marks[None, "Undesired"] | marks[event, "Undesired"]) - preferred
    wishes = (
        Preference(_UNDESIRED_PERIOD, undesired),
        Preference(_OTHER_PERIOD, allowed - preferred - undesired if preferred else frozenset()),
        Preference(_UNDESIRED_ROOM, rooms=frozenset(marks[event, "rooms"])),
    )
    return Exam(
        event.name,
        exclusive=room_type not in ("", "none"),
        room_type=room_type,
        allowed_periods=allowed if len(allowed) < n_periods else None,
        preferences=tuple(wish for wish in wishes if wish.periods or wish.rooms),
    )


def _room_wanted(course: _Course, event: Event, has_rooms: bool) -> str:
    """Return the type of room that ``event`` needs, such as "Large", "2 Small" or "none"."""
    asked, size = course.entry["RoomsRequested"], _SIZES[0]
    if event not in course.leading:
        count = int(course.entry["WrittenOralSpecs"]["RoomForOral"].of_type(bool))
    elif count := asked["Number"].whole():
        size = asked["Type"].one_of(_SIZES, "type of room")
    if count and not has_rooms:
        raise asked.error("the course needs a room, but there are no Rooms")
    return _room_type(count, size) if count else "none" * has_rooms


def _room_type(count: int, size: str) -> str:
    return size if count == 1 else f"{count} {size}"


def _room(name: str, rooms: dict[str, Node], marks: Marks) -> Room:
    """Make the room ``name``, with a type for each request that it meets.

    A single room serves its own size and the smaller ones. A composite serves a request for two or
    more rooms if it has that many members that are large enough.
    """
    members = []
    if rooms[name]["Type"].one_of((*_SIZES, "Composite"), "type of room") == "Composite":
        listed = {member.one_of(rooms, "room") for member in rooms[name]["Members"]}
        members = [room for room in rooms if room in listed]
    ranks = [
        _SIZES.index(rooms[x]["Type"].one_of(_SIZES, "single room")) for x in members or [name]
    ]
    types = (
        _room_type(count, size)
        for k, size in enumerate(_SIZES)
        for count in range(2 if members else 1, 1 + sum(rank >= k for rank in ranks))
    )
    closed = frozenset(marks[name, "Forbidden"])
    return Room(name, 0, 0, "; ".join(types), closed, members=tuple(members))


def _within_a_course(course: _Course) -> Iterator[Rule]:
    """Yield the order of a course's events, and the distances between its exams and their parts."""
    for earlier, later in pairwise(course.events):
        yield Rule(later.name, "after", earlier.name)
    if least := course.entry.get("MinimumDistanceBetweenExams", 0).whole():
        for earlier, later in combinations(course.leading, 2):
            yield Rule(later.name, "after", earlier.name, _BETWEEN_EXAMS, at_least=least)
    for written, oral in (parts for parts in course.exams if parts[1:]):
        terms = course.entry["WrittenOralSpecs"]
        least = terms["MinDistance"].whole()
        most = terms["MaxDistance"].whole(least)
        yield Rule(oral.name, "after", written.name, _BETWEEN_PARTS, at_least=least, at_most=most)


def _between_courses(root: Node, courses: dict[str, _Course], a_day: int) -> Iterator[Rule]:
    """Yield the conflicts and distances of each two courses, by their strongest tie."""
    distance = {
        2: root["PrimaryPrimaryDistance"].whole(),
        1: root.get("PrimarySecondaryDistance", a_day).whole(),
    }
    for (first, second), primaries in _ties(root.get("Curricula", []), courses).items():
        one, other = courses[first], courses[second]
        if one.entry["Teacher"].value != other.entry["Teacher"].value:
            for e, f in product(one.events, other.events):
                yield Rule(e.name, "different_period", f.name, _CONFLICT[primaries])
        if least := distance.get(primaries):
            for e, f in product(one.leading, other.leading):
                yield Rule(e.name, "apart", f.name, _BETWEEN_COURSES, at_least=least)


def _ties(curricula: Node, courses: dict[str, _Course]) -> dict[tuple[str, str], int]:
    """Map each two courses of a curriculum to the most of the two that are primary in any one."""
    ties, n_pairs = dict[tuple[str, str], int](), 0
    for curriculum in curricula:
        is_primary = {
            course.one_of(courses, "course"): key == "PrimaryCourses"
            for key in ("SecondaryCourses", "PrimaryCourses")
            for course in curriculum.get(key, [])
        }
        for a, b in combinations(sorted(is_primary), 2):
            n_pairs += ((a, b) not in ties) * len(courses[a].events) * len(courses[b].events)
            if n_pairs > MOST_STAFF_PAIRS:
                raise curricula.error(f"they tie more than {MOST_STAFF_PAIRS:,} pairs of events")
            ties[a, b] = max(ties.get((a, b), 0), is_primary[a] + is_primary[b])
    return ties
