"""The set-partitioning formulation: each day takes one column, which fills all of its periods.

Every column is enumerated for the *core*: as many of the heaviest groups as the cap on columns
allows. The other groups keep the constraints of `strong`, so the model is exact. `engines.days`
generates columns as they are needed instead, and handles far more groups.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip import strong
from milp_exam.engines.mip.decisions import Model, add_block, total, weighted
from milp_exam.problem.arrays import Ints, split_by
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved

_MOST_COLUMNS = 20_000
"""The most columns (ways to fill one day) that are enumerated, over all days."""
_OUT = -1
"""The period, in a column (one way to fill a day), of an exam group that is on another day."""


class _Columns(NamedTuple):
    """The set-partitioning columns of one day: every way to put some heavy exam groups in it."""

    at: Ints
    """The period of each heavy exam group, by column × group, or `_OUT` if not on this day."""
    cost: Ints
    """The spacing cost among the exams of each column (one way to fill the day)."""


def build(problem: Presolved, for_cuts: bool = False) -> Model:
    """Build the `strong` MIP, pricing the heaviest exam groups by enumerated one-day schedules.

    ``for_cuts`` adds variables for the same-day costs by pair of groups, which the clique cuts
    need.
    """
    core, days = _columns(problem)
    same, terms, origin = problem.day[:, None] == problem.day, [], []
    for t, term in enumerate(problem.pair_costs):
        inside = np.asarray(np.isin(term.pairs, core).all(axis=1))
        for kept, cost in (inside, term.cost * ~same), (~inside, term.cost):
            if kept.any() and cost.any():
                terms.append(replace(term.only(kept), cost=cost))
                origin.append(t)
    model = strong.build(replace(problem, pair_costs=tuple(terms)))
    model.name = "days"
    _partition(model, problem, core, days)
    model.penalty.expr += model.days.cost
    decisions = model.decisions
    decisions.pair_costs = {(origin[t], g, h): c for (t, g, h), c in decisions.pair_costs.items()}
    if for_cuts and problem.pair_costs:
        _costs_within_days(model, problem.pair_costs[0], core, days)
    return model


def _costs_within_days(model: Model, term: PairRule, core: list[int], days: list[_Columns]) -> None:
    """Add a variable for the same-day cost under ``term`` of each two exam groups in ``core``.

        within[g,h] = Σ_{d,c} cost[g,h,d,c]·use[d,c]

    use[d,c] is 1 if day d takes column c (a one-day schedule), in which groups g and h cost
    cost[g,h,d,c] for each unit of weight. The clique cuts need these variables.
    """
    block = model.days
    pairs = [(g, h) for g, h in term.pairs.tolist() if g in core and h in core]
    block.within, rows = pyo.Var(pairs, bounds=(0, None)), {}
    for g, h in pairs:
        paid = [(-1, block.within[g, h])]
        for d, day in enumerate(days):
            p, q = day.at[:, core.index(g)], day.at[:, core.index(h)]
            cost = np.where((p != _OUT) & (q != _OUT), term.cost[p, q], 0)
            paid += [(int(cost[c]), block.use[d, c]) for c in np.flatnonzero(cost).tolist()]
        rows[g, h] = weighted(paid) == 0
        model.decisions.pair_costs.setdefault((0, g, h), []).append((1, block.within[g, h]))
    block.paid = pyo.Constraint(pairs, rule=rows)


def _partition(model: Model, problem: Presolved, core: list[int], days: list[_Columns]) -> None:
    """Give each day one column (a one-day schedule), which places the exam groups in ``core``.

        Σ_c use[d,c] = 1
        x[g,p] = Σ use[d,c], over the columns that put g in p

    use[d,c] is 1 if day d takes column c, at that column's cost. x[g,p] is 1 if group g is in
    period p.
    """
    block, links = add_block(model, "days"), {}
    index = [(d, c) for d, day in enumerate(days) for c in range(len(day.cost))]
    block.use = pyo.Var(index, domain=pyo.Binary)
    block.one = pyo.Constraint(range(len(days)), rule=lambda b, d: total(b.use[d, :]) == 1)
    for k, g in enumerate(core):
        for p, x in model.decisions.periods[g].items():
            there = np.flatnonzero(days[d := int(problem.day[p])].at[:, k] == p).tolist()
            links[g, p] = total([*(block.use[d, c] for c in there), -x]) == 0
    block.link = pyo.Constraint(list(links), rule=links)
    costs = ((int(days[d].cost[c]), block.use[d, c]) for d, c in index)
    block.cost = pyo.Expression(expr=weighted(costs))


def _columns(problem: Presolved) -> tuple[list[int], list[_Columns]]:
    """Choose the heaviest exam groups, and return them and all their one-day schedules, by day."""
    periods, core = split_by(problem.day, problem.day.max() + 1), list[int]()
    days = [_Columns(np.zeros((1, 0), np.int64), np.zeros(1, np.int64))] * len(periods)
    for g in np.argsort(-problem.weighted_degree, kind="stable").tolist():
        grown = [_with(problem, core, g, *pair) for pair in zip(days, periods, strict=True)]
        if sum(len(day.cost) for day in grown) > _MOST_COLUMNS:
            break
        core, days = [*core, g], grown
    return core, days


def _with(problem: Presolved, core: list[int], g: int, day: _Columns, periods: Ints) -> _Columns:
    """Extend the columns (one-day schedules of the exam groups ``core``) by one more group g.

    Each column is kept without g, and copied with g in each allowed one of the day's ``periods``
    where g has no conflict.
    """
    near, parts = problem.adjacency[[g]].toarray()[0, core] > 0, [(_OUT, day)]
    for p in periods[problem.allowed[g, periods]].tolist():
        at, cost = (table[~(day.at[:, near] == p).any(axis=1)] for table in day)
        for term in problem.pair_costs:
            first, second = term.pairs.T
            for end, other, price in (first, second, term.cost[p]), (second, first, term.cost.T[p]):
                weight = np.zeros(problem.n_groups, dtype=np.int64)
                weight[other[end == g]] = term.weight[end == g]
                cost = cost + np.where(at == _OUT, 0, price[at]) @ weight[core]
        parts.append((p, _Columns(at, cost)))
    at = np.concatenate([np.pad(x.at, ((0, 0), (0, 1)), constant_values=p) for p, x in parts])
    return _Columns(at, np.concatenate([x.cost for _, x in parts]))
