"""The size limits on an instance, past which its tables would outgrow an ordinary machine."""

from collections.abc import Sequence
from math import comb

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.problem.tables import Problem
from milp_exam.support.errors import InputError

MOST = {
    "exams": 25_000,
    "students": 1_000_000,
    "periods": 1_000,
    "rooms": 2_000,
    "invigilators": 10_000,
    "travel": 2_500,
    "limits": 2_000,
}
"""The most entries that each of these fields of an `Instance` may have."""
_PLURALS = {"travel": "rows of travel", "limits": "rows of limits"}
MOST_CLASHES = 50_000_000
"""The most edges that the conflict graph may have."""
MOST_STAFF_PAIRS = 1_000_000
"""The most pairs of exams that may be kept apart because they need the same member of staff."""
MOST_PENALTY = 2**53
"""The ceiling on any timetable's penalty, below which floating point holds integers exactly."""
MOST_ROOM_STATES = 10**8
"""The largest product of the numbers of periods, rooms and distinct exam durations."""
MOST_SIZES = 5_000_000
"""The most seats that the exams with a size, in place of students, may need in all."""
MOST_DISTANCE_ENTRIES = 2 * 10**7
"""The largest product of the number of distinct distances and the square of that of periods."""
MOST_SHIFTS, MOST_DUTIES = 5_000, 100_000
"""The most shifts, and the most duties, that one timetable may need from invigilators."""


def excess(noun: str, count: int) -> str | None:
    """Return an error message if ``count`` entries are too many for the field named ``noun``."""
    if count > MOST[noun]:
        return f"{count:,} {_PLURALS.get(noun, noun)} are too many; the limit is {MOST[noun]:,}"
    return None


def staff_excess(exam_counts: Sequence[tuple[str, int]]) -> str | None:
    """Return an error message if staff keep too many pairs of exams apart, and otherwise None.

    ``exam_counts`` has each person's name and number of exams.
    """
    if (pairs := sum(comb(count, 2) for _, count in exam_counts)) <= MOST_STAFF_PAIRS:
        return None
    name, count = max(exam_counts, key=lambda person: person[1])
    return (
        f"staff keep {pairs:,} pairs of exams apart, and the limit is {MOST_STAFF_PAIRS:,}. "
        f"{name!r} has {count:,} exams; if that stands for nobody, remove those rows"
    )


def require_few_clashes(name: str, n_exams: int, sittings: Ints) -> None:
    """Raise `InputError` if the conflict graph of the instance ``name`` may have too many edges.

    The edges are estimated from ``sittings``, each student's number of exams, because listing them
    is what would not fit in memory.
    """
    most = min(int((sittings * (sittings - 1) // 2).sum()), comb(n_exams, 2))
    if most > MOST_CLASHES:
        raise InputError(
            f"{name}: students sit up to {np.max(sittings):,} exams each, so up to {most:,} "
            f"pairs of exams clash; the limit is {MOST_CLASHES:,}"
        )


def require_few_duties(name: str, n_shifts: int, n_duties: int) -> None:
    """Raise `InputError` if a roster of invigilators would be too large to make or to write."""
    if n_duties > MOST_DUTIES:
        raise InputError(
            f"{name}: the timetable has {n_duties:,} duties for invigilators, and the limit is "
            f"{MOST_DUTIES:,}"
        )
    if n_shifts > MOST_SHIFTS:
        raise InputError(
            f"{name}: the timetable has {n_shifts:,} shifts for invigilators, and the limit is "
            f"{MOST_SHIFTS:,}. A shift is the rooms of one period and campus that end together"
        )


def require_countable(name: str, problem: Problem) -> None:
    """Raise `InputError` if a timetable's penalty could be too large for a float to hold exactly.

    Penalties must be exact in floating point, and so in JSON too. ``name`` is the instance's.
    """
    worst = float(problem.seating.mixing_cost * problem.n_exams)
    for term in problem.pair_rules:
        worst += term.weight.sum(dtype=float) * term.cost.max()
    for placement in (*problem.period_terms, *problem.room_terms):
        worst += placement.cost.max(axis=1, initial=0).sum(dtype=float)
    seating = problem.seating
    worst += sum(limit.worst_cost(seating.n_rooms) for limit in problem.limits)
    worst += problem.user.worst_cost() if problem.user else 0
    worst += float(seating.company.price * seating.most.sum()) if seating.company else 0
    farthest = 0 if seating.distance is None else seating.distance.max(initial=0)
    worst += (seating.most**2.0).sum() * (seating.split_cost + farthest)
    if detail := seating.detail:
        worst += 1.0 * seating.most.sum() * detail.slot_cost.max() + detail.count_cost.max(
            axis=1
        ).sum(dtype=float)
    if worst >= MOST_PENALTY:
        raise InputError(
            f"{name}: with these weights a penalty could reach {worst:.1e}, and the limit is "
            f"{MOST_PENALTY:.1e}; divide the weights by a common factor"
        )
