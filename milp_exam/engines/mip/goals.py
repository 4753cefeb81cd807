"""A `Goal` (several objectives made into one) as a model's objective, in place of the penalty."""

from typing import Any

import pyomo.environ as pyo

from milp_exam.engines.mip import strong
from milp_exam.engines.mip.decisions import Model, weighted
from milp_exam.engines.mip.fairness import FIRST_ORDER, SURROGATES
from milp_exam.engines.mip.outcome import Outcome, Solver
from milp_exam.engines.mip.solver import BRANCHING, optimise
from milp_exam.engines.mip.students import ClassPenalty, student_penalties
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.subproblem import Subproblem
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock
from milp_exam.scoring.goals import MEASURES, Goal


def aim(model: Model, problem: Presolved, goal: Goal, part: Subproblem | None = None) -> None:
    """Replace the model's objective with ``goal``.

        minimise distance + Σ_k slope[k]·f[k]
        distance ≥ weight[k]·(f[k] − ideal[k])
        f[k] ≤ cap[k]

    f[k] is objective k of the whole timetable of ``problem``, even if the model is only of the
    subproblem ``part``.
    """
    f = _objectives(model, problem, goal.names, part)
    block = strong.add_block(model, "goal")
    block.f = pyo.Var(list(f))
    block.definition = pyo.Constraint(list(f), rule=lambda b, k: b.f[k] == f[k])
    for name, cap in goal.caps.items():
        block.f[name].setub(cap)
    block.distance = pyo.Var(bounds=(None, None) if goal.weights else (0, 0))
    block.farthest = pyo.Constraint(
        list(goal.weights),
        rule=lambda b, k: b.distance >= goal.weights[k] * (b.f[k] - goal.ideal.get(k, 0)),
    )
    model.penalty.deactivate()
    slopes = weighted((slope, block.f[k]) for k, slope in goal.slopes.items())
    block.value = pyo.Objective(expr=block.distance + slopes)


def _objectives(
    model: Model, problem: Presolved, names: list[str], part: Subproblem | None
) -> dict[str, Any]:
    """Return an expression for each objective in ``names``, and add the blocks that they need."""
    free, period, elsewhere = dict(enumerate(model.decisions.periods)), None, 0
    if part is not None:
        groups = problem.group[part.exams[part.problem.leader]].tolist()
        free, period = (
            dict(zip(groups, free.values(), strict=True)),
            part.whole.periods[problem.leader],
        )
        elsewhere = problem.cost_of(part.whole) - part.problem.cost_of(part.start)
    penalties: list[ClassPenalty] = []
    if problem.students is not None and MEASURES.keys() & names:
        block = strong.add_block(model, "students")
        penalties = student_penalties(
            block, problem.students, free, period, problem.students.may_clash
        )
    f = {}
    for name in names:
        if name == "penalty":
            f[name] = model.penalty.expr + elsewhere
        elif name == "periods":
            fixed = [] if period is None else [p for g, p in enumerate(period) if g not in free]
            f[name] = _length(strong.add_block(model, "length"), free, max(fixed, default=0) + 1)
        else:
            f[name] = (SURROGATES | FIRST_ORDER)[name](strong.add_block(model, name), penalties)
    return f


def _length(block: Any, free: dict[int, Any], least: int) -> Any:
    """Return a variable that, when minimised, is the session's length in periods.

        value ≥ Σ_p (p + 1)·x[g,p], for each group g of ``free``

    x[g,p] is 1 if g is in period p. The value is at least ``least``, which the fixed groups need.
    """
    block.value = pyo.Var(bounds=(int(least), None))
    block.last = pyo.Constraint(
        list(free), rule=lambda b, g: b.value >= weighted((p + 1, x) for p, x in free[g].items())
    )
    return block.value


def solve_goal(
    problem: Presolved,
    goal: Goal,
    start: Timetable | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> tuple[Outcome, Timetable | None]:
    """Solve the whole MIP for ``goal`` in a worker, and return the outcome and any timetable."""
    deadline = clock.now() + seconds
    aim(model := strong.build(problem), problem, goal)
    warm = [] if start is None else model.decisions.assign(start)
    left = deadline - clock.now()
    outcome = optimise(model, left, solver=solver, start=warm, seed=seed, options=BRANCHING)
    return outcome, model.decisions.timetable() if outcome.found else None
