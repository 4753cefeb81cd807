"""The block, in both formulations, for rooms that have a `RoomDetail`."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, total, weighted
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.room_detail import RoomDetail
from milp_exam.problem.tables import Problem, Seating

Terms = list[tuple[int, Variable]]


def room_detail(block: Block, problem: Presolved | Problem, decisions: Decisions) -> None:
    """Σ_k u[e,k] = Σ_p x[g,p] and Σ_k k·u[e,k] = Σ y[e,p,r], so u[e,k] = 1 if e has k rooms.

    both[e,r,s,k] ≥ Σ_p (y[e,p,r] + y[e,p,s]) + u[e,k] − 2 costs their distance over C(k, 2).
    """
    seating, detail = problem.seating, problem.seating.detail
    assert detail is not None
    block.flags, block.rows = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
    costs, several, slot_cost = Terms(), dict[int, list[Variable]](), detail.slot_cost.tolist()
    for e, places in enumerate(decisions.places):
        xs = list(decisions.periods[decisions.group[e]].values())
        costs += [(slot_cost[p][r], y) for (p, r), y in places.items()]
        if e not in decisions.shares or not xs:
            costs += [(int(detail.count_cost[e, 1]), x) for x in xs]
            continue
        u = {k: block.flags.add() for k in range(1, seating.most[e] + 1)}
        block.rows.add(total(u.values()) == total(xs))
        block.rows.add(weighted(u.items()) == total(places.values()))
        costs += [(int(detail.count_cost[e, k]), chosen) for k, chosen in u.items()]
        costs += _distances(block, seating, places, u)
        several[e] = list(u.values())[1:]
    for row in _sharing(block, seating, detail, decisions, several):
        block.rows.add(row)
    block.cost = pyo.Expression(expr=weighted(costs))


def _distances(
    block: Block, seating: Seating, places: dict[tuple[int, int], Variable], u: dict[int, Variable]
) -> Iterator[tuple[int, Variable]]:
    by_room = defaultdict(list)
    for (_, r), y in places.items():
        by_room[r].append(y)
    for r, s in combinations(by_room, 2):
        for k in range(2, len(u) + 1):
            if seating.distance is not None and (price := seating.distance[r, s] // comb(k, 2)):
                yield int(price), (both := block.flags.add())
                block.rows.add(total([*by_room[r], *by_room[s], u[k], -both]) <= 2)


def _sharing(
    block: Block,
    seating: Seating,
    detail: RoomDetail,
    decisions: Decisions,
    several: dict[int, list[Variable]],
) -> Iterator[Any]:
    """For each room and period, with y for y[·,p,r] and K the number of other candidates:

    Σ y ≤ 1 + K·shared, and y[e] + shared + (e has several rooms) ≤ 2;
    K·y[e] + Σ y[f] over those that are not its mates ≤ K; and the load, if e is there, is at most
    what it is offered.
    """
    candidates: dict[tuple[int, int], dict[int, Variable]] = defaultdict(dict)
    for e in np.flatnonzero(~seating.exclusive).tolist():
        for place, y in decisions.places[e].items():
            candidates[place][e] = y
    for (p, r), ys in candidates.items():
        if detail.unlimited[r] or len(ys) < 2:
            continue
        shared, seats, shares = block.flags.add(), int(seating.seats[p, r]), decisions.shares
        yield total(ys.values()) <= 1 + (len(ys) - 1) * shared
        load = weighted(
            (1, shares[e][p, r]) if e in shares else (int(seating.size[e]), y)
            for e, y in ys.items()
        )
        for e, y in ys.items():
            mates = detail.mates[detail.party[e]]
            if strangers := [z for f, z in ys.items() if f != e and not mates[detail.party[f]]]:
                yield len(strangers) * y + total(strangers) <= len(strangers)
            if e in several:
                yield total([y, shared, *several[e]]) <= 2
            if (lost := seats - int(detail.offered[e, r])) > 0:
                yield load + lost * y <= seats
