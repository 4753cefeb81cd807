"""Two counting arguments: cliques of exams too large to space out, and the fewest periods needed.

The cliques are the evidence from which `proof.hardships` bounds students' hardships.
"""

import numpy as np
from scipy import sparse

from milp_exam.problem.graph import largest_clique
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.proof.hardships import room_for

_MOST_EXAMS, _MOST_CLIQUES, _NODES = 200, 12, 600


def crowded_cliques(tables: Problem) -> list[list[int]]:
    """Find cliques of exams so large that some pair must clash or fall in consecutive periods.

    Only the largest exams are searched. No two cliques have a pair in common, and those whose pairs
    share the most students come first.
    """
    sits, most = tables.enrolments, min(room_for(tables).values())
    exams = np.argsort(-np.diff(sits.indptr), kind="stable")[:_MOST_EXAMS]
    shared, cliques = sparse.triu(sits[exams] @ sits[exams].T, 1).toarray(), list[list[int]]()
    least = int(shared.max(initial=0))
    while least and len(cliques) < _MOST_CLIQUES:
        if clique := largest_clique(len(exams), np.argwhere(shared >= least), most, _NODES):
            shared[np.ix_(clique, clique)] = 0
            cliques.append(exams[clique].tolist())
        else:
            least //= 2
    return cliques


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
