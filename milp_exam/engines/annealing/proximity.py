"""Annealing with a proximity penalty: each change to a published timetable has a cost."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.cooling import cool, load, tables_for
from milp_exam.engines.annealing.temperatures import cost_variation
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.published import Notices, Published
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.rules.restrictions import MoveCap

_OF_THE_WORTH, _OF_THE_VARIATION = (0.45, 1.15), (0.03, 0.3)
"""The ranges of the cost of a change, as shares of what one has bought, and of cost variation."""
_HEAT, _COLD = (0.7, 4), 0.2
"""The range of the initial temperature, and the final one, as multiples of the cost of a move."""
_ROOM_SHARE = 0.1
"""The cost of each room that an exam was not published in, as a share of the cost of moving it.

It leads an exam back to its published rooms one at a time.
"""


def anneal_near(
    problem: Presolved, start: Timetable, cap: MoveCap, worth: float, seconds: float, seed: int
) -> Chain:
    """Run one anneal from ``start``, with a cost on each change that ``cap`` counts.

    That cost is drawn from around the ``worth`` of an average change so far. If that is 0, it is
    drawn from below how much an exam's cost varies. The state that it returns may be past the cap.
    """
    random, notices = np.random.default_rng(seed), cap.published.notices
    per_exam = max(1, len(notices.times)) / len(problem.group) if notices else 1
    price = worth * per_exam * random.uniform(*_OF_THE_WORTH)
    if not price:
        variation = cost_variation(problem, load(problem, tables_for(problem), start, seed, 1))
        price = variation.mean() * np.exp(random.uniform(*np.log(_OF_THE_VARIATION)))
    cost = max(1, round(price))
    if notices:
        penalised = _with_price_on_students(problem, notices, cost / per_exam, random)
    else:
        timed = _with_price_on_times(problem, cap, cost)
        penalised = _with_price_on_rooms(timed, cap.published, cost)
    hot = cost * float(np.exp(random.uniform(*np.log(_HEAT))))
    chain = Chain(start, relaxed=bool(random.integers(2)))
    return cool(penalised, chain, (0, 1), seconds, seed, temperatures=(hot, _COLD * cost))


def _with_price_on_times(problem: Presolved, cap: MoveCap, cost: int) -> Presolved:
    """Add ``cost`` for each exam that leaves its published time, and as much again past the cap.

    A price alone would not do. Moves gain more together than alone, so at any one price an anneal
    makes either very few or very many.
    """
    on_time, period_cost = cap.published.on_time, problem.period_cost.copy()
    np.add.at(period_cost, problem.group, cost * ~on_time)
    timings, timing = np.unique(on_time, axis=0, return_inverse=True)
    entries = entry_rows(0, np.arange(len(on_time)), when=timing.ravel())
    excess = Limit("moves", entries, np.where(timings, NO_CELL, 0), np.array([[cap.most]]), cost)
    return replace(problem, period_cost=period_cost, limits=(*problem.limits, excess))


def _with_price_on_rooms(problem: Presolved, published: Published, cost: int) -> Presolved:
    """Add ``cost`` for each exam that has other rooms at its published time."""
    if problem.seating.n_rooms < 2:
        return problem
    elsewhere = np.ones(problem.room_cost.shape, dtype=bool)
    for rooms in published.anchor.room_layers():
        elsewhere[rooms != NOWHERE, rooms[rooms != NOWHERE]] = False
    placed = np.flatnonzero(published.on_time.any(axis=1))
    timings, timing = np.unique(published.on_time, axis=0, return_inverse=True)
    a_room = max(1, round(_ROOM_SHARE * cost))
    reseatings = Limit(
        "moves",
        entry_rows(placed, placed, when=timing.ravel()[placed], where=placed),
        when=np.where(timings, 0, NO_CELL),
        cap=np.zeros((len(published.anchor), 1), dtype=np.int64),
        price=max(1, cost - a_room),
        where=np.where(elsewhere, 0, NO_CELL),
        once=True,
    )
    room_cost = problem.room_cost + a_room * elsewhere
    return replace(problem, room_cost=room_cost, limits=(*problem.limits, reseatings))


def _with_price_on_students(
    problem: Presolved, notices: Notices, cost: float, random: Generator
) -> Presolved:
    """Add ``cost`` for each student with a new time. It may be below 1, so is rounded at random."""
    student, sitting, timing = notices.times.T
    weight = (cost + random.random(student.max(initial=0) + 1)).astype(np.int64)
    retimed = Limit(
        "retimed",
        entry_rows(student, sitting, when=timing),
        when=np.where(notices.timings, NO_CELL, 0),
        cap=np.zeros((len(weight), 1), dtype=np.int64),
        price=1,
        weight=weight,
        once=True,
    ).only(weight > 0)
    return replace(problem, limits=(*problem.limits, retimed)) if retimed.is_in_force else problem
