"""An instance, in the user's terms. Exams, periods, rooms and students are known by position."""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from milp_exam.problem import values
from milp_exam.problem.objective import Objective
from milp_exam.problem.pair_costs import PairCosts
from milp_exam.problem.rule_kinds import RuleKind
from milp_exam.problem.user.rows import UserRows
from milp_exam.problem.values import is_whole
from milp_exam.problem.weights import Weights
from milp_exam.support.display import html_table
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, suggestion

ANY_ROOM = "any"
"""The name of the one room that stands for a seat limit."""
NO_ROOM = ""
"""The name of the room that stands for none. Exams of the room type ``none`` are there."""
_FIRST_DAY = dt.date(2000, 1, 3)

Need = Literal["morning", "afternoon", "not_consecutive", "not_two_in_a_day"]
ExamKey = Any
"""An exam's name or its position. An `Instance` turns each name into a position as it is made."""


@dataclass(frozen=True)
class Exam:
    """One exam, or one sitting of it. ``students`` are positions, and durations are in minutes."""

    name: str
    students: tuple[int, ...]
    duration: int = 0
    exclusive: bool = False
    """The exam must have its room to itself."""
    room_type: str = ""
    """If given, the exam needs a room of this type, or of all these, between semicolons."""
    difficulty: int = 1
    """From 1 (easy) to 3 (hard)."""
    allowed_periods: frozenset[int] | None = None
    """If given, the only periods that it may take. With one, the exam is preassigned."""
    part: int = 0
    """A divided exam is listed once for each sitting, in a row, as parts 1, 2, … of one name."""
    title: str = ""
    department: str = ""
    max_rooms: int | None = None
    """In place of the setting of that name."""
    allowed_rooms: frozenset[int] | None = None
    own_sitting: bool = False
    """This part is for students with extra time or a right to a type of room."""
    extra_minutes: int = 0
    """How much of its duration is their extra time."""
    campus: str = ""

    @property
    def label(self) -> str:
        if self.own_sitting:
            terms = ([f"{self.duration} min"] if self.extra_minutes else []) + [self.room_type]
            return f"{self.name} ({', '.join(filter(None, ['own sitting', *terms]))})"
        return f"{self.name} (part {self.part})" if self.part else self.name


@dataclass(frozen=True)
class Period:
    """A time at which exams can be held. ``penalty`` is paid by each exam in it."""

    name: str
    date: dt.date | None = None
    """Periods with no date are each on a day of their own."""
    start: dt.time | None = None
    duration: int = 0
    penalty: int = 0
    seats: int | None = None
    """A limit on the students who sit in this period. The instance has one room, or none."""
    day: int | None = None
    """In place of a date: a number that rises by 1 each calendar day."""

    @property
    def day_number(self) -> int | None:
        """A number that rises by 1 each calendar day, if the period has a date or a day."""
        return self.date.toordinal() if self.date else self.day

    @property
    def first_minute(self) -> int | None:
        """A number that rises by 1 each minute, if the period has a day and a time."""
        if (day := self.day_number) is None or self.start is None:
            return None
        return 60 * (24 * day + self.start.hour) + self.start.minute


@dataclass(frozen=True)
class Room:
    """A room. ``penalty`` is paid by each exam in it."""

    name: str
    seats: int
    penalty: int = 0
    room_type: str = ""
    unavailable_periods: frozenset[int] = frozenset()
    building: str = ""
    coordinates: tuple[float, float] | None = None
    """Latitude and longitude."""
    campus: str = ""
    reserved: bool = False
    """It is only for exams that ask for one of its types, or for the room itself."""
    invigilators: int | None = None
    """How many it needs while it is in use. By default that goes by its students."""


@dataclass(frozen=True)
class Rule:
    """A rule between two exams: ``Rule("B", "after", "A")`` puts exam B later than exam A.

    Give each exam by its name, or by its position in the instance.
    """

    exam: ExamKey
    kind: RuleKind
    other: ExamKey
    penalty: int | None = None
    """If given, the rule is soft, and this is the price of breaking it."""
    reason: str = field(default="", repr=False)

    @property
    def is_hard(self) -> bool:
        return self.penalty is None


