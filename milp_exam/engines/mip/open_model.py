"""Additions to a model that is handed to a user: named decisions, and a record of how it was built.

Expressions stand in for ``in_period``, ``in_room`` and ``in_place`` where those variables are
absent, so a user can write the same constraints for every formulation as for `mccollum`. The
record, `Original`, serves to detect what the user has changed since.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.repn import generate_standard_repn

from milp_exam.engines.mip.decisions import Model, total, weighted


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
        """Remove the constraint that `fix` added, if there is one."""
        if self.fixed:
            del self.model().held.rows[self.name]

    @property
    def fixed(self) -> bool:
        return (held := self.model().component("held")) is not None and self.name in held.rows

    @property
    def value(self) -> Any:
        return pyo.value(self.expr, exception=False)


class _Decisions(IndexedExpression):
    """An indexed expression whose entries can be fixed and read like variables."""

    _ComponentDataClass = _Decision


def add_views(model: Model, n_periods: int, n_rooms: int) -> None:
    """Add the user's views of the variables: ``in_period``, ``in_room`` and ``in_place`` (both)."""
    group, x, y = model.decisions.group, model.decisions.periods, model.decisions.places
    model.exams = exams = pyo.Set(initialize=range(len(group)))
    model.periods = periods = pyo.Set(initialize=range(n_periods))
    model.rooms = rooms = pyo.Set(initialize=range(n_rooms))
    model.in_period = _Decisions(exams, periods, rule=lambda _, e, p: x[group[e]].get(p, 0))
    model.in_room = _Decisions(
        exams, rooms, rule=lambda _, e, r: total(y[e][at] for at in y[e] if at[1] == r)
    )
    model.in_place = _Decisions(exams, periods, rooms, rule=lambda _, e, p, r: y[e].get((p, r), 0))


@dataclass(frozen=True)
class Original:
    """The objective and the constraints that a model had when it was built."""

    digest: str
    """The hash of the problem's tables that the model was built from."""
    penalty: Any
    """A copy of the objective's expression, which changes to the model do not affect."""
    rows: list[tuple[Any, int]]
    """Each indexed constraint of the model, with its number of rows."""
    symmetry_broken: bool
    """Whether the model keeps only one of each set of equivalent timetables."""

    @classmethod
    def of(cls, model: Model, digest: str, symmetry_broken: bool) -> "Original":
        """Record ``model`` as it is now."""
        form = generate_standard_repn(model.penalty.expr, quadratic=False)
        penalty = weighted(zip(form.linear_coefs, form.linear_vars, strict=True)) + form.constant
        rows = [(family, len(family)) for family in model.component_objects(pyo.Constraint)]
        return cls(digest, penalty, rows, symmetry_broken)

    def has_objective_of(self, model: Model) -> bool:
        """Tell whether ``model`` still minimises the original penalty."""
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        if objective is None or objective.sense != pyo.minimize:
            return False
        rest = generate_standard_repn(objective.expr - self.penalty, quadratic=False)
        return rest.is_linear() and not rest.constant and not any(rest.linear_coefs)

    def keeps_its_rows_in(self, model: Model) -> bool:
        """Tell whether all the original constraints are still active in ``model``."""
        active = {id(family) for family in model.component_objects(pyo.Constraint, active=True)}
        return all(
            id(family) in active and sum(row.active for row in family.values()) == count
            for family, count in self.rows
        )

    def may_have_lost_the_optimum_in(self, model: Model) -> bool:
        """Tell whether symmetry breaking may have cut off the optimum of the changed ``model``.

        Symmetry breaking keeps one of each set of equivalent timetables. If the user has changed
        the number of constraints or fixed a variable, those may no longer be equivalent.
        """
        if not self.symmetry_broken:
            return False
        rows = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
        variables = model.component_data_objects(pyo.Var)
        held = any(x.fixed or (x.is_integer() and x.lb == x.ub) for x in variables)
        return held or rows != sum(count for _, count in self.rows)
