"""The one source of every score."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Ints
from milp_exam.problem.errors import InputError
from milp_exam.problem.fairness import Fairness, cohorts_of, measure_fairness
from milp_exam.problem.instance import Instance
from milp_exam.problem.own.settling import settle
from milp_exam.problem.people import HARDSHIPS, hardships, separate_sittings
from milp_exam.problem.rules import tabulate
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.unitime.campus import Campus
from milp_exam.problem.unitime.criteria import criteria, total, weighted
from milp_exam.problem.units import Units
from milp_exam.problem.violations import Violation, find_violations
from milp_exam.problem.wording import amount, first_few, label_of, listing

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
        return total(self.breakdown) if self.criteria else sum(self.breakdown.values())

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
            some = f"  {', '.join(who[:_NAMED])}{', …' * (len(who) > _NAMED)}" * bool(who)
            lines.append(f"  {HARDSHIPS[name]:<18}{len(who):>10,}{some}")
        clashes = self.separate_sittings
        lines += ["who needs a separate sitting"] * bool(clashes)
        each_clash = [
            f"{each['student']}: {listing('exam', each['exams'])} in period {each['period']}"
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
            line = f"  {(label := label_of(name)):<18}{amount(n):>{min(10, 28 - len(label))}}"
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


def evaluate(instance: Instance, timetable: Timetable) -> Evaluation:
    """Score any timetable, feasible or not."""
    require_fit(instance, timetable)
    problem = tabulate(instance)
    violations = tuple(find_violations(instance, problem, timetable))
    if instance.unitime:
        values, own = criteria(campus := Campus(instance), timetable)
        parts = weighted(campus, values)
        return Evaluation(parts, violations, own, instance, timetable, values, problem.units)
    parts, paid = {**breakdown(problem, timetable)}, student_penalties(problem, timetable)
    return Evaluation(parts, violations, paid, instance, timetable)


def scorer(instance: Instance, problem: Problem) -> Callable[[Timetable], int]:
    """What gives the penalty of many timetables quickly, in the units of the tables."""
    if not instance.unitime:
        return lambda timetable: sum(breakdown(problem, timetable).values())
    campus = Campus(instance)
    return lambda each: problem.units.cost(total(weighted(campus, criteria(campus, each)[0])))


def breakdown(problem: Problem, timetable: Timetable) -> dict[str, int]:
    seating = problem.seating
    parts = {
        term.name: int(term.weight @ _pair_costs(term, timetable)) for term in problem.pair_terms
    }
    parts["mixed_durations"] = seating.mixing(seating.held(timetable))
    parts |= {term.name: _placement(term, timetable.periods) for term in problem.period_terms}
    for term in problem.room_terms:
        parts[term.name] = sum(_placement(term, rooms) for rooms in timetable.room_layers())
    if seating.splittable.any() or timetable.splits:
        parts["room_split"], parts["room_distance"] = seating.splitting(timetable)
    if seating.detail:
        parts["room_detail"] = seating.detail_cost(timetable)
    for limit in (limit for limit in problem.limits if not limit.hard):
        parts[limit.name] = parts.get(limit.name, 0) + limit.cost(timetable)
    if problem.own:
        parts["own_cost"] += settle(problem.own, timetable).cost
    return parts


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
        for exam in np.flatnonzero((chosen < NOWHERE) | (chosen >= count)):
            raise InputError(
                f"exam {instance.exams[exam].name} is in {noun} {chosen[exam]}, "
                f"but {instance.name} has {count} {noun}s, numbered from 0"
            )


def _pair_costs(term: PairTerm, timetable: Timetable) -> Ints:
    first, second = timetable.periods[term.pairs].T
    return np.where((first == NOWHERE) | (second == NOWHERE), 0, term.cost[first, second])


def _placement(term: PlacementTerm, chosen: Ints) -> int:
    placed = np.flatnonzero(chosen != NOWHERE)
    return int(term.cost[placed, chosen[placed]].sum())


def student_penalties(problem: Problem, timetable: Timetable) -> Ints:
    sits = problem.enrolments.T.tocsr()
    totals = np.zeros(sits.shape[0], dtype=np.int64)
    for term in (term for term in problem.pair_terms if term.cost.any()):
        each = term.rate * _pair_costs(term, timetable)
        paid = sparse.csr_array((each, term.pairs.T), shape=(problem.n_exams, problem.n_exams))
        paid.eliminate_zeros()
        payers = np.arange(len(totals)) if term.payers is None else np.flatnonzero(term.payers)
        # In blocks, because the product holds every neighbour of each student's exams.
        for block in np.array_split(payers, 1 + len(payers) // 5000):
            totals[block] += (sits[block] @ paid).multiply(sits[block]).sum(axis=1)
    for limit in problem.limits:
        if limit.price and limit.owner_of is not None:
            totals += (
                limit.price * np.append(limit.excess(timetable).sum(axis=1), 0)[limit.owner_of]
            )
    return totals
