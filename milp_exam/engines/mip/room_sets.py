"""The block, shared by all formulations, that splits an exam's students over several rooms."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, total, weighted
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem


def room_sets(block: Block, problem: Presolved | Problem, decisions: Decisions) -> None:
    """Divide the students of each exam that may be split among an allowed number of rooms.

        y[e,p,r] ≤ n[e,p,r] ≤ seats·y[e,p,r]
        y[e,p,r] ≤ x[g,p]
        Σ_r n[e,p,r] = size·x[g,p]
        fewest·x[g,p] ≤ Σ_r y[e,p,r] ≤ most·x[g,p]
        both[e,r,s] ≥ Σ_p (y[e,p,r] + y[e,p,s]) − 1

    x[g,p] is 1 if the group g of exam e is in period p. y[e,p,r] is 1 if e then uses room r, where
    n[e,p,r] of its students sit. Each room after the first costs `room_split`, and both[e,r,s]
    costs the distance between rooms r and s. With a `RoomDetail`, a room may stay empty, and
    `room_detail` charges for distance instead.
    """
    seating, costs = problem.seating, []
    exams = np.flatnonzero(seating.splittable).tolist()
    index = [(e, *place) for e in exams for place in decisions.places[e]]
    block.n = pyo.Var(index, domain=pyo.NonNegativeIntegers)
    block.both, block.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    for e in exams:
        size, xs = int(seating.size[e]), decisions.periods[decisions.group[e]]
        shares = decisions.shares[e] = {place: block.n[e, *place] for place in decisions.places[e]}
        most = seating.offered(np.array([e]), seating.size[e])[0].tolist()
        by_period, by_room = defaultdict(list), defaultdict(list)
        for (p, r), y in decisions.places[e].items():
            n = shares[p, r]
            n.setub(seats := min(most[r], max(0, int(seating.seats[p, r]))))
            for row in *([y <= n] if not seating.detail else []), n <= seats * y, y <= xs[p]:
                block.rows.add(row)
            by_period[p].append((y, n))
            by_room[r].append(y)
        for p, x in xs.items():
            rooms = total(y for y, _ in by_period[p])
            largest = max([1, *(n.ub for _, n in by_period[p])])
            fewest = max(int(seating.fewest[e]), -(-size // largest))
            block.rows.add(total(n for _, n in by_period[p]) == size * x)
            block.rows.add(rooms >= fewest * x)
            block.rows.add(rooms <= int(seating.most[e]) * x)
            costs += [(-seating.split_cost, x), *((seating.split_cost, y) for y, _ in by_period[p])]
        for r, s in () if seating.detail else combinations(by_room, 2):
            if seating.distance is not None and (price := int(seating.distance[r, s])):
                costs.append((price, both := block.both.add()))
                block.rows.add(total([*by_room[r], *by_room[s], -both]) <= 1)
    block.cost = pyo.Expression(expr=weighted(costs))
