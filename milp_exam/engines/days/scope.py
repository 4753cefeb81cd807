"""Where a bound by days is worth a try."""

from milp_exam.problem.presolve import Presolved

_MOST_ACROSS = 0.05
_LONGEST_DAY = 8


def suits_days(problem: Presolved) -> bool:
    """Nearly all that pairs of exams can cost, they cost within a day."""
    problem, same = problem.base(), problem.day[:, None] == problem.day
    whole = sum(float(term.weight.sum()) * term.cost for term in problem.pair_costs) + 0 * same
    short = same.sum(axis=1).max() <= _LONGEST_DAY
    return bool(short and whole[~same].sum() < _MOST_ACROSS * whole.sum())
