"""The block, in both formulations, that holds the limits."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, total, weighted
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem

Terms = list[tuple[int, Variable]]


def limit_rows(
    block: Block, problem: Presolved | Problem, decisions: Decisions, out: Any = None
) -> None:
    """Σ a·x + Σ a·y ≤ cap + over, where over is 0 for a hard limit, and else has its price.

    A row that no choice could break is left out. To count rooms in use, used[r] ≥ y takes the place
    of y. A group that is ``out`` counts as wherever would help most.
    """
    block.over, block.used = pyo.VarList(domain=pyo.NonNegativeIntegers), pyo.VarList(bounds=(0, 1))
    block.nothing = pyo.Var(bounds=(0, 0))
    rows, links, costs, settled = {}, list[Any](), [], 0
    for k, limit in enumerate(problem.limits):
        terms, most = _cells(limit, decisions)
        base = np.zeros(limit.shape, dtype=np.int64) if limit.base is None else limit.base
        if limit.run:
            terms, most, base = _in_use(block, limit, terms, base, links)
        spare = (limit.cap - base).ravel()
        relief, paying = _relief(limit, problem, decisions, out), dict[int, Variable]()
        for cell in np.flatnonzero(most > spare).tolist():
            owner, own = cell // limit.cap.shape[1], terms.get(cell, [])
            if limit.once:
                if owner not in paying:
                    paying[owner] = block.over.add()
                    costs.append((int(limit.prices[owner]), paying[owner]))
                own = [*own, (int(spare[cell] - most[cell]), paying[owner])]
            elif limit.price and not own:
                settled -= int(limit.prices[owner]) * int(spare[cell])
                continue
            elif not limit.hard:
                costs.append((int(limit.prices[owner]), over := block.over.add()))
                own = [*own, (-1, over)]
            own = own + relief.get(owner, []) or [(1, block.nothing)]
            rows[k, cell] = weighted(own) <= int(spare[cell])
    block.within = pyo.Constraint(list(rows), rule=rows)
    block.in_use = pyo.Constraint(range(len(links)), rule=dict(enumerate(links)))
    block.cost = pyo.Expression(expr=weighted(costs) + settled)


def _cells(limit: Limit, decisions: Decisions) -> tuple[dict[int, Terms], np.ndarray]:
    """By cell, numbered across all owners: its terms, and the most that they can add up to."""
    terms: dict[int, Terms] = defaultdict(list)
    most, width = [0] * int(np.prod(limit.shape)), limit.shape[1]
    whens, wheres = limit.when.tolist(), limit.where.tolist()
    for owner, exam, coefficient, when, where in limit.entries.tolist():
        cell_of = whens[when]
        if where == ANY_PLACE:
            options = [(cell_of[p], x) for p, x in decisions.periods[decisions.group[exam]].items()]
        else:
            offset = wheres[where]
            options = [
                (cell_of[p] + offset[r], y)
                for (p, r), y in decisions.places[exam].items()
                if NO_CELL not in (cell_of[p], offset[r])
            ]
        cells = [cell for cell, _ in options if cell != NO_CELL]
        for cell in cells if where != ANY_PLACE and exam in decisions.shares else set(cells):
            most[owner * width + cell] += max(coefficient, 0)
        for cell, variable in options:
            if cell != NO_CELL:
                terms[owner * width + cell].append((coefficient, variable))
    return terms, np.array(most, dtype=np.int64)


def _in_use(
    block: Block, limit: Limit, cells: dict[int, Terms], base: np.ndarray, links: list[Any]
) -> tuple[dict[int, Terms], np.ndarray, np.ndarray]:
    """The terms, their most and the base again, but as counts of the cells that hold anything."""
    terms: dict[int, Terms] = defaultdict(list)
    most = np.zeros(limit.cap.size, dtype=np.int64)
    for cell, own in cells.items():
        if not base.flat[cell]:
            terms[cell // limit.run].append((1, used := block.used.add()))
            most[cell // limit.run] += 1
            links += [total([variable, -used]) <= 0 for _, variable in own]
    return terms, most, (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2)


def _relief(
    limit: Limit, problem: Presolved | Problem, decisions: Decisions, out: Any
) -> dict[int, Terms]:
    relief: dict[int, Terms] = defaultdict(list)
    negative = limit.entries[(limit.entries[:, 2] < 0) & (out is not None)]
    for owner, exam, coefficient, _, where in negative.tolist():
        times = 1 if where == ANY_PLACE else int(problem.seating.most[exam])
        relief[owner].append((coefficient * times, out[decisions.group[exam]]))
    return relief
