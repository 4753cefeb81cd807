"""One step of mending, in a worker: place the groups that have no place, by an elastic MIP."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mip import elastic, strong
from milp_exam.engines.mip.decisions import weighted
from milp_exam.engines.mip.moves import staying
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools, Floats
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.subproblem import clash_counts, set_free, with_room_mates
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user.settling import settle

_MOST_SEEDS = 80
_MOST_PLACES = 5000


def reinsert(
    problem: Presolved,
    partial: Timetable,
    anchor: Timetable,
    suspects: Bools,
    urgency: Floats,
    reach: int,
    seconds: float,
    solver: str,
    seed: int,
) -> Timetable:
    """Free the groups that are out or moved, the ``suspects``, and ``reach`` that block them.

    ``partial`` breaks no rule but that some groups are out. The result leaves out the least
    ``urgency``, then moves the fewest exams from ``anchor``, then has low placement costs.
    """
    random = np.random.default_rng(seed)
    period = partial.periods[problem.leader]
    out, moved = period == NOWHERE, problem.groups_of(partial.differs(anchor))
    claim = 2 * out * urgency + (moved | suspects) + random.random(len(out))
    seeds = np.zeros_like(out)
    seeds[np.argsort(-claim)[:_MOST_SEEDS]] = True
    seeds &= claim >= 1
    blocked = seeds & out if out.any() else seeds
    free = seeds | _blockers(problem, partial, blocked, seeds, reach, random)
    free = with_room_mates(problem, partial, free)

    sub = set_free(problem, partial, free)
    part, home = sub.problem, anchor.of(sub.exams)
    # Costs only break ties here, so they are made too small to outweigh an open place.
    scale = 1 + part.period_cost.max() + part.room_cost.max(initial=0)
    scale += part.seating.split_cost * (part.seating.most.max() - 1)
    plain = replace(
        part,
        period_cost=part.period_cost // scale,
        room_cost=part.room_cost // scale,
        pair_terms=(),
        limits=tuple(limit for limit in part.limits if limit.hard),
        seating=replace(part.seating, mixing_cost=0),
    )
    most_periods = max(4, _MOST_PLACES // (4 * len(sub.exams)))
    listed = shortlist(plain, sub.start, most_periods, 4, random, also=home)
    seating = replace(listed.seating, mixing_cost=part.seating.mixing_cost)
    model = elastic.build(
        replace(part, allowed=listed.allowed, shortlist=listed.shortlist, seating=seating)
    )

    price = (len(sub.exams) + 1) * urgency[free]
    left_out = weighted(zip(price.tolist(), model.out.values(), strict=True))
    kept = staying(strong.add_block(model, "staying"), model.decisions, home)
    stay = weighted((-1, variable) for variable in kept.values())
    tie_break = model.penalty.expr / float(4 * scale * len(sub.exams))
    model.disruption = pyo.Objective(expr=left_out + stay + tie_break)
    warm = model.decisions.assign(sub.start)
    for variable, is_out in zip(model.out.values(), out[free].tolist(), strict=True):
        variable.set_value(int(is_out))
    options = QUICK | {"mip_abs_gap": 0.3}
    start = [*warm, *model.out.values()]
    outcome = optimise(model, seconds, solver=solver, start=start, seed=seed, options=options)
    return sub.put_back(model.decisions.timetable()) if outcome.found else partial


def _blockers(
    problem: Presolved,
    partial: Timetable,
    blocked: Bools,
    already: Bools,
    reach: int,
    random: np.random.Generator,
) -> Bools:
    """Groups in the way of the blocked ones, in their least blocked periods, and then of those."""
    period = partial.periods[problem.leader]
    crowd = clash_counts(problem, np.where(already, NOWHERE, period), np.arange(len(period)))
    crowd = np.where(problem.allowed, crowd + 1.5 * random.random(crowd.shape), np.inf)
    bulk = np.bincount(problem.group, problem.seating.size + 1)
    chosen, queue = np.zeros_like(blocked), random.permutation(np.flatnonzero(blocked)).tolist()
    for _ in range(4 * reach):
        if not queue or chosen.sum() >= reach:
            break
        g = queue.pop(0)
        p = int(crowd[g].argmin())
        if crowd[g, p] == np.inf:
            continue
        crowd[g, p] = np.inf
        there = (period == p) & ~already & ~chosen
        found = there & (problem.adjacency[[g]].toarray()[0] > 0)
        for earlier, later in problem.order[(problem.order == g).any(axis=1)].tolist():
            found[[earlier, later]] |= ~(already | chosen)[[earlier, later]]
        found |= _in_a_limit_with(problem, g, p, partial, random) & ~already & ~chosen
        if problem.seating.n_rooms:
            # Those of about its own size hold the seats that it needs.
            unlike = np.abs(np.log(bulk / bulk[g])) + random.exponential(size=len(bulk))
            found[np.flatnonzero(there)[np.argsort(unlike[there])[:2]]] = True
        chosen |= found
        queue += (
            [g, g, *np.flatnonzero(found).tolist()]
            if blocked[g]
            else np.flatnonzero(found).tolist()
        )
    return chosen


def _in_a_limit_with(
    problem: Presolved, g: int, p: int, partial: Timetable, random: np.random.Generator
) -> Bools:
    """A few of the groups that would be over a hard limit together with g, if it were in p."""
    found, exams = np.zeros(problem.n_groups, dtype=bool), problem.members[g]
    trial = partial.changed(exams, Timetable([p] * len(exams), partial.rooms[exams]))
    for limit in (limit for limit in problem.limits if limit.hard):
        entry, cell = limit.hits(trial)
        over = limit.excess(trial).ravel()[cell // (limit.run or 1)] > 0
        exams = np.unique(limit.entries[entry[over], 1])
        found[problem.group[random.permutation(exams)[:6]]] = True
    if own := problem.user:
        for row in settle(own, trial).broken[:3]:
            found[problem.group[random.permutation(own.exams_behind(row, trial))[:6]]] = True
    return found
