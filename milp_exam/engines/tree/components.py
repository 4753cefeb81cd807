"""Components of the conflict graph that are small enough to solve, and the sum of their bounds.

No pair cost links two components. With rooms left out, each is an independent subproblem, whose
lower bound adds to a certificate's bound on all the other costs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.mip.size import is_provable
from milp_exam.problem.arrays import Bools, Ints, split_by
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import without_rooms
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import Certificate, SpectralCut
from milp_exam.proof.verify import prove

MAX_PERIODS = 16
"""The most periods for which a connected component is solved by branch and bound, not by MIP."""
_MOST_GROUPS, _MOST_COMPONENTS = 80, 40
"""The most exam groups in a component that is searched exactly, and the most such components."""


class Finding(NamedTuple):
    """A progress report from the exact search of one connected component of the conflict graph."""

    bound: float
    """The lower bound proved so far; infinite if the component is infeasible."""
    solved: bool
    """Whether the search is complete, so that ``bound`` is the component's optimum."""
    periods: Ints | None = None
    """Each exam group's period in an optimum, if one was found that beats the incumbent."""


@dataclass(eq=False)
class Component:
    """A connected component of the conflict graph as a subproblem, with its bound and incumbent."""

    groups: Ints
    """The indices of the component's exam groups in the whole problem."""
    problem: Presolved
    """The component as a problem of its own, with no rooms and only the benchmarks' rules."""
    sittings: sparse.csr_array
    """The enrolments, indexed by student × exam group."""
    bound: int = 0
    """The best lower bound proved on the component's cost."""
    solved: bool = False
    """Whether that lower bound is known to be the component's optimum."""
    periods: Ints | None = None
    """Each exam group's period in the cheapest known solution."""

    def learn(self, periods: Ints) -> Ints:
        """Offer ``periods``, one for each exam group, and return the cheapest known periods.

        The offer is remembered if it is cheaper than all earlier ones.
        """
        if self.periods is None or self.cost(periods) < self.cost(self.periods):
            self.periods = periods
        return self.periods

    def cost(self, period: Ints) -> int:
        """Return the component's pair and period costs, given each exam group's ``period``."""
        return self.problem.cost_of(Timetable(period[self.problem.group]))


def assembled(whole: Presolved, timetable: Timetable, components: list[Component]) -> Timetable:
    """Return ``timetable`` with the conflict graph's ``components`` in their best known periods.

    ``whole`` is the problem that they are part of. Where ``timetable`` has the best periods for a
    component so far, the component remembers them. Rooms are left as they are, so the result may be
    infeasible.
    """
    period = timetable.periods[whole.leader]
    for component in components:
        period[component.groups] = component.learn(period[component.groups])
    return Timetable(period[whole.group], timetable.rooms, timetable.splits)


def find_components(tables: Problem, problem: Presolved) -> list[Component]:
    """Return the components of the conflict graph that are worth an exact search, smallest first.

    ``tables`` supplies the enrolments of the presolved ``problem``. Components of one or two exam
    groups are left out, because the lower bound of a certificate is already exact for them.
    """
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
    """Return a lower bound on ``problem`` from its connected ``components`` and a certificate.

    The components' own bounds are added to what ``certificate`` proves about all other costs. A
    component that is not solved counts only if that raises the total.
    """
    problem = problem.base()

    def total(chosen: list[Component]) -> int:
        apart = np.zeros(problem.n_groups, dtype=bool)
        for component in chosen:
            apart[component.groups] = True
        rest = prove(_free_of_cost(problem, apart), _silent_on(certificate, apart[problem.group]))
        return rest.bound + sum(component.bound for component in chosen)

    chosen = [component for component in components if component.solved]
    best = total(chosen)
    for component in components:
        unfinished = component.bound and not component.solved
        if unfinished and (value := total([*chosen, component])) > best:
            chosen, best = [*chosen, component], value
    return best


def _free_of_cost(problem: Presolved, groups: Bools) -> Presolved:
    """Return ``problem`` with zero period costs and pair weights for the marked exam ``groups``."""
    terms = tuple(replace(t, weight=t.weight * ~groups[t.pairs[:, 0]]) for t in problem.pair_costs)
    return replace(problem, period_cost=problem.period_cost * ~groups[:, None], pair_costs=terms)


def _silent_on(certificate: Certificate, exams: Bools) -> Certificate:
    """Return ``certificate`` without its cuts and spectral terms on the marked ``exams``."""
    spectral = (_submatrix(cut, ~exams[cut.groups]) for cut in certificate.spectral)
    return replace(
        certificate,
        spacing=[cut for cut in certificate.spacing if not exams[cut.centres[0]]],
        packing=[cut for cut in certificate.packing if not exams[cut.groups[0]]],
        spectral=[cut for cut in spectral if cut.groups],
    )


def _submatrix(cut: SpectralCut, kept: Bools) -> SpectralCut:
    """Restrict a spectral ``cut``, which is a matrix on exam groups, to the ``kept`` groups."""
    position, inside = np.cumsum(kept) - 1, kept[cut.rows] & kept[cut.columns]
    return cut._replace(
        groups=np.array(cut.groups)[kept].tolist(),
        rows=position[cut.rows][inside].tolist(),
        columns=position[cut.columns][inside].tolist(),
        entries=np.array(cut.entries)[inside].tolist(),
    )
