"""A lower bound on the moves, in a worker.

Groups of a *region* may go anywhere. Every other group stays, or vanishes at the price of one
move, which is a relaxation. If none vanishes, the result is a timetable with the fewest moves.
If some do, they join the region.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip import elastic, strong
from milp_exam.engines.mip.decisions import weighted
from milp_exam.engines.mip.moves import staying
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.worker import clock, note

_MOST_PLACES = 150_000
_RELUCTANCE = 0.3
"""The most that all vanishing groups together pay extra, so that a real move is preferred."""


def bound_moves(
    problem: Presolved, anchor: Timetable, seconds: float, solver: str, seed: int
) -> None:
    """Send notes of (bound, timetable). The timetable is complete, or some groups are out."""
    deadline = clock.now() + seconds
    period = anchor.periods[problem.leader]
    split = problem.groups_of(
        (anchor.periods != period[problem.group]) | (anchor.periods == NOWHERE)
    )
    region = np.zeros_like(split)
    while (left := deadline - clock.now()) > 0:
        part = _relaxed(problem, anchor, region, split)
        if part is None:
            return
        model = elastic.build(part)
        stay = staying(strong.add_block(model, "staying"), model.decisions, anchor)
        # A group outside that stays keeps all its exams in place, so it counts once either way.
        counted = np.flatnonzero(region[problem.group]).tolist()
        outside = np.flatnonzero(~region).tolist()
        for g in np.flatnonzero(region).tolist():
            model.out[g].setub(0)
        price = 1 + _RELUCTANCE / max(1, len(outside))
        terms = [(-1.0, stay[e]) for e in counted if e in stay]
        terms += [(price, model.out[g]) for g in outside]
        model.moves = pyo.Objective(expr=len(counted) + weighted(terms))
        options = QUICK | {"mip_abs_gap": (price - 1) / 2}
        outcome = optimise(model, left, solver=solver, seed=seed, options=options)
        if not outcome.found:
            note((math.inf if outcome.bound == math.inf else 0, None))
            return
        found = model.decisions.timetable()
        note((math.ceil(max(0, outcome.bound - _RELUCTANCE - 0.01)), found))
        vanished = found.periods[problem.leader] == NOWHERE
        if not vanished.any():
            return
        region |= vanished


def _relaxed(
    problem: Presolved, anchor: Timetable, region: Bools, split: Bools
) -> Presolved | None:
    """The problem in which groups outside the region have only their own place, if even that."""
    period = anchor.periods[problem.leader]
    own = (period[:, None] == np.arange(problem.n_periods)) & ~split[:, None]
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
