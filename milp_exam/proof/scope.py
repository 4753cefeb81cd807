"""Which problems the exhaustive search takes."""

from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Feature, Support
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.user.rows import UserRows
from milp_exam.problem.user.settling import pushes_of

SEARCH = Support("the exact search", (ON_PERIODS | ON_ROOMS) - {Feature.ROOM_DETAIL})
_MOST_EXAMS, _MOST_PLACES, _MOST_ROOMS_TO_SPLIT_OVER = 64, 2000, 8


def is_searchable(problem: Presolved) -> bool:
    """Russian doll search is worth a try. It soon gives up where it is hopeless."""
    seating = problem.seating
    choice = seating.allowed[seating.splittable].sum(axis=1).max(initial=0)
    small = len(problem.group) <= _MOST_EXAMS and problem.allowed.size <= _MOST_PLACES
    return bool(small and choice <= _MOST_ROOMS_TO_SPLIT_OVER and SEARCH.covers(problem))


def is_searched(own: UserRows) -> bool:
    """The search keeps own constraints that see no rooms, and that no solver need settle."""
    return not own.sees_rooms and not pushes_of(own).doubtful.any()
