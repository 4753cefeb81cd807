"""The data of an instance, and the interface of the objective that scores its timetables."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from milp_exam.model.pair_costs import PairCosts
from milp_exam.model.records import (
    Exam,
    Invigilator,
    Journey,
    Need,
    NoRoom,
    Period,
    Provenance,
    Quota,
    Rights,
    Room,
    Rule,
    SeatLimit,
    Staff,
)
from milp_exam.model.values import is_whole
from milp_exam.model.weights import Weights
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.user_rows import UserRows
from milp_exam.support.errors import InputError
from milp_exam.support.text import counted, suggestion

_FIRST_DAY = dt.date(2000, 1, 3)


class Score(NamedTuple):
    """The penalty of one timetable, broken down by rule and by student."""

    breakdown: dict[str, float]
    """The penalty of each soft rule, by the rule's name."""
    student_penalties: np.ndarray
    """The penalty that each student bears, indexed by student."""
    criteria: dict[str, float]
    """Each part of the breakdown before it is weighted. Only UniTime's objective fills this in."""


class Objective(ABC):
    """The interface of an objective, which turns an instance into tables and scores timetables.

    The default is `rules.tabulate.WeightedRules`. A UniTime file brings its own objective, of which
    the rest of the package sees only this interface.
    """

    @abstractmethod
    def tabulate(self, instance: "InstanceData") -> Problem:
        """Build the instance's integer tables for the engines.

        The tables must have the same hard rules, and must never charge more than `score` does.
        """

    @abstractmethod
    def score(self, instance: "InstanceData", problem: Problem, timetable: Timetable) -> Score:
        """Return the exact penalty of ``timetable``. ``problem`` is the result of `tabulate`."""

    @abstractmethod
    def scorer(self, instance: "InstanceData", problem: Problem) -> Callable[[Timetable], int]:
        """Return a fast function from a timetable to its penalty, in the units of the tables."""

    @abstractmethod
    def settings(self, instance: "InstanceData") -> dict[str, Any]:
        """Return the objective's weights and settings, by name."""

    def label(self, rule: str) -> str:
        """Return the words that reports show for ``rule``, a key of the penalty's breakdown."""
        return rule.replace("_", " ")

    def faults(self, instance: "InstanceData") -> Iterator[str]:
        """Yield a message for each thing in ``instance`` that this objective cannot score."""
        return iter(())

    def period_aliases(self) -> dict[str, str]:
        """Map each other name that a timetable's file may give a period to the period's name."""
        return {}

    def exam_aliases(self) -> dict[str, str]:
        """Map each other name by which a user may know an exam to the exam's name."""
        return {}

    def start_offsets(self) -> dict[str, int]:
        """Map the name of each exam that starts after its period does to the minutes between."""
        return {}

    def as_held(self, instance: "InstanceData") -> "InstanceData":
        """Restate in the instance's own fields what this objective knows of people and rooms.

        The result is for judging real times and placing separate sittings, and not for scoring.
        """
        return instance

    def require_tables_for(self, instance: "InstanceData", use: Literal["bound", "solve"]) -> None:
        """Raise `InputError` unless the tables match the objective well enough for this ``use``."""
        return

    def require_whole_penalties(self, instance: "InstanceData", what: str) -> None:
        """Raise `InputError` unless the tables' integer costs are exactly the penalty.

        ``what`` names the operation that needs this, for the message.
        """
        return


