"""Expressions that stand in for ``in_period``, ``in_room`` and ``in_place`` where those are absent.

They let a user write the same constraints for every formulation as for `mccollum`.
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData, IndexedExpression

from milp_exam.engines.mip.decisions import Model, total


class _Decision(ExpressionData):
    """A sum of the model's binary variables that can be fixed and read like a single variable."""

    __slots__ = ()

    def fix(self, value: float | None = None) -> None:
        """Add a constraint that holds the sum at ``value``, or else at its current value."""
        model = self.model()
        if model.component("held") is None:
            model.held = pyo.Block()
            # `nothing` is a variable held at 0, so that a constant sum still makes a constraint.
            model.held.nothing, model.held.rows = pyo.Var(bounds=(0, 0)), pyo.Constraint(pyo.Any)
        wanted = self.value if value is None else value
        model.held.rows[self.name] = self.expr + model.held.nothing == wanted

    def unfix(self) -> None:
        if self.fixed:
            del self.model().held.rows[self.name]

    @property
    def fixed(self) -> bool:
        return (held := self.model().component("held")) is not None and self.name in held.rows

    @property
    def value(self) -> Any:
        return pyo.value(self.expr, exception=False)


class _Decisions(IndexedExpression):
    _ComponentDataClass = _Decision


def add_views(model: Model, n_periods: int, n_rooms: int) -> None:
    """Add ``in_period``, ``in_room`` and ``in_place``, and their index sets, to ``model``."""
    group, periods, places = model.decisions.group, model.decisions.periods, model.decisions.places
    model.exams, model.periods, model.rooms = (
        pyo.Set(initialize=range(count)) for count in (len(group), n_periods, n_rooms)
    )
    model.in_period = _Decisions(
        model.exams, model.periods, rule=lambda _, e, p: periods[group[e]].get(p, 0)
    )
    model.in_room = _Decisions(
        model.exams,
        model.rooms,
        rule=lambda _, e, r: total(y for at, y in places[e].items() if at[1] == r),
    )
    model.in_place = _Decisions(
        model.exams, model.periods, model.rooms, rule=lambda _, e, p, r: places[e].get((p, r), 0)
    )
