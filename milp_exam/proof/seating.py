"""The cheapest way to seat a few exams in one period, by trying every way."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from milp_exam.problem.presolve import Presolved

STEP = 20_000
"""The work that a step in Python counts as, in operations on arrays."""
Rooms = dict[int, tuple[int, ...]]
"""By exam."""


class Seater:
    """Costs are counted above ``floor``, so taking an exam out never makes a seating costlier."""

    def __init__(self, problem: Presolved, spend: Callable[[int], None]) -> None:
        self._problem, self._seating, self._spend = problem, problem.seating, spend
        open_rooms: dict[tuple[int, int], list[int]] = {}
        for e, p, r in problem.places().tolist():
            open_rooms.setdefault((e, p), []).append(r)
        self._choices = {place: self._sets(*place, rooms) for place, rooms in open_rooms.items()}
        self.floor = np.zeros((len(problem.group), problem.n_periods), dtype=np.int64)
        """By exam × period: its cheapest rooms."""
        for place, choices in self._choices.items():
            self.floor[place] = choices[0][0] if choices else 0

    def _sets(self, exam: int, period: int, rooms: list[int]) -> list[tuple[int, tuple[int, ...]]]:
        """The sets of rooms that could hold the exam, each with its cost, the cheapest first."""
        seating, found = self._seating, []
        size, seats = int(seating.size[exam]), seating.seats[period].tolist()
        for count in range(1, seating.most[exam] + 1):
            for chosen in combinations(rooms, count):
                self._spend(STEP)
                held = [seats[r] for r in chosen]
                spare_room = count > 1 and seating.exclusive[exam] and sum(held) - min(held) >= size
                if sum(held) >= size and not spare_room:
                    cost = self._problem.room_cost[exam, chosen].sum() + seating.split_cost * (
                        count - 1
                    )
                    if seating.distance is not None:
                        cost += sum(seating.distance[pair] for pair in combinations(chosen, 2))
                    found.append((int(cost), chosen))
        return sorted(found)

    def seat(self, exams: Iterable[int], period: int) -> tuple[float, Rooms]:
        """The least cost, infinite if they do not fit, and each exam's rooms."""
        queue = sorted(exams, key=lambda e: -self._seating.size[e])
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
        seating, others = self._seating, [e for e, own in rooms.items() if room in own]
        if not others:
            return 0
        mixes = seating.kind[exam] not in seating.kind[others]
        if seating.exclusive[[exam, *others]].any() or (mixes and seating.unmixed):
            return math.inf
        return seating.mixing_cost * mixes

    def shares(self, rooms: Rooms, period: int) -> dict[int, list[tuple[int, int]]] | None:
        """By exam: its students in each room, one at least if it has several; or else None."""
        size, spare = self._seating.size, self._seating.seats[period].tolist()
        split = [e for e, own in rooms.items() if len(own) > 1]
        shares = {
            e: [(r, 1 if e in split else int(size[e])) for r in own] for e, own in rooms.items()
        }
        for r, students in (share for own in shares.values() for share in own):
            spare[r] -= students
            if spare[r] < 0:
                return None
        if not split:
            return shares
        # The rest of the split exams' students flow from a source, through their rooms, to a sink.
        self._spend(50 * STEP)
        rest, n_rooms = [int(size[e]) - len(rooms[e]) for e in split], len(spare)
        arcs = np.zeros((n_rooms + len(split) + 2,) * 2, dtype=np.int32)
        arcs[:n_rooms, -1], arcs[-2, n_rooms:-2] = np.clip(spare, 0, sum(rest)), rest
        for k, e in enumerate(split):
            arcs[n_rooms + k, rooms[e]] = rest[k]
        found = maximum_flow(sparse.csr_array(arcs), len(arcs) - 2, len(arcs) - 1)
        flow = found.flow.toarray()
        for k, e in enumerate(split):
            shares[e] = [(r, 1 + int(flow[n_rooms + k, r])) for r in rooms[e]]
        return shares if found.flow_value == sum(rest) else None
