"""An exhaustive search for the cheapest rooms for a few exams in one period."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from milp_exam.problem.presolved import Presolved

STEP = 20_000
"""The work that one step in Python counts as, measured in operations on array elements."""
Rooms = dict[int, tuple[int, ...]]
"""The rooms of each exam, keyed by exam."""


class Seater:
    """A branch and bound that assigns rooms to the exams of one period.

    Costs are counted above ``floor``, each exam's cheapest rooms, so removing an exam never makes a
    seating costlier. All work done is reported to the ``spend`` callback.
    """

    def __init__(self, problem: Presolved, spend: Callable[[int], None]) -> None:
        self._problem, self._seating, self._spend = problem, problem.seating, spend
        open_rooms: dict[tuple[int, int], list[int]] = {}
        for e, p, r in problem.places().tolist():
            open_rooms.setdefault((e, p), []).append(r)
        self._choices = {place: self._sets(*place, rooms) for place, rooms in open_rooms.items()}
        self.floor = np.zeros((len(problem.group), problem.n_periods), dtype=np.int64)
        """The cost of an exam's cheapest set of rooms, indexed by exam × period."""
        for place, choices in self._choices.items():
            self.floor[place] = choices[0][0] if choices else 0

    def _sets(self, exam: int, period: int, rooms: list[int]) -> list[tuple[int, tuple[int, ...]]]:
        """List (cost, rooms) for each subset of ``rooms`` that holds ``exam``, cheapest first."""
        seating, sets = self._seating, []
        size, seats = int(seating.size[exam]), seating.seats[period].tolist()
        for count in range(1, seating.most[exam] + 1):
            for chosen in combinations(rooms, count):
                self._spend(STEP)
                held = [seats[r] for r in chosen]
                spare_room = count > 1 and seating.exclusive[exam] and sum(held) - min(held) >= size
                if sum(held) >= size and not spare_room:
                    cost = self._problem.room_cost[exam, chosen].sum()
                    cost += seating.split_cost * (count - 1)
                    if seating.distance is not None:
                        cost += sum(seating.distance[pair] for pair in combinations(chosen, 2))
                    sets.append((int(cost), chosen))
        return sorted(sets)

    def seat(self, exams: Iterable[int], period: int) -> tuple[float, Rooms]:
        """Seat ``exams`` in ``period`` at least cost, and return that cost and their rooms.

        The cost is counted above that of each exam's cheapest rooms, and is infinite if they do not
        fit.
        """
        # Classes come first, so that an own sitting's cost is known as it is seated.
        company, size = self._seating.company, self._seating.size
        queue = sorted(exams, key=lambda e: (bool(company and company.is_own[e]), -size[e]))
        rooms: Rooms = {}
        best: tuple[float, Rooms] = math.inf, {}

        def extend(paid: float) -> None:
            nonlocal best
            if len(rooms) == len(queue):
                best = paid, dict(rooms)
                return
            e = queue[len(rooms)]
            for cost, chosen in self._choices.get((e, period), ()):
                self._spend(STEP)
                if (total := paid + cost - int(self.floor[e, period])) >= best[0]:
                    break
                total += sum(self._joining(e, rooms, r) for r in chosen)
                rooms[e] = chosen
                if total < best[0] and self.shares(rooms, period) is not None:
                    extend(total)
                del rooms[e]

        extend(0)
        return best

    def _joining(self, exam: int, rooms: Rooms, room: int) -> float:
        """Return the cost of adding ``exam`` to the others in ``room``; infinite if forbidden.

        ``rooms`` holds the rooms of the exams that are seated already.
        """
        seating, others = self._seating, [e for e, held in rooms.items() if room in held]
        if not others:
            return 0
        mixes = seating.kind[exam] not in seating.kind[others]
        if seating.exclusive[[exam, *others]].any() or (mixes and seating.unmixed):
            return math.inf
        if (company := seating.company) and company.is_own[exam]:
            papers = company.paper[others][company.is_class[others]]
            if len(papers) and company.paper[exam] not in papers:
                return seating.mixing_cost * mixes + company.price
        return seating.mixing_cost * mixes

    def shares(self, rooms: Rooms, period: int) -> dict[int, list[tuple[int, int]]] | None:
        """Divide each exam's students among its ``rooms``, or return None if they do not fit.

        Return a list of (room, students) for each exam. A split exam has at least one student in
        each of its rooms.
        """
        size, spare = self._seating.size, self._seating.seats[period].tolist()
        split = [e for e, held in rooms.items() if len(held) > 1]
        shares = {}
        for e, held in rooms.items():
            shares[e] = [(r, 1 if e in split else int(size[e])) for r in held]
            for r, students in shares[e]:
                spare[r] -= students
                if spare[r] < 0:
                    return None
        if not split:
            return shares
        # Seat the split exams' other students by a maximum flow: source → exam → room → sink.
        self._spend(50 * STEP)
        rest, n_rooms = [int(size[e]) - len(rooms[e]) for e in split], len(spare)
        arcs = np.zeros((n_rooms + len(split) + 2,) * 2, dtype=np.int32)
        arcs[:n_rooms, -1], arcs[-2, n_rooms:-2] = np.clip(spare, 0, sum(rest)), rest
        for k, e in enumerate(split):
            arcs[n_rooms + k, rooms[e]] = rest[k]
        result = maximum_flow(sparse.csr_array(arcs), len(arcs) - 2, len(arcs) - 1)
        flow = result.flow.toarray()
        for k, e in enumerate(split):
            shares[e] = [(r, 1 + int(flow[n_rooms + k, r])) for r in rooms[e]]
        return shares if result.flow_value == sum(rest) else None
