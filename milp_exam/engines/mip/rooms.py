"""The blocks that give each exam one room or several, and hold the rooms' rules and costs.

y[e,p,r] = 1 if exam e is in room r in period p. All formulations share the blocks for exams that
are split over rooms, and for UniTime's rules on rooms (`RoomDetail`).
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Terms, Variable, total, weighted
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem, Seating

Slot = tuple[int, int]
"""One room in one period, as (period, room)."""


def room_choice(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Put each exam in one room in the period of its exam group, and charge its cost there.

        Σ_r y[e,p,r] = x[g,p], for each exam e of group g      (15 in McCollum et al.)

    x[g,p] is 1 if g is in period p, and y[e,p,r] is 1 if e is then in room r. Where only one room
    fits, x itself serves as y. An exam that may be split has a y for each room, which `room_sets`
    ties to x instead.
    """
    choices, split = defaultdict(list), problem.seating.splittable.tolist()
    for e, p, r in problem.places().tolist():
        choices[e, p].append(r)
    undecided = [(e, p) for (e, p), options in choices.items() if options[1:] or split[e]]
    block.y = pyo.Var([(e, p, r) for e, p in undecided for r in choices[e, p]], domain=pyo.Binary)
    rows, costs, room_cost = {}, [], problem.room_cost.tolist()
    for e, g in enumerate(decisions.group):
        for p, x in decisions.periods[g].items():
            options = choices[e, p]
            ys = [x] if len(options) == 1 and not split[e] else [block.y[e, p, r] for r in options]
            if len(options) != 1 and not split[e]:
                rows[e, p] = total([*ys, -x]) == 0
            for r, y in zip(options, ys, strict=True):
                decisions.places[e][p, r] = y
                costs.append((room_cost[e][r], y))
    block.one_room = pyo.Constraint(list(rows), rule=rows)
    block.cost = pyo.Expression(expr=weighted(costs))


