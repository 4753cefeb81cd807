"""The blocks, shared by all formulations, for limits and for a user's own constraints.

A limit is a set of linear caps, such as at most two exams in a day for each student.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Terms, Variable, total, weighted
from milp_exam.problem.limits import ANY_PLACE, NO_CELL, Limit
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.problem.user_rows import ANY, COST, UserRows

Tables = Presolved | Problem
"""The tables of a problem, after presolve for `strong` or before it for `mccollum`."""


def limit_rows(block: Block, problem: Tables, decisions: Decisions, out: Any = None) -> None:
    """Add the linear limit constraints, such as on exams a day, and charge for any soft excess.

        Σ a·x + Σ a·y ≤ cap + over

    There is one constraint for each owner (such as a class of students) and cell (such as a day),
    unless no timetable could break it. x and y are the period and room variables, and a their
    coefficients. The excess ``over`` is 0 for a hard limit, and otherwise has the limit's penalty
    weight. To count rooms in use, used[r] ≥ y takes the place of y.

    ``out``, if given, has a binary for each exam group that is 1 if the group is left unplaced.
    Such a group counts as if it were wherever would help the limit most.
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
            owner, lhs = cell // limit.cap.shape[1], terms.get(cell, [])
            if limit.once:
                if owner not in paying:
                    paying[owner] = block.over.add()
                    costs.append((int(limit.prices[owner]), paying[owner]))
                lhs = [*lhs, (int(spare[cell] - most[cell]), paying[owner])]
            elif limit.price and not lhs:
                settled -= int(limit.prices[owner]) * int(spare[cell])
                continue
            elif not limit.hard:
                costs.append((int(limit.prices[owner]), over := block.over.add()))
                lhs = [*lhs, (-1, over)]
            lhs = lhs + relief.get(owner, []) or [(1, block.nothing)]
            rows[k, cell] = weighted(lhs) <= int(spare[cell])
    block.within = pyo.Constraint(list(rows), rule=rows)
    block.in_use = pyo.Constraint(range(len(links)), rule=dict(enumerate(links)))
    block.cost = pyo.Expression(expr=weighted(costs) + settled)


def _cells(limit: Limit, decisions: Decisions) -> tuple[dict[int, Terms], np.ndarray]:
    """Return the (coefficient, variable) terms and largest value of each constraint of ``limit``.

    There is one for each owner (such as a class of students) and cell (such as a day). Cell k of
    owner o has the index o × (cells per owner) + k.
    """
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
    """Restate the per-room sums ``cells`` of a limit constraint as counts of the rooms in use.

    Returns the terms, the largest value and the fixed load of each count. ``base`` is the load from
    fixed exams. The constraints used ≥ y, which mark a room as in use, are appended to ``links``.
    """
    terms: dict[int, Terms] = defaultdict(list)
    most = np.zeros(limit.cap.size, dtype=np.int64)
    fixed = (base.reshape(*limit.cap.shape, limit.run) > 0).sum(axis=2)
    unused = [cell for cell in cells if not base.flat[cell]]
    np.add.at(most, np.array(unused, dtype=np.int64) // limit.run, 1)
    may_break = most > (limit.cap - fixed).ravel()
    for cell in (cell for cell in unused if may_break[cell // limit.run]):
        terms[cell // limit.run].append((1, used := block.used.add()))
        links += [total([variable, -used]) <= 0 for _, variable in cells[cell]]
    return terms, most, fixed


def _relief(limit: Limit, problem: Tables, decisions: Decisions, out: Any) -> dict[int, Terms]:
    """Return terms that credit each unplaced exam group with its negative ``limit`` coefficients.

    The terms are keyed by the limit's owner, such as a class of students. ``out`` has a binary for
    each group that is 1 if it is unplaced.
    """
    relief: dict[int, Terms] = defaultdict(list)
    negative = limit.entries[(limit.entries[:, 2] < 0) & (out is not None)]
    for owner, exam, coefficient, _, where in negative.tolist():
        times = 1 if where == ANY_PLACE else int(problem.seating.most[exam])
        relief[owner].append((coefficient * times, out[decisions.group[exam]]))
    return relief


def user_rows(
    block: Block, problem: Tables, decisions: Decisions, out: Any = None, elastic: bool = False
) -> None:
    """Add the user's own constraints, under the user's names, and their cost.

        Σ a·x + Σ a·y + Σ b·v ≤ cap

    x and y are the period and room variables, v the user's variables, and a and b coefficients.

    ``out``, if given, has a binary for each exam group that is 1 if the group is left unplaced.
    Such a group counts as if it were wherever would help most. If ``elastic``, the constraints may
    be violated, and the block's cost is the total violation.
    """
    user = problem.user
    assert user is not None
    names = _distinct(user.variable_names.tolist())
    block.value = pyo.Var(names)
    for name, upper, integer in zip(names, user.upper.tolist(), user.integer, strict=True):
        block.value[name].domain = pyo.Integers if integer else pyo.Reals
        block.value[name].bounds = 0, upper
    terms, entries = _decision_terms(user, decisions), user.matrix.tocoo()
    for row, column, b in np.column_stack([*entries.coords, entries.data]).tolist():
        terms[row].append((b, block.value[names[column]]))
    for row, exam, a in user.reliefs.tolist() if out is not None else ():
        terms[row].append((a, out[decisions.group[exam]]))
    block.over, block.nothing = pyo.VarList(bounds=(0, None)), pyo.Var(bounds=(0, 0))
    rows, caps = {}, user.cap.tolist()
    for row, name in enumerate(_distinct(user.names.tolist())):
        if row != COST and (terms[row] or caps[row] < 0):
            over = [(-1, block.over.add())] if elastic else []
            rows[name] = weighted(terms[row] + over or [(1, block.nothing)]) <= caps[row]
    block.kept = pyo.Constraint(list(rows), rule=rows)
    cost = sum(block.over.values()) if elastic else weighted(terms[COST]) - caps[COST]
    block.cost = pyo.Expression(expr=cost)


def _decision_terms(user: UserRows, decisions: Decisions) -> dict[int, Terms]:
    """Return each user constraint's (coefficient, variable) terms on periods and rooms."""
    terms: dict[int, Terms] = defaultdict(list)
    for row, exam, period, room, a in user.terms.tolist():
        if room == ANY:
            variables = [decisions.periods[decisions.group[exam]].get(period)]
        elif period == ANY:
            variables = [y for (_, r), y in decisions.places[exam].items() if r == room]
        else:
            variables = [decisions.places[exam].get((period, room))]
        terms[row] += [(a, variable) for variable in variables if variable is not None and a]
    return terms


def _distinct(names: list[str]) -> list[str]:
    """Return the names, with a number added to any that would repeat another in an LP file."""
    seen: dict[str, int] = defaultdict(int)
    distinct = []
    for name in names:
        seen[plain := "".join(c if c.isascii() and c.isalnum() else "_" for c in name)] += 1
        distinct.append(name if seen[plain] == 1 else f"{name}_{seen[plain]}")
    return distinct
