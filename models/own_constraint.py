"""Add a rule that the package lacks: there are invigilators for only two exams at a time."""

from pathlib import Path

import pyomo.environ as pyo

import milp_exam

instance = milp_exam.read(Path(__file__).parents[1] / "instances" / "tiny.exam")
model = milp_exam.build_model(instance)
model.invigilators = pyo.Constraint(
    model.periods, rule=lambda m, p: sum(m.in_period[e, p] for e in m.exams) <= 2
)

result = milp_exam.solve_model(instance, model)
print(result.summary())
print(result.exams_frame().sort_values(["date", "start"]).to_string(index=False))
