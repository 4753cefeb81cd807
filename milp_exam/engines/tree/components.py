"""Components of the clash graph that are small enough to search, and how their bounds add up.

No pair cost links two components. With rooms left out, each is a problem of its own, whose bound
adds to that of a certificate for all the other costs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.arrays import Bools, Ints, split_by
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.subproblem import without_rooms
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import Certificate, SpectralCut
from milp_exam.proof.verify import prove

MAX_PERIODS = 16
"""Up to this many, `branching` does the search. Above it, the MIP does."""
_MOST_GROUPS, _MOST_COMPONENTS = 80, 40


class Finding(NamedTuple):
    """What a search of a component has shown so far."""

    bound: float
    """Infinity is infeasibility."""
    solved: bool
    periods: Ints | None = None
    """By group: an optimum, if it is better than the one that was known."""


@dataclass(eq=False)
class Component:
    groups: Ints
    """Its place in the whole."""
    problem: Presolved
    sittings: sparse.csr_array
    """By student × group."""
    bound: int = 0
    solved: bool = False
    periods: Ints | None = None
    """By group: the cheapest that is known."""

    def learn(self, periods: Ints) -> Ints:
        """Returns the cheapest now known."""
        if self.periods is None or self.cost(periods) < self.cost(self.periods):
            self.periods = periods
        return self.periods

    def cost(self, period: Ints) -> int:
        paid = [t.weight @ t.cost[*period[t.pairs].T] for t in self.problem.pair_costs]
        return int(sum(paid) + self.problem.period_cost[np.arange(len(period)), period].sum())


def assembled(whole: Presolved, timetable: Timetable, components: list[Component]) -> Timetable:
    """The timetable, with each component at the cheaper of its periods and those known before."""
    period = timetable.periods[whole.leader]
    for component in components:
        period[component.groups] = component.learn(period[component.groups])
    return Timetable(period[whole.group], timetable.rooms, timetable.splits)


def find_components(tables: Problem, problem: Presolved) -> list[Component]:
    """The smallest first. Of one group, or two, the certificate says all that there is to say."""
    problem = problem.base()
    label = component_labels(problem.n_groups, problem.clashes)
    small = [c for c in split_by(label, label.max() + 1) if 2 < len(c) <= _MOST_GROUPS]
    components = []
    for groups in sorted(small, key=len)[-_MOST_COMPONENTS:]:
        part = without_rooms(problem, label == label[groups[0]])
        if problem.n_periods <= MAX_PERIODS or is_provable(part.problem):
            membership = sparse.csr_array(np.eye(len(groups), dtype=np.int64)[part.problem.group])
            sittings = sparse.csr_array(tables.enrolments[part.exams].T @ membership)
            components.append(Component(groups, part.problem, sittings.sorted_indices()))
    return components


def combined_bound(
    problem: Presolved, certificate: Certificate, components: list[Component]
) -> int:
    """The components' bounds, plus the certificate's for the rest and wherever it is better."""
    problem = problem.base()

    def total(chosen: list[Component]) -> int:
        apart = np.zeros(problem.n_groups, dtype=bool)
        for component in chosen:
            apart[component.groups] = True
        rest = prove(_free_of_cost(problem, apart), _silent_on(certificate, apart[problem.group]))
        return rest.bound + sum(component.bound for component in chosen)

    chosen = [component for component in components if component.solved]
    best = total(chosen)
    for component in (
        component for component in components if not component.solved and component.bound
    ):
        if (value := total([*chosen, component])) > best:
            chosen, best = [*chosen, component], value
    return best


def _free_of_cost(problem: Presolved, groups: Bools) -> Presolved:
    terms = (replace(t, weight=t.weight * ~groups[t.pairs[:, 0]]) for t in problem.pair_costs)
    return replace(
        problem, period_cost=problem.period_cost * ~groups[:, None], pair_costs=tuple(terms)
    )


def _silent_on(certificate: Certificate, exams: Bools) -> Certificate:
    spectral = (_submatrix(cut, ~exams[cut.groups]) for cut in certificate.spectral)
    return replace(
        certificate,
        spacing=[cut for cut in certificate.spacing if not exams[cut.centres[0]]],
        packing=[cut for cut in certificate.packing if not exams[cut.groups[0]]],
        spectral=[cut for cut in spectral if cut.groups],
    )


def _submatrix(cut: SpectralCut, kept: Bools) -> SpectralCut:
    position, inside = np.cumsum(kept) - 1, kept[cut.rows] & kept[cut.columns]
    return cut._replace(
        groups=np.array(cut.groups)[kept].tolist(),
        rows=position[cut.rows][inside].tolist(),
        columns=position[cut.columns][inside].tolist(),
        entries=np.array(cut.entries)[inside].tolist(),
    )
