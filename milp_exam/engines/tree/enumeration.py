"""The exact Pareto front of a tiny instance, by enumerating its timetables in integers.

On the smallest instances this is quicker than the MIP. It also stands in where the MIP's
coefficients are too large for a floating-point solver's result to count as a proof.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.problem.features import ON_PERIODS, Support
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.proof.seating import STEP, Seater
from milp_exam.runtime.worker import clock
from milp_exam.scoring.goals import Values, covers, measure

_ENUMERATION = Support("enumeration", ON_PERIODS)
QUICK_PLACINGS, MOST_PLACINGS = 10_000, 300_000
"""The most assignments of periods that are enumerated: before trying the MIP, and if that fails."""


def is_enumerable(problem: Presolved, most: int) -> bool:
    """Tell whether the timetables of ``problem`` can be enumerated.

    Its rules must be of supported kinds, and there must be at most ``most`` ways to give each exam
    group an allowed period.
    """
    return _ENUMERATION.covers(problem) and math.prod(problem.allowed.sum(axis=1).tolist()) <= most


def whole_front(problem: Presolved, names: Sequence[str], seconds: float) -> list[Timetable] | None:
    """Return a timetable for each point of the Pareto front of the objectives ``names``.

    Return None if that takes more than ``seconds``.
    """
    _ENUMERATION.require(problem)
    deadline, students = clock.now() + seconds, problem.students
    front: list[tuple[Values, Timetable]] = []
    try:
        for timetable in _cheapest_seatings(problem, deadline):
            period = timetable.periods[problem.leader]
            by_class = students and (students.penalties(period), students.count, students.cohort)
            values = measure(names, problem.cost_of(timetable), period, by_class or (period,) * 3)
            if not any(covers(other, values) for other, _ in front):
                front = [point for point in front if not covers(values, point[0])]
                front.append((values, timetable))
    except TimeoutError:
        return None
    return [timetable for _, timetable in front]


def _cheapest_seatings(problem: Presolved, deadline: float) -> Iterator[Timetable]:
    """Yield a timetable with the cheapest rooms for each feasible assignment of periods.

    No objective but the penalty depends on rooms, so other seatings are dominated. Raise
    TimeoutError at ``deadline``.
    """

    def spend(work: int) -> None:
        clock.spend(work / 3e9)
        if clock.now() > deadline:
            raise TimeoutError

    seat = cache(Seater(problem, spend).seat)
    for period in _placings(problem):
        spend(15 * STEP)
        periods, rooms = period[problem.group], np.full(len(problem.group), NOWHERE)
        for p in set(period.tolist()) if problem.seating.n_rooms else ():
            seated = seat(tuple(np.flatnonzero(periods == p).tolist()), p)[1]
            rooms[list(seated)] = [room for (room,) in seated.values()]
        seated_all = not problem.seating.n_rooms or NOWHERE not in rooms
        if seated_all and problem.keeps_limits(timetable := Timetable(periods, rooms)):
            yield timetable


def _placings(problem: Presolved) -> Ints:
    """Return every assignment of periods that keeps the conflicts and precedences, one to a row."""
    rows = np.zeros((1, 0), dtype=np.int64)
    for g, periods in enumerate(map(np.flatnonzero, problem.allowed)):
        rows = np.column_stack([np.repeat(rows, len(periods), axis=0), np.tile(periods, len(rows))])
        for pairs, keeps in (problem.clashes, np.not_equal), (problem.order, np.less):
            first, second = pairs[pairs.max(axis=1) == g].T
            rows = rows[keeps(rows[:, first], rows[:, second]).all(axis=1)]
    return rows
