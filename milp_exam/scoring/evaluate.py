"""The evaluator, the source of every score: penalty, violations and effects on students."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from operator import lt
from typing import Any

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.tables import Problem, Units
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.scoring.bookings import separate_violations
from milp_exam.scoring.by_the_clock import clock_violations, with_the_clock
from milp_exam.scoring.diaries import Diaries
from milp_exam.scoring.fairness import Fairness, cohorts_of, measure_fairness
from milp_exam.scoring.needs import unmet_needs
from milp_exam.scoring.people import HARDSHIPS, hardships
from milp_exam.scoring.separate_sittings import in_words, separate_sittings
from milp_exam.scoring.violations import Violation, find_violations
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.text import amount, first_few, listing

_NAMED = 3


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The score of a timetable. Unplaced exams add nothing to the penalty."""

    breakdown: dict[str, float]
    """The penalty from each soft rule, keyed by the rule's name."""
    violations: tuple[Violation, ...]
    """The violations of hard rules."""
    student_penalties: np.ndarray = field(repr=False)
    """Each student's penalty for exam spacing, clashes and full days, indexed by student."""
    _instance: InstanceData = field(repr=False)
    _timetable: Timetable | None = field(default=None, repr=False)
    criteria: dict[str, float] = field(default_factory=dict, repr=False)
    """The unweighted value of each term of the penalty. Only UniTime instances have these."""
    _units: Units = field(default=Units(), repr=False)

    @property
    def feasible(self) -> bool:
        """Say whether the timetable breaks no hard rule."""
        return not self.violations

    @property
    def penalty(self) -> float:
        """Return the total penalty, which is a whole number except for a UniTime instance."""
        return self._units.total(self.breakdown.values())

    def label(self, rule: str) -> str:
        """Return the display name of ``rule``, a key of `breakdown`."""
        return objective_of(self._instance).label(rule)

    def gap(self, bound: float) -> float:
        """Return the share of the penalty that could at most be saved, given a lower ``bound``."""
        return self._units.gap(self.penalty, bound)

    @cached_property
    def affected(self) -> dict[str, tuple[str, ...]]:
        """Map each hardship to the names of the students who have it.

        The hardships are a clash, two exams in a row, any two in a day, and three or more in a day.
        """
        by_hardship = hardships(self._instance, self._timetable) if self._timetable else {}
        students = self._instance.students
        return {name: tuple(students[s] for s in who.tolist()) for name, who in by_hardship.items()}

    @cached_property
    def _diaries(self) -> Diaries | None:
        return None if self._timetable is None else Diaries(self._instance, self._timetable)

    @cached_property
    def separate_sittings(self) -> list[dict[str, Any]]:
        """List each exam that a student sits, or needs to sit, at another time than their class.

        Each is a dict. Its ``student``, ``exam``, ``date``, ``start`` and ``room`` say who sits
        what when and where, and ``placed`` is False if that is not settled yet. ``reason`` is
        "clash", "absence" or None. ``period`` is the class's, and ``exams`` the student's then.
        """
        return separate_sittings(self._diaries) if self._diaries else []

    @cached_property
    def unmet_needs(self) -> list[dict[str, Any]]:
        """List each need that is not met, as a dict of ``student``, ``need`` and ``exams``."""
        instance = self._instance
        return [
            {
                "student": instance.students[student],
                "need": need,
                "exams": [instance.exams[e].name for e in exams],
            }
            for student, need, exams in (unmet_needs(self._diaries) if self._diaries else ())
        ]

    def people(self) -> dict[str, Any]:
        """Return, for JSON, the hardships' counts, the separate sittings and the unmet needs.

        A hardship is a clash, two exams in a row, or two or three in a day.
        """
        return {
            "students": {name: len(who) for name, who in self.affected.items()},
            "separate_sittings": self.separate_sittings,
            "unmet_needs": self.unmet_needs,
        }

    def people_lines(self) -> list[str]:
        """Format the hardships' counts, and the first separate sittings and unmet needs."""
        lines = [f"{'students':<20}{len(self._instance.students):>10,}"]
        for name, who in self.affected.items():
            some = f"  {', '.join(who[:_NAMED])}{', …' * (len(who) > _NAMED)}" if who else ""
            lines.append(f"  {HARDSHIPS[name]:<18}{len(who):>10,}{some}")
        separate, periods = self.separate_sittings, self._instance.periods
        lists = {
            "separate sittings": [in_words(x, periods) for x in separate if x["placed"]],
            "who still needs a separate sitting, without which nothing is published": [
                in_words(x, periods) for x in separate if not x["placed"] and self.feasible
            ],
            "needs that are not met": [
                f"{x['student']}: {x['need']}, in {listing('exam', x['exams'])}"
                for x in self.unmet_needs
            ],
        }
        for heading, entries in (item for item in lists.items() if item[1]):
            lines += [heading, *first_few(entries, ", which --json lists")]
        return lines

    @cached_property
    def fairness(self) -> Fairness:
        """Measure how evenly the penalty is spread over the students."""
        return measure_fairness(self.student_penalties, cohorts_of(self._instance)[0])

    @property
    def worst_and_tenth(self) -> tuple[float, float]:
        """Return (the highest student penalty, the mean penalty of the worst-off tenth).

        This is faster than `fairness`, which may have to cluster the students into cohorts.
        """
        uncohorted = measure_fairness(
            self.student_penalties, np.zeros_like(self.student_penalties, int)
        )
        return uncohorted.worst, uncohorted.worst_tenth

    def worst_off(self, count: int = 5) -> list[tuple[str, float]]:
        """List (name, penalty) for the ``count`` worst-off students, omitting penalties of 0."""
        ranked = np.argsort(-self.student_penalties, kind="stable")[:count]
        named = ((self._instance.students[s], self.student_penalties[s].item()) for s in ranked)
        return [(name, penalty) for name, penalty in named if penalty]

    def worst_off_lines(self) -> list[str]:
        """Format the worst-off students and their penalties for printing."""
        lines = [f"  {name:<18}{amount(penalty):>10}" for name, penalty in self.worst_off()]
        return ["worst-off students", *lines] if lines else []

    def lines(self) -> list[str]:
        """Format the total penalty, and each rule that adds to it, for printing."""
        lines = [f"{'penalty':<20}{amount(self.penalty):>10}"]
        for name, n in (item for item in self.breakdown.items() if item[1]):
            line = f"  {(label := self.label(name)):<18}{amount(n):>{min(10, 28 - len(label))}}"
            if value := self.criteria.get(name):
                line += f"  {round(value, 2):,.12g} × {n / value:g}"
            lines.append(line)
        return lines

    def to_dict(self) -> dict[str, Any]:
        """Return the penalty, violations, fairness and hardship counts as data for JSON."""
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
def evaluate(instance: InstanceData, timetable: Timetable) -> Evaluation:
    """Score any timetable, feasible or not.

    Args:
        instance: The exams, periods, rooms and rules to score against.
        timetable: The timetable to score.

    Returns:
        The timetable's penalty by rule, the hard rules that it breaks, and how students fare.

    Raises:
        InputError: The timetable does not fit the instance's exams, periods or rooms.
    """
    require_fit(instance, timetable)
    problem = tabulate(instance := instance.with_lengths_of(timetable))
    violations = tuple(_violations(instance, problem, timetable))
    parts, paid, criteria = objective_of(instance).score(instance, problem, timetable)
    return Evaluation(parts, violations, paid, instance, timetable, criteria, problem.units)


