"""Pay up to a fifth more penalty, for the sake of the worst-off tenth of the students."""

from pathlib import Path

import pyomo.environ as pyo

import milp_exam

instance = milp_exam.read(Path(__file__).parents[1] / "instances" / "carter.stu", periods=6)
model = milp_exam.build_model(instance)
cheapest = milp_exam.solve_model(instance, model)

model.budget = pyo.Constraint(expr=model.penalty.expr <= 1.2 * cheapest.penalty)
model.penalty.deactivate()
tenth = milp_exam.add_surrogate(instance, model, "worst-tenth")
# The small second term picks the cheapest of the timetables that are as fair.
model.fair = pyo.Objective(expr=tenth + 1e-4 * model.penalty.expr)
result = milp_exam.solve_model(instance, model, start=cheapest.timetable)

for name, each in ("cheapest", cheapest), ("fairest", result):
    tenth = each.evaluation.fairness.worst_tenth
    print(f"{name}: penalty {each.penalty}, and {tenth:.2f} for each of the worst-off tenth")
