"""`export_model` and `read_solution`: saving a model for another solver, and reading its answer."""

import logging
import math
import re
from contextlib import ExitStack, suppress
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.label import LPFileLabeler

from milp_exam.engines.mip.decisions import Model
from milp_exam.instance import Instance
from milp_exam.model.statements import name_exams
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.support.arguments import checked
from milp_exam.support.decoding import read_text
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, replacing
from milp_exam.tasks.modelling.building import require_built_from
from milp_exam.tasks.modelling.solving import one_objective

_LEGAL_NAME = re.compile(r"[A-Za-z_][\w()]{0,89}", re.ASCII)
"""The pattern of a name that every solver reads.

It allows 90 characters, as CBC takes up to 100 and Pyomo adds a few to the name of a row.
"""
_KEYWORD = re.compile(
    r"(min|max)(imi[sz]e|imum)?|subject|such|st|bounds?|free|inf.*|nan.*|gen(erals?)?|integers?"
    r"|bin(ary|aries)?|semis?|sos|end|name|objsense|rhs|ranges|one_var_constant",
    re.IGNORECASE,
)
"""The names that some solver takes for a section or a number, or that Pyomo reserves."""
_FITS_IN_A_NAME = 70
"""The most characters kept from a variable's or row's name when it is changed for export."""
_PRETTY_ROW = re.compile(r"(?m)^ *\d+ +(?:[A-Z]{2} +)?\S+ +\S+ +(\S+) .* (\S+)\s*$")
"""A row of a solution in HiGHS's pretty style, capturing the value and the name.

Such a row has an index, perhaps a status, two bounds, the value, and last the name.
"""


@checked
def export_model(model: Model, path: PathName) -> None:
    """Save a model as an LP or MPS file, keeping the names of its variables and constraints.

    An MPS file always minimises, so a maximum is written as the minimum of its negative. A name
    that a solver could not read is changed.

    Args:
        model: A model from `build_model`.
        path: An ``.lp`` or ``.mps`` file.

    Raises:
        InputError: The extension is neither of those, the model has several objectives, or the file
            cannot be written.
    """
    path = Path(path)
    form = path.suffix.lower().removeprefix(".")
    if form not in ("lp", "mps"):
        raise InputError(f"{path}: a model's name must end in .lp or .mps")
    options: dict[str, Any] = {"labeler": _Names(model)}
    if form == "mps":  # GLPK refuses the section OBJSENSE, and CBC ignores it.
        options["skip_objective_sense"] = True
    with replacing(path) as draft, ExitStack() as undo:
        objective = one_objective(model, undo)
        if form == "mps" and objective.sense == pyo.maximize:
            undo.callback(setattr, objective, "expr", objective.expr)
            undo.callback(setattr, objective, "sense", pyo.maximize)
            objective.expr, objective.sense = -objective.expr, pyo.minimize
        _round_bounds(model, undo)
        # Pyomo would log remarks on the draft's name, and on an objective that is constant.
        with LoggingIntercept(module="pyomo", level=logging.ERROR):
            model.write(str(draft), format=form, io_options=options)


class _Names:
    """A labeller that gives each variable and row a unique name that CBC, GLPK and HiGHS read.

    Variables are named first and in order, so that `read_solution` arrives at the same names.
    """

    def __init__(self, model: Model) -> None:
        self._label, self._taken = LPFileLabeler(), set[str]()
        self._names = ComponentMap()
        for variable in model.component_data_objects(pyo.Var):
            self(variable)

    def __call__(self, component: Any) -> str:
        if component not in self._names:
            name = self._label(component)
            if not _LEGAL_NAME.fullmatch(name) or _KEYWORD.fullmatch(name) or name in self._taken:
                legible = re.sub(r"[^\w()]", "_", name[:_FITS_IN_A_NAME], flags=re.ASCII)
                numbered = (f"_{legible}_{number}" for number in count(len(self._taken)))
                name = next(each for each in numbered if each not in self._taken)
            self._names[component] = name
            self._taken.add(name)
        return str(self._names[component])


def _round_bounds(model: Model, undo: ExitStack) -> None:
    """Round integer variables' fractional bounds inwards, as GLPK requires, until ``undo`` ends."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and any(bound and bound % 1 for bound in variable.bounds):
            undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
            lower, upper = variable.bounds
            variable.bounds = lower and math.ceil(lower), upper and math.floor(upper)


@checked
def read_solution(instance: Instance, model: Model, path: PathName) -> Timetable:
    """Read another solver's solution of a model that `export_model` saved.

    Args:
        instance: The instance that the model was built from.
        model: The saved model, or one built in the same way. Its variables get the values.
        path: A file with ``name value`` on a line for each variable, as HiGHS, CBC, SCIP and
            Gurobi write it, HiGHS's pretty table, or the report of ``glpsol -o``. A variable that
            it leaves out is 0.

    Returns:
        The timetable, for `evaluate` to score.

    Raises:
        InputError: The file does not hold a complete, integral solution of this model.
    """
    require_built_from(instance, model)
    label = _Names(model)
    variables = {label(x): x for x in model.component_data_objects(pyo.Var) if not x.fixed}
    values: dict[str, float] = {}
    text = read_text(Path(path))
    if re.search(r"Index +Status +Lower +Upper +Primal", text):
        text = _PRETTY_ROW.sub(r"\2 \1", text)
    # GLPK breaks the line after a long name, and puts a star before the value of an integer.
    for line in re.sub(r"\r?\n {20,}", " ", text).splitlines():
        words = [word for word in line.split() if word != "*"]
        for name, number in pairwise(words[:4]):
            if name in variables:
                with suppress(ValueError):  # The dual values come later, under the same names.
                    values.setdefault(name, float(number))
    if variables and not values:
        raise InputError(
            f"{path}: it gives no value to any variable of this model by name. Write a line "
            "'name value' for each, as with HiGHS's write_solution_style 0, or use glpsol -o"
        )
    if not all(map(math.isfinite, values.values())):
        raise InputError(f"{path}: a value in it is not finite")
    for name, x in variables.items():
        x.set_value(values.get(name, 0), skip_validation=True)
    if not model.decisions.are_whole:
        raise InputError(f"{path}: its decisions are fractional, so it is not a timetable")
    timetable: Timetable = model.decisions.timetable()
    if (unplaced := np.flatnonzero(timetable.periods == NOWHERE)).size:
        raise InputError(f"{path}: it gives no period to {name_exams(instance, unplaced.tolist())}")
    return timetable
