"""The tests of which problems and user constraints the exact Russian doll search supports."""

from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Feature, Support
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.user_rows import UserRows, pushes_of

SEARCH = Support("the exact search", (ON_PERIODS | ON_ROOMS) - {Feature.ROOM_DETAIL})
_MOST_EXAMS, _MOST_PLACES, _MOST_ROOMS_TO_SPLIT_OVER = 64, 2000, 8


def is_searchable(problem: Presolved) -> bool:
    """Return whether ``problem`` is small enough for Russian doll search, and is supported by it.

    The limits are generous, because the search soon gives up where it is hopeless.
    """
    seating = problem.seating
    choice = seating.allowed[seating.splittable].sum(axis=1).max(initial=0)
    small = len(problem.group) <= _MOST_EXAMS and problem.allowed.size <= _MOST_PLACES
    return bool(small and choice <= _MOST_ROOMS_TO_SPLIT_OVER and SEARCH.covers(problem))


def is_searched(user: UserRows) -> bool:
    """Return whether the exact search enforces the constraints ``user`` that the user wrote.

    It does if they involve no rooms, and their auxiliary variables can be set without a solver.
    """
    return not user.sees_rooms and not pushes_of(user).doubtful.any()
