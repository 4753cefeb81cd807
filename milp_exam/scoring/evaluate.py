"""The one source of every score."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import objective_of, tabulate
from milp_exam.problem.statements import when
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.units import Units
from milp_exam.scoring.fairness import Fairness, cohorts_of, measure_fairness
from milp_exam.scoring.people import HARDSHIPS, hardships, separate_sittings
from milp_exam.scoring.violations import Violation, find_violations
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.text import amount, first_few, listing

_NAMED = 3


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The score of a timetable. Exams with no place add nothing to the penalty."""

    breakdown: dict[str, float]
    """The penalty of each soft rule."""
    violations: tuple[Violation, ...]
    student_penalties: np.ndarray = field(repr=False)
    """By student: what the spacing of their own exams costs, with clashes and full days."""
    _instance: Instance = field(repr=False)
    _timetable: Timetable | None = field(default=None, repr=False)
    criteria: dict[str, float] = field(default_factory=dict, repr=False)
    """For a UniTime file: each part of the breakdown before it is weighted."""
    _units: Units = field(default=Units(), repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def penalty(self) -> float:
        """A whole number, unless it is UniTime's."""
        return self._units.total(self.breakdown.values())

    def label(self, rule: str) -> str:
        """A key of the breakdown, in words."""
        return objective_of(self._instance).label(rule)

    def gap(self, bound: float) -> float:
        """The share of the penalty that could at most be saved, given a lower bound."""
        return self._units.gap(self.penalty, bound)

    @cached_property
    def affected(self) -> dict[str, tuple[str, ...]]:
        """The students with a clash, two exams in a row, any two in a day, and three in a day."""
        found = hardships(self._instance, self._timetable) if self._timetable else {}
        students = self._instance.students
        return {name: tuple(students[s] for s in who.tolist()) for name, who in found.items()}

    @cached_property
    def separate_sittings(self) -> list[dict[str, Any]]:
        """Each clash: the student, the period and the exams."""
        instance, timetable = self._instance, self._timetable
        if timetable is None or not self.affected["clash"]:
            return []
        return [
            {
                "student": instance.students[student],
                "period": instance.periods[timetable.periods[exams[0]]].name,
                "exams": [instance.exams[e].name for e in exams],
            }
            for student, exams in separate_sittings(instance, timetable)
        ]

    def people(self) -> dict[str, Any]:
        """The head counts, and who needs a separate sitting, for JSON."""
        counts = {name: len(who) for name, who in self.affected.items()}
        return {"students": counts, "separate_sittings": self.separate_sittings}

    def people_lines(self) -> list[str]:
        lines = [f"{'students':<20}{len(self._instance.students):>10,}"]
        for name, who in self.affected.items():
            some = f"  {', '.join(who[:_NAMED])}{', …' * (len(who) > _NAMED)}" if who else ""
            lines.append(f"  {HARDSHIPS[name]:<18}{len(who):>10,}{some}")
        clashes = self.separate_sittings
        if clashes:
            lines.append("who needs a separate sitting")
        periods = {period.name: when(period) for period in self._instance.periods}
        each_clash = [
            f"{each['student']}: {listing('exam', each['exams'])} "
            f"in period {periods[each['period']]}"
            for each in clashes
        ]
        return lines + first_few(each_clash, ", which --json and the report list")

    @cached_property
    def fairness(self) -> Fairness:
        return measure_fairness(self.student_penalties, cohorts_of(self._instance)[0])

    @property
    def worst_and_tenth(self) -> tuple[float, float]:
        """Two of the measures of `fairness`, without the wait for its cohorts."""
        uncohorted = measure_fairness(
            self.student_penalties, np.zeros_like(self.student_penalties, int)
        )
        return uncohorted.worst, uncohorted.worst_tenth

    def worst_off(self, count: int = 5) -> list[tuple[str, float]]:
        """The names and penalties of the students with the highest penalties above 0."""
        ranked = np.argsort(-self.student_penalties, kind="stable")[:count]
        named = ((self._instance.students[s], self.student_penalties[s].item()) for s in ranked)
        return [(name, penalty) for name, penalty in named if penalty]

    def worst_off_lines(self) -> list[str]:
        lines = [f"  {name:<18}{amount(penalty):>10}" for name, penalty in self.worst_off()]
        return ["worst-off students", *lines] if lines else []

    def lines(self) -> list[str]:
        """The penalty, and the rules that add to it, for printing."""
        lines = [f"{'penalty':<20}{amount(self.penalty):>10}"]
        for name, n in (item for item in self.breakdown.items() if item[1]):
            line = f"  {(label := self.label(name)):<18}{amount(n):>{min(10, 28 - len(label))}}"
            if value := self.criteria.get(name):
                line += f"  {round(value, 2):,.12g} × {n / value:g}"
            lines.append(line)
        return lines

    def to_dict(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "penalty": self.penalty,
            "breakdown": self.breakdown,
            **({"criteria": self.criteria} if self.criteria else {}),
            "violations": [str(violation) for violation in self.violations],
            "fairness": asdict(self.fairness) | {"worst_off": dict(self.worst_off())},
            **self.people(),
        }


@checked
def evaluate(instance: Instance, timetable: Timetable) -> Evaluation:
    """Score any timetable, feasible or not.

    Args:
        instance, timetable: What to score.

    Returns:
        Its penalty by rule, the hard rules that it breaks, and how students fare.

    Raises:
        InputError: The timetable is of another instance.
    """
    require_fit(instance, timetable)
    problem = tabulate(instance)
    violations = tuple(find_violations(instance, problem, timetable))
    parts, paid, criteria = objective_of(instance).score(instance, problem, timetable)
    return Evaluation(parts, violations, paid, instance, timetable, criteria, problem.units)


def require_fit(instance: Instance, timetable: Timetable) -> None:
    """Raise unless the timetable speaks of this instance's exams, periods and rooms."""
    if len(timetable) != len(instance.exams):
        raise InputError(
            f"the timetable has {len(timetable)} exams, "
            f"but {instance.name} has {len(instance.exams)}"
        )
    for noun, chosen, count in (
        ("period", timetable.periods, len(instance.periods)),
        *(("room", rooms, len(instance.rooms)) for rooms in timetable.room_layers()),
    ):
        if (outside := (chosen < NOWHERE) | (chosen >= count)).any():
            exam = int(outside.argmax())
            raise InputError(
                f"exam {instance.exams[exam].name} is in {noun} {chosen[exam]}, "
                f"but {instance.name} has {count} {noun}s, numbered from 0"
            )


def require_feasible(instance: Instance, timetable: Timetable) -> None:
    require_fit(instance, timetable)
    if violations := find_violations(instance, tabulate(instance), timetable):
        raise InputError(f"the timetable is not feasible, so repair it first: {violations[0]}")