def capacity(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Keep each room within its seats, and give each exclusive exam a room to itself.

        Σ_e size[e]·y[e,p,r] ≤ seats[p,r]                      (17 in McCollum et al.)

    y[e,p,r] is 1 if exam e is in room r in period p. The constraint is added only where the room
    could be overfilled. An exam that may be split counts with n[e,p,r], its students in the room.

    An exclusive exam counts as filling the room, which implies the paper's equation 23 for every
    exam that is exclusive or has students. Any other exam e gets the constraint
    y[e,p,r] + Σ_{f exclusive} y[f,p,r] ≤ 1.
    """
    seating = problem.seating
    size, exclusive = seating.size.tolist(), seating.exclusive.tolist()
    enough, alone, taken = {}, {}, decisions.seats_taken
    for (p, r), ys in _candidates(decisions, range(len(size))).items():
        # Count only seats that could be taken, to keep the coefficients small.
        room = max(1, min(int(seating.seats[p, r]), sum(size[e] for e in ys if not exclusive[e])))
        if sum(room if exclusive[e] else size[e] for e in ys) > room:
            load = ((room, ys[e]) if exclusive[e] else taken(e, p, r, size[e]) for e in ys)
            enough[p, r] = weighted(load) <= room
        sole = [y for e, y in ys.items() if exclusive[e]]
        for e in (e for e in ys if sole and not size[e] and not exclusive[e]):
            alone[e, p, r] = total([*sole, ys[e]]) <= 1
    block.seats = pyo.Constraint(list(enough), rule=enough)
    block.exclusive = pyo.Constraint(list(alone), rule=alone)


def mixed_durations(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Charge for each duration after the first in one room and period, or forbid such mixing.

        u[d,p,r] ≥ y[e,p,r], for each exam e of duration d
        1 + m[p,r] ≥ Σ_d u[d,p,r]

    y is 1 if e is in room r in period p, and u is 1 if the room then holds duration d. m counts the
    extra durations, and is 0 where mixing is forbidden. If only one exam can bring a duration, its
    y serves as u. This tightens equation 27 of McCollum et al.
    """
    seating = problem.seating
    kind, exclusive = seating.kind.tolist(), seating.exclusive.tolist()
    hosted, n_hosted = seating.hosted, seating.hosted.sum(axis=2).tolist()
    brought: dict[Slot, dict[int, dict[int, Variable]]] = {}
    exams = range(len(kind)) if seating.mixing_cost or seating.unmixed else ()
    for (p, r), ys in _candidates(decisions, exams).items():
        new: dict[int, dict[int, Variable]] = defaultdict(dict)
        for e, y in ys.items():
            if not exclusive[e] and not hosted[p, r, kind[e]]:
                new[kind[e]][e] = y
        if len(new) + n_hosted[p][r] > 1:
            brought[p, r] = new
    shared = [(d, *at) for at, new in brought.items() for d, ys in new.items() if len(ys) > 1]
    block.u = pyo.Var(shared, domain=pyo.Binary)
    empty = [(p, r) for p, r in brought if not n_hosted[p][r]]
    most = 0 if seating.unmixed else None
    block.m = pyo.Var(empty, domain=pyo.NonNegativeIntegers, bounds=(0, most))
    use, count, paid = dict[tuple[int, int, int], Any](), {}, list(block.m.values())
    for (p, r), new in brought.items():
        used: list[Variable] = []
        for d, ys in new.items():
            if len(ys) == 1:
                used += ys.values()
            else:
                used.append(u := block.u[d, p, r])
                use |= {(e, p, r): total([y, -u]) <= 0 for e, y in ys.items()}
        if n_hosted[p][r]:
            paid += used
        else:
            count[p, r] = total([*used, -block.m[p, r]]) <= 1
    block.use = pyo.Constraint(list(use), rule=use)
    block.count = pyo.Constraint(list(count), rule=count)
    block.cost = pyo.Expression(expr=weighted((seating.mixing_cost, extra) for extra in paid))


def company(block: Block, problem: Presolved | Problem, decisions: Decisions) -> None:
    """Charge for each own sitting in a room that holds another exam's class, and not its own.

        u[p,r] ≥ y[c,p,r], for each class c
        strays[e,p,r] ≥ y[e,p,r] + u[p,r] − 1 − Σ_c y[c,p,r], over the classes c of e's exam

    y is 1 if a sitting is in room r in period p, and u is 1 if any class is. In a subproblem, u
    also pays for the fixed own sittings that are there without their class.
    """
    tables, costs = problem.seating.company, Terms()
    assert tables is not None
    block.u, block.strays = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Binary)
    block.rows, paper = pyo.ConstraintList(), tables.paper.tolist()
    classes, own = (
        _candidates(decisions, np.flatnonzero(mask).tolist())
        for mask in (tables.is_class, tables.is_own)
    )
    for place in sorted({*classes, *own}):
        here, is_taken, used = classes[place], int(tables.has_class[place]), []
        if not is_taken and here and (own[place] or tables.apart[place]):
            used = [u := block.u.add()]
            costs.append((tables.price * int(tables.apart[place]), u))
            for y in here.values():
                block.rows.add(total([y, -u]) <= 0)
        for e, y in own[place].items() if used or is_taken else ():
            its_class = [-z for c, z in here.items() if paper[c] == paper[e]]
            if is_taken or len(its_class) < len(here):
                costs.append((tables.price, strays := block.strays.add()))
                block.rows.add(total([y, *used, *its_class, -strays]) <= 1 - is_taken)
    block.cost = pyo.Expression(expr=weighted(costs))


def _candidates(decisions: Decisions, exams: Iterable[int]) -> dict[Slot, dict[int, Variable]]:
    """Map each (period, room) to those of ``exams`` that could be there, each with its variable."""
    candidates: dict[Slot, dict[int, Variable]] = defaultdict(dict)
    for e in exams:
        for place, y in decisions.places[e].items():
            candidates[place][e] = y
    return candidates


