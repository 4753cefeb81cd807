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
    ANY_ROOM,
    NO_ROOM,
    Exam,
    Invigilator,
    Journey,
    Need,
    Period,
    Provenance,
    Quota,
    Rights,
    Room,
    Rule,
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
    breakdown: dict[str, float]
    """The penalty of each soft rule."""
    student_penalties: np.ndarray
    criteria: dict[str, float]
    """Where weights are fractions: each part of the breakdown before it is weighted."""


class Objective(ABC):
    """How an instance becomes tables, and what a timetable scores.

    `WeightedRules` is ours. A UniTime file brings its own, and the rest of the package sees only
    this interface.
    """

    @abstractmethod
    def tabulate(self, instance: "InstanceData") -> Problem:
        """Tables with the same hard rules, which never charge more than `score` does."""

    @abstractmethod
    def score(self, instance: "InstanceData", problem: Problem, timetable: Timetable) -> Score: ...

    @abstractmethod
    def scorer(self, instance: "InstanceData", problem: Problem) -> Callable[[Timetable], int]:
        """What gives the penalty of many timetables quickly, in the units of the tables."""

    @abstractmethod
    def settings(self, instance: "InstanceData") -> dict[str, Any]:
        """Its weights and settings, by name."""

    def label(self, rule: str) -> str:
        """A key of the breakdown, in words."""
        return rule.replace("_", " ")

    def faults(self, instance: "InstanceData") -> Iterator[str]:
        """What the instance has that this objective cannot score."""
        return iter(())

    def period_aliases(self) -> dict[str, str]:
        """Other names that a timetable may give a period, each with its own."""
        return {}

    def exam_aliases(self) -> dict[str, str]:
        """Other names by which a user may know exams, each with the exam's name."""
        return {}

    def require_tables_for(self, instance: "InstanceData", use: Literal["bound", "solve"]) -> None:
        """Raise unless the tables are near enough to the objective for this use."""
        return

    def require_whole_penalties(self, instance: "InstanceData", what: str) -> None:
        """Raise, naming ``what``, unless the tables' costs are the penalty itself."""
        return


@dataclass(frozen=True, repr=False)
class InstanceData:
    """The fields of an `Instance`, and what can be read from them alone.

    Exams, periods, rooms and students are known by their positions. The rules, the evaluator and
    the checker work with this class. Users make an `Instance`, which also checks the fields.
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

    def without_room_rules(self) -> Self:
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

    def with_weights(self, **changes: Any) -> Self:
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

    def limits_on(self, exams: Iterable[Exam]) -> tuple[Quota, ...]:
        """The limits that count any of these ``exams``."""
        departments = {"", *(exam.department.casefold() for exam in exams)}
        return tuple(limit for limit in self.limits if limit.department.casefold() in departments)

    @cached_property
    def _exam_positions(self) -> dict[str, int]:
        named = {exam.name: position for position, exam in enumerate(self.exams) if exam.part < 2}
        aliases = self.unitime.exam_aliases() if self.unitime else {}
        return {alias: named[name] for alias, name in aliases.items() if name in named} | named


AnyInstance = TypeVar("AnyInstance", bound=InstanceData)
"""An instance in a function that returns one of the same class."""
