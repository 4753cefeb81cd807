"""The objective: how an instance becomes tables, and what a timetable scores.

`rules.WeightedRules` is ours. A UniTime file brings its own, and the rest of the package sees only
this interface.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable

if TYPE_CHECKING:
    from milp_exam.problem.instance import Instance


class Score(NamedTuple):
    breakdown: dict[str, float]
    """The penalty of each soft rule."""
    student_penalties: np.ndarray
    criteria: dict[str, float]
    """Where weights are fractions: each part of the breakdown before it is weighted."""


class Objective(ABC):
    @abstractmethod
    def tabulate(self, instance: "Instance") -> Problem:
        """Tables with the same hard rules, which never charge more than `score` does."""

    @abstractmethod
    def score(self, instance: "Instance", problem: Problem, timetable: Timetable) -> Score: ...

    @abstractmethod
    def scorer(self, instance: "Instance", problem: Problem) -> Callable[[Timetable], int]:
        """What gives the penalty of many timetables quickly, in the units of the tables."""

    @abstractmethod
    def settings(self, instance: "Instance") -> dict[str, Any]:
        """Its weights and settings, by name."""

    def label(self, rule: str) -> str:
        """A key of the breakdown, in words."""
        return rule.replace("_", " ")

    def faults(self, instance: "Instance") -> Iterator[str]:
        """What the instance has that this objective cannot score."""
        return iter(())

    def period_aliases(self) -> dict[str, str]:
        """Other names that a timetable may give a period, each with its own."""
        return {}

    def exam_aliases(self) -> dict[str, str]:
        """Other names by which a user may know exams, each with the exam's name."""
        return {}

    def require_tables_for(self, instance: "Instance", use: Literal["bound", "solve"]) -> None:
        """Raise unless the tables are near enough to the objective for this use."""
        return

    def require_whole_penalties(self, instance: "Instance", what: str) -> None:
        """Raise, naming ``what``, unless the tables' costs are the penalty itself."""
        return
