"""Kernel helpers that measure violations of a `RoomDetail`, UniTime's rules for sharing rooms."""

from milp_exam.engines.annealing.state import State, Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline

SEATS_PER_BREACH = 20
"""The number of missing seats that count as one broken room rule.

An overfull room costs its price once, and once more for each this many seats too few.
"""


@inline
def _short(excess: int) -> int:
    """Return the violation, in seats, of a room that is ``excess`` students over its capacity."""
    return SEATS_PER_BREACH + excess if excess > 0 else 0


@only_with_extras(0)
@inline
def sharing_breach(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
    """Return the rise in violation, in seats, if ``students`` of exam e join room r in period p.

    e is the index of the exam itself, and not of one of its further pieces.
    """
    if t.exams[e].exclusive or t.detail.unlimited[r] or s.slots[p, r].first < 0:
        return _short(students - t.detail.offered[e, r])
    return _among_others(t, s, e, p, r, students)


@outline
def _among_others(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
    """Return `sharing_breach` for a room that already holds exams.

    It counts each exam there that may not share with exam e, and the rise in missing seats.
    """
    detail, seats = t.detail, t.detail.offered[e, r]
    rise, load, least, piece = 0, 0, 2**30, s.slots[p, r].first
    while piece >= 0:
        other, theirs = t.exams[piece].whole, s.seat[piece]["size"]
        if not t.exams[other].exclusive:
            whole = students == t.exams[e]["size"] and theirs == t.exams[other]["size"]
            fitting = whole and detail.mates[detail.party[e], detail.party[other]]
            rise += 0 if fitting else SEATS_PER_BREACH
            load, least = load + theirs, min(least, detail.offered[other, r])
        piece = s.seat[piece].next
    return rise + _short(load + students - min(least, seats)) - _short(load - least)
