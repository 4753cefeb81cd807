"""A model for another solver, and that solver's solution."""

import logging
import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.label import LPFileLabeler

from milp_exam.api.model import require_built_from
from milp_exam.engines.mip.decisions import Model
from milp_exam.formats.text import read_text
from milp_exam.problem.instance import Instance
from milp_exam.problem.statements import name_exams
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, replacing


@checked
def export_model(model: Model, path: PathName) -> None:
    """Save a model, with the names that its variables and rows have.

    Args:
        model: One from `build_model`.
        path: An ``.lp`` or ``.mps`` file.

    Raises:
        InputError: The ending is another, or the file cannot be written.
    """
    path = Path(path)
    form = path.suffix.lower().removeprefix(".")
    if form not in ("lp", "mps"):
        raise InputError(f"{path}: a model's name must end in .lp or .mps")
    # Pyomo would log remarks on the draft's name, and on an objective that is constant.
    with replacing(path) as draft, LoggingIntercept(module="pyomo", level=logging.ERROR):
        model.write(str(draft), format=form, io_options={"labeler": LPFileLabeler()})


@checked
def read_solution(instance: Instance, model: Model, path: PathName) -> Timetable:
    """Read another solver's solution of a model that `export_model` saved.

    Args:
        instance: The instance of the model.
        model: The one that was saved, or one built in the same way. Its variables get the values.
        path: A file with ``name value`` on a line for each variable, as HiGHS, CBC, SCIP and
            Gurobi write it. A variable that it leaves out is 0.

    Returns:
        The timetable, for `evaluate` to score.

    Raises:
        InputError: The file does not hold a whole solution of this model.
    """
    require_built_from(instance, model)
    label = LPFileLabeler()
    variables = {label(x): x for x in model.component_data_objects(pyo.Var) if not x.fixed}
    values: dict[str, float] = {}
    for line in read_text(Path(path)).splitlines():
        words = line.split()
        for name, number in pairwise(words[:4]):
            if name in variables:
                with suppress(ValueError):  # The dual values come later, under the same names.
                    values.setdefault(name, float(number))
    if variables and not values:
        raise InputError(f"{path}: it gives no value to any variable of this model")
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
