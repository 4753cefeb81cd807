"""The cheapest way to seat a few exams in one period, by trying every way."""

import math
from collections.abc import Iterable

import numpy as np

from milp_exam.problem.presolve import Presolved
from milp_exam.runtime.worker import clock


class Seater:
    """Costs are counted above ``floor``, so taking an exam out never makes a seating costlier."""

    def __init__(self, problem: Presolved, deadline: float) -> None:
        self._seating, self._deadline = problem.seating, deadline
        self._choices: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for e, p, r in problem.places().tolist():
            self._choices.setdefault((e, p), []).append((int(problem.room_cost[e, r]), r))
        self.floor = np.zeros((len(problem.group), problem.n_periods), dtype=np.int64)
        """By exam × period: its cheapest room."""
        for place, choices in self._choices.items():
            choices.sort()
            self.floor[place] = choices[0][0]

    def seat(self, exams: Iterable[int], period: int) -> tuple[float, dict[int, int]]:
        """The least cost, infinite if they do not fit, and each exam's room."""
        queue = sorted(exams, key=lambda e: -self._seating.size[e])
        rooms: dict[int, int] = {}
        best: tuple[float, dict[int, int]] = math.inf, {}

        def extend(paid: float) -> None:
            nonlocal best
            if clock.now() > self._deadline:
                raise TimeoutError
            if len(rooms) == len(queue):
                best = paid, dict(rooms)
                return
            e = queue[len(rooms)]
            for cost, r in self._choices.get((e, period), ()):
                others = [other for other, room in rooms.items() if room == r]
                total = paid + cost - self.floor[e, period] + self._joining(e, others, period, r)
                if total < best[0]:
                    rooms[e] = r
                    extend(total)
                    del rooms[e]

        extend(0)
        return best

    def _joining(self, exam: int, others: list[int], period: int, room: int) -> float:
        seating, together = self._seating, [exam, *others]
        if not others:
            return 0
        mixes = seating.kind[exam] not in seating.kind[others]
        overfull = seating.size[together].sum() > seating.seats[period, room]
        if overfull or seating.exclusive[together].any() or (mixes and seating.unmixed):
            return math.inf
        return seating.mixing_cost * mixes
