"""The link between a model's variables and a timetable."""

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
    """Which binary variable stands for what. Every model keeps one, as ``model.decisions``."""

    group: list[int]
    periods: list[dict[int, Variable]]
    """By group and period."""
    places: list[dict[tuple[int, int], Variable]]
    """By exam and (period, room)."""
    rooms: list[dict[int, Variable]] = field(default_factory=list)
    """By exam and room, in a formulation that has such variables."""
    shares: dict[int, dict[tuple[int, int], Variable]] = field(default_factory=dict)
    """By exam that may be split, and (period, room): how many of its students sit there."""
    pair_costs: dict[tuple[int, int, int], list[tuple[float, Variable]]] = field(
        default_factory=dict
    )
    """By (term, group, group): the pair's cost for each unit of weight, as a weighted sum."""
    penalties: list[Any] = field(default_factory=list)
    """The students' own penalties, once a user has asked for a measure of fairness."""

    def by_group(self, leader: list[int]) -> "Decisions":
        """The periods of a model that has them by exam, under the groups with these first exams."""
        return replace(self, periods=[self.periods[self.group[e]] for e in leader])

    @property
    def are_whole(self) -> bool:
        """The values of the variables describe a timetable, and not a mix of several."""
        chosen: tuple[dict[Any, Variable], ...] = (
            *self.periods,
            *self.places,
            *self.shares.values(),
        )
        values = (variable.value or 0 for options in chosen for variable in options.values())
        return all(abs(value - round(value)) < 1e-4 for value in values)

    def assign(self, timetable: Timetable) -> list[Variable]:
        """Give the timetable's values to the variables that are not fixed, and return those."""
        assigned = {}
        for e, (p, r) in enumerate(
            zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True)
        ):
            own = timetable.rooms_of(e) if e in timetable.splits else (r,)
            choices: list[tuple[dict[Any, Variable], Container[object]]]
            choices = [(self.periods[self.group[e]], [p]), (self.places[e], [(p, r) for r in own])]
            for options, chosen in choices + ([(self.rooms[e], own)] if self.rooms else []):
                for option, variable in options.items():
                    if not variable.fixed:
                        variable.set_value(int(option in chosen), skip_validation=True)
                        assigned[id(variable)] = variable
        return list(assigned.values())

    def timetable(self) -> Timetable:
        """The timetable that the variables' values describe."""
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
    """A sum, built in one step: several times faster than ``sum`` in Pyomo."""
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, Variable]]) -> Any:
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
