"""The jobs that prove lower bounds on how much a repair must change a published timetable.

Groups (exams that share a period) inside a *region* may go anywhere. Any other group either keeps a
published time, or *vanishes*: it takes no place, and pays the least that any other choice could
cost. That is a relaxation, and if no group vanishes, its solution is optimal. Groups that do vanish
join the region, and the relaxation is solved again.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.lns.periods_first import without_seating
from milp_exam.engines.mip import strong
from milp_exam.engines.mip.changes import move_count, notice_counts
from milp_exam.engines.mip.decisions import Model, weighted
from milp_exam.engines.mip.outcome import Solver, whole_bound
from milp_exam.engines.mip.size import MIP
from milp_exam.engines.mip.solver import QUICK, optimise
from milp_exam.problem.arrays import Bools
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Notices, Published
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.runtime.worker import clock, note

_MOST_PLACES = 150_000
"""The most candidate places (exam, period, room) for which a relaxation is built."""
_RELUCTANCE = 0.3
"""The most that all exams left unplaced by a relaxation pay extra, so that a move wins a tie."""


def bound_moves(
    problem: Presolved, published: Published, seconds: float, solver: Solver, seed: int
) -> None:
    """Prove lower bounds on how many exams must leave their published places.

    An exam's sittings (parts with rooms of their own) count singly. After each of a series of ever
    tighter relaxations, its bound and solution are sent to the parent process.
    """

    def moves(model: Model, region: Bools) -> Any:
        """Return the relaxation's count of moves, where an unplaced exam group counts as one.

        ``region`` marks the groups that must be placed.
        """
        count = move_count(model, published)
        # A group may vanish because just one sitting changes room, so its others are not counted.
        others = ((g, len(problem.members[g]) - 1) for g in np.flatnonzero(~region).tolist())
        return count - weighted((spared, model.out[g]) for g, spared in others)

    _grow(problem, published, moves, clock.now() + seconds, solver, seed)


def bound_retimings(
    problem: Presolved, published: Published, seconds: float, solver: Solver, seed: int
) -> None:
    """Prove lower bounds on how many exams get a new time, or students if ``published`` lists them.

    An exam's sittings (parts with rooms of their own) count singly. Each relaxation's bound and
    solution are sent to the parent process. Rooms are only counted, so this scales much further
    than bounding all moves, and its solutions have periods alone.
    """
    deadline, nowhere = clock.now() + seconds, Timetable([NOWHERE] * len(problem.group))
    MIP.require(problem)
    problem, published = problem.costless(), published.on_periods()
    problem = without_seating(problem, nowhere) if problem.seating.n_rooms else problem

    def retimed(model: Model, _: Bools) -> Any:
        """Count the students with a new time if the students are known, and else the exams."""
        notices = published.notices
        return notice_counts(model, notices)[0] if notices else move_count(model, published)

    # A group that vanishes pays for all of its sittings and students. That is right only because
    # every period in which any of them keeps its time is open to it.
    _grow(problem, published, retimed, deadline, solver, seed)


def _grow(
    problem: Presolved,
    published: Published,
    objective: Callable[[Model, Bools], Any],
    deadline: float,
    solver: Solver,
    seed: int,
) -> None:
    """Minimise ``objective`` over relaxations with a growing region of free exam groups.

    ``objective`` is given each model, and the mask of the groups in its region. Any other group
    keeps its place in ``published``, or is left unplaced and then freed for the next round.

    Each round sends (lower bound, solution or None) to the parent process. The loop stops once all
    groups are placed, no solution is found, the model is too large, or the ``deadline`` passes.
    """
    region = np.zeros(problem.n_groups, dtype=bool)
    while deadline > clock.now() and (part := _relaxed(problem, published, region)):
        model = strong.build_elastic(part)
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
        solution = model.decisions.timetable()
        note((math.ceil(max(0, outcome.bound - _RELUCTANCE - 0.01)), solution))
        if not (vanished := solution.periods[problem.leader] == NOWHERE).any():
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
    """Minimise the students with a new time, and then those with a new room, by the whole MIP.

    ``notices`` holds the times and rooms that students were told. Returns the lexicographic lower
    bound (new times, new rooms), and the best timetable found or None. The bound on new times is
    infinite if no timetable exists.
    """
    deadline, model = clock.now() + seconds, strong.build(problem.costless())
    retimed, reseated = notice_counts(model, notices)
    scale = 1 + len(np.unique(notices.rooms[:, 0]))
    model.penalty.expr = scale * retimed + reseated
    warm, left = model.decisions.assign(start), deadline - clock.now()
    outcome = optimise(model, left, solver=solver, start=warm, seed=seed, options=QUICK)
    if outcome.bound == math.inf:
        return (math.inf, 0), None
    timetable = model.decisions.timetable() if outcome.found else None
    return divmod(whole_bound(outcome.bound), scale), timetable


def _relaxed(problem: Presolved, published: Published, region: Bools) -> Presolved | None:
    """Confine the exam groups not marked in ``region`` to their published periods and rooms.

    Returns None if the model would be too large.
    """
    open_homes, anchor = published.home_periods(problem.group), published.anchor
    seating, count = problem.seating, np.sum([layer >= 0 for layer in anchor.room_layers()], axis=0)
    fewest = np.where(region[problem.group], seating.fewest, count.clip(1))
    open_homes[problem.groups_of(fewest > seating.most)] = False
    allowed = problem.allowed & (region[:, None] | open_homes)
    part = replace(problem, allowed=allowed, seating=replace(seating, fewest=fewest))
    if part.allowed[problem.group].sum() > _MOST_PLACES:
        return None
    places = part.places()
    exams, _, rooms = places.T
    as_before = np.any([rooms == layer[exams] for layer in anchor.room_layers()], axis=0)
    places = places[region[problem.group[exams]] | as_before]
    return replace(part, shortlist=places) if len(places) <= _MOST_PLACES else None
