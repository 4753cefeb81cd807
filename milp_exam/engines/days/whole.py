"""The worker job that certifies a small instance's optimum by one exhaustive search.

It uses the pricing subproblem of `proof.days`, with all periods treated as a single day on which
every exam must be placed.
"""

from fractions import Fraction

import numpy as np

from milp_exam.engines.days.generation import STEPS_A_SECOND
from milp_exam.engines.tree.dolls import search_order
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import DayLeaf, DayProof
from milp_exam.proof.days import MOST_STEPS, Days
from milp_exam.proof.selection import solve_dolls
from milp_exam.runtime.worker import clock
from milp_exam.support.errors import CertificateError


def prove_whole(
    problem: Presolved, best: Timetable, known: int, seconds: float
) -> tuple[Fraction, DayProof] | None:
    """Solve a relaxation of ``problem`` exhaustively, and return its optimum with a proof.

    The relaxation keeps only the kinds of rule that the benchmarks have, and pools the seats of
    each period's rooms. ``best`` is the incumbent, whose costs prune the search, and ``known`` is
    its penalty. Return None if the search does not fit in ``seconds`` or within the checker's
    limits.
    """
    problem = problem.base()
    order, days = search_order(problem), Days(problem, whole=True, cheap_rooms=True)
    days = days if days.ceiling >= known else Days(problem, whole=True, cheap_rooms=False)
    try:
        options, at, _ = days.options(days.kinds[0], order, [])
    except CertificateError:
        return None
    # Start each doll (the subproblem of the groups from k on) at the incumbent's gain on it.
    taken = np.flatnonzero((at == best.periods[problem.leader[order]]).any(axis=1))
    gains = options.gain[taken] - np.triu(options.cost[np.ix_(taken, taken)], 1).sum(axis=1)
    dolls = np.append(np.cumsum(gains[::-1])[::-1], 0)
    budget = int(min(0.9 * MOST_STEPS, seconds * STEPS_A_SECOND))
    left = solve_dolls(options, dolls, budget)[0]
    clock.spend((budget - left) / STEPS_A_SECOND)
    if left < 0:
        return None
    leaf = DayLeaf(problem.leader[order].tolist(), [0] * len(order), [dolls[:-1].tolist()])
    return days.value(dolls[-1:], dolls[:1]), DayProof(1, int(days.cheap_rooms), [[]], [leaf])
