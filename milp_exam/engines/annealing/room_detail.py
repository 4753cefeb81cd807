"""What a `RoomDetail` adds to the breach of a room's rules."""

from milp_exam.engines.annealing.state import State, Tables
from milp_exam.runtime.jit import inline, only_with_extras, outline

SEATS_PER_BREACH = 20
"""An overfull room costs its price once, and once more for each this many seats too few."""


@inline
def _short(excess: int) -> int:
    return SEATS_PER_BREACH + excess if excess > 0 else 0


@only_with_extras(0)
@inline
def sharing_breach(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
    """How far the breach would rise, in seats, if so many of a whole exam came into the room."""
    if t.exams[e].exclusive or t.detail.unlimited[r] or s.slots[p, r].first < 0:
        return _short(students - t.detail.offered[e, r])
    return _among_others(t, s, e, p, r, students)


@outline
def _among_others(t: Tables, s: State, e: int, p: int, r: int, students: int) -> int:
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
