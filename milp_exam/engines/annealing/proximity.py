"""Annealing with a proximity penalty: each move away from a published timetable has a cost."""

from dataclasses import replace

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.cooling import cool, load, tables_for
from milp_exam.engines.annealing.temperatures import cost_variation
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Published
from milp_exam.problem.timetable import NOWHERE

_COOLING = 30
"""The initial temperature, as a multiple of the final one."""
_ROOM_SHARE = 0.1
"""The cost of each room that an exam was not published in, as a share of the cost of moving it.

It leads an exam back to its published rooms one at a time.
"""


def anneal_near(
    problem: Presolved, chain: Chain, published: Published, price: float, seconds: float, seed: int
) -> Chain:
    """Run one anneal from ``chain``, with a cost on each exam that leaves its published place.

    That cost is ``price`` × the mean standard deviation of an exam group's cost over its periods,
    and is also the initial temperature. Returns the run's final state.
    """
    state = load(problem, tables_for(problem), chain.timetable, seed, 1)
    cost = max(1, round(price * cost_variation(problem, state).mean()))
    penalised = _with_price_on_moves(problem, published, cost)
    return cool(penalised, chain, (0, 1), seconds, seed, temperatures=(cost, cost / _COOLING))


def _with_price_on_moves(problem: Presolved, published: Published, cost: int) -> Presolved:
    """Return the problem with ``cost`` added for each exam that leaves its published place.

    An exam pays once: for another time, or for other rooms at its published time.
    """
    anchor, period_cost = published.anchor, problem.period_cost.copy()
    np.add.at(period_cost, problem.group, cost * ~published.on_time)
    problem = replace(problem, period_cost=period_cost)
    if problem.seating.n_rooms < 2:
        return problem
    elsewhere = np.ones(problem.room_cost.shape, dtype=bool)
    for rooms in anchor.room_layers():
        elsewhere[rooms != NOWHERE, rooms[rooms != NOWHERE]] = False
    placed = np.flatnonzero(published.on_time.any(axis=1))
    timings, timing = np.unique(published.on_time, axis=0, return_inverse=True)
    a_room = max(1, round(_ROOM_SHARE * cost))
    reseatings = Limit(
        "moves",
        entry_rows(placed, placed, when=timing.ravel()[placed], where=placed),
        when=np.where(timings, 0, NO_CELL),
        cap=np.zeros((len(anchor), 1), dtype=np.int64),
        price=max(1, cost - a_room),
        where=np.where(elsewhere, 0, NO_CELL),
        once=True,
    )
    room_cost = problem.room_cost + a_room * elsewhere
    return replace(problem, room_cost=room_cost, limits=(*problem.limits, reseatings))
