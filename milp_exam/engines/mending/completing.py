"""The worker job that gives rooms to a timetable of periods alone, by a MIP for each period."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from milp_exam.engines.lns.restricting import folded, without_new_clashes
from milp_exam.engines.lns.shortlist import shortlist
from milp_exam.engines.mending.elastic import reinsert
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.decisions import warm_start, weighted
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.size import MIP
from milp_exam.engines.mip.solver import QUICK, UnsolvableError, optimise
from milp_exam.problem.arrays import Bools, Floats, marked
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Published
from milp_exam.problem.subproblem import set_free
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.worker import clock

_MOST_ROOMS = 8
"""The number of candidate rooms of each exam."""
_MOST_WITH_DISTANCES = 8
"""The most exam groups in a MIP that weighs the distances between rooms, which slow it greatly."""
_REACHES = 0, 10, 20, 40, 40, 60, 60, 80, 80, 120
"""How many other exam groups may move in each try to place those that found no room."""


def with_rooms(
    problem: Presolved,
    periods: Timetable,
    earlier: Timetable,
    seconds: float,
    solver: Solver,
    seed: int,
    stay: bool = False,
) -> Timetable:
    """Seat each exam in its period of ``periods``, in about ``seconds``.

    Its rooms in the ``earlier`` timetable are among its candidates. With ``stay``, it keeps them if
    its period is the same. Those that find no room are placed elsewhere, as in a repair, and some
    may be left unplaced.
    """
    MIP.require(problem)
    if not problem.seating.n_rooms:
        return periods
    deadline, random = clock.now() + seconds, np.random.default_rng(seed)
    timetable, period = periods, periods.periods[problem.leader]
    plain, used = _of_rooms_alone(problem), np.unique(period)
    familiar = Timetable(periods.periods, earlier.rooms, earlier.splits)
    # Each pass over a period has its tables, and seats either those who still wait or everyone.
    passes = [(_as_before(plain, earlier), False), (plain, False), (plain, False)]
    if stay:
        staying = np.flatnonzero(periods.periods == earlier.periods)
        timetable = timetable.changed(staying, earlier.of(staying))
    else:
        passes.append((plain, True))  # As a last resort, all exams of the period are seated anew.
    for k, p in enumerate(used.tolist()):
        share = max(0.7 * (deadline - clock.now()) / (len(used) - k), 0.05)
        for tables, afresh in passes:
            if (waiting := _unseated(problem, timetable) & (period == p)).any():
                groups = period == p if afresh else waiting
                timetable = _seated(tables, timetable, familiar, groups, share, solver, random)
    return _completed(problem, timetable, deadline, solver, random)


def _completed(
    problem: Presolved, timetable: Timetable, deadline: float, solver: Solver, random: Generator
) -> Timetable:
    """Place the exam groups that have no room, with no new clash and as few changes as can be."""
    on_time = timetable.periods[:, None] == np.arange(problem.n_periods)
    timetable = timetable.without(_unseated(problem, timetable)[problem.group])
    wanted = Published(timetable, on_time, timetable.rooms == NOWHERE, {})
    urgency, nobody = np.ones(problem.n_groups), np.zeros(problem.n_groups, dtype=bool)
    for reach in _REACHES:
        if (out := _unseated(problem, timetable)).any() and clock.now() < deadline:
            urgency += out
            left, seed = min(1.0, deadline - clock.now()), int(random.integers(2**31))
            hard = without_new_clashes(problem, timetable)
            timetable = reinsert(
                hard, timetable, wanted, nobody, urgency, reach, left, solver, seed
            )
    return timetable


def _unseated(problem: Presolved, timetable: Timetable) -> Bools:
    return problem.groups_of(timetable.rooms == NOWHERE)


def _of_rooms_alone(problem: Presolved) -> Presolved:
    """Drop all that does not depend on rooms."""
    return replace(
        problem,
        clashes=problem.clashes[:0],
        order=problem.order[:0],
        period_cost=0 * problem.period_cost,
        pair_costs=(),
        pair_bans=(),
        limits=tuple(limit for limit in problem.limits if limit.sees_rooms),
    )


def _as_before(problem: Presolved, earlier: Timetable) -> Presolved:
    """Keep each exam in one room, or in the several that it has in ``earlier``.

    A MIP that need not form new sets of rooms is far quicker.
    """
    seating, exams = problem.seating, np.arange(len(earlier))
    rooms = marked([earlier.rooms_of(e) for e in range(len(earlier))], seating.n_rooms)
    fits = seating.size[:, None] <= seating.offered(exams, seating.seats.max(axis=0))
    count = rooms.sum(axis=1).clip(1)
    allowed = seating.allowed & np.where(count[:, None] > 1, rooms, fits | rooms)
    seating = replace(seating, most=count, fewest=count, allowed=allowed, distance=None)
    return replace(problem, seating=seating)


def _seated(
    problem: Presolved,
    timetable: Timetable,
    familiar: Timetable,
    groups: Bools,
    seconds: float,
    solver: Solver,
    random: Generator,
) -> Timetable:
    """Seat as many as possible of the exam ``groups`` in their period, at the least cost."""
    sub = set_free(problem, timetable, np.zeros_like(groups), groups)
    part = shortlist(
        folded(sub.problem), [sub.start, familiar.of(sub.exams)], 1, _MOST_ROOMS, random
    )
    if groups.sum() > _MOST_WITH_DISTANCES:
        part = replace(part, seating=replace(part.seating, distance=None))
    model = strong.build(part)
    strong.allow_unplaced(model)
    prices = _prices_of_no_room(part).tolist()
    model.penalty.expr += weighted(zip(prices, model.out.values(), strict=True))
    out = part.groups_of(sub.start.rooms == NOWHERE)
    warm = model.decisions.assign(sub.start.without(out[part.group]))
    warm += warm_start(list(zip(model.out.values(), out, strict=True)))
    try:
        outcome = optimise(
            model, seconds, solver=solver, start=warm, options=QUICK | {"mip_rel_gap": 0.02}
        )
    except UnsolvableError:
        return timetable
    if not outcome.found:
        return timetable
    found = model.decisions.timetable()
    return sub.put_back(Timetable(sub.start.periods, found.rooms, found.splits))


def _prices_of_no_room(part: Presolved) -> Floats:
    """Return a cost for leaving each exam group unseated, above what its rooms are likely to cost.

    A large group costs more, as it is harder to place elsewhere.
    """
    seating, size = part.seating, np.bincount(part.group, part.seating.size)
    a_room = 1 + part.room_cost.max() + seating.mixing_cost + seating.split_cost
    a_room += 0 if seating.distance is None else seating.distance.max()
    a_room += seating.company.price if seating.company else 0
    if detail := seating.detail:
        a_room += detail.slot_cost.max() + detail.count_cost.max()
    rooms = np.bincount(part.group, seating.most.clip(max=_MOST_ROOMS))
    return np.asarray(a_room * rooms * (2 + size / (1 + size.mean())))
