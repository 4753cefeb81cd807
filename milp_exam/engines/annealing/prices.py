"""The penalty weights (*prices*) at which the annealer may break rules, overfill and clash.

The kernel raises the price of a hard rule while the rule is broken, and this module lets it decay.

A room may be overfilled, at a price per seat. Where seats are scarce, an exam seldom finds a room
that it just fits, and a packing that must stay feasible freezes early. A few seats too many, at
about what a seat is worth, keep it fluid.

Clashes may be relaxed, so that many stay until the search is cold. A heavy group (exams that share
a period) clashes with some light one in every period, so it cannot move while clashes are costly.
Yet such a clash is cheap to undo, as the light group can go elsewhere. So a clash is priced by what
the lighter of its groups would pay to leave, times a multiplier that rises for as long as the clash
stays.

Where periods are few, both groups may have no clash-free period. Such a *blocked* clash only
wanders from pair to pair, and no pair's multiplier has time to rise. So each group has a multiplier
too, which rises while the group is in a blocked clash.
"""

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.annealing.kernels import CLASH_MARGIN, lower_prices
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.tables import Tables, edges_of
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Seating

_HIGHEST_PRICE = 1e18
"""The ceiling on penalty weights and Lagrangian multipliers, which keeps them finite."""
_LONGEST_UPDATE = 0.02
"""The largest fraction of the schedule that one update of a Lagrangian multiplier counts for."""
_STRICT_PRICE = 5
"""The least penalty weight of a hard rule in a strict run, which stays close to feasibility.

It is a multiple of the initial temperature, so it does not fall as the run cools.
"""
_DECAY_ROUNDS = 20
"""The number of rounds of moves in which the penalty weights decay by their full factor."""
_WHILE_FEASIBLE, _WHILE_INFEASIBLE = (0.9, 0.95), (1.0, 1.02)
"""The decay factors if the search has lately been feasible, and if it has not.

Each is a pair: the factor on every penalty weight, and the factor on their common floor.
"""


class RulePrices:
    """The controller that lets the penalty weights of hard rules decay, during one annealing job.

    It starts from the weights in ``chain``. ``hot`` is the run's initial temperature.
    """

    def __init__(self, tables: Tables, state: State, chain: Chain, hot: float) -> None:
        self.values = state.edge_price, state.rule_price, state.room_price, state.limit_price
        for table, saved in zip(self.values, chain.prices, strict=False):
            table[:] = saved
        self.least, self._per_temperature = chain.least_price, chain.params.violation_price
        self._lowest = _STRICT_PRICE * hot if chain.strict else 0.0
        self._tables, self._state, self._decay = tables, state, 1.0

    def lower(self, temperature: float) -> None:
        """Decay all penalty weights, but not below a floor that depends on ``temperature``."""
        least = max(self.least, self._lowest, self._per_temperature * temperature)
        self.least = min(least, self._tables.price_cap)
        lower_prices(self._tables, self._state, self._decay, self.least)
        self._state.tally["feasible"] = 0

    def learn(self, rounds: int) -> None:
        """Choose the penalty weights' next decay and their floor, after ``rounds`` rounds of moves.

        Weights will fall only if those rounds reached feasibility, or if Lagrangian multipliers are
        keeping clashes cheap, so that feasibility is not to be expected.
        """
        easing = self._state.tally["feasible"][0] or self._state.tally["clashes_relaxed"][0]
        factors = np.array(_WHILE_FEASIBLE if easing else _WHILE_INFEASIBLE)
        self._decay, drift = factors ** (rounds / _DECAY_ROUNDS)
        self.least *= drift


_SEAT_WORTH = 0.4
"""The least penalty for a seat too many, in units of (total cost variation / seats needed).

An exam group's cost variation is the standard deviation of its cost over its periods.
"""
_RATE = 40
"""The rise in the log of a room's Lagrangian multiplier if it were overfull for the whole anneal.

This is before the decay, which offsets the share of the time that it may be overfull.
"""
_OVERFILLING_ENDS = 0.88
"""The fraction of the schedule after which no overfull room is tolerated."""
_FINAL_SPEED = 3
"""The factor by which an overfull room's penalty rises faster once overfilling is to end."""


def least_price(seating: Seating, variation: Floats) -> float:
    """Return the least Lagrangian multiplier of a room's capacity, as a cost per missing seat.

    ``variation`` is the standard deviation of each exam group's cost over its periods.
    """
    return _SEAT_WORTH * max(1.0, float(variation.sum())) / max(1, int(seating.size.sum()))


def adjust_prices(
    state: State, least: float, tolerated: float, rounds: int, position: float, elapsed: float
) -> None:
    """Update the Lagrangian multipliers of room capacities after ``rounds`` rounds of moves.

    A multiplier rises if its room was overfull in more than the ``tolerated`` share of the rounds,
    and otherwise falls towards ``least``. ``position`` is the fraction of the schedule reached, and
    ``elapsed`` the fraction that the rounds took. Late in the schedule, none falls.
    """
    prices, overfull = state.slots["seat_price"], state.overfull / rounds
    if position < _OVERFILLING_ENDS:
        pressure = overfull - tolerated
    else:  # All prices rise too, or the excess would only wander to a cheaper room.
        pressure = _FINAL_SPEED * overfull + (state.tally["short"][0] > 0)
    moved = prices * np.exp(_RATE * min(elapsed, _LONGEST_UPDATE) * pressure)
    prices[:] = moved.clip(least, _HIGHEST_PRICE) * (prices > 0)
    state.overfull[:] = 0


