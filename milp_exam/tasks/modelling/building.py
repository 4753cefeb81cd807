"""`build_model` and `add_surrogate`: the whole MIP for users, and measures that they can add."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from milp_exam.engines.mip import days, mccollum, strong
from milp_exam.engines.mip.cuts import clique_cuts
from milp_exam.engines.mip.decisions import Model, add_block
from milp_exam.engines.mip.goals import SURROGATES
from milp_exam.engines.mip.open_model import Original, add_views
from milp_exam.engines.mip.outcome import Formulation
from milp_exam.engines.mip.penalties import breakdown_line, line_names, line_rows, student_penalties
from milp_exam.engines.mip.periods import break_symmetry
from milp_exam.engines.mip.size import MAX_GIGABYTES, require_buildable
from milp_exam.extensions.light_model import is_light
from milp_exam.instance import Instance
from milp_exam.model.enrolments import shared_students
from milp_exam.problem.presolve import presolve
from milp_exam.problem.students import classify
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.tables import Problem
from milp_exam.rules.tabulate import objective_of, tabulate
from milp_exam.scoring.fairness import cohorts_of
from milp_exam.support.arguments import checked, option
from milp_exam.support.errors import InputError, ModelTooLargeError

Surrogate = Literal["worst", "worst-tenth", "squares", "cohort-deviation"]
_CUT_SECONDS = 10
"""The most time spent on finding clique cuts for a model."""
_MOST_OWN_ROWS, _MOST_OWN_JOINT_PERIODS = 300_000, 5_000
"""The size limits on a measure that a user's own Pyomo code adds to an instance.

The first counts constraints for a penalty term, and the second variables for fairness. The second
is low because a MIP must work out the measure for each timetable that is scored.
"""


@checked
def build_model(
    instance: Instance,
    formulation: Formulation = "strong",
    *,
    cuts: bool = False,
    symmetry: bool = False,
    max_gigabytes: float = MAX_GIGABYTES,
) -> Model:
    """Build the MIP of a whole instance, as a Pyomo model.

    Args:
        instance: The instance to model.
        formulation: ``strong``, ``mccollum`` or ``days``; see docs/formulation.md.
        cuts: Add the clique and star cuts that raise the LP bound. They cut off no timetable.
        symmetry: Keep only one of each set of equivalent timetables. Constraints that you add may
            tell those apart, so `solve_model` then claims nothing of the instance.
        max_gigabytes: The limit on the model's estimated memory.

    Returns:
        A Pyomo model that minimises ``model.penalty``. Its decisions, by position, are
        ``in_period[exam, period]``, ``in_room[exam, room]`` and ``in_place[exam, period, room]``.

    Raises:
        ModelTooLargeError: The model would need more than ``max_gigabytes``.
        InputError: The formulation is unknown, or the instance is UniTime's.
    """
    objective_of(instance).require_whole_penalties(instance, "a Pyomo model of its own, or export,")
    tables = tabulate(instance)
    problem = presolve(tables)
    require_buildable(instance.name, tables, problem, formulation, max_gigabytes)
    if formulation == "mccollum":
        model = mccollum.build(tables)
        if cuts:
            mccollum.pair_costs(model, tables, problem)
    else:
        model = (
            days.build(problem, cuts)
            if formulation == "days"
            else strong.build(problem, ordered=True)
        )
        add_views(model, len(instance.periods), len(instance.rooms))
    # The cuts and symmetries are on exam groups, whereas `mccollum` indexes periods by exam.
    periods = [model.decisions.periods[model.decisions.group[e]] for e in problem.leader.tolist()]
    by_group = replace(model.decisions, periods=periods)
    if cuts and not problem.contradictory:
        clique_cuts(add_block(model, "cuts"), problem, by_group, _CUT_SECONDS)
    if symmetry:
        break_symmetry(add_block(model, "symmetry"), find_symmetries(problem), by_group)
    model.original = Original.of(model, tables.digest(), symmetry)
    return model


def require_built_from(instance: Instance, model: Model) -> None:
    """Raise InputError unless ``model`` came from `build_model` on the same data and weights."""
    if not isinstance(getattr(model, "original", None), Original):
        raise InputError("the model must come from build_model")
    if model.original.digest != tabulate(instance).digest():
        raise InputError(
            f"the model was built from other data or weights than those of {instance.name}"
        )


@checked
def add_surrogate(instance: Instance, model: Model, name: Surrogate | str) -> Any:
    """Add a block to ``model`` that measures fairness, or one term of the penalty.

    Args:
        instance: The instance that the model was built from.
        model: A model from `build_model`, or the one that `Instance.extended` gives to ``extend``.
        name: A fairness measure (``worst``, ``worst-tenth``, ``squares`` or ``cohort-deviation``),
            or a key of the penalty's breakdown, such as ``two_in_a_row``.

    Returns:
        An expression to minimise or to cap. The expression for a term of the penalty is exact, and
        may be used in any way.

    Raises:
        ModelTooLargeError: In ``extend``, the instance is too large for this measure.
        InputError: The name is unknown, or the model is of another instance.
    """
    tables, in_extend = tabulate(instance), is_light(model)
    if name not in SURROGATES and name not in (lines := line_names(tables)):
        known = ", ".join([*SURROGATES, *lines])
        raise InputError(f"unknown surrogate {name!r}; choose from {known}")
    if in_extend:
        _require_small(instance, tables, name)
    else:
        require_built_from(instance, model)
    block = add_block(model, unique_component_name(model, name.replace("-", "_")))
    if name not in SURROGATES:
        return breakdown_line(block, model, tables, name)
    if not in_extend:  # The whole model gets the students' penalties once, for all measures.
        decisions = model.decisions
        if not decisions.penalties:
            students = classify(tables, np.array(decisions.group), cohorts_of(instance)[0])
            free = dict(enumerate(decisions.periods))
            decisions.penalties = student_penalties(add_block(model, "students"), students, free)
        return SURROGATES[name](block, decisions.penalties)
    students = classify(tables, np.arange(tables.n_exams), cohorts_of(instance)[0])
    free = {e: {p: model.in_period[e, p] for p in model.periods} for e in model.exams}
    penalties = student_penalties(add_block(block, "students"), students, free)
    measure = SURROGATES[name](block, penalties)
    # In a user's extension, every variable needs both bounds.
    most = max(each.most for each in penalties) ** (2 if name == "squares" else 1)
    for variable in block.component_data_objects(pyo.Var):
        variable.setub(most if variable.ub is None else variable.ub)
    return measure


def _require_small(instance: Instance, tables: Problem, name: str) -> None:
    """Raise ModelTooLargeError if the measure ``name`` is too large for a user's constraints."""
    if name in SURROGATES:
        size = len(shared_students(tables.enrolments)[0]) * tables.n_periods**2
        most, noun = _MOST_OWN_JOINT_PERIODS, "variables"
        cure = f"; {option('max_student_penalty')} and {option('fair')} work at any size"
    else:
        size, most, noun, cure = line_rows(tables, name), _MOST_OWN_ROWS, "rows", ""
    if size > most:
        raise ModelTooLargeError(
            f"{instance.name} is too large for {name} in extend: it would take about {size:,} "
            f"{noun}, and the limit is {most:,}{cure}"
        )
