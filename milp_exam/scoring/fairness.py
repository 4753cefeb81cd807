"""Measures of how evenly a timetable's penalty falls on students (Muklason et al., section 4)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from milp_exam.model.enrolments import enrolments
from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.arrays import Floats, Ints

_MOST_COHORTS, _ROUNDS = 30, 8


@dataclass(frozen=True)
class Fairness:
    """Measures of how evenly the penalty is spread over the students."""

    jain: float
    """Jain's index of the students' penalties (Muklason et al., equation 5).

    It is 1 when all n students have the same penalty, and 1/n when one student has it all.
    """
    cohort_jain: float
    """The mean over cohorts of Jain's index within each cohort (Muklason et al., equation 6)."""
    relative_deviation: float
    """The standard deviation of the students' penalties, divided by their mean."""
    gini: float
    """The Gini coefficient of the students' penalties, which is 0 when all are equal."""
    worst: float
    """The highest penalty of any student."""
    worst_tenth: float
    """The mean penalty of the worst-off tenth of the students, rounded up to whole students."""

    def rows(self) -> list[tuple[str, float]]:
        """List (label, value) for each measure."""
        return [
            ("Jain's index", self.jain),
            ("within cohorts", self.cohort_jain),
            ("relative std. dev.", self.relative_deviation),
            ("Gini coefficient", self.gini),
            ("worst student", self.worst),
            ("worst tenth, mean", self.worst_tenth),
        ]

    def lines(self) -> list[str]:
        """Format the measures for printing, under a heading."""
        return [
            "fairness",
            *(f"  {label:<18}{round(value, 3):>10,}" for label, value in self.rows()),
        ]


def measure_fairness(penalties: np.ndarray, cohorts: Ints) -> Fairness:
    """Compute the fairness measures from each student's penalty and cohort number."""
    if not penalties.any():
        return Fairness(1.0, 1.0, 0.0, 0.0, 0, 0.0)
    ranked, count = np.sort(penalties).astype(float), len(penalties)
    ones = np.ones_like(penalties)
    return Fairness(
        jain=float(jain_by_cohort(penalties, ones, 0 * cohorts)[0]),
        cohort_jain=float(jain_by_cohort(penalties, ones, cohorts).mean()),
        relative_deviation=float(ranked.std() / ranked.mean()),
        gini=float((2 * np.arange(count) + 1 - count) @ ranked / (count * ranked.sum())),
        worst=penalties.max().item(),
        worst_tenth=float(ranked[-tenth_of(count) :].mean()),
    )


def tenth_of(students: int) -> int:
    """Return a tenth of the number of ``students``, rounded up, and at least 1."""
    return max(1, -(-students // 10))


def jain_by_cohort(penalties: Ints, counts: Ints, cohorts: Ints) -> Floats:
    """Return Jain's index of the penalties within each cohort, or 1 for a cohort with no penalty.

    Entry i stands for ``counts[i]`` students of cohort ``cohorts[i]``, each with ``penalties[i]``.
    """
    size, total, squares = (
        np.bincount(cohorts, counts * penalties.astype(float) ** k, 1) for k in range(3)
    )
    return np.asarray(np.divide(total**2, size * squares, np.ones(len(size)), where=squares > 0))


def cohorts_of(instance: InstanceData) -> tuple[Ints, list[str]]:
    """Return (each student's cohort number, the cohorts' names).

    If the instance gives no cohorts, students are clustered by their enrolments.
    """
    if instance.cohorts:
        names, cohort = np.unique(instance.cohorts, return_inverse=True)
        return cohort, [name or "no cohort" for name in names.tolist()]
    cohort = _clusters(enrolments(instance).T.tocsr())
    return cohort, [f"cluster {k + 1}" for k in range(cohort.max(initial=-1) + 1)]


def _clusters(sits: sparse.csr_array) -> Ints:
    """Label each student with a cluster, by spherical k-means on the student × exam matrix.

    The seed is fixed, so that the scores of different timetables can be compared.
    """
    n_students, n_exams = sits.shape
    count = min(round(n_exams**0.5), n_students // 20, _MOST_COHORTS)
    if count < 2:
        return np.zeros(n_students, dtype=np.int64)
    unit = sparse.diags_array(1 / np.sqrt(sits.sum(axis=1).clip(1))) @ sits
    draws, nearest, seeds = np.random.default_rng(0).random(count), np.zeros(n_students), []
    for draw in draws:
        remote = np.cumsum((1 - nearest).clip(0) ** 2)
        seeds.append(int(np.searchsorted(remote, draw * remote[-1])))
        nearest = np.maximum(nearest, unit @ unit[[seeds[-1]]].toarray()[0])
    centres = unit[seeds].toarray()
    for _ in range(_ROUNDS):
        label = (unit @ centres.T).round(9).argmax(axis=1)
        members = sparse.csr_array(
            (np.ones(n_students), (label, np.arange(n_students))), (count, n_students)
        )
        centres = (members @ unit).toarray()
        centres /= np.linalg.norm(centres, axis=1, keepdims=True).clip(1e-9)
    return np.asarray(np.unique(label, return_inverse=True)[1])
