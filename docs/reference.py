"""Builds the API reference from the docstrings, in build/reference."""

from pathlib import Path

import pdoc

import milp_exam

# The package loads its names on first use, and pdoc looks only at those that are loaded.
vars(milp_exam).update({name: getattr(milp_exam, name) for name in milp_exam.__all__})
pdoc.render.configure(docformat="google", show_source=False)
pdoc.pdoc("milp_exam", "milp_exam.plots", output_directory=Path("build/reference"))
