"""The least cost of a clique of exams, by a dynamic program over periods with a short memory.

The program walks through the periods. Its *state* lists how many periods ago the latest few exams
were placed. An exam pays its pair costs with those alone. No cost is negative, so the result is a
lower bound at any distance, and is exact if no more exams than that are ever within reach.
"""

from itertools import combinations, combinations_with_replacement
from math import comb
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Ints, ints, starts

NEVER = 2**61
"""A cost above any that a clique can have."""


class Step(NamedTuple):
    """A map from states to states, listed backwards: for each state, those that lead to it."""

    sources: Ints
    first: Ints
    """The offset of each state's list in ``sources``, with a last entry for the end."""


class Window(NamedTuple):
    """The states of the dynamic program, and the steps between them. State 0 remembers nothing.

    States are sorted by how many exams they have in the present period, so placing one more never
    leads to an earlier state.
    """

    placing: Step
    """The step that places one more exam in the present period."""
    ageing: Step
    """The step to the next period."""
    cost: Ints
    """The pair costs of one more exam with those that are remembered, by period × state."""
    may_share: bool
    """Whether several exams may be in one period."""


def reach_of(cost: Ints) -> int:
    """Return the widest gap in periods at which the table ``cost`` charges anything."""
    return int(np.abs(np.subtract(*np.nonzero(cost))).max(initial=0))


def count_states(reach: int, memory: int, may_share: bool) -> int:
    """Count the states that remember up to ``memory`` exams, each at most ``reach`` periods ago."""
    return sum(comb(reach + (k if may_share else 1), k) for k in range(memory + 1))


def window_of(cost: Ints, memory: int, may_share: bool) -> Window:
    """Build the program for the symmetric table ``cost``, with a ``memory`` of 1 or more exams."""
    reach, choose = reach_of(cost), combinations_with_replacement if may_share else combinations
    states = [ages for k in range(memory + 1) for ages in choose(range(reach + 1), k)]
    states.sort(key=lambda ages: ages.count(0))
    number = {ages: k for k, ages in enumerate(states)}
    period, by_state = np.arange(len(cost)), np.zeros((len(cost), len(states)), dtype=np.int64)
    for k, ages in enumerate(states):
        for age in ages:
            by_state[age:, k] += cost[period[age:], period[age:] - age]
    placed = ints(number[(0, *x)[:memory]] if may_share or 0 not in x else -1 for x in states)
    aged = ints(number[tuple(age + 1 for age in ages if age < reach)] for ages in states)
    return Window(_backwards(placed), _backwards(aged), by_state, may_share)


def _backwards(target: Ints) -> Step:
    """List the step that takes state s to ``target[s]``, or nowhere if that is −1."""
    sources = np.argsort(target, kind="stable")[np.count_nonzero(target < 0) :]
    return Step(sources, starts(target[sources], len(target)))


def least_costs(window: Window, multipliers: Ints, prices: Ints, most: int) -> Ints:
    """Return lower bounds on the costs of some cliques, by clique × its size, up to ``most``.

    Clique c pays ``multipliers[c]`` times its pair costs, and ``prices[c, p]`` for each exam in
    period p. A price of NEVER closes the period, and a result near NEVER means that nothing fits.
    """
    least = np.full((window.cost.shape[1], len(prices), most + 1), NEVER)
    least[0, :, 0] = 0
    for cost, price in zip(window.cost, prices.T, strict=True):
        step = (np.outer(cost, multipliers) + price)[:, :, None]
        for _ in range(most if window.may_share else 1):
            offers = _after(window.placing, least[:, :, :-1] + step)
            if (offers >= least[:, :, 1:]).all():
                break
            np.minimum(least[:, :, 1:], offers, out=least[:, :, 1:])
        least = _after(window.ageing, least)
    return np.asarray(least.min(axis=0))


def _after(step: Step, least: Ints) -> Ints:
    """Return, for each state, the least of the rows of ``least`` that ``step`` leads to it."""
    reached, after = np.flatnonzero(np.diff(step.first)), np.full_like(least, NEVER)
    after[reached] = np.minimum.reduceat(least[step.sources], step.first[reached])
    return after
