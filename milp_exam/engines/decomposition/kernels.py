"""Numba kernels that place each clique, and each pair, at least cost under its period prices."""

from typing import NamedTuple

import numpy as np

from milp_exam.proof.windows import Step
from milp_exam.runtime.jit import inline, kernel


class Batch(NamedTuple):
    """The arrays of all parts of a decomposition. The last three are written by the kernels."""

    multiplier: np.ndarray
    """The factor on each part's table of pair costs."""
    size: np.ndarray
    """The number of exam groups in each part."""
    prices: np.ndarray
    """The price of each period, infinite if it cannot be used. A pair has a row for each end."""
    counts: np.ndarray
    """The number of exam groups that the cheapest placement has in each period, like ``prices``."""
    value: np.ndarray
    """The cost of each part's cheapest placement."""
    spacing: np.ndarray
    """The pair costs of each part's cheapest placement, before the multiplier."""


class Program(NamedTuple):
    """A dynamic program of `proof.windows`, for some cliques that are solved side by side."""

    cliques: np.ndarray
    """The cliques, as positions among the parts."""
    placing: Step
    ageing: Step
    cost: np.ndarray
    least: np.ndarray
    """Scratch space, by period × state × (number of exams × clique), with one more period."""
    terms: np.ndarray
    """Scratch space for the multipliers and the prices, each repeated as in a row of ``least``."""


@kernel
def place_cliques(batch: Batch, program: Program) -> None:
    """Find the cheapest placement of each clique of ``program``."""
    cliques, placing, ageing, cost, least, terms = program
    lanes, (multiplier, price) = len(cliques), (terms[0], terms[1])
    for k in range(len(multiplier)):
        multiplier[k] = batch.multiplier[cliques[k % lanes]]
    for s in range(least.shape[1]):
        for k in range(least.shape[2]):
            least[0, s, k] = 0 if s == 0 and k < lanes else np.inf
    for p in range(len(cost)):
        is_open = False
        for k in range(len(price)):
            price[k] = batch.prices[cliques[k], p] if k < lanes else price[k - lanes]
            is_open |= price[k] < np.inf
        for s in range(least.shape[1] if is_open else 0):
            for source in placing.sources[placing.first[s] : placing.first[s + 1]]:
                target, before, pair_cost = least[p, s, lanes:], least[p, source], cost[p, source]
                for k in range(len(price)):
                    offer, old = before[k] + multiplier[k] * pair_cost + price[k], target[k]
                    target[k] = offer if offer < old else old
        for s in range(least.shape[1]):
            target = least[p + 1, s]
            for k in range(len(target)):
                target[k] = np.inf
            for source in ageing.sources[ageing.first[s] : ageing.first[s + 1]]:
                before = least[p, source]
                for k in range(len(target)):
                    offer, old = before[k], target[k]
                    target[k] = offer if offer < old else old
    for lane in range(lanes):
        _trace_back(batch, program, lane)


@inline
def _trace_back(batch: Batch, program: Program, lane: int) -> None:
    """Read one clique's cheapest placement from the finished table, last period first."""
    cliques, placing, ageing, cost, least, _ = program
    c, state, end = cliques[lane], 0, least[len(cost)]
    at = batch.size[c] * len(cliques) + lane
    for s in range(len(end)):
        state = s if end[s, at] < end[state, at] else state
    batch.value[c], batch.spacing[c] = end[state, at], 0
    for p in range(len(cost) - 1, -1, -1):
        state = _source(ageing, state, least[p], at, cost[p], 0.0)
        while at > lane and placing.first[state] < placing.first[state + 1]:
            at -= len(cliques)
            state = _source(placing, state, least[p], at, cost[p], batch.multiplier[c])
            batch.counts[c, p] += 1
            batch.spacing[c] += cost[p, state]


@inline
def _source(
    step: Step, state: int, least: np.ndarray, at: int, cost: np.ndarray, factor: float
) -> int:
    """Return the state from which ``step`` leads to ``state`` most cheaply, in column ``at``."""
    best, lowest = 0, np.inf
    for s in step.sources[step.first[state] : step.first[state + 1]]:
        if least[s, at] + factor * cost[s] < lowest:
            best, lowest = s, least[s, at] + factor * cost[s]
    return best


@kernel
def place_pairs(
    batch: Batch, first: int, tables: np.ndarray, table_of: np.ndarray, least: np.ndarray
) -> None:
    """Find the cheapest two periods of each pair. The pairs are the parts from ``first`` on.

    Pair k has the costs ``tables[table_of[k]]``, which are infinite where banned, and must have a
    positive multiplier. ``least`` is scratch space with an entry for each period.
    """
    for k in range(len(table_of)):
        table, multiplier, row = tables[table_of[k]], batch.multiplier[first + k], first + 2 * k
        one, other = batch.prices[row], batch.prices[row + 1]
        for q in range(len(least)):
            least[q] = np.inf
        for p in range(len(least)):
            price, costs = one[p], table[p]
            for q in range(len(least) if price < np.inf else 0):
                offer, old = price + multiplier * costs[q], least[q]
                least[q] = offer if offer < old else old
        p = q = 0
        for r in range(len(least)):
            q = r if least[r] + other[r] < least[q] + other[q] else q
        for r in range(len(least)):
            p = r if one[r] + multiplier * table[r, q] < one[p] + multiplier * table[p, q] else p
        batch.counts[row, p] = batch.counts[row + 1, q] = 1
        batch.value[first + k], batch.spacing[first + k] = least[q] + other[q], table[p, q]
