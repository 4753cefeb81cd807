"""Lower bounds, by counting, on the hardships that students have in every timetable.

A hardship is forced when the exams of one student, or of a clique, are more than the periods can
hold (a clash), or more than they can hold with none in a row. A student with more than two exams
for each day must also have three in a day.
"""

from collections import Counter, defaultdict
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Ints, ints
from milp_exam.problem.tables import Problem
from milp_exam.proof.checks import require, within
from milp_exam.support.text import counted

_WORDS = {
    "clash": "two exams at once",
    "two_in_a_row": "two exams in a row",
    "three_in_a_day": "a third exam in a day",
}


def room_for(tables: Problem) -> dict[str, int]:
    """Return, by hardship, the most exams that one student can sit without having it.

    Two in a row is left out if students may have clashes, as exams could avoid it by sharing a
    period.
    """
    lengths = np.bincount(tables.day)
    room = {"clash": tables.n_periods}
    if not tables.students_may_clash:
        room["two_in_a_row"] = int(((lengths + 1) // 2).sum())
    return room


def unavoidable(tables: Problem, cliques: list[list[int]]) -> dict[str, int]:
    """Return, by hardship, a lower bound on how often students have it in any timetable.

    ``cliques`` lists sets of exams in which every two share a student, and is checked. Hardships
    are counted as in the penalty: a clash is each exam beyond a student's first in a period, two in
    a row is each such pair of a student's exams, and a third is each exam beyond two in a day.
    """
    sits, room = tables.enrolments, room_for(tables)
    taken = np.bincount(sits.indices, minlength=1)
    counts = dict.fromkeys(_WORDS, 0)
    for name, most in (room | {"three_in_a_day": 2 * (int(tables.day.max()) + 1)}).items():
        counts[name] = int((taken - most).clip(0).sum())
    _require_cliques(tables, cliques)
    counts["clash"] = max(counts["clash"], _clashes_in_cliques(sits, cliques, room["clash"]))
    if most := room.get("two_in_a_row", 0):
        in_a_row = sum(_lightest_pairs(sits[clique], most) for clique in cliques)
        counts["two_in_a_row"] = max(counts["two_in_a_row"], in_a_row)
    return counts


def _require_cliques(tables: Problem, cliques: list[list[int]]) -> None:
    """Raise unless every two exams of a clique share a student, and no pair is in two cliques."""
    require(sum(len(exams) ** 2 for exams in cliques) <= 10**6, "it has too many cliques")
    seen = set[tuple[int, int]]()
    for clique in cliques:
        pairs = set(combinations(sorted(within(clique, tables.n_exams, "exam")), 2))
        require(len(set(clique)) == len(clique) and not pairs & seen, "its cliques share a pair")
        seen |= pairs
        shared = _shared_by_pair(tables.enrolments[clique])
        require(shared.all(), "the exams of a clique do not all share students")


def _clashes_in_cliques(sits: sparse.csr_array, cliques: list[list[int]], n_periods: int) -> int:
    """Add up the clashes that cliques force, without counting one of a student's twice.

    A clique with j exams more than there are periods has j pairs that each share a period, and that
    form no cycle. Three exams in one period are three pairs but two clashes, so a student's pairs
    may be added up only while they form no cycle. That holds if each clique counts a student only
    where at most one of their exams in it has been counted for them before.
    """
    total, counted_for = 0, defaultdict[int, set[int]](set)
    for clique in (clique for clique in cliques if len(clique) > n_periods):
        rows = sits[clique]
        repeats = Counter(student for exam in clique for student in counted_for[exam])
        rows.data = rows.data * ints(repeats[student] < 2 for student in rows.indices.tolist())
        total += _lightest_pairs(rows, n_periods)
        in_a_pair = rows.sum(axis=0) > 1
        for exam, (first, last) in zip(clique, pairwise(rows.indptr), strict=True):
            students = rows.indices[first:last]
            counted_for[exam].update(students[in_a_pair[students]].tolist())
    return total


def _lightest_pairs(sits: sparse.csr_array, room: int) -> int:
    """Sum the common students of the k pairs of exams that share the fewest.

    ``sits`` is the exams' enrolment matrix, and k is the number of exams beyond ``room``.
    """
    return int(np.sort(_shared_by_pair(sits))[: max(0, sits.shape[0] - room)].sum())


def _shared_by_pair(sits: sparse.csr_array) -> Ints:
    """Count the common students of each pair of exams of the enrolment matrix ``sits``."""
    return np.asarray((sits @ sits.T).toarray()[np.triu_indices(sits.shape[0], 1)])


def unavoidable_lines(counts: dict[str, int]) -> list[str]:
    """Return a sentence for each hardship, such as a clash, that ``counts`` shows is forced."""
    return [
        f"In every timetable, students have {_WORDS[name]} at least {counted(n, 'time')} in all."
        for name, n in counts.items()
        if n
    ]
