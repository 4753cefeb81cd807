"""Annealing with a proximity penalty: each move away from a published timetable has a price."""

from dataclasses import replace

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.cooling import anneal_between, load, tables_for
from milp_exam.engines.annealing.temperatures import cost_variation
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.timetable import NOWHERE, Timetable

_COOLING = 30
"""The initial temperature, as a multiple of the final one."""


def anneal_near(
    problem: Presolved,
    start: Timetable,
    anchor: Timetable,
    price: float,
    heat: float,
    seconds: float,
    seed: int,
) -> Chain:
    """A move costs ``price`` × the mean variation. The anneal starts at ``heat`` × that."""
    state = load(problem, tables_for(problem), start, seed, 1)
    cost = max(1, round(price * cost_variation(problem, state).mean()))
    away = anchor.periods[problem.leader, None] != np.arange(problem.n_periods)
    elsewhere = np.ones(problem.room_cost.shape, dtype=bool)
    for rooms in anchor.room_layers():
        elsewhere[rooms != NOWHERE, rooms[rooms != NOWHERE]] = False
    penalised = replace(
        problem,
        period_cost=problem.period_cost + cost * away * np.bincount(problem.group)[:, None],
        room_cost=problem.room_cost + (cost + 1) // 2 * elsewhere,
    )
    return anneal_between(penalised, start, (heat * cost, heat * cost / _COOLING), seconds, seed)
