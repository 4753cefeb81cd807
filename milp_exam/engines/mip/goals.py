"""The blocks that measure fairness, and that aim at a `Goal` (several objectives made into one).

Each block for fairness returns an expression that equals its measure when minimised. A class c is
count[c] students who all have the same penalty, penalty[c]. A goal replaces the penalty as the
model's objective.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Model, add_block, weighted
from milp_exam.engines.mip.penalties import ClassPenalty, student_penalties
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import Subproblem
from milp_exam.scoring.fairness import tenth_of
from milp_exam.scoring.goals import MEASURES, Goal
from milp_exam.support.errors import ModelTooLargeError

_MOST_SECANTS = 1_000_000
"""The most secant constraints with which the squares of students' penalties are made exact."""
_NEAR = -16, -4, -1, 0, 3, 15
"""The offsets from a student's current penalty at which secants approximate its square."""


def worst(block: Block, penalties: Sequence[ClassPenalty]) -> Any:
    """Return a variable that, when minimised, is the largest penalty of any student.

        value ≥ penalty[c]

    penalty[c] is the penalty of each student of class c.
    """
    floor = max(b.least for b in penalties)
    block.value = pyo.Var(bounds=(floor, None))
    rows = {c: b.penalty <= block.value for c, b in enumerate(penalties) if b.most > floor}
    block.above = pyo.Constraint(list(rows), rule=rows)
    return block.value


def worst_tenth(block: Block, penalties: Sequence[ClassPenalty]) -> Any:
    """Return an expression that, when minimised, is the mean penalty of the worst-off tenth.

        level + Σ_c count[c]·excess[c] / (a tenth of the students)
        excess[c] ≥ max(0, penalty[c] − level)

    Class c has count[c] students. This is the conditional value at risk, in the form of Rockafellar
    and Uryasev.
    """
    classes, size = range(len(penalties)), tenth_of(sum(b.count for b in penalties))
    block.level, block.excess = pyo.Var(bounds=(0, None)), pyo.Var(classes, bounds=(0, None))
    rows = {c: block.excess[c] + block.level >= penalties[c].penalty for c in classes}
    block.above = pyo.Constraint(classes, rule=rows)
    return block.level + weighted((penalties[c].count / size, block.excess[c]) for c in classes)


def squares(block: Block, penalties: Sequence[ClassPenalty]) -> Any:
    """Return an expression that, when minimised, is the sum of the students' squared penalties."""
    return sum(b.count * s for b, s in zip(penalties, _squared(block, penalties), strict=True))


def _squared(block: Block, penalties: Sequence[ClassPenalty]) -> list[Any]:
    """Return, for each class of students, a variable or constant for the square of its penalty.

    The square is bounded from below by secants, which are exact at integer penalties:

        square[c] ≥ (2k + 1)·penalty[c] − k(k + 1), for each integer k in the penalty's range

    A class with a current penalty gets only the secants near that value.
    """
    varying = {c: b for c, b in enumerate(penalties) if b.least < b.most}
    if sum(b.most - b.least for b in varying.values() if b.present is None) > _MOST_SECANTS:
        raise ModelTooLargeError(
            "students' penalties range too widely for their squares to be exact"
        )
    block.square, rows = pyo.Var(list(varying), bounds=(0, None)), {}
    for c, b in varying.items():
        steps: Any = range(b.least, b.most)
        if b.present is not None:
            steps = {min(max(b.present + step, b.least), b.most - 1) for step in _NEAR}
        for k in steps:
            rows[c, k] = weighted([(2 * k + 1, b.penalty), (-1, block.square[c])]) <= k * (k + 1)
    block.secant = pyo.Constraint(list(rows), rule=rows)
    return [block.square[c] if c in varying else b.least**2 for c, b in enumerate(penalties)]


def cohort_deviation(block: Block, penalties: Sequence[ClassPenalty]) -> Any:
    """Return an expression for the total distance of students' penalties from their cohort's.

        Σ_c count[c]·distance[c], with distance[c] ≥ |penalty[c] − centre[cohort of c]|

    Class c has count[c] students. When this is minimised, each centre is a median of its cohort.
    """
    block.centre = pyo.Var(sorted({b.cohort for b in penalties}), bounds=(0, None))
    block.distance, rows = pyo.Var(range(len(penalties)), bounds=(0, None)), {}
    for c, b in enumerate(penalties):
        for side in -1, 1:
            rows[c, side] = block.distance[c] >= side * (b.penalty - block.centre[b.cohort])
    block.apart = pyo.Constraint(list(rows), rule=rows)
    return weighted((b.count, block.distance[c]) for c, b in enumerate(penalties))


