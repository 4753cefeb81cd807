"""Where an exact search is worth a try."""

from milp_exam.problem.features import ON_PERIODS, Support
from milp_exam.problem.presolve import Presolved

SEARCH = Support("the exact search", ON_PERIODS)
"""Each exam takes one room, and each period's rooms can be chosen by themselves."""
_MOST_EXAMS, _MOST_PLACES = 64, 2000


def is_searchable(problem: Presolved) -> bool:
    """Russian doll search is worth a try. It soon gives up where it is hopeless."""
    small = len(problem.group) <= _MOST_EXAMS and problem.allowed.size <= _MOST_PLACES
    return small and SEARCH.covers(problem)
