"""A record of a model as it was built, for detecting what a user has changed in it since."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from milp_exam.engines.mip.decisions import Model, weighted


@dataclass(frozen=True)
class Original:
    """The objective and the constraints that a model had when it was built."""

    digest: str
    """The `Problem.digest` of the tables that the model was built from."""
    penalty: Any
    """A copy of the objective's expression, which changes to the model do not affect."""
    rows: list[tuple[Any, int]]
    """Each indexed constraint of the model, with its number of rows."""
    symmetry_broken: bool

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
