"""UniTime's cost of an exam's rooms, split into a cost for each room and one for their number."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.tables import Seating
from milp_exam.unitime.campus import Campus


class RoomCosts(NamedTuple):
    """UniTime's weighted room costs, shifted by ``least`` so that no table has a negative entry.

    Their sum is exact for an exam in one room, and a lower bound for an exam in several.
    """

    least: Floats
    """The constant that was subtracted from each exam's costs, indexed by exam."""
    by_room: Floats
    """The cost of an exam using a room, by exam × room."""
    by_slot: Floats
    """The cost of any exam using a room in a period, by period × room."""
    by_count: Floats
    """The cost of an exam using so many rooms, by exam × number of rooms."""
    distance: Floats
    """The weighted distances by room × room. A split exam pays the mean over its pairs of rooms."""
    split: float
    """UniTime's weight for splitting an exam, which ``by_count`` already includes."""

    @property
    def costliest(self) -> float:
        """Return the largest single cost, leaving out those for taking more than two rooms."""
        tables = self.by_room, self.by_slot, self.by_count[:, :3], self.distance
        return max(self.split, *(float(table.max(initial=0)) for table in tables))

    def added_to(self, seating: Seating, whole: Callable[[Floats | float], Ints]) -> Seating:
        """Return ``seating`` with these costs, except ``by_room``, made integers by ``whole``."""
        if seating.detail is None:
            return seating
        split, further = int(whole(self.split)), (np.arange(self.by_count.shape[1]) - 1).clip(0)
        count_cost = whole(self.by_count) - split * further
        detail = replace(seating.detail, slot_cost=whole(self.by_slot), count_cost=count_cost)
        return replace(seating, detail=detail, split_cost=split, distance=whole(self.distance))


def room_costs(campus: Campus, seating: Seating) -> RoomCosts:
    """Compute UniTime's weighted room costs for the rooms that ``seating`` allows each exam."""

    def weight(criterion: str) -> float:
        return max(0.0, campus.weight(criterion))

    allowed, factor = seating.allowed, campus.parameters["roomSizeFactor"]
    by_slot = weight("RoomPenalty") * campus.slot_penalty.T
    cheapest = _least(by_slot, seating.seats.T >= 0)
    spare = (campus.offered - campus.size[:, None]).clip(0) * campus.real
    empty = weight("RoomSizePenalty") * spare**factor
    far = weight("DistanceToStronglyPreferredRoom") * campus.from_preferred
    by_room = weight("RoomPenalty") * campus.room_penalty + cheapest + empty + far
    by_room += weight("RoomPerturbationPenalty") * campus.room_changed
    per_room = _least(by_room, allowed)

    # UniTime averages `far` over an exam's rooms, and raises their total of empty seats to a power.
    # A sum over the rooms can exceed that, so each further room gets the largest excess back.
    overcharge = ((far + empty * (factor < 1)) * allowed).max(axis=1, initial=0)
    count = np.arange(seating.most.max() + 1)
    by_count = weight("RoomSplitPenalty") * (count - 1) ** 2 + np.outer(per_room, count)
    by_count -= np.outer(overcharge, count - 1)
    possible = (count > 0) & (count <= seating.most[:, None])
    least = _least(by_count, possible)
    return RoomCosts(
        least,
        (by_room - per_room[:, None]) * allowed,
        (by_slot.T - cheapest) * (seating.seats >= 0),
        (by_count - least[:, None]) * possible,
        weight("RoomSplitDistancePenalty") * campus.distance,
        weight("RoomSplitPenalty"),
    )


def _least(cost: np.ndarray, among: Bools) -> Floats:
    """Return each row's least ``cost`` among the entries marked in ``among``, or 0 if none is."""
    return np.where(among.any(axis=1), cost.min(axis=1, where=among, initial=np.inf), 0)
