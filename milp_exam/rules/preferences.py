"""The prices that exams put on periods and rooms of their own choosing."""

from collections.abc import Iterator

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts
from milp_exam.problem.tables import PlacementTerm


def period_preferences(instance: InstanceData) -> Iterator[PlacementTerm]:
    """Yield the cost of the preferences for periods, if any. A divided exam pays only once."""
    cost = np.zeros((len(instance.exams), len(instance.periods)), dtype=np.int64)
    for e, exam in enumerate(instance.exams):
        for wish in exam.preferences if exam.is_first else ():
            cost[e, list(wish.periods)] += wish.penalty
    if cost.any():
        yield PlacementTerm("period_preferences", cost)


def room_preferences(instance: InstanceData) -> Iterator[PlacementTerm]:
    """Yield the cost of the preferences for rooms, if any.

    Each sitting pays for each of its rooms. A paper that is sat back to back in another's seats
    pays for that paper's rooms.
    """
    cost = np.zeros((len(instance.exams), len(instance.rooms)), dtype=np.int64)
    host = hosts(instance)
    for e, exam in enumerate(instance.exams):
        for wish in exam.preferences:
            cost[host.get(e, e), list(wish.rooms)] += wish.penalty
    if cost.any():
        yield PlacementTerm("room_preferences", cost)
