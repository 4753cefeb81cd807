"""Carter's problem: no rooms, and 16, 8, 4, 2, 1 for two exams 1 to 5 periods apart.

Usage: python models/toronto.py [INSTANCE.stu PERIODS]
"""

import sys
from pathlib import Path

import milp_exam

path, periods = sys.argv[1:] or (Path(__file__).parents[1] / "instances" / "carter.stu", 5)
instance = milp_exam.read(path, periods=int(periods))
result = milp_exam.solve_model(instance, milp_exam.build_model(instance))

print(result.summary())
if result.penalty is not None:
    print(f"For each student, as papers report it: {result.penalty / len(instance.students):.2f}")