@dataclass(frozen=True, repr=False)
class InstanceData:
    """The fields of an `Instance`, and the methods that need nothing but those fields.

    Exams, periods, rooms and students are referred to by their positions in these lists. The rules,
    the evaluator and the certificate checker work with this class. Users make an `Instance`, which
    also validates the fields.
    """

    exams: tuple[Exam, ...]
    """The exams. One that is divided is listed as its `Sitting`s, each with a position."""
    periods: tuple[Period, ...]
    """The periods, in order of time."""
    students: tuple[str, ...] = ()
    """The students' identifiers. There are none in a session that is planned before enrolment."""
    rooms: tuple[Room, ...] = ()
    """The rooms. If there are none, exams are given only periods."""
    rules: tuple[Rule, ...] = ()
    """The rules between pairs of exams."""
    weights: Weights = Weights()  # noqa: RUF009 (it is frozen)
    needs: tuple[tuple[int, Need], ...] = ()
    """The students' needs, as pairs (student's position, need)."""
    cohorts: tuple[str, ...] = ()
    """The name of each student's cohort, or empty if cohorts are not known."""
    name: str = field(default="instance", compare=False)
    family: Literal["itc", "toronto"] = field(default="itc", compare=False)
    """The benchmark format in which the instance's ``.sol`` timetables are written."""
    student_names: tuple[str, ...] = ()
    """The personal name of each student in ``students``, or empty if names are not known."""
    rights: tuple[Rights, ...] = ()
    staff: tuple[Staff, ...] = ()
    limits: tuple[Quota, ...] = ()
    """The caps on the exams, students or rooms in a period or a day."""
    own: UserRows | None = None
    """The user's own constraints, variables and cost, which `extended` adds."""
    provenance: Provenance = field(default_factory=Provenance, compare=False)
    unitime: Objective | None = None
    """The objective of a UniTime file. If given, it replaces the weights and the rules on rooms."""
    travel: tuple[Journey, ...] = ()
    """The travel times between campuses."""
    invigilators: tuple[Invigilator, ...] = ()
    title: str = field(default="", kw_only=True)
    """The name of the session on pages that are handed out. By default it is ``name``."""
    time_zone: str = field(default="", kw_only=True)
    """The zone of the periods' times, such as ``Europe/Dublin``, for calendars."""
    pair_costs: tuple[PairCosts, ...] = ()
    """The tables of costs on pairs of exams, which `with_pair_costs` adds."""

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.size}>"

    @property
    def size(self) -> str:
        """Return the numbers of exams, students, periods and rooms, as a phrase."""
        return (
            f"{counted(self.n_papers, 'exam')}, {counted(len(self.students), 'student')}, "
            f"{counted(len(self.periods), 'period')} and {counted(len(self.real_rooms), 'room')}"
        )

    @property
    def n_papers(self) -> int:
        """Count the exams, each once however many sittings it is divided into."""
        return sum(exam.is_first for exam in self.exams)

    @property
    def is_numbered(self) -> bool:
        """Tell whether this is a benchmark, whose timetables identify exams by number, not name."""
        return self.family == "toronto" or all(x.name == str(e) for e, x in enumerate(self.exams))

    @property
    def has_seat_limit_only(self) -> bool:
        """Tell whether the only room is a placeholder for a limit on the seats in each period."""
        return bool(self.rooms) and isinstance(self.rooms[0], SeatLimit)

    @property
    def real_rooms(self) -> list[Room]:
        """List the rooms, without the placeholder for exams that take no room."""
        return [room for room in self.rooms if not isinstance(room, NoRoom)]

    def sittings_of(self, e: int) -> range:
        """Return the positions of all sittings of the exam that has a sitting at position ``e``."""
        end = e + 1
        while end < len(self.exams) and not self.exams[end].is_first:
            end += 1
        return range(e - max(self.exams[e].part - 1, 0), end)

    def without_room_rules(self) -> Self:
        """Return a copy with no rules on exclusive, typed or allowed rooms, or mixed durations."""
        exams = tuple(
            replace(exam, exclusive=False, room_type="", allowed_rooms=None) for exam in self.exams
        )
        weights = replace(self.weights, mixed_durations=0, no_mixed_durations=False)
        rights = tuple(replace(right, room_type="") for right in self.rights)
        return replace(self, exams=exams, weights=weights, rights=rights)

    def exam_index(self, name: str) -> int:
        """Return the position of the exam with this ``name``, or of its first sitting if divided.

        Raise `InputError` if there is no such exam.
        """
        if name not in self.exam_positions:
            raise InputError(f"unknown exam {name!r}{suggestion(name, self.exam_positions)}")
        return self.exam_positions[name]

    def with_weights(self, **changes: Any) -> Self:
        """Return a copy with these ``changes`` to the fields of its `Weights`.

        A single number k for ``period_spread`` means a price of 1 for each gap from 1 to k.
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

    def dated_periods(self) -> tuple[Period, ...]:
        """Return the periods, with made-up dates if any period lacks a date or a start time.

        Each period then gets a day of its own, unless it has a ``day``.
        """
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

    def with_lengths_of(self, timetable: Timetable) -> Self:
        """Return the instance with each exam that has no duration as long as ``timetable`` says."""
        stated = timetable.lengths
        if all(exam.duration or exam.name not in stated for exam in self.exams):
            return self
        exams = (replace(x, duration=x.duration or stated.get(x.name, 0)) for x in self.exams)
        return replace(self, exams=tuple(exams))

    def limits_on(self, exams: Iterable[Exam]) -> tuple[Quota, ...]:
        """Return the `limits` that count any of these ``exams``, judged by department."""
        departments = {"", *(exam.department.casefold() for exam in exams)}
        return tuple(limit for limit in self.limits if limit.department.casefold() in departments)

    @cached_property
    def exam_positions(self) -> dict[str, int]:
        """Map each name by which an exam is known to the position of its first sitting."""
        named = {exam.name: e for e, exam in enumerate(self.exams) if exam.is_first}
        aliases = self.unitime.exam_aliases() if self.unitime else {}
        return {alias: named[name] for alias, name in aliases.items() if name in named} | named


AnyInstance = TypeVar("AnyInstance", bound=InstanceData)
"""The type of an instance in a function that returns an instance of the same class."""