def _unfairness(block: Block, penalties: Sequence[ClassPenalty], by_cohort: bool) -> Any:
    """Return the unfairness 1 − S²/(nQ), linearised in S and Q about the current timetable.

    S and Q are the sum and the sum of squares of the penalties of n students. With ``by_cohort``,
    the result is the mean of each cohort's unfairness.
    """
    cohorts = defaultdict(list)
    for b, square in zip(penalties, _squared(block, penalties), strict=True):
        cohorts[b.cohort * by_cohort].append((b, square))
    terms = []
    for members in cohorts.values():
        n, s, q = (sum(b.count * (b.present or 0) ** k for b, _ in members) for k in range(3))
        if q:
            slope = sum(b.count * (s / q * square - 2 * b.penalty) for b, square in members)
            terms.append(1 + s / (n * q) * slope)
    return sum(terms) / len(cohorts)


SURROGATES: dict[str, Callable[[Block, Sequence[ClassPenalty]], Any]] = {
    "worst": worst,
    "worst-tenth": worst_tenth,
    "squares": squares,
    "cohort-deviation": cohort_deviation,
}
"""The functions that model a fairness measure exactly when minimised, by the measure's name."""
FIRST_ORDER: dict[str, Callable[[Block, Sequence[ClassPenalty]], Any]] = {
    "unfairness": partial(_unfairness, by_cohort=False),
    "cohort-unfairness": partial(_unfairness, by_cohort=True),
}
"""The functions that linearise a fairness measure about the current timetable, by its name."""


def aim(model: Model, problem: Presolved, goal: Goal, part: Subproblem | None = None) -> None:
    """Replace the model's objective with ``goal``, a scalarisation of several objectives.

        minimise distance + Σ_k slope[k]·f[k]
        distance ≥ weight[k]·(f[k] − ideal[k])
        f[k] ≤ cap[k]

    f[k] is objective k of the whole timetable of ``problem``, even if the model is only of the
    subproblem ``part``.
    """
    f = _objectives(model, problem, goal.names, part)
    block = add_block(model, "goal")
    block.f = pyo.Var(list(f))
    block.definition = pyo.Constraint(list(f), rule=lambda b, k: b.f[k] == f[k])
    for name, cap in goal.caps.items():
        block.f[name].setub(cap)
    block.distance = pyo.Var(bounds=(None, None) if goal.weights else (0, 0))
    gaps = {k: weight * (block.f[k] - goal.ideal.get(k, 0)) for k, weight in goal.weights.items()}
    block.farthest = pyo.Constraint(list(gaps), rule=lambda b, k: b.distance >= gaps[k])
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
        free = dict(zip(groups, free.values(), strict=True))
        period = part.whole.periods[problem.leader]
        elsewhere = problem.cost_of(part.whole) - part.problem.cost_of(part.start)
    penalties: list[ClassPenalty] = []
    if problem.students is not None and MEASURES.keys() & names:
        penalties = student_penalties(add_block(model, "students"), problem.students, free, period)
    f = {}
    for name in names:
        if name == "penalty":
            f[name] = model.penalty.expr + elsewhere
        elif name == "periods":
            fixed = [] if period is None else [p for g, p in enumerate(period) if g not in free]
            f[name] = _length(add_block(model, "length"), free, max(fixed, default=0) + 1)
        else:
            f[name] = (SURROGATES | FIRST_ORDER)[name](add_block(model, name), penalties)
    return f


def _length(block: Block, free: dict[int, Any], least: int) -> Any:
    """Return a variable that, when minimised, is the session's length in periods.

        value ≥ Σ_p (p + 1)·x[g,p], for each exam group g of ``free``

    x[g,p] is 1 if g is in period p. The value is at least ``least``, which the fixed groups need.
    """
    block.value = pyo.Var(bounds=(int(least), None))
    rows = {g: block.value >= weighted((p + 1, x) for p, x in free[g].items()) for g in free}
    block.last = pyo.Constraint(list(rows), rule=rows)
    return block.value
