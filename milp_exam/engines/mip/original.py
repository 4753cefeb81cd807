"""A model as it was built, so that what a user has changed in it can be told."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from milp_exam.engines.mip.decisions import Model, weighted


@dataclass(frozen=True)
class Original:
    digest: str
    """`Problem.digest` of the tables that it was built from."""
    penalty: Any
    """A copy of its objective that no change to the model can reach."""
    rows: list[tuple[Any, int]]
    """Each family of constraints, with its length."""
    symmetry_broken: bool

    @classmethod
    def of(cls, model: Model, digest: str, symmetry_broken: bool) -> "Original":
        form = generate_standard_repn(model.penalty.expr, quadratic=False)
        penalty = weighted(zip(form.linear_coefs, form.linear_vars, strict=True)) + form.constant
        rows = [(family, len(family)) for family in model.component_objects(pyo.Constraint)]
        return cls(digest, penalty, rows, symmetry_broken)

    def has_objective_of(self, model: Model) -> bool:
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        if objective is None or objective.sense != pyo.minimize:
            return False
        rest = generate_standard_repn(objective.expr - self.penalty, quadratic=False)
        return rest.is_linear() and not rest.constant and not any(rest.linear_coefs)

    def keeps_its_rows_in(self, model: Model) -> bool:
        active = {id(family) for family in model.component_objects(pyo.Constraint, active=True)}
        return all(
            id(family) in active and sum(row.active for row in family.values()) == count
            for family, count in self.rows
        )

    def may_have_lost_the_optimum_in(self, model: Model) -> bool:
        """Of equivalent timetables it keeps one, and the user may have told them apart."""
        if not self.symmetry_broken:
            return False
        rows = sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))
        variables = model.component_data_objects(pyo.Var)
        held = any(x.fixed or (x.is_integer() and x.lb == x.ub) for x in variables)
        return held or rows != sum(count for _, count in self.rows)
