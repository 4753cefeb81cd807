"""The subproblem of permuting whole periods, which is a small assignment MIP."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from milp_exam.problem.arrays import pair_array, sum_by_pair
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import Timetable


def as_whole_periods(part: Presolved, start: Timetable) -> Presolved:
    """Merge the exams of each period in ``start`` into one group, which keeps its rooms.

    No two merged groups may share a period, so a solution permutes the periods.
    """
    label = np.unique(start.periods[part.leader], return_inverse=True)[1]
    holds = (label == np.arange(label.max() + 1)[:, None]).astype(np.int64)
    allowed, period_cost = holds @ ~part.allowed == 0, holds @ part.period_cost
    costs = []
    for rule in (rule.between_groups(label, allowed, period_cost) for rule in part.pair_costs):
        pairs, weight = sum_by_pair(rule.pairs, rule.weight)
        costs.append(replace(rule, pairs=pairs, weight=weight))
    merged = replace(
        part,
        group=label[part.group],
        allowed=allowed,
        period_cost=period_cost,
        clashes=pair_array(combinations(range(len(holds)), 2)),
        order=np.unique(label[part.order], axis=0),
        pair_costs=tuple(costs),
        pair_bans=tuple(x.between_groups(label, allowed, period_cost) for x in part.pair_bans),
    )
    if not part.seating.n_rooms:
        return merged
    exam, _, room, _ = start.seatings(part.seating.size).T
    current_rooms, places = np.zeros(part.room_cost.shape, dtype=bool), merged.places()
    current_rooms[exam, room] = True
    return replace(merged, shortlist=places[current_rooms[places[:, 0], places[:, 2]]])
