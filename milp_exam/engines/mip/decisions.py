"""The map between a model's variables and a timetable, and fast sums of Pyomo variables."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from milp_exam.problem.timetable import NOWHERE, Timetable

Model = Any
Block = Any
Variable = Any


@dataclass
class Decisions:
    """A model's variables, by the choice of period or room that each stands for.

    Every model keeps one, as ``model.decisions``.
    """

    group: list[int]
    """The group (exams that share a period) of each exam, as an index into ``periods``."""
    periods: list[dict[int, Variable]]
    """The binary x[g,p] that puts exam group g in period p, as ``periods[g][p]``."""
    places: list[dict[tuple[int, int], Variable]]
    """The binary y[e,p,r] that puts exam e in room r in period p, as ``places[e][p, r]``."""
    rooms: list[dict[int, Variable]] = field(default_factory=list)
    """The binary that puts exam e in room r, as ``rooms[e][r]``, if the formulation has any."""
    shares: dict[int, dict[tuple[int, int], Variable]] = field(default_factory=dict)
    """The number of students of exam e in room r in period p, as ``shares[e][p, r]``.

    Only exams that may be split over rooms have these variables.
    """
    pair_costs: dict[tuple[int, int, int], list[tuple[float, Variable]]] = field(
        default_factory=dict
    )
    """The spacing cost of two exam groups per unit of weight, as (coefficient, variable) terms.

    The key is (position of the pair rule, group, group).
    """
    penalties: list[Any] = field(default_factory=list)
    """The modelled penalty of each class of students, once a user asks for a fairness measure."""

    def by_group(self, leader: list[int]) -> "Decisions":
        """Return a copy with ``periods`` indexed by exam group, given each group's first exam.

        This is for a model whose period variables are indexed by exam.
        """
        return replace(self, periods=[self.periods[self.group[e]] for e in leader])

    @property
    def are_whole(self) -> bool:
        """Tell whether all values are integral, and so give one timetable and not a mix."""
        chosen: tuple[dict[Any, Variable], ...] = (
            *self.periods,
            *self.places,
            *self.shares.values(),
        )
        values = (variable.value or 0 for options in chosen for variable in options.values())
        return all(abs(value - round(value)) < 1e-4 for value in values)

    def assign(self, timetable: Timetable) -> list[Variable]:
        """Set each variable that is not fixed to its value in ``timetable``, and list those set."""
        assigned = {}
        for e, (p, r) in enumerate(
            zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True)
        ):
            used = timetable.rooms_of(e) if e in timetable.splits else (r,)
            choices: list[tuple[dict[Any, Variable], Container[object]]]
            choices = [(self.periods[self.group[e]], [p]), (self.places[e], [(p, r) for r in used])]
            for options, chosen in choices + ([(self.rooms[e], used)] if self.rooms else []):
                for option, variable in options.items():
                    if not variable.fixed:
                        variable.set_value(int(option in chosen), skip_validation=True)
                        assigned[id(variable)] = variable
        return list(assigned.values())

    def timetable(self) -> Timetable:
        """Read the timetable from the current values of the variables."""
        periods = [_chosen(options, NOWHERE) for options in self.periods]
        rooms = [_chosen(options, (NOWHERE, NOWHERE))[1] for options in self.places]
        splits = {
            e: [
                (at[1], round(n.value or 0))
                for at, n in shares.items()
                if _is_set(self.places[e][at])
            ]
            for e, shares in self.shares.items()
        }
        return Timetable(np.array(periods)[self.group], rooms, splits)


def _chosen(options: dict[Any, Variable], default: Any) -> Any:
    return next((key for key, variable in options.items() if _is_set(variable)), default)


def _is_set(variable: Variable) -> bool:
    return bool((variable.value or 0) > 0.5)


def total(variables: Iterable[Variable]) -> Any:
    """Sum the variables in one step, which is several times faster than ``sum`` in Pyomo."""
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, Variable]]) -> Any:
    """Sum the (coefficient, variable) terms in one step, leaving out zero coefficients."""
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
