"""The one source of every score."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Ints
from milp_exam.problem.errors import InputError
from milp_exam.problem.fairness import Fairness, cohorts_of, measure_fairness
from milp_exam.problem.instance import Instance
from milp_exam.problem.rules import tabulate
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.violations import Violation, find_violations


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The score of a timetable. Exams with no place add nothing to the penalty."""

    breakdown: dict[str, int]
    """The penalty of each soft rule."""
    violations: tuple[Violation, ...]
    student_penalties: Ints = field(repr=False)
    """By student: what the spacing of their own exams costs."""
    _instance: Instance = field(repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def penalty(self) -> int:
        return sum(self.breakdown.values())

    @cached_property
    def fairness(self) -> Fairness:
        return measure_fairness(self.student_penalties, cohorts_of(self._instance)[0])

    @property
    def worst_and_tenth(self) -> tuple[int, float]:
        """Two of the measures of `fairness`, without the wait for its cohorts."""
        uncohorted = measure_fairness(self.student_penalties, 0 * self.student_penalties)
        return uncohorted.worst, uncohorted.worst_tenth

    def worst_off(self, count: int = 5) -> list[tuple[str, int]]:
        """The names and penalties of the students with the highest penalties above 0."""
        ranked = np.argsort(-self.student_penalties, kind="stable")[:count]
        named = ((self._instance.students[s], int(self.student_penalties[s])) for s in ranked)
        return [(name, penalty) for name, penalty in named if penalty]

    def worst_off_lines(self) -> list[str]:
        lines = [f"  {name:<18}{penalty:>10,}" for name, penalty in self.worst_off()]
        return ["worst-off students", *lines] if lines else []

    def lines(self) -> list[str]:
        """The penalty, and the rules that add to it, for printing."""
        parts = [
            f"  {(label := name.replace('_', ' ')):<18}{n:>{min(10, 28 - len(label))},}"
            for name, n in self.breakdown.items()
            if n
        ]
        return [f"{'penalty':<20}{self.penalty:>10,}", *parts]

    def to_dict(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "penalty": self.penalty,
            "breakdown": self.breakdown,
            "violations": [str(violation) for violation in self.violations],
            "fairness": asdict(self.fairness) | {"worst_off": dict(self.worst_off())},
        }


def evaluate(instance: Instance, timetable: Timetable) -> Evaluation:
    """Score any timetable, feasible or not."""
    require_fit(instance, timetable)
    problem = tabulate(instance)
    return Evaluation(
        breakdown=breakdown(problem, timetable),
        violations=tuple(find_violations(instance, problem, timetable)),
        student_penalties=student_penalties(problem, timetable),
        _instance=instance,
    )


def breakdown(problem: Problem, timetable: Timetable) -> dict[str, int]:
    parts = {
        term.name: int(term.weight @ _pair_costs(term, timetable)) for term in problem.pair_terms
    }
    parts["mixed_durations"] = _mixing(problem, timetable)
    parts |= {term.name: _placement(term, timetable.periods) for term in problem.period_terms}
    return parts | {term.name: _placement(term, timetable.rooms) for term in problem.room_terms}


def require_fit(instance: Instance, timetable: Timetable) -> None:
    """Raise unless the timetable speaks of this instance's exams, periods and rooms."""
    if len(timetable) != len(instance.exams):
        raise InputError(
            f"the timetable has {len(timetable)} exams, "
            f"but {instance.name} has {len(instance.exams)}"
        )
    for noun, chosen, count in (
        ("period", timetable.periods, len(instance.periods)),
        ("room", timetable.rooms, len(instance.rooms)),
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


def _mixing(problem: Problem, timetable: Timetable) -> int:
    seating = problem.seating
    placed = (timetable.periods != NOWHERE) & (timetable.rooms != NOWHERE)
    held = seating.hosted.copy()
    held[timetable.periods[placed], timetable.rooms[placed], seating.kind[placed]] = True
    return seating.mixing(held)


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
    return totals