def _violations(instance: InstanceData, problem: Problem, timetable: Timetable) -> list[Violation]:
    """List what breaks a hard rule: in the tables, by the clock, or among separate sittings."""
    diaries = Diaries(instance, timetable)
    by_tables = find_violations(instance, problem, timetable)
    return with_the_clock(by_tables, clock_violations(diaries)) + list(separate_violations(diaries))


def require_fit(instance: InstanceData, timetable: Timetable) -> None:
    """Raise unless the timetable has the right number of exams, and valid periods and rooms."""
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
    sizes = len(instance.students), len(instance.exams), len(instance.periods), len(instance.rooms)
    for before, row in zip((None, *timetable.separate), timetable.separate, strict=False):
        is_known = min(row[:3]) >= 0 and row.room >= NOWHERE and all(map(lt, row, sizes))
        if not is_known or row.student not in instance.exams[row.exam].students:
            raise InputError(f"{row} names no enrolment, period or room of {instance.name}")
        if before and before[:2] == row[:2]:
            raise InputError(f"{row} is the student's second separate sitting of that exam")


def require_feasible(instance: InstanceData, timetable: Timetable) -> None:
    """Raise `InputError` unless the timetable fits the instance and breaks no hard rule."""
    require_fit(instance, timetable)
    if violations := _violations(instance, tabulate(instance), timetable):
        raise InputError(f"the timetable is not feasible, so repair it first: {violations[0]}")
