"""The reader that turns a UniTime XML file into an `Instance`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from milp_exam.formats.unitime.document import Catalogue, Element, closed, load, penalty_of, words
from milp_exam.formats.unitime.settings import read_periods, read_settings
from milp_exam.formats.unitime.timetables import document_of
from milp_exam.instance import Instance
from milp_exam.model.field_types import MOST_COUNT
from milp_exam.model.maxima import staff_excess
from milp_exam.model.records import Exam, Provenance, Room, Rule
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.weights import Weights
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError
from milp_exam.support.messages import excerpt, warn
from milp_exam.unitime.objective import UniTimeObjective
from milp_exam.unitime.terms import NO_ROOM, Assignment, ExamTerms, Instructor, RoomTerms, SoftRule

_KINDS: dict[str, RuleKind] = {
    "same-period": "same_period",
    "different-period": "different_period",
    "same-day": "same_day",
    "different-day": "different_day",
    "same-room": "same_room",
    "different-room": "different_room",
    "precedence": "after",
    "precedence-rev": "after",
}

_SHARING = "Exams.RoomSharingClass"
_MOST_PAIRS = 500_000
"""The most pairs of exams that a file's distribution constraints may expand into."""


def read_instance(path: Path, given: Mapping[str, object]) -> Instance:
    """Read the UniTime file at ``path``. The settings in ``given`` override the file's own."""
    return _Reader(load(path), given).instance()


