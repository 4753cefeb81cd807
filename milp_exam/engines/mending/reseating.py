"""An LP that redivides split exams among their rooms, so that the fewest students change room."""

from collections import Counter

import numpy as np
from scipy import optimize, sparse

from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable

_MOST_SECONDS = 5
"""The time limit of the LP, in seconds."""


def closest_shares(
    problem: Presolved, timetable: Timetable, told: Counter[tuple[int, int]]
) -> Timetable | None:
    """Redivide each split exam's students among its rooms, so that the most keep their room.

    ``told`` counts the students who were told each (exam, room). A room's share of an exam is 1,
    plus students who stay, plus others. The LP is a flow problem, so its optimum is integral.
    Returns the new timetable, or None if the LP fails.
    """
    seating = problem.seating
    exam, period, room, students = timetable.seatings(seating.size).T
    split, spare = np.isin(exam, list(timetable.splits)), seating.seats.copy()
    np.subtract.at(spare, (period, room), np.where(split, 1, students))
    exam, room, place = exam[split], room[split], (period * seating.n_rooms + room)[split]
    exams, which, count = np.unique(exam, return_inverse=True, return_counts=True)
    places, where = np.unique(place, return_inverse=True)
    twice, ones = np.arange(2 * len(exam)), np.ones(2 * len(exam))
    staying = [max(0, told[key] - 1) for key in zip(exam.tolist(), room.tolist(), strict=True)]
    solution = optimize.linprog(
        np.repeat([0, 1], len(exam)),
        sparse.csr_array((ones, (np.tile(where, 2), twice))),
        spare.ravel()[places],
        sparse.csr_array((ones, (np.tile(which, 2), twice))),
        seating.size[exams] - count,
        [(0, most) for most in (*staying, *[None] * len(exam))],
        method="highs-ds",
        options={"time_limit": _MOST_SECONDS},
    )
    if not solution.success:
        return None
    shares = 1 + solution.x.round().astype(np.int64).reshape(2, -1).sum(axis=0)
    splits = {e: zip(room[exam == e], shares[exam == e], strict=True) for e in exams.tolist()}
    return Timetable(timetable.periods, timetable.rooms, splits)
