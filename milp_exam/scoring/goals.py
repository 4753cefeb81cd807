"""The objectives of a multi-objective search, and `Goal`, which scalarises them into one number."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from milp_exam.problem.arrays import Ints, split_by
from milp_exam.scoring.fairness import jain_by_cohort, tenth_of

Values = Mapping[str, float]
"""A number for each objective, keyed by the objective's name."""


def tenth_level(penalties: Ints, count: Ints) -> int:
    """Return the lowest penalty among the worst-off tenth of the students.

    ``count[i]`` students have the penalty ``penalties[i]``.
    """
    return _ranked(penalties, count, count.sum() - tenth_of(count.sum()))


def medians(penalties: Ints, count: Ints, cohort: Ints) -> Ints:
    """Return each cohort's median student penalty.

    ``count[i]`` students of the cohort ``cohort[i]`` have the penalty ``penalties[i]``.
    """
    members = split_by(cohort, cohort.max() + 1)
    return np.array([_ranked(penalties[c], count[c], count[c].sum() // 2) for c in members])


def _ranked(penalties: Ints, count: Ints, rank: int) -> int:
    """Return the student penalty at the 0-based ``rank``, in ascending order, weighted by count."""
    order = np.argsort(penalties)
    return int(penalties[order[np.searchsorted(np.cumsum(count[order]), rank, side="right")]])


def _worst_tenth(penalties: Ints, count: Ints, _: Ints) -> float:
    """Return the mean penalty of the worst-off tenth of the students.

    ``count[i]`` students have the penalty ``penalties[i]``.
    """
    level, size = tenth_level(penalties, count), tenth_of(int(count.sum()))
    return (size * level + int(count @ (penalties - level).clip(0))) / size


def _squares(penalties: Ints, count: Ints, _: Ints) -> int:
    """Return Σ count·penalty², in Python integers if it would overflow 64 bits."""
    fits = count @ penalties.astype(float) ** 2 < 2**62
    return int(count @ (penalties if fits else penalties.astype(object)) ** 2)


MEASURES: dict[str, Callable[[Ints, Ints, Ints], float]] = {
    "unfairness": lambda p, n, c: 1 - float(jain_by_cohort(p, n, 0 * c)[0]),
    "cohort-unfairness": lambda p, n, c: 1 - float(jain_by_cohort(p, n, c).mean()),
    "worst": lambda p, n, c: int(p.max()),
    "worst-tenth": _worst_tenth,
    "squares": _squares,
    "cohort-deviation": lambda p, n, c: int(n @ np.abs(p - medians(p, n, c)[c])),
}
"""The fairness objectives by name, as functions of (penalties, student counts, cohorts).

Entry i of the three arrays describes a set of students with the same penalty and cohort.
"""

OBJECTIVES = "penalty", *MEASURES, "periods"
NONLINEAR = frozenset({"unfairness", "cohort-unfairness"})
"""The objectives that the MIP only approximates to first order, and so proves no bound on."""


def plain_name(name: str) -> str:
    """Normalise an objective's name as the user typed it, to lower case with hyphens."""
    return name.strip().lower().replace("_", "-")


def measure(
    names: Iterable[str], penalty: int, periods: Ints, students: tuple[Ints, Ints, Ints]
) -> dict[str, float]:
    """Evaluate the objectives ``names`` for a timetable with this total penalty and these periods.

    ``students`` is three arrays: a penalty, the number of students who have it, and their cohort.
    """
    given = {"penalty": penalty, "periods": int(periods.max()) + 1}
    return {name: given[name] if name in given else MEASURES[name](*students) for name in names}


def covers(one: Values, other: Values) -> bool:
    """Say whether ``one`` is at most ``other`` in every objective of ``other`` (weak dominance)."""
    return all(one[name] <= value for name, value in other.items())


@dataclass(frozen=True)
class Goal:
    """A scalarisation of the objectives f_k, whose optimum is a point of the Pareto front.

    Minimise max_k weights[k]·(f_k − ideal[k]) + Σ_k slopes[k]·f_k, subject to f_k ≤ caps[k].

    With several weights this is the augmented Tchebycheff function. With one weight and caps, it is
    the epsilon-constraint method. A difference of less than 1 in its value does not matter.
    """

    weights: Values = field(default_factory=dict)
    ideal: Values = field(default_factory=dict)
    slopes: Values = field(default_factory=dict)
    caps: Values = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """List the objectives that appear in this scalarisation: weighted, summed or capped."""
        return list({**self.weights, **self.slopes, **self.caps})

    def distances(self, values: Values) -> dict[str, float]:
        """Return weights[k]·(values[k] − ideal[k]) for each objective k that has a weight."""
        return {k: w * (values[k] - self.ideal.get(k, 0)) for k, w in self.weights.items()}

    def rank(self, values: Values) -> tuple[float, float]:
        """Return the sort key (relative excess over the objectives' caps, scalarised value).

        Lower is better.
        """
        excess = sum(max(0, values[k] - cap) / (abs(cap) or 1) for k, cap in self.caps.items())
        augmented = sum(slope * values[k] for k, slope in self.slopes.items())
        return excess, max(self.distances(values).values(), default=0) + augmented