class _Reader:
    """The builder of an instance from one UniTime file's indexed elements and settings."""

    def __init__(self, root: Element, given: Mapping[str, object]) -> None:
        self.root = root
        self.periods, self.rooms = Catalogue(root, "period"), Catalogue(root, "room")
        self.exams, self.students = Catalogue(root, "exam"), Catalogue(root, "student")
        self.instructors = Catalogue(root, "instructor", needed=False)
        any_mates = any(exam.all("canShareRoom") for exam in self.exams)
        self.settings = read_settings(root, given, any_mates)
        self.closed = [closed(room, self.periods) for room in self.rooms]
        self._any_alt = any(exam.flag("alt", False) for exam in self.exams)
        if self.settings.sharing == "predefined":
            self._require_mates(any(name.casefold() == _SHARING.casefold() for name in given))
        if self.settings.parameters["mpp"] and not any(exam.all("initial") for exam in self.exams):
            cause = "has mpp=true, but no exam has an <initial>, so changes cost nothing here"
            warn(root.error(f"{cause}, and the total is below UniTime's"))

    def _require_mates(self, insisted: bool) -> None:
        """Check that every <canShareRoom> names only exams that the file lists.

        An anonymised export renumbers the exams in <canShareRoom>, and nowhere else, so it is
        refused. Only a warning is given if the exams have names, or if the user chose this rule for
        sharing rooms (``insisted``).
        """
        entries = (entry for exam in self.exams for entry in exam.all("canShareRoom"))
        known = set(map(str, self.exams.position))
        if entry := next((entry for entry in entries if words(entry.text) - known), None):
            cause = f"names the exam {min(words(entry.text) - known)}, which is not listed"
            cure = "Export it again with unitime.solution.export.names=true"
            if insisted or any("name" in exam.attributes for exam in self.exams):
                warn(entry.error(f"{cause}, so some exams that could share a room will not"))
            else:
                raise entry.error(
                    f"{cause}: an anonymised export loses which exams may share a room. {cure}, "
                    f"or give {option('set', f'{_SHARING}=none')}, or simple"
                )

    def instance(self) -> Instance:
        """Build the instance, which keeps the file's bytes so as to write timetables into them."""
        names, settings = self.exams.names, self.settings
        students, staff = self._people(self.students), self._people(self.instructors)
        sitting: list[list[int]] = [[] for _ in names]
        for student, (taken, _) in enumerate(students):
            for e in taken:
                sitting[e].append(student)
        barred: list[set[int]] = [set() for _ in names]
        for who in settings.hard:
            for taken, away in students if who == "student" else staff:
                for e in taken:
                    barred[e] |= away
        exams = [self._exam(e, tuple(sitting[e]), barred[e]) for e in range(len(names))]
        rooms = [self._room(r) for r in range(len(self.rooms))]
        if any(len(rooms) in (exam.allowed_rooms or ()) for exam, _ in exams) or not rooms:
            seats = min(sum(terms.size for _, terms in exams), MOST_COUNT)
            rooms.append((Room(NO_ROOM, seats), RoomTerms(None, seats, False, None, None, {}, {})))
        periods, rules = list(read_periods(self.root, self.periods)), list(self._rules())
        hard = [rule for rule in rules if rule.is_hard]
        if "instructor" in settings.hard:
            hard += self._staff_rules([taken for taken, _ in staff])
        terms = UniTimeObjective(
            settings.parameters,
            settings.geodesic,
            settings.sharing,
            {exam.name: terms for exam, terms in exams},
            {period.name: terms for period, terms in periods},
            {room.name: terms for room, terms in rooms},
            tuple((s, p) for s, (_, away) in enumerate(students) for p in sorted(away)),
            tuple(Instructor(tuple(names[e] for e in taken), away) for taken, away in staff),
            tuple(
                SoftRule(names[rule.exam], rule.kind, names[rule.other], rule.penalty)
                for rule in rules
                if rule.penalty
            ),
            document_of(self.root, self.exams),
        )
        return Instance(
            exams=tuple(exam for exam, _ in exams),
            periods=tuple(period for period, _ in periods),
            students=tuple(map(str, self.students.position)),
            rooms=tuple(room for room, _ in rooms),
            rules=tuple(dict.fromkeys(hard)),
            weights=Weights(clash="hard" if "student" in settings.hard else 0),
            name=self.root.path.name.partition(".")[0],
            provenance=Provenance(settings.lines, files=(self.root.path.resolve(),)),
            unitime=terms,
        )

    def _people(self, people: Catalogue) -> list[tuple[list[int], frozenset[int]]]:
        """Return each student's or instructor's exams, and the periods in which they are away."""
        return [
            (sorted(set(map(self.exams.find, person.all("exam")))), closed(person, self.periods))
            for person in people
        ]

    def _staff_rules(self, exams: list[list[int]]) -> Iterator[Rule]:
        """Yield the hard rules that keep each instructor's ``exams`` in different periods."""
        staff = list(zip(self.instructors.names, exams, strict=True))
        if cause := staff_excess([(name, len(taken)) for name, taken in staff]):
            raise InputError(f"{self.root.path}: {cause}")
        for name, taken in staff:
            reason = f"instructor {name} is needed at both"
            for e, f in combinations(taken, 2):
                yield Rule(e, "different_period", f, reason=reason, for_staff=True)

    def _room(self, r: int) -> tuple[Room, RoomTerms]:
        """Read the room at position ``r`` as a `Room`, with the data that only UniTime uses."""
        element, rooms = self.rooms[r], self.rooms
        seats, alt = element.whole("size", least=0), element.whole("alt", least=0)
        if not self._any_alt:
            alt = min(alt, seats)
        if alt > seats and self.settings.sharing != "none":
            raise element.error("has more seats as alt than as size, so it cannot be shared")
        parent = rooms.find(element, "parentId") if "parentId" in element.attributes else None
        if parent == r:
            raise element.error("is its own parent")
        travel = rooms.known(element.all("travel-time"))
        return Room(rooms.names[r], seats, unavailable_periods=self.closed[r]), RoomTerms(
            element.id(),
            alt,
            element.flag("hard", True),
            None if parent is None else rooms.names[parent],
            self._place(element),
            {p: penalty_of(x) for p, x in self.periods.known(element.all("period")).items()},
            {other: walk.whole("minutes", least=0) for other, walk in travel.items()},
        )

    def _place(self, room: Element) -> tuple[float, float] | None:
        """Return the coordinates of a <room> as (north, east), or None if it has none."""
        if not (text := room.attributes.get("coordinates", "").strip()):
            return None
        try:
            north, east = map(float, text.split(","))
        except ValueError:
            north = east = math.nan
        if not (abs(north) < 1e9 and abs(east) < 1e9):
            raise room.error(f"coordinates must be two numbers, not {excerpt(text)}")
        if self.settings.geodesic and abs(north) > 90:
            cure = f"if they lie on a plane, give {option('set', 'Distances.Ellipsoid=LEGACY')}"
            raise room.error(f"has the latitude {north:g}; {cure}")
        return north, east

    def _exam(self, e: int, students: tuple[int, ...], barred: set[int]) -> tuple[Exam, ExamTerms]:
        """Read the exam at position ``e`` as an `Exam`, with the data that only UniTime uses.

        The exam may not use the ``barred`` periods, in which a student or instructor of it is away.
        """
        element = self.exams[e]
        periods = {p: penalty_of(x) for p, x in self.periods.known(element.all("period")).items()}
        listed = self.rooms.known(element.all("room"))
        rooms = {r: entry.whole("penalty", 0) for r, entry in listed.items()}
        if groups := words(element.attributes.get("groups", "")):
            rooms = dict.fromkeys(self.rooms.known(element.all("original-room")), -1) | rooms
            for r, room in enumerate(self.rooms):
                if groups & words(room.attributes.get("groups", "")):
                    rooms.setdefault(r, 0)
            periods = periods or dict.fromkeys(range(len(self.periods)), 0)
        rooms = {r: rooms[r] for r in rooms if len(self.closed[r]) < len(self.periods)}
        size = element.whole("size", max(element.whole("minSize", 0), len(students)), least=0)
        most = element.whole("maxRooms", int(self.settings.parameters["maxRooms"]), least=0)
        roomless = [len(self.rooms)] if not most or not size else []
        open_ = frozenset(periods.keys() - barred)
        exam = Exam(
            self.exams.names[e],
            students,
            element.whole("length", least=0),
            allowed_periods=None if len(open_) == len(self.periods) else open_,
            max_rooms=max(1, min(most, len(rooms))),
            allowed_rooms=frozenset([*(rooms if most else ()), *roomless]),
        )
        return exam, ExamTerms(
            element.id(),
            size,
            element.flag("alt", False),
            element.whole("average", -1),
            {p: penalty for p, penalty in periods.items() if penalty},
            {r: penalty for r, penalty in rooms.items() if penalty},
            {r: x.whole("maxPenalty") for r, x in listed.items() if "maxPenalty" in x.attributes},
            self._initial(element, periods),
            frozenset(self._mates(element)),
            element.whole("printOffset", 0),
        )

    def _initial(self, exam: Element, periods: Mapping[int, int]) -> Assignment | None:
        """Return the period and the rooms of an exam's <initial> assignment.

        Return None if it has none, or if the period is not among the exam's allowed ``periods``.
        """
        if initial := exam.one("initial"):
            for p in self.periods.known(initial.all("period")).keys() & periods.keys():
                return p, tuple(map(self.rooms.find, initial.all("room")))
        return None

    def _mates(self, exam: Element) -> Iterator[str]:
        """Yield the names of the exams with which ``exam`` may share a room."""
        for entry in exam.all("canShareRoom"):
            for word in words(entry.text):
                named = replace(entry, pairs=("id", word))
                yield from (self.exams.names[e] for e in self.exams.known([named]))

    def _rules(self) -> Iterator[Rule]:
        """Expand each distribution constraint into a `Rule` for every pair of its exams."""
        holder, pairs = self.root.one("constraints"), 0
        for element in holder.children if holder else ():
            if (kind := _KINDS.get(element.tag)) is None:
                raise element.error(f"is no kind of constraint; the kinds are {', '.join(_KINDS)}")
            exams = list(dict.fromkeys(map(self.exams.find, element.all("exam"))))
            if (pairs := pairs + math.comb(len(exams), 2)) > _MOST_PAIRS:
                raise element.error(f"brings the constraints above {_MOST_PAIRS:,} pairs of exams")
            weight = None if element.flag("hard", True) else element.whole("weight", 0)
            for a, b in combinations(exams[::-1] if element.tag == "precedence" else exams, 2):
                yield Rule(a, kind, b, weight)
