"""The block, in both formulations, that holds a user's own constraints."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, weighted
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.problem.user.rows import ANY, COST, UserRows


def user_rows(
    block: Block,
    problem: Presolved | Problem,
    decisions: Decisions,
    out: Any = None,
    elastic: bool = False,
) -> None:
    """Σ a·x + Σ a·y + Σ b·v ≤ cap, under the user's names, and their cost.

    A group that is ``out`` counts as wherever would help most. If ``elastic``, rows may be over,
    and the cost is the sum of that.
    """
    own = problem.user
    assert own is not None
    names = _distinct(own.variable_names.tolist())
    block.value = pyo.Var(names)
    for name, upper, integer in zip(names, own.upper.tolist(), own.integer, strict=True):
        block.value[name].domain = pyo.Integers if integer else pyo.Reals
        block.value[name].bounds = 0, upper
    terms = _decision_terms(own, decisions)
    entries = own.matrix.tocoo()
    for row, column, b in zip(
        entries.row.tolist(), entries.col, entries.data.tolist(), strict=True
    ):
        terms[row].append((b, block.value[names[column]]))
    for row, exam, a in own.reliefs.tolist() if out is not None else ():
        terms[row].append((a, out[decisions.group[exam]]))
    block.over, block.nothing = pyo.VarList(bounds=(0, None)), pyo.Var(bounds=(0, 0))
    rows, caps = {}, own.cap.tolist()
    for row, name in enumerate(_distinct(own.names.tolist())):
        if row != COST and (terms[row] or caps[row] < 0):
            over = [(-1, block.over.add())] if elastic else []
            rows[name] = weighted(terms[row] + over or [(1, block.nothing)]) <= caps[row]
    block.kept = pyo.Constraint(list(rows), rule=rows)
    cost = sum(block.over.values()) if elastic else weighted(terms[COST]) - caps[COST]
    block.cost = pyo.Expression(expr=cost)


def _decision_terms(own: UserRows, decisions: Decisions) -> dict[int, list[tuple[int, Variable]]]:
    terms: dict[int, list[tuple[int, Variable]]] = defaultdict(list)
    for row, exam, period, room, a in own.terms.tolist():
        if room == ANY:
            found = [decisions.periods[decisions.group[exam]].get(period)]
        elif period == ANY:
            found = [y for (_, r), y in decisions.places[exam].items() if r == room]
        else:
            found = [decisions.places[exam].get((period, room))]
        terms[row] += [(a, variable) for variable in found if variable is not None and a]
    return terms


def _distinct(names: list[str]) -> list[str]:
    """The names, with a number after any that would be another's in an LP file."""
    seen: dict[str, int] = defaultdict(int)
    distinct = []
    for name in names:
        seen[plain := "".join(c if c.isascii() and c.isalnum() else "_" for c in name)] += 1
        distinct.append(name if seen[plain] == 1 else f"{name}_{seen[plain]}")
    return distinct
