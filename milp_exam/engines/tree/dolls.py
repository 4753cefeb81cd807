"""Worker jobs that prove a small instance optimal by the Russian doll search of `proof.search`.

That search puts the exam groups in a fixed order, and solves nested subproblems, the *dolls*: the
pair costs among the last two groups, then the last three, and so on. Each doll's optimum is a lower
bound in the searches that follow, of which the last is on the whole problem.
"""

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.problem.features import Feature
from milp_exam.problem.graph import most_tied_first
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import SearchProof
from milp_exam.proof.search import MOST_WORK, Search, prove_search
from milp_exam.runtime.worker import clock, note
from milp_exam.support.errors import CertificateError

_GROWTH, _LEAST_SECONDS = 1.25, 0.5
"""The assumed ratio of the times of two successive subproblems, and the seconds always allowed.

After those seconds, the search gives up if growth at that ratio would pass its time limit.
"""
_PATIENCE = 8
"""The most time for searching the whole problem, as a multiple of the time for its subproblems.

Beyond that the MIP is the better tool, except with penalised clashes or split exams.
"""
_UNKNOWN = 2**50 + 1
"""The penalty to beat when there is no incumbent."""
_WORK_A_SECOND = 3 * 10**9
"""The units of work, as the search counts them, that take about one second."""


def doll_search(problem: Presolved, best: Timetable | None, seconds: float) -> SearchProof | None:
    """Find the optimum by branch and bound on ever larger subproblems (Russian doll search).

    Returns a proof of the optimum, or None if there is no feasible timetable or the search seems
    unlikely to end in ``seconds``. Those start once the compiled code is loaded. Timetables better
    than the incumbent ``best`` are sent to the parent process.
    """
    order, done = search_order(problem), 0

    def spend(work: int) -> None:
        nonlocal done
        clock.spend(work / _WORK_A_SECOND)
        done += work
        if clock.now() > deadline:
            raise TimeoutError

    known = _UNKNOWN if best is None else problem.cost_of(best)
    search, at_most = Search(problem, order, known, spend), [known] * len(order)
    if best is not None:
        at = search.symmetries.canonical(problem, best).periods[problem.leader[order]]
        paid = search.tree.pair[*np.indices((len(at), len(at))), at[:, None], at]
        at_most = [paid[first:, first:].sum() // 2 for first in range(len(order))]
    search.load_kernel()
    began = clock.now()
    try:
        for first in range(len(order) - 2, -1, -1):
            deadline = began + max(seconds / _GROWTH ** (first + 1), min(seconds, _LEAST_SECONDS))
            search.solve_doll(first, at_most[first])
        deadline = began + seconds
        if problem.features.isdisjoint({Feature.PRICED_CLASHES, Feature.SPLIT_EXAMS}):
            deadline = min(deadline, began + _LEAST_SECONDS + _PATIENCE * (clock.now() - began))
        optimum = search.optimum(note)
    except TimeoutError:
        return None
    dolls = search.tree.doll[:-1].tolist()
    proof = SearchProof(problem.leader[order].tolist(), dolls, optimum, done)
    return None if optimum == _UNKNOWN else proof


def repeat_search(problem: Presolved, proof: SearchProof) -> SearchProof | None:
    """Repeat the search that ``proof`` records, as the checker would, to count its work.

    Returns the proof with that count, or None if the checker would refuse it as too long.
    """
    try:
        bound, work = prove_search(problem, proof._replace(work=MOST_WORK))
    except CertificateError:
        return None
    clock.spend(work / _WORK_A_SECOND)
    if bound != proof.below:
        raise AssertionError("a search gave another optimum; this is a bug, please report it")
    return proof._replace(work=work)


def search_order(problem: Presolved) -> Ints:
    """Order exam groups so that each has the most pair weight and conflicts with earlier ones."""
    weights = (problem.both_ways(term.pairs, term.weight) for term in problem.pair_costs)
    return most_tied_first(sum(weights, problem.adjacency).toarray())
