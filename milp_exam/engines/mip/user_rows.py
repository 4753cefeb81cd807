"""The block, shared by all formulations, for a user's own constraints."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Decisions, Variable, weighted
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.problem.user_rows import ANY, COST, UserRows


def user_rows(
    block: Block,
    problem: Presolved | Problem,
    decisions: Decisions,
    out: Any = None,
    elastic: bool = False,
) -> None:
    """Add the user's own constraints, under the user's names, and their cost.

        Σ a·x + Σ a·y + Σ b·v ≤ cap

    x and y are the period and room variables, v the user's variables, and a and b coefficients.

    ``out``, if given, has a binary for each group that is 1 if the group is left unplaced. Such a
    group counts as if it were wherever would help most. If ``elastic``, the constraints may be
    violated, and the block's cost is the total violation.
    """
    user = problem.user
    assert user is not None
    names = _distinct(user.variable_names.tolist())
    block.value = pyo.Var(names)
    for name, upper, integer in zip(names, user.upper.tolist(), user.integer, strict=True):
        block.value[name].domain = pyo.Integers if integer else pyo.Reals
        block.value[name].bounds = 0, upper
    terms = _decision_terms(user, decisions)
    entries = user.matrix.tocoo()
    for row, column, b in zip(
        entries.row.tolist(), entries.col, entries.data.tolist(), strict=True
    ):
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


def _decision_terms(own: UserRows, decisions: Decisions) -> dict[int, list[tuple[int, Variable]]]:
    """Return each user constraint's (coefficient, variable) terms on periods and rooms."""
    terms: dict[int, list[tuple[int, Variable]]] = defaultdict(list)
    for row, exam, period, room, a in own.terms.tolist():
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
