"""Annealing with a proximity penalty: each move away from a published timetable has a price."""

from dataclasses import replace

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.cooling import anneal_between, load, tables_for
from milp_exam.engines.annealing.temperatures import cost_variation
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable

_COOLING = 30
"""The initial temperature, as a multiple of the final one."""
_ROOM_SHARE = 0.1
"""Of a move's price, what each new room costs. This leads exams back to their own rooms."""


def anneal_near(
    problem: Presolved, chain: Chain, anchor: Timetable, price: float, seconds: float, seed: int
) -> Chain:
    """A move costs ``price`` × the mean variation, which is also the initial temperature."""
    state = load(problem, tables_for(problem), chain.timetable, seed, 1)
    cost = max(1, round(price * cost_variation(problem, state).mean()))
    penalised = _with_price_on_moves(problem, anchor, cost)
    return anneal_between(penalised, chain, (cost, cost / _COOLING), seconds, seed)


def _with_price_on_moves(problem: Presolved, anchor: Timetable, cost: int) -> Presolved:
    """An exam pays once: for another period, or for other rooms in its own."""
    away = anchor.periods[problem.leader, None] != np.arange(problem.n_periods)
    sizes = np.bincount(problem.group)[:, None]
    problem = replace(problem, period_cost=problem.period_cost + cost * away * sizes)
    if problem.seating.n_rooms < 2:
        return problem
    elsewhere = np.ones(problem.room_cost.shape, dtype=bool)
    for rooms in anchor.room_layers():
        elsewhere[rooms != NOWHERE, rooms[rooms != NOWHERE]] = False
    placed, a_room = np.flatnonzero(anchor.periods != NOWHERE), max(1, round(_ROOM_SHARE * cost))
    reseatings = Limit(
        "moves",
        entry_rows(placed, placed, when=anchor.periods[placed], where=placed),
        when=np.where(np.eye(problem.n_periods, dtype=bool), 0, NO_CELL),
        cap=np.zeros((len(anchor), 1), dtype=np.int64),
        price=max(1, cost - a_room),
        where=np.where(elsewhere, 0, NO_CELL),
        once=True,
    )
    room_cost = problem.room_cost + a_room * elsewhere
    return replace(problem, room_cost=room_cost, limits=(*problem.limits, reseatings))