@dataclass(frozen=True)
class Rights:
    """What one student is owed. `Instance.with_rights` makes the sittings that this needs."""

    student: int
    extra_time: int = 0
    """In per cent."""
    room_type: str = ""
    unavailable_periods: frozenset[int] = frozenset()
    extra_minutes: int = 0
    """For each exam, whatever its length."""


@dataclass(frozen=True)
class Staff:
    """Someone who is needed at these exams, which therefore cannot share a period."""

    name: str
    exams: tuple[ExamKey, ...]
    unavailable_periods: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Journey:
    """The time to travel between two campuses. It holds both ways, unless the other has its own."""

    origin: str
    destination: str
    minutes: int

    def __str__(self) -> str:
        return f"the journey from {self.origin} to {self.destination} takes {self.minutes} minutes"


@dataclass(frozen=True)
class Invigilator:
    """Someone whom `roster` may put on duty. With a campus, that is only there."""

    name: str
    max_duties: int | None = None
    unavailable_periods: frozenset[int] = frozenset()
    campus: str = ""


@dataclass(frozen=True)
class Quota:
    """A row of the table `limits`. It is hard unless it has a penalty, for each unit over."""

    count: Literal["exams", "students", "rooms"]
    per: Literal["period", "day"]
    at_most: int
    department: str = ""
    penalty: int | None = None

    def __str__(self) -> str:
        whose = f" of {self.department}" if self.department else ""
        noun = self.count.removesuffix("s" if self.at_most == 1 else "")
        return f"a {self.per} has at most {self.at_most:,} {noun}{whose}"


@dataclass(frozen=True)
class Provenance:
    """How an instance's files were read."""

    lines: tuple[str, ...] = ()
    timetable_headers: dict[str, str] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    """Those that hold the instance, resolved."""


