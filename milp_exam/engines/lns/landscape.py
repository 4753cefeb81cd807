"""`Landscape`: a problem of periods alone, in a form that prices thousands of moves at once.

It has costs on one exam group, costs on two, and linear constraints. Rooms are only counted, and a
broken hard rule is a prohibitive cost. It approximates the problem, so a timetable that is found
here must still be seated, and scored by the evaluator.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.engines.annealing.surrogate import surrogate_of
from milp_exam.engines.lns.periods_first import of_periods_alone
from milp_exam.problem.arrays import Floats, Ints, edge_set
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.limits import NO_CELL, Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import period_costs

_SUPPORT = Support("the walk of the LNS", ON_PERIODS | ON_ROOMS)


class Arcs(NamedTuple):
    """A cost on ordered pairs of exam groups: ``weight[g, h] * cost[p, q]`` in periods p and q."""

    weight: sparse.csr_array
    cost: Floats
    tail: Ints
    """The group g of each stored entry of ``weight``."""


class Rows(NamedTuple):
    """Linear constraints on the places of exam groups."""

    loads: sparse.csr_array
    """The coefficients, by place × constraint."""
    cap: Floats
    price: Floats
    """The cost of each unit by which a soft constraint is exceeded."""

    def slack(self, period: Ints) -> Floats:
        """Return how far each constraint is below its cap, given each exam group's ``period``."""
        places = np.arange(0, self.loads.shape[0], self.loads.shape[0] // len(period)) + period
        return np.asarray(self.cap - self.loads[places].sum(axis=0))


@dataclass(frozen=True, eq=False)
class Landscape:
    """The costs and constraints on the periods of exam groups.

    A *place* is a group g in a period p, and has the number g × (number of periods) + p.
    """

    place_cost: Floats
    """The cost of each exam group in each period, with its cheapest rooms."""
    arcs: tuple[Arcs, ...]
    """The costs on two groups. Each pair is listed in both directions."""
    conflicts: Ints
    """The pairs of groups that should not share a period, and so are linked in a Kempe chain."""
    hard: Rows
    soft: Rows
    variation: Floats
    """How much each exam group's cost varies by period, in a random timetable."""

    @property
    def scale(self) -> float:
        """Return the `variation` of a heavy exam group, which sets the scale of the noise."""
        heaviest = np.sort(self.variation)[-5:].mean()
        return float(max(1, np.quantile(self.variation, 0.95), heaviest / 2))

    def costs(self, period: Ints) -> Floats:
        """Return each exam group's cost in each period, if the others stay in their ``period``."""
        table, n_periods = self.place_cost.copy(), self.place_cost.shape[1]
        for weight, cost, tail in self.arcs:
            near = np.bincount(tail * n_periods + period[weight.indices], weight.data, table.size)
            table += near.reshape(table.shape) @ cost.T
        return table


@lru_cache(maxsize=1)
def landscape_of(problem: Presolved) -> Landscape:
    """Build the landscape of ``problem``. Rules that depend on rooms are left out."""
    _SUPPORT.require(problem)
    problem = of_periods_alone(surrogate_of(problem) or problem)
    n_periods, priced = problem.n_periods, problem.priced_clashes
    same = np.eye(n_periods, dtype=bool)
    rules = [*problem.pair_costs, PairRule("clash", priced[:, :2], priced[:, 2], 1 * same)]
    limits = [limit for limit in problem.limits if not limit.counts_clashes]
    prohibitive = 1 + problem.period_cost.max(axis=1).sum(dtype=float)
    prohibitive += sum(rule.weight.sum(dtype=float) * rule.cost.max() for rule in rules)
    prohibitive += sum(limit.worst_cost(1) for limit in limits)
    bans = (
        PairRule.banning("clash", problem.clashes, same),
        PairRule.banning("order", problem.order, np.tri(n_periods, dtype=bool)),
        *problem.pair_bans,
    )
    rules += [replace(x, cost=prohibitive * x.cost) for x in map(PairRule.counting_breaches, bans)]
    return Landscape(
        place_cost=np.where(problem.allowed, problem.period_cost, prohibitive),
        arcs=tuple(arcs for rule in rules for arcs in _arcs(rule, problem.n_groups)),
        conflicts=edge_set(problem.clashes, priced[:, :2]),
        hard=_rows(problem, [limit for limit in limits if limit.hard]),
        soft=_rows(problem, [limit for limit in limits if not limit.hard]),
        variation=_variation(problem),
    )


def _variation(problem: Presolved) -> Floats:
    """Return the standard deviation of each group's cost over periods, with the rest at random."""
    period = np.random.default_rng(0).integers(problem.n_periods, size=problem.n_groups)
    paired = period_costs(problem, period, np.arange(problem.n_groups)) - problem.period_cost
    # Costs by period count for little, as they do not make a group hard to move.
    return np.asarray(paired.std(axis=1) + 0.01 * problem.period_cost.std(axis=1))


def _rows(problem: Presolved, limits: list[Limit]) -> Rows:
    """Put the constraints of all these ``limits`` in one table."""
    none = sparse.csr_array((problem.allowed.size, 0))
    return Rows(
        sparse.hstack([none, *(_loads(problem, limit) for limit in limits)], "csr"),
        np.concatenate([[], *(limit.cap.ravel() for limit in limits)]),
        np.concatenate([[], *(np.repeat(limit.prices, limit.shape[1]) for limit in limits)]),
    )


def _arcs(rule: PairRule, n_groups: int) -> list[Arcs]:
    """State ``rule`` in both directions, which takes one table if its cost is symmetric."""
    weight = sparse.csr_array((rule.weight.astype(float), rule.pairs.T), (n_groups, n_groups))
    cost = rule.cost.astype(float)
    ways = [(weight, cost), (weight.T.tocsr(), cost.T)]
    ways = [(weight + weight.T, cost)] if np.array_equal(cost, cost.T) else ways
    return [Arcs(x, table, x.tocoo().coords[0].astype(np.int64)) for x, table in ways if x.nnz]


def _loads(problem: Presolved, limit: Limit) -> sparse.csr_array:
    """Return the coefficients of ``limit``, by place × constraint."""
    owner, exam, coefficient, when, _ = limit.entries.T
    entry, period = np.nonzero(limit.when[when] != NO_CELL)
    place = problem.group[exam[entry]] * problem.n_periods + period
    row = owner[entry] * limit.shape[1] + limit.when[when[entry], period]
    shape = problem.allowed.size, limit.cap.size
    return sparse.csr_array((coefficient[entry].astype(float), (place, row)), shape)