_PER_VARIATION, _PER_TEMPERATURE = (0.3, 1.0), (0.3, 1.2)
"""The coefficients a and b in a clash's penalty weight, each as (initial value, final value).

Before its multiplier, the weight is a × v + b × the temperature. Here v is the standard deviation
of an exam group's cost over its periods, for whichever of the two groups has less.
"""
_FULLY_GROWN = 0.78
"""The fraction of the anneal after which the coefficients of a clash's weight stop growing."""
_RELAXATION_ENDS = 0.85
"""The fraction of the schedule after which a clash costs as much as any other broken rule."""
_FINAL_GROWTH = 2
"""The factor on a remaining clash's penalty weight at each update, late in the anneal.

A short anneal has too few rounds for the kernel to raise the weight enough, and a larger factor
only drives clashes to other pairs.
"""
_PAIR_RATE, _GROUP_RATE = 85, 25
"""The rise in the log of a pair's and of a group's multiplier if a clash lasted the whole anneal.

This is before the decay, which offsets the share of the time that they may clash.
"""
_BLOCKED_SHARE = (0, 0.7), (0.5, 0)
"""The share of the time that an exam group may be stuck in a clash before its multiplier rises.

It is stuck if neither group has a clash-free period. The share is given as (schedule positions,
shares), and falls from 0.5 at the start to 0 at position 0.7.
"""
_MOST_MARKUP = 3
"""The highest penalty weight of an allowed clash, as a multiple of its true cost.

It applies while Lagrangian multipliers set the weights. At other times the true cost is paid.
"""


class ClashPrices:
    """The controller that weights clashes by Lagrangian multipliers, during one annealing job.

    It starts from the multipliers in ``chain``. ``variation`` is the standard deviation of each
    exam group's cost over its periods.
    """

    def __init__(self, problem: Presolved, tables: Tables, variation: Floats, chain: Chain) -> None:
        self._params, multipliers = chain.params, chain.clash_multipliers
        self._tables, self._ends = tables, edges_of(problem)[0].T
        self._variation, self._allowed = variation, problem.allowed
        self.multipliers = multipliers or (np.ones(self._ends.shape[1]), np.ones_like(variation))

    def adjust(self, state: State, temperature: float, position: float, elapsed: float) -> None:
        """Update the multipliers, and write each conflict edge's penalty weight into ``state``.

        ``position`` is the fraction of the schedule reached, and ``elapsed`` is the fraction that
        has passed since the last update.
        """
        state.tally["clashes_relaxed"], cap = position < _RELAXATION_ENDS, self._tables.price_cap
        first, second = state.period[self._ends]
        clashing = np.flatnonzero(first == second)
        if position >= _RELAXATION_ENDS:
            if not state.tally["feasible"][0]:
                raised = _FINAL_GROWTH * state.edge_price[clashing]
                state.edge_price[clashing] = raised.clip(1, cap)
            return
        of_pairs, of_groups = self.multipliers
        elapsed = min(elapsed, _LONGEST_UPDATE)
        of_pairs = _updated(of_pairs, clashing, self._params.clashing_share, _PAIR_RATE * elapsed)
        if self._params.group_multipliers:
            blocked, share = self._blocked(state, clashing), np.interp(position, *_BLOCKED_SHARE)
            of_groups = _updated(of_groups, blocked, share, _GROUP_RATE * elapsed)
        self.multipliers = of_pairs, of_groups
        growth = min(position / _FULLY_GROWN, 1)
        escape, heat = (a * (b / a) ** growth for a, b in (_PER_VARIATION, _PER_TEMPERATURE))
        lighter = np.minimum(*(self._variation * of_groups)[self._ends])
        prices = (escape * lighter + heat * temperature) * of_pairs
        prices += CLASH_MARGIN * self._tables.edge_weight[:-1]
        cost = self._tables.edge_cost
        prices = np.where(cost < 0, prices, np.minimum(prices, _MOST_MARKUP * cost))
        state.edge_price[:-1] = prices.clip(1, cap)

    def _blocked(self, state: State, clashing: Ints) -> Ints:
        """List both exam groups of each ``clashing`` edge where neither has a clash-free period."""
        ends = self._ends[:, clashing]
        free = (state.clash[ends, : self._allowed.shape[1]] == 0) & self._allowed[ends]
        return np.asarray(ends[:, ~free.any(axis=(0, 2))].ravel())


def _updated(multipliers: Floats, offenders: Ints, tolerated: float, rate: float) -> Floats:
    """Return the multipliers after one step, in which all decay and the ``offenders`` rise.

    Every logarithm falls by ``rate`` × ``tolerated``, and an offender's also rises by ``rate``. No
    multiplier falls below 1.
    """
    moved = multipliers * np.exp(-rate * tolerated)
    moved[offenders] *= np.exp(rate)
    return np.asarray(moved.clip(1, _HIGHEST_PRICE))
