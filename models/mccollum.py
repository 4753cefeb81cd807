"""Solve the formulation of McCollum et al. as it stands in their paper, and see what it holds.

Usage: python models/mccollum.py [INSTANCE.exam]
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import milp_exam

path = sys.argv[1] if sys.argv[1:] else Path(__file__).parents[1] / "instances" / "tiny.exam"
instance = milp_exam.read(path)
model = milp_exam.build_model(instance, "mccollum")
for block in model.component_objects(pyo.Block):
    rows = sum(1 for _ in block.component_data_objects(pyo.Constraint))
    print(f"{block.name:<20}{rows:>8,} rows")

result = milp_exam.solve_model(instance, model)
print(result.summary())
