"""The blocks of `strong` that give each exam a room, within the seats and the rules on sharing."""

from collections import defaultdict

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, total, weighted
from milp_exam.problem.presolve import Presolved


def room_choice(block: Block, problem: Presolved, decisions: Decisions) -> None:
    """Put each exam in one room in its group's period, and charge its cost in that room.

        Σ_r y[e,p,r] = x[g,p], for each exam e of group g      (15 in McCollum et al.)

    x[g,p] is 1 if g is in period p, and y[e,p,r] is 1 if e is then in room r. Where only one room
    fits, x itself serves as y. An exam that may be split has a y for each room, which `room_sets`
    ties to x instead.
    """
    choices, split = defaultdict(list), problem.seating.splittable.tolist()
    for e, p, r in problem.places().tolist():
        choices[e, p].append(r)
    block.y = pyo.Var(
        [
            (*at, r)
            for at, options in choices.items()
            if options[1:] or split[at[0]]
            for r in options
        ],
        domain=pyo.Binary,
    )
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
    exam that has students. An exam e with none gets y[e,p,r] + Σ_{f exclusive} y[f,p,r] ≤ 1.
    """
    seating = problem.seating
    size, exclusive = seating.size.tolist(), seating.exclusive.tolist()
    enough, alone = {}, {}
    for (p, r), ys in _candidates(decisions).items():
        # Count only seats that could be taken, to keep the coefficients small.
        room = min(int(seating.seats[p, r]), max(1, sum(size[e] for e in ys if not exclusive[e])))
        load = [(room if exclusive[e] else size[e], y) for e, y in ys.items()]
        if sum(need for need, _ in load) > room:
            for k, e in enumerate(ys):
                if e in decisions.shares and not exclusive[e]:
                    load[k] = 1, decisions.shares[e][p, r]
            enough[p, r] = weighted(load) <= room
        sole = [y for e, y in ys.items() if exclusive[e]]
        if sole and len(ys) > 1:
            for e in (e for e in ys if not size[e]):
                alone[e, p, r] = total(sole if exclusive[e] else [*sole, ys[e]]) <= 1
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
    brought: dict[tuple[int, int], dict[int, dict[int, Variable]]] = {}
    for (p, r), ys in (
        _candidates(decisions).items() if seating.mixing_cost or seating.unmixed else ()
    ):
        new: dict[int, dict[int, Variable]] = defaultdict(dict)
        for e, y in ys.items():
            if not exclusive[e] and not hosted[p, r, kind[e]]:
                new[kind[e]][e] = y
        if len(new) + n_hosted[p][r] > 1:
            brought[p, r] = new
    shared = [(d, *at) for at, new in brought.items() for d, ys in new.items() if len(ys) > 1]
    block.u = pyo.Var(shared, domain=pyo.Binary)
    block.m = pyo.Var(
        [(p, r) for p, r in brought if not n_hosted[p][r]],
        domain=pyo.NonNegativeIntegers,
        bounds=(0, 0 if seating.unmixed else None),
    )
    use = {
        (e, p, r): total([y, -block.u[d, p, r]]) <= 0
        for d, p, r in shared
        for e, y in brought[p, r][d].items()
    }
    count, paid = {}, list(block.m.values())
    for (p, r), new in brought.items():
        used = [
            block.u[d, p, r] if len(ys) > 1 else next(iter(ys.values())) for d, ys in new.items()
        ]
        if n_hosted[p][r]:
            paid += used
        else:
            count[p, r] = total([*used, -block.m[p, r]]) <= 1
    block.use = pyo.Constraint(list(use), rule=use)
    block.count = pyo.Constraint(list(count), rule=count)
    block.cost = pyo.Expression(expr=weighted((seating.mixing_cost, extra) for extra in paid))


def _candidates(decisions: Decisions) -> dict[tuple[int, int], dict[int, Variable]]:
    """Map each (period, room) to the exams that could be there, each with its variable."""
    candidates: dict[tuple[int, int], dict[int, Variable]] = defaultdict(dict)
    for e, places in enumerate(decisions.places):
        for place, y in places.items():
            candidates[place][e] = y
    return candidates
