"""Lower bounds on what a repair must change, in a worker.

Groups of a *region* may go anywhere. Any other group either keeps a published time, or vanishes and
pays the least that any other choice could cost. That is a relaxation. If no group vanishes, its
solution is optimal. Those that do vanish join the region, and it is solved again.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.lns.periods_first import without_seating
from milp_exam.engines.mip import elastic, strong
from milp_exam.engines.mip.decisions import Model, weighted
from milp_exam.engines.mip.moves import move_count
from milp_exam.engines.mip.notices import notice_counts
from milp_exam.engines.mip.outcome import Solver, whole_bound
from milp_exam.engines.mip.size import MIP
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools
from milp_exam.problem.notices import Notices
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.published import Published
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.worker import clock, note

Finding = tuple[float, Timetable | None]
"""A bound, and the relaxation's solution, in which the groups that vanished have no place."""

_MOST_PLACES = 150_000
_RELUCTANCE = 0.3
"""The most that all vanishing groups together pay extra, so that a real move is preferred."""


def bound_moves(
    problem: Presolved, published: Published, seconds: float, solver: Solver, seed: int
) -> None:
    """Send a `Finding` on the sittings that move, for each region."""

    def moves(model: Model, region: Bools) -> Any:
        count = move_count(strong.add_block(model, "moves"), published, model.decisions)
        # A group may vanish to give just one of its sittings another room, so the others are free.
        others = ((g, len(problem.members[g]) - 1) for g in np.flatnonzero(~region).tolist())
        return count - weighted((spared, model.out[g]) for g, spared in others)

    homes = published.home_periods(problem.group)
    _grow(problem, published.anchor, homes, moves, clock.now() + seconds, solver, seed)


def bound_retimings(
    problem: Presolved, published: Published, seconds: float, solver: Solver, seed: int
) -> None:
    """Send a `Finding` on the sittings, or the students if they are counted, that get a new time.

    Rooms are only counted, so this reaches much further than `bound_moves`, and its solutions have
    periods alone.
    """
    deadline, nowhere = clock.now() + seconds, Timetable([NOWHERE] * len(problem.group))
    MIP.require(problem)
    problem, published = problem.costless(), published.on_periods()
    problem = without_seating(problem, nowhere) if problem.seating.n_rooms else problem

    def retimed(model: Model, _: Bools) -> Any:
        block = strong.add_block(model, "retimed")
        if published.notices:
            return notice_counts(block, published.notices, model.decisions)[0]
        return move_count(block, published, model.decisions)

    # A group that vanishes pays for all of its sittings and students. That is right only because
    # every period in which any of them keeps its time is open to it.
    homes = published.home_periods(problem.group)
    _grow(problem, published.anchor, homes, retimed, deadline, solver, seed)


def _grow(
    problem: Presolved,
    anchor: Timetable,
    homes: Bools,
    objective: Callable[[Model, Bools], Any],
    deadline: float,
    solver: Solver,
    seed: int,
) -> None:
    region = np.zeros(problem.n_groups, dtype=bool)
    while deadline > clock.now() and (part := _relaxed(problem, anchor, homes, region)):
        model = elastic.build_elastic(part)
        for g in np.flatnonzero(region).tolist():
            model.out[g].setub(0)
        extra = _RELUCTANCE / max(1, (~region).sum())
        vanishing = weighted((extra, model.out[g]) for g in np.flatnonzero(~region).tolist())
        model.changes = pyo.Objective(expr=objective(model, region) + vanishing)
        options, left = QUICK | {"mip_abs_gap": extra / 2}, deadline - clock.now()
        outcome = optimise(model, left, solver=solver, seed=seed, options=options)
        if not outcome.found:
            note((math.inf if outcome.bound == math.inf else 0, None))
            return
        found = model.decisions.timetable()
        note((math.ceil(max(0, outcome.bound - _RELUCTANCE - 0.01)), found))
        if not (vanished := found.periods[problem.leader] == NOWHERE).any():
            return
        region |= vanished


def least_notices(
    problem: Presolved,
    notices: Notices,
    start: Timetable | None,
    seconds: float,
    solver: Solver,
    seed: int,
) -> tuple[tuple[float, int], Timetable | None]:
    """The whole MIP: a bound on the new times and then on the new rooms, and a timetable."""
    deadline, model = clock.now() + seconds, strong.build(problem.costless())
    retimed, reseated = notice_counts(strong.add_block(model, "notices"), notices, model.decisions)
    scale = 1 + len(np.unique(notices.rooms[:, 0]))
    model.penalty.expr = scale * retimed + reseated
    warm = [] if start is None else model.decisions.assign(start)
    left = deadline - clock.now()
    outcome = optimise(model, left, solver=solver, start=warm, seed=seed, options=QUICK)
    if outcome.bound == math.inf:
        return (math.inf, 0), None
    found = model.decisions.timetable() if outcome.found else None
    return divmod(whole_bound(outcome.bound), scale), found


def _relaxed(
    problem: Presolved, anchor: Timetable, homes: Bools, region: Bools
) -> Presolved | None:
    """Confine the groups outside the region to their ``homes`` and their published rooms.

    Returns None if the model would be too large.
    """
    own = homes.copy()
    seating, count = problem.seating, np.sum([layer >= 0 for layer in anchor.room_layers()], axis=0)
    fewest = np.where(region[problem.group], seating.fewest, count.clip(1))
    own[problem.groups_of(fewest > seating.most)] = False
    allowed = problem.allowed & (region[:, None] | own)
    part = replace(problem, allowed=allowed, seating=replace(seating, fewest=fewest))
    if part.allowed[problem.group].sum() > _MOST_PLACES:
        return None
    places = part.places()
    exams, _, rooms = places.T
    as_before = np.any([rooms == layer[exams] for layer in anchor.room_layers()], axis=0)
    places = places[region[problem.group[exams]] | as_before]
    return replace(part, shortlist=places) if len(places) <= _MOST_PLACES else None