def room_sets(block: Block, problem: Presolved | Problem, decisions: Decisions) -> None:
    """Divide the students of each exam that may be split among an allowed number of rooms.

        y[e,p,r] ≤ n[e,p,r] ≤ seats·y[e,p,r]
        y[e,p,r] ≤ x[g,p]
        Σ_r n[e,p,r] = size·x[g,p]
        fewest·x[g,p] ≤ Σ_r y[e,p,r] ≤ most·x[g,p]
        both[e,r,s] ≥ Σ_p (y[e,p,r] + y[e,p,s]) − 1

    x[g,p] is 1 if the exam group g of exam e is in period p. y[e,p,r] is 1 if e then uses room r,
    where n[e,p,r] of its students sit. Each room after the first costs `room_split`, and
    both[e,r,s] costs the distance between rooms r and s. Under UniTime's room rules, a room may
    stay empty, and `room_detail` charges for distance instead.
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
        by_period = defaultdict(list)
        for (p, r), y in decisions.places[e].items():
            n = shares[p, r]
            n.setub(seats := min(most[r], max(0, int(seating.seats[p, r]))))
            for row in *([y <= n] if not seating.detail else []), n <= seats * y, y <= xs[p]:
                block.rows.add(row)
            by_period[p].append((y, n))
        for p, x in xs.items():
            rooms = total(y for y, _ in by_period[p])
            largest = max([1, *(n.ub for _, n in by_period[p])])
            fewest = max(int(seating.fewest[e]), -(-size // largest))
            block.rows.add(total(n for _, n in by_period[p]) == size * x)
            block.rows.add(rooms >= fewest * x)
            block.rows.add(rooms <= int(seating.most[e]) * x)
            costs += [(-seating.split_cost, x), *((seating.split_cost, y) for y, _ in by_period[p])]
        for distance, ys in () if seating.detail else _room_pairs(seating, decisions.places[e]):
            costs.append((distance, both := block.both.add()))
            block.rows.add(total([*ys, -both]) <= 1)
    block.cost = pyo.Expression(expr=weighted(costs))


def _room_pairs(seating: Seating, places: dict[Slot, Variable]) -> Iterator[tuple[int, Any]]:
    """For each two rooms of one exam that are a distance apart, yield it and the rooms' variables.

    ``places`` has the exam's binaries by (period, room). The variables that are yielded add up to 2
    if it uses both rooms.
    """
    by_room = defaultdict(list)
    for (_, r), y in places.items():
        by_room[r].append(y)
    for r, s in combinations(by_room, 2):
        if seating.distance is not None and (distance := int(seating.distance[r, s])):
            yield distance, by_room[r] + by_room[s]


def room_detail(block: Block, problem: Presolved | Problem, decisions: Decisions) -> None:
    """Add UniTime's room costs, and its rules on which exams may share a room.

    An exam pays for each room in its period, for its number of rooms, and for their mean distance.
    For an exam e of exam group g that may be split, u[e,k] is 1 if it has k rooms:

        Σ_k u[e,k] = Σ_p x[g,p]
        Σ_k k·u[e,k] = Σ_{p,r} y[e,p,r]
        both[e,r,s,k] ≥ Σ_p (y[e,p,r] + y[e,p,s]) + u[e,k] − 2

    x[g,p] is 1 if g is in period p, and y[e,p,r] is 1 if e is then in room r. both[e,r,s,k] costs
    the distance from room r to room s, divided by the number of pairs C(k, 2).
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
        for distance, ys in _room_pairs(seating, places):
            for k in range(2, len(u) + 1):
                if price := distance // comb(k, 2):
                    costs.append((price, both := block.flags.add()))
                    block.rows.add(total([*ys, u[k], -both]) <= 2)
        several[e] = list(u.values())[1:]
    _sharing(block, seating, decisions, several)
    block.cost = pyo.Expression(expr=weighted(costs))


def _sharing(block: Block, seating: Seating, decisions: Decisions, several: dict[int, Any]) -> None:
    """Add UniTime's constraints on which exams may share a room in one period.

    An exam that shares must have no other room, may share only with its mates (the exams that
    UniTime lets it share with), and needs the room's load to be within the seats that the room
    offers it. For each room and period:

        Σ_e y[e] ≤ 1 + K·shared
        y[e] + shared + Σ several[e] ≤ 2
        N·y[e] + Σ y[f] ≤ N, over the N exams f that are not mates of e
        load ≤ offered[e], if y[e] = 1

    y[e] is 1 if exam e is there, and K + 1 exams could be. ``shared`` is 1 if two or more are, and
    Σ several[e] is 1 if e has more than one room.
    """
    detail, size = seating.detail, seating.size.tolist()
    assert detail is not None
    for (p, r), ys in _candidates(decisions, np.flatnonzero(~seating.exclusive).tolist()).items():
        if detail.unlimited[r] or len(ys) < 2:
            continue
        shared, seats = block.flags.add(), int(seating.seats[p, r])
        block.rows.add(total(ys.values()) <= 1 + (len(ys) - 1) * shared)
        load = weighted(decisions.seats_taken(e, p, r, size[e]) for e in ys)
        for e, y in ys.items():
            mates = detail.mates[detail.party[e]]
            if strangers := [z for f, z in ys.items() if f != e and not mates[detail.party[f]]]:
                block.rows.add(len(strangers) * y + total(strangers) <= len(strangers))
            if e in several:
                block.rows.add(total([y, shared, *several[e]]) <= 2)
            if (lost := seats - int(detail.offered[e, r])) > 0:
                block.rows.add(load + lost * y <= seats)
