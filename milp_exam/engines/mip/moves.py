"""Blocks that count the exams which leave their published place."""

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, total
from milp_exam.engines.mip.notices import notice_counts
from milp_exam.problem.restrictions import MoveCap
from milp_exam.problem.timetable import NOWHERE, Timetable


def staying(block: Block, decisions: Decisions, anchor: Timetable) -> dict[int, Variable]:
    """By exam: the variable that keeps it in its place in ``anchor``, if that place is open.

    For an exam that may be split: stay ≤ y for each of its rooms, and stay + y ≤ 1 for others.
    """
    stay = {}
    block.stay, block.rooms = (
        pyo.Var(list(decisions.shares), domain=pyo.Binary),
        pyo.ConstraintList(),
    )
    for e, (p, r) in enumerate(zip(anchor.periods.tolist(), anchor.rooms.tolist(), strict=True)):
        own = [(p, room) for room in anchor.rooms_of(e)]
        if e in decisions.shares:
            if own and all(place in decisions.places[e] for place in own):
                stay[e] = block.stay[e]
                for place, y in decisions.places[e].items():
                    if place[0] == p:
                        block.rooms.add(stay[e] <= (y if place in own else 1 - y))
        elif len(own) == 1 and (p, r) in decisions.places[e]:
            stay[e] = decisions.places[e][p, r]
        elif (
            r == NOWHERE and not decisions.places[e] and p in decisions.periods[decisions.group[e]]
        ):
            stay[e] = decisions.periods[decisions.group[e]][p]
    return stay


def move_cap(block: Block, cap: MoveCap, decisions: Decisions) -> None:
    """Σ_e (1 − stay[e]) ≤ the cap, and likewise for the students who must be told."""
    if cap.notices:
        block.notices = pyo.Block()
        block.students = pyo.Var(range(2), bounds=lambda _, k: (0, cap.most_students[k]))
        counts = notice_counts(block.notices, cap.notices, decisions)
        block.told = pyo.Constraint(range(2), rule=lambda b, k: counts[k] <= b.students[k])
    if cap.most >= len(cap.anchor):
        return
    stay = staying(block, decisions, cap.anchor)
    block.moves = pyo.Var(bounds=(0, cap.most))
    block.count = pyo.Constraint(expr=total([block.moves, *stay.values()]) == len(cap.anchor))
