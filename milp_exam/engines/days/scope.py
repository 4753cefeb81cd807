"""The test of whether the bound by days is worth trying on a problem."""

from milp_exam.problem.presolve import Presolved

_MOST_ACROSS = 0.05
_LONGEST_DAY = 8


def suits_days(problem: Presolved) -> bool:
    """Return whether days are short, and nearly all pair costs arise within a single day."""
    problem, same = problem.base(), problem.day[:, None] == problem.day
    whole = sum(float(term.weight.sum()) * term.cost for term in problem.pair_costs) + 0 * same
    short = same.sum(axis=1).max() <= _LONGEST_DAY
    return bool(short and whole[~same].sum() < _MOST_ACROSS * whole.sum())
