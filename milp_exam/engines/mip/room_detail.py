"""The block, shared by all formulations, for UniTime's rules and costs on rooms (`RoomDetail`)."""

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
    """Add the room costs of a `RoomDetail`, and its rules on which exams may share a room.

    An exam pays for each room in its period, for its number of rooms, and for their mean distance.
    For an exam e of group g that may be split, u[e,k] is 1 if it has k rooms:

        Σ_k u[e,k] = Σ_p x[g,p]
        Σ_k k·u[e,k] = Σ_{p,r} y[e,p,r]

    x[g,p] is 1 if g is in period p, and y[e,p,r] is 1 if e is then in room r.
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
    """Yield (price, variable) terms that charge one exam the mean distance between its rooms.

        both[r,s,k] ≥ Σ_p (y[p,r] + y[p,s]) + u[k] − 2

    y[p,r] is 1 if the exam is in room r in period p, and u[k] is 1 if it has k rooms. both[r,s,k]
    costs the distance from r to s, divided by the number of pairs C(k, 2).
    """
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
    """Yield the constraints on which exams may share a room in one period.

    An exam that shares must have no other room, may share only with its mates, and needs the room's
    load to be within the seats that the room offers it. For each room and period:

        Σ_e y[e] ≤ 1 + K·shared
        y[e] + shared + Σ several[e] ≤ 2
        N·y[e] + Σ y[f] ≤ N, over the N exams f that are not mates of e
        load ≤ offered[e], if y[e] = 1

    y[e] is 1 if exam e is there, and K + 1 exams could be. ``shared`` is 1 if two or more are, and
    Σ several[e] is 1 if e has more than one room.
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
