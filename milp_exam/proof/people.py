"""Hardships that no timetable can avoid, by counting.

The exams of one student, or of a clique, are more than the periods can hold; or more than they can
hold with none in a row; or, for a student, more than two for each day.
"""

from itertools import combinations

import numpy as np

from milp_exam.problem.tables import Problem
from milp_exam.proof.checks import require, within
from milp_exam.support.text import counted

_WORDS = {
    "clash": "two exams at once",
    "two_in_a_row": "two exams in a row",
    "three_in_a_day": "a third exam in a day",
}


def room_for(tables: Problem) -> dict[str, int]:
    """How many exams can be placed with none of each hardship, as far as that can be counted.

    Exams that may clash, or that are not always in one period each, could avoid the others so.
    """
    lengths = np.bincount(tables.day)
    room = {"clash": tables.n_periods}
    if tables.priced_clashes is None:
        room["two_in_a_row"] = int(((lengths + 1) // 2).sum())
    return room


def unavoidable(tables: Problem, cliques: list[list[int]]) -> dict[str, int]:
    """In any timetable, each hardship befalls a student at least so many times."""
    sits, room = tables.enrolments, room_for(tables)
    taken = np.bincount(sits.indices, minlength=1)
    counts = dict.fromkeys(_WORDS, 0)
    for name, most in (room | {"three_in_a_day": 2 * (int(tables.day.max()) + 1)}).items():
        counts[name] = int((taken - most).clip(0).sum())
    require(sum(len(each) ** 2 for each in cliques) <= 10**6, "it has too many cliques")
    seen, by_cliques = set[tuple[int, int]](), dict.fromkeys(room, 0)
    for clique in cliques:
        pairs = set(combinations(sorted(within(clique, tables.n_exams, "exam")), 2))
        require(len(set(clique)) == len(clique) and not pairs & seen, "its cliques share a pair")
        seen |= pairs
        shared = (sits[clique] @ sits[clique].T).toarray()[np.triu_indices(len(clique), 1)]
        require(shared.all(), "the exams of a clique do not all share students")
        for name, most in room.items():
            by_cliques[name] += int(np.sort(shared)[: max(0, len(clique) - most)].sum())
    return counts | {name: max(count, counts[name]) for name, count in by_cliques.items()}


def unavoidable_lines(counts: dict[str, int]) -> list[str]:
    return [
        f"In every timetable, a student has {_WORDS[name]} at least {counted(count, 'time')}."
        for name, count in counts.items()
        if count
    ]
