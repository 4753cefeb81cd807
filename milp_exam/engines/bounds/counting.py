"""A search for cliques of exams too large to space out, for the counts in `proof.people`."""

import numpy as np
from scipy import sparse

from milp_exam.problem.graph import largest_clique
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
