"""What UniTime charges for a set of rooms, as a cost for each room and one for their number."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Floats, Ints
from milp_exam.problem.tables import Seating
from milp_exam.unitime.campus import Campus


class RoomCosts(NamedTuple):
    """Weighted, and none negative. They are exact for one room, and never too high for several."""

    least: Floats
    """By exam: what has been taken out of the rest."""
    by_room: Floats
    by_slot: Floats
    by_count: Floats
    distance: Floats
    split: float

    @property
    def costliest(self) -> float:
        tables = self.by_room, self.by_slot, self.by_count[:, :3], self.distance
        return max(self.split, *(float(table.max(initial=0)) for table in tables))

    def added_to(self, seating: Seating, whole: Callable[[Floats | float], Ints]) -> Seating:
        if seating.detail is None:
            return seating
        split, further = int(whole(self.split)), (np.arange(self.by_count.shape[1]) - 1).clip(0)
        count_cost = whole(self.by_count) - split * further
        detail = replace(seating.detail, slot_cost=whole(self.by_slot), count_cost=count_cost)
        return replace(seating, detail=detail, split_cost=split, distance=whole(self.distance))


def room_costs(campus: Campus, seating: Seating) -> RoomCosts:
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
    each = _least(by_room, allowed)

    # UniTime averages `far` over the rooms, and raises all their empty seats to one power.
    overcharge = ((far + empty * (factor < 1)) * allowed).max(axis=1, initial=0)
    count = np.arange(seating.most.max() + 1)
    by_count = weight("RoomSplitPenalty") * (count - 1) ** 2 + np.outer(each, count)
    by_count -= np.outer(overcharge, count - 1)
    possible = (count > 0) & (count <= seating.most[:, None])
    least = _least(by_count, possible)
    return RoomCosts(
        least,
        (by_room - each[:, None]) * allowed,
        (by_slot.T - cheapest) * (seating.seats >= 0),
        (by_count - least[:, None]) * possible,
        weight("RoomSplitDistancePenalty") * campus.distance,
        weight("RoomSplitPenalty"),
    )


def _least(cost: np.ndarray, among: Bools) -> Floats:
    """By row, or 0 where there is no choice."""
    return np.where(among.any(axis=1), cost.min(axis=1, where=among, initial=np.inf), 0)
