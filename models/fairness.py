"""Pay up to a tenth more penalty, so that classmates fare alike."""

from pathlib import Path

import pyomo.environ as pyo

import milp_exam

instance = milp_exam.read(Path(__file__).parents[1] / "instances" / "carter.stu", periods=5)
model = milp_exam.build_model(instance)
cheapest = milp_exam.solve_model(instance, model)

model.budget = pyo.Constraint(expr=model.penalty.expr <= 1.1 * cheapest.penalty)
model.penalty.deactivate()
deviation = milp_exam.add_surrogate(instance, model, "cohort-deviation")
# The small second term picks the cheapest of the timetables that are as fair.
model.fair = pyo.Objective(expr=deviation + 1e-3 * model.penalty.expr)
result = milp_exam.solve_model(instance, model, start=cheapest.timetable)

for name, each in ("cheapest", cheapest), ("fairest", result):
    print(f"{name}: penalty {each.penalty}", *each.evaluation.fairness.lines(), sep="\n")
