"""A lower bound on the number of periods that a timetable needs."""

import numpy as np

from milp_exam.problem.graph import largest_clique
from milp_exam.problem.presolve import Presolved

_CLIQUE_NODES = 30_000


def length_bound(problem: Presolved) -> int:
    """Return a lower bound on the number of periods that any timetable needs.

    It is the largest of: the size of a conflict clique, the periods needed to seat everyone, and
    the latest of the exams' first allowed periods.
    """
    clique = largest_clique(problem.n_groups, problem.clashes, 1, _CLIQUE_NODES)
    seating = problem.seating
    seats = np.cumsum(seating.seats.clip(0).sum(axis=1))
    filled = np.searchsorted(seats, seating.size.sum()) if seating.n_rooms else 0
    return max(len(clique), int(filled) + 1, int(problem.allowed.argmax(axis=1).max()) + 1)