@dataclass(frozen=True, repr=False)
class Instance:
    """Exams to place in periods and, where there are any, in rooms.

    It is checked and completed as it is made, as docs/formats.md describes. A fault raises
    `InputError`.
    """

    exams: tuple[Exam, ...]
    periods: tuple[Period, ...]
    students: tuple[str, ...]
    rooms: tuple[Room, ...] = ()
    rules: tuple[Rule, ...] = ()
    weights: Weights = Weights()  # noqa: RUF009 (it is frozen)
    needs: tuple[tuple[int, Need], ...] = ()
    """Pairs of a student and a need."""
    cohorts: tuple[str, ...] = ()
    """By student, if known."""
    name: str = field(default="instance", compare=False)
    family: Literal["itc", "toronto"] = field(default="itc", compare=False)
    """The benchmark form in which its ``.sol`` timetables are written."""
    student_names: tuple[str, ...] = ()
    """By student, if known. ``students`` are their identifiers."""
    rights: tuple[Rights, ...] = ()
    staff: tuple[Staff, ...] = ()
    limits: tuple[Quota, ...] = ()
    own: UserRows | None = None
    """What `extended` has added."""
    provenance: Provenance = field(default_factory=Provenance, compare=False)
    unitime: Objective | None = None
    """If given, its objective and its rules on rooms take the place of ours."""
    travel: tuple[Journey, ...] = ()
    invigilators: tuple[Invigilator, ...] = ()
    pair_costs: tuple[PairCosts, ...] = ()
    """What `with_pair_costs` has added."""

    def __post_init__(self) -> None:
        from milp_exam.problem.validation import check_and_complete

        check_and_complete(self)

    @staticmethod
    def from_frames(
        enrolments: Any,
        periods: Any,
        *,
        exams: Any = None,
        rooms: Any = None,
        rules: Any = None,
        students: Any = None,
        staff: Any = None,
        limits: Any = None,
        travel: Any = None,
        invigilators: Any = None,
        settings: Any = None,
        name: str = "instance",
    ) -> "Instance":
        """An instance from pandas frames with the columns of an office's tables.

        Args:
            enrolments, periods, exams, rooms, rules, students, staff, limits, travel, invigilators:
            The tables of
                docs/formats.md.
            settings: That table, or a dict.
            name: What messages call the instance.

        Raises:
            InputError: A table is malformed. The message has the row, counted as by ``iloc``.
        """
        from milp_exam.formats.frames import read_frames

        frames = {"enrolments": enrolments, "periods": periods, "exams": exams, "rooms": rooms}
        frames |= {"rules": rules, "students": students, "staff": staff, "limits": limits}
        frames |= {"travel": travel, "invigilators": invigilators}
        return read_frames(frames, settings, name)

    def to_frames(self) -> dict[str, Any]:
        """The office's tables as pandas frames, by name, as `from_frames` takes them.

        What they cannot hold, such as own constraints, is named in an `InputWarning`.
        """
        from milp_exam.formats.frames import frames_of

        return frames_of(self)

    def _repr_html_(self) -> str:
        nouns = "exams", "students", "periods", "rooms", "rules"
        rows = [(noun, f"{len(getattr(self, noun)):,}") for noun in nouns]
        set_by_user = (
            w.name for w in fields(Weights) if getattr(self.weights, w.name) != w.default
        )
        return html_table(self.name, [*rows, *((n, getattr(self.weights, n)) for n in set_by_user)])

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.size}>"

    @property
    def size(self) -> str:
        rooms = sum(room.name != NO_ROOM for room in self.rooms)
        return (
            f"{counted(len(self.exams), 'exam')}, {counted(len(self.students), 'student')}, "
            f"{counted(len(self.periods), 'period')} and {counted(rooms, 'room')}"
        )

    @property
    def is_numbered(self) -> bool:
        """It is a benchmark, whose timetables go by numbers and not by names."""
        return self.family == "toronto" or all(x.name == str(e) for e, x in enumerate(self.exams))

    @property
    def has_seat_limit_only(self) -> bool:
        """Its one room is no real room: it stands for a limit on the seats in each period."""
        limited = any(period.seats is not None for period in self.periods)
        return limited and self.rooms[0].name == ANY_ROOM

    def without_room_rules(self) -> "Instance":
        """A copy with no rule or price about who shares a room."""
        exams = tuple(
            replace(exam, exclusive=False, room_type="", allowed_rooms=None) for exam in self.exams
        )
        weights = replace(self.weights, mixed_durations=0, no_mixed_durations=False)
        rights = tuple(replace(right, room_type="") for right in self.rights)
        return replace(self, exams=exams, weights=weights, rights=rights)

    def exam_index(self, name: str) -> int:
        """The position of the exam with this ``name``, or of its first part. Else `InputError`."""
        if name not in self._exam_positions:
            raise InputError(f"unknown exam {name!r}{suggestion(name, self._exam_positions)}")
        return self._exam_positions[name]

    def with_weights(self, **changes: Any) -> "Instance":
        """A copy with ``changes`` to its `Weights`. A single number k for ``period_spread`` means k
        ones.
        """
        known = {weight.name: None for weight in fields(Weights)}
        for name in changes:
            if name not in known:
                raise InputError(f"unknown weight {name!r}; the weights are {', '.join(known)}")
        if is_whole(spread := changes.get("period_spread", ())):
            ones = min(int(spread), len(self.periods))
            changes["period_spread"] = (1,) * ones if ones >= 0 else (spread,)
        for name in {"day_spread", "max_exams_in_days"} & changes.keys():
            if isinstance(value := changes[name], str) or not isinstance(value, Iterable):
                changes[name] = (value,) if value else ()
        return replace(self, weights=replace(self.weights, **changes))

    def with_rules(self, *rules: Rule) -> "Instance":
        """Return a copy that also has these ``rules``, which may give their exams by name."""
        return replace(self, rules=(*self.rules, *rules))

    def with_pair_costs(self, name: str, pairs: Any, cost: Any, weights: Any = None) -> "Instance":
        """Return a copy with a table of costs on some pairs of exams, which every engine holds.

        Args:
            name: The line of the breakdown that will hold the cost.
            pairs: Pairs (e, f) of exams, by name or by position. They need share no student.
            cost: A table by period × period. The pair pays ``cost[p, q]`` if e is in period p and f
                in period q. Entries are whole numbers from 0, and infinity forbids.
            weights: A whole number for each pair, which multiplies its cost. By default it is 1.

        Raises:
            InputError: An exam is unknown, the name is taken, or a table has the wrong shape.
        """

        def name_of(exam: Any) -> Any:
            if is_whole(exam) and not 0 <= exam < len(self.exams):
                raise InputError(
                    f"{self.name}: the pair costs {name!r} name an unknown exam, {exam}"
                )
            return self.exams[int(exam if is_whole(exam) else self.exam_index(str(exam)))].name

        try:
            named: Any = values.tuple_of(values.tuple_of(name_of))(pairs)
        except values.WrongValueError as error:
            raise InputError(f"the pairs of the pair costs {name!r} {error}") from None
        table = cost.to_numpy() if hasattr(cost, "to_numpy") else cost
        added = PairCosts(name, named, table, (1,) * len(named) if weights is None else weights)
        return replace(self, pair_costs=(*self.pair_costs, added))

    def with_rights(self, *rights: Rights) -> "Instance":
        """A copy in which these students have these ``rights``, in place of any that they had.

        Extra time and a type of room give a student sittings of their own, which are listed after
        the rest of each exam. So later exams move. Rules and staff move with them, and
        `exam_index` gives an exam's new position.
        """
        from milp_exam.problem.sittings import with_rights

        return with_rights(self, rights)

    def extended(self, extend: Callable[[Any, "Instance"], object]) -> "Instance":
        """A copy with the linear constraints, variables and cost that ``extend`` adds to a model.

        It is called once, as ``extend(model, instance)``. docs/extending.md describes the model.
        """
        from milp_exam.extensions.extending import user_rows

        code = getattr(extend, "__code__", None)
        name = f"{code.co_filename}, line {code.co_firstlineno}" if code else "extend"
        shape = len(self.exams), len(self.periods), len(self.rooms)
        return replace(self, own=user_rows(lambda m: extend(m, self), name, shape, self.own))

    def dated_periods(self) -> tuple[Period, ...]:
        """The periods. Those with no date get one: a day of its own, unless it has a ``day``."""
        if all(period.date and period.start is not None for period in self.periods):
            return self.periods
        return tuple(
            replace(
                period,
                date=_FIRST_DAY + dt.timedelta(k if period.day is None else period.day),
                start=dt.time(9) if period.day is None else period.start,
                duration=period.duration or 180,
            )
            for k, period in enumerate(self.periods)
        )

    def part(self, exams: Sequence[int]) -> "Instance":
        """These ``exams`` alone, by position and in order, with the rules among them. Parts become
        whole exams.
        """
        position = {e: k for k, e in enumerate(exams)}
        ties = (
            Rule(e, "same_period", e - back) for e in exams for back in range(1, self.exams[e].part)
        )
        rules = (r for r in (*self.rules, *ties) if r.exam in position and r.other in position)
        kept = [self.exams[e] for e in exams]
        labels = Counter(exam.label for exam in kept)
        names = [x.label if labels[x.label] == 1 else f"{x.name} (part {x.part})" for x in kept]
        renamed = {exam.name: name for exam, name in zip(kept, names, strict=True)}
        return replace(
            self,
            exams=tuple(replace(x, name=name, part=0) for x, name in zip(kept, names, strict=True)),
            limits=self.limits_on(kept),
            pair_costs=tuple(table.among(renamed) for table in self.pair_costs),
            rules=tuple(replace(r, exam=position[r.exam], other=position[r.other]) for r in rules),
            staff=tuple(
                replace(person, exams=tuple(position[e] for e in person.exams if e in position))
                for person in self.staff
            ),
            own=self.own and self.own.relaxed_to(np.array(exams), len(self.exams)),
        )

    def limits_on(self, exams: Iterable[Exam]) -> tuple[Quota, ...]:
        """The limits that count any of these ``exams``."""
        departments = {"", *(exam.department.casefold() for exam in exams)}
        return tuple(limit for limit in self.limits if limit.department.casefold() in departments)

    @cached_property
    def _exam_positions(self) -> dict[str, int]:
        named = {exam.name: position for position, exam in enumerate(self.exams) if exam.part < 2}
        aliases = self.unitime.exam_aliases() if self.unitime else {}
        return {alias: named[name] for alias, name in aliases.items() if name in named} | named
