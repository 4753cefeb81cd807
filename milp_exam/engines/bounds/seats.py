"""Separation of seat cuts: knapsack inequalities on a class of periods or a class of rooms."""

import numpy as np

from milp_exam.engines.bounds.relaxation import CUT, SEATS, Relaxation, rows_of
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.proof.certificate import SeatCut
from milp_exam.proof.right_hand_sides import MAX_SEATS, most_value

_MOST_WORK = 3 * 10**7
"""The most knapsack table entries to fill, which limits how many valuations of sizes are tried."""


class SeatCuts:
    """A separator of knapsack cuts on seats.

    A cut values each exam by its size, and limits the total value in a class of periods or rooms to
    the most that their seats can hold.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, problem = relaxation, relaxation.problem
        self.cuts: list[SeatCut] = []
        """The knapsack cuts so far. Each one's multiplier field holds its LP row's divisor."""
        seating = problem.seating
        seats = seating.seats.clip(0, seating.size.sum())
        self._places: list[tuple[list[int], list[int], Ints, Ints, Ints]] = []
        """For each class of periods or rooms: (periods, rooms, variables, coefficients, capacity).

        The last two are those of the cut that each valuation of exam sizes gives on that class.
        """
        if not seats.size or not 0 < seats.max() <= MAX_SEATS:
            return
        self._sizes, size_of = np.unique(np.append(seating.size, 0), return_inverse=True)
        count = max(4, _MOST_WORK // (len(self._sizes) * int(seats.max())))
        self._values = valuations(self._sizes, np.unique(seats[seats > 0])[::-1], count)
        most = most_value(self._sizes[1:].tolist(), self._values[:, 1:], int(seats.max()))
        by_exam = self._values[:, size_of[:-1]]
        by_group = np.zeros((problem.n_groups, len(by_exam)), dtype=np.int64)
        np.add.at(by_group, problem.group, by_exam.T)
        by_period, by_room = relaxation.periods, relaxation.rooms
        for periods, columns in zip(by_period.classes, by_period.columns.T, strict=True):
            held = most[:, seats[periods].ravel()].sum(axis=1)
            self._places.append((periods.tolist(), [], columns, by_group.T, held))
        for rooms, columns in zip(by_room.classes, by_room.columns.T, strict=True):
            held = most[:, seats[:, rooms].ravel()].sum(axis=1)
            self._places.append(([], rooms.tolist(), columns, by_exam, held))

    def separate(self, point: Floats) -> int:
        """Add the knapsack cuts on seats that ``point`` violates most, and return their number.

        Each class of equivalent periods or rooms gets up to three.
        """
        relaxation, before = self.relaxation, len(self.cuts)
        known = relaxation.records["key"][relaxation.records["family"] == SEATS]
        for place, (periods, rooms, columns, value, held) in enumerate(self._places):
            scale = value.max(axis=1).clip(1)
            excess = (value @ point[columns] - held) / scale
            keys = place * len(value) + np.arange(len(value))
            excess[np.isin(keys, known)] = 0
            for k in (k for k in np.argsort(-excess)[:3] if excess[k] > 1e-3):
                records = np.zeros(1, dtype=CUT)
                records["family"], records["detail"] = SEATS, len(self.cuts)
                records["key"], records["rhs"] = keys[k], -held[k] / scale[k]
                relaxation.add(records, rows_of(columns[None], -value[k] / scale[k], len(point)))
                valued = self._values[k] > 0
                sizes, values = self._sizes[valued].tolist(), self._values[k, valued].tolist()
                self.cuts.append(SeatCut(int(scale[k]), periods, rooms, sizes, values))
        return len(self.cuts) - before


def valuations(sizes: Ints, rooms: Ints, count: int) -> Ints:
    """Return about ``count`` rows, each of which gives a value to every exam size in ``sizes``.

    Any valuation gives a valid seat cut. These are the classic dual-feasible functions of bin
    packing, each tight for some mix of exams in one of the first five capacities in ``rooms``.
    """
    rooms = rooms[:5]
    ways = [sizes, sizes > 0, *(sizes > limit for limit in (*rooms, *rooms // 2))]
    for room in rooms.tolist():
        small = np.union1d(sizes, rooms + 1)
        small = small[(small > 0) & (2 * small <= room)]
        n_chosen = min(len(small), count // (2 * len(rooms)))
        chosen = np.linspace(0, len(small) - 1, n_chosen).astype(int)
        for least in np.union1d(small[chosen], np.intersect1d(small, rooms + 1)).tolist():
            fills_room = sizes > room - least
            ways.append(np.where(fills_room, np.maximum(sizes, room), sizes * (sizes >= least)))
            crowded_out = room // least - (room - sizes).clip(0) // least
            ways.append(np.where(2 * sizes > room, crowded_out, sizes // least))
    return np.unique(np.array(ways, dtype=np.int64), axis=0)
