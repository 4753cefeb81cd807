"""The map between a model's variables and a timetable, and the helpers that all models share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from milp_exam.problem.timetable import NOWHERE, Timetable

Model = Any
Block = Any
Variable = Any
Terms = list[tuple[float, Variable]]
"""A linear expression, as a list of (coefficient, variable)."""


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
    rooms: dict[int, dict[int, Variable]] = field(default_factory=dict)
    """The binary that puts exam e in room r, as ``rooms[e][r]``, if the formulation has any."""
    shares: dict[int, dict[tuple[int, int], Variable]] = field(default_factory=dict)
    """The number of students of exam e in room r in period p, as ``shares[e][p, r]``.

    Only exams that may be split over rooms have these variables.
    """
    pair_costs: dict[tuple[int, int, int], Terms] = field(default_factory=dict)
    """The spacing cost of two exam groups per unit of weight, as (coefficient, variable) terms.

    The key is (position of the pair rule, group, group).
    """
    penalties: list[Any] = field(default_factory=list)
    """The modelled penalty of each class of students, once a user asks for a fairness measure."""

    @property
    def are_whole(self) -> bool:
        """Tell whether all values are integral, and so give one timetable and not a mix."""
        chosen = chain[dict[Any, Variable]](self.periods, self.places, self.shares.values())
        values = (variable.value or 0 for options in chosen for variable in options.values())
        return all(abs(value - round(value)) < 1e-4 for value in values)

    def seats_taken(self, e: int, p: int, r: int, size: int) -> tuple[int, Variable]:
        """Return the (coefficient, variable) term for the seats of exam e in period p, room r.

        ``size`` is the exam's number of students, who all sit there unless it may be split.
        """
        return (1, self.shares[e][p, r]) if e in self.shares else (size, self.places[e][p, r])

    def assign(self, timetable: Timetable | None) -> list[Variable]:
        """Set each variable that is not fixed to its value in ``timetable``, and list those set.

        The list is a warm start for `optimise`. It is empty if there is no timetable.
        """
        if timetable is None:
            return []
        values = []
        for e, p in enumerate(timetable.periods.tolist()):
            used = timetable.rooms_of(e)
            values += [(x, q == p) for q, x in self.periods[self.group[e]].items()]
            values += [(y, q == p and r in used) for (q, r), y in self.places[e].items()]
            values += [(y, r in used) for r, y in self.rooms.get(e, {}).items()]
        return warm_start(values)

    def timetable(self) -> Timetable:
        """Read the timetable from the current values of the variables."""
        periods = [_chosen(options, NOWHERE) for options in self.periods]
        rooms = [_chosen(options, (NOWHERE, NOWHERE))[1] for options in self.places]
        splits = {}
        for e, shares in self.shares.items():
            used = [place for place in shares if _is_set(self.places[e][place])]
            splits[e] = [(r, round(shares[p, r].value or 0)) for p, r in used]
        return Timetable(np.array(periods)[self.group], rooms, splits)


def _chosen(options: dict[Any, Variable], default: Any) -> Any:
    """Return the key of the binary in ``options`` that is 1, or ``default`` if none is."""
    return next((key for key, variable in options.items() if _is_set(variable)), default)


def _is_set(variable: Variable) -> bool:
    return bool((variable.value or 0) > 0.5)


def warm_start(values: list[tuple[Variable, Any]]) -> list[Variable]:
    """Give each variable that is not fixed the integer paired with it, and list those variables."""
    for variable, value in values:
        if not variable.fixed:
            variable.set_value(int(value), skip_validation=True)
    return [variable for variable, _ in values if not variable.fixed]


def add_block(model: Model, name: str) -> Block:
    """Add an empty Pyomo block called ``name`` to the model, and return the block."""
    model.add_component(name, block := pyo.Block())
    return block


def total(variables: Iterable[Variable]) -> Any:
    """Sum the variables in one step, which is several times faster than ``sum`` in Pyomo."""
    return LinearExpression(list(variables))


def weighted(terms: Iterable[tuple[float, Variable]]) -> Any:
    """Sum the (coefficient, variable) terms in one step, leaving out zero coefficients."""
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
