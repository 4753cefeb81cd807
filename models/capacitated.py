"""Mumford's variant: Carter's problem with a seat limit, and some exams in a few periods only."""

from dataclasses import replace
from pathlib import Path

import milp_exam

instance = milp_exam.read(
    Path(__file__).parents[1] / "instances" / "carter.stu", periods=5, seats=60
)
largest = max(instance.exams, key=lambda exam: len(exam.students))
early = replace(largest, allowed_periods=frozenset({1, 2}))
instance = replace(instance, exams=tuple(early if x is largest else x for x in instance.exams))

result = milp_exam.solve_model(instance, milp_exam.build_model(instance))
print(result.summary())
print(result.exams_frame().groupby("period")["students"].sum().to_string())
