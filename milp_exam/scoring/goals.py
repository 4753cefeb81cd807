"""The objectives that can be traded, and the goals that make one number of them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from milp_exam.problem.arrays import Ints, split_by
from milp_exam.scoring.fairness import jain_by_cohort, tenth_of

Values = Mapping[str, float]


def tenth_level(penalties: Ints, count: Ints) -> int:
    """The lowest penalty among the worst-off tenth."""
    return _ranked(penalties, count, count.sum() - tenth_of(count.sum()))


def medians(penalties: Ints, count: Ints, cohort: Ints) -> Ints:
    """By cohort."""
    members = split_by(cohort, cohort.max() + 1)
    return np.array([_ranked(penalties[c], count[c], count[c].sum() // 2) for c in members])


def _ranked(penalties: Ints, count: Ints, rank: int) -> int:
    order = np.argsort(penalties)
    return int(penalties[order[np.searchsorted(np.cumsum(count[order]), rank, side="right")]])


def _worst_tenth(penalties: Ints, count: Ints, _: Ints) -> float:
    level, size = tenth_level(penalties, count), tenth_of(int(count.sum()))
    return (size * level + int(count @ (penalties - level).clip(0))) / size


def _squares(penalties: Ints, count: Ints, _: Ints) -> int:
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
"""Each takes penalties, how many students have each, and their cohorts."""

OBJECTIVES = "penalty", *MEASURES, "periods"
NONLINEAR = frozenset({"unfairness", "cohort-unfairness"})
"""The MIP holds these only to first order, so it proves nothing of them."""


def plain_name(name: str) -> str:
    """Of an objective, however it was typed."""
    return name.strip().lower().replace("_", "-")


def measure(
    names: Iterable[str], penalty: int, periods: Ints, students: tuple[Ints, Ints, Ints]
) -> dict[str, float]:
    given = {"penalty": penalty, "periods": int(periods.max()) + 1}
    return {name: given[name] if name in given else MEASURES[name](*students) for name in names}


def covers(one: Values, other: Values) -> bool:
    """The one is as good as the other, in every objective that the other has."""
    return all(one[name] <= value for name, value in other.items())


@dataclass(frozen=True)
class Goal:
    """Minimise max_k weights[k]·(f_k − ideal[k]) + Σ_k slopes[k]·f_k, with each f_k ≤ caps[k].

    With several weights that is the augmented Tchebycheff function. With one, and caps, it is an
    epsilon constraint. A difference of less than 1 in its value does not matter.
    """

    weights: Values = field(default_factory=dict)
    ideal: Values = field(default_factory=dict)
    slopes: Values = field(default_factory=dict)
    caps: Values = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list({**self.weights, **self.slopes, **self.caps})

    def distances(self, values: Values) -> dict[str, float]:
        return {k: w * (values[k] - self.ideal.get(k, 0)) for k, w in self.weights.items()}

    def rank(self, values: Values) -> tuple[float, float]:
        """How far the caps are exceeded, and then the value. Lower is better."""
        excess = sum(max(0, values[k] - cap) / (abs(cap) or 1) for k, cap in self.caps.items())
        augmented = sum(slope * values[k] for k, slope in self.slopes.items())
        return excess, max(self.distances(values).values(), default=0) + augmented
